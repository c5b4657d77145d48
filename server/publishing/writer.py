"""Writing RTMP, RTSP or HLS. It runs in a child process, as FFmpeg may wait on a dead connection without end."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import av
from av.container import OutputContainer
from av.stream import Stream

from ...player.errors import reason
from ..encoders import Encoded
from ..errors import PublishError
from ..muxing import add_sound, add_video, mux
from .targets import Target

_FORMATS = {
    "rtmp": ("flv", {"flvflags": "no_duration_filesize", "flush_packets": "1", "tcp_nodelay": "1"}),
    "rtsp": ("rtsp", {"rtsp_transport": "tcp", "rtpflags": "send_bye"}),
    "hls": (
        "hls",
        {
            # A little under the time between keyframes, so that each one starts a segment.
            "hls_time": "1.9",
            "hls_list_size": "6",
            "hls_delete_threshold": "4",
            "hls_flags": "delete_segments+temp_file+append_list+omit_endlist+independent_segments",
        },
    ),
}
_output: tuple[OutputContainer, Stream, Stream] | None = None


def write(target: Target, units: list[Encoded], afresh: bool) -> Iterator[None]:
    """`afresh` connects anew, and then `units` begin with a keyframe, if there are any. Raises `PublishError`."""
    global _output
    try:
        if afresh and _output:
            old, _output = _output[0], None
            with suppress(av.FFmpegError, OSError):
                old.close()
        for unit in units:
            container, video, sound = _output = _output or _open(target, unit)
            mux(container, video if unit.size else sound, unit)
    except (av.FFmpegError, OSError) as error:
        raise PublishError(reason(error)) from None
    yield


def _open(target: Target, keyframe: Encoded) -> tuple[OutputContainer, Stream, Stream]:
    address, (name, options) = target.address, _FORMATS[target.kind]
    if target.kind == "hls":
        # From inside the folder, no % or colon in its path is taken for a pattern or a protocol.
        playlist = Path(address)
        playlist.parent.mkdir(parents=True, exist_ok=True)
        os.chdir(playlist.parent)
        address = f"./{playlist.name}"
    container = av.open(address, "w", format=name, container_options=dict(options))
    return container, add_video(container, keyframe), add_sound(container)
