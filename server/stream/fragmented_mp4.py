"""Fragmented MP4, a unit at a time, as Media Source Extensions take it."""

import re
from contextlib import suppress

import av
from av.container import OutputContainer

from .muxing import add_sound, add_video, mux
from .units import AccessUnit, VideoUnit

_OPTIONS = {
    "movflags": "empty_moov+default_base_moof+frag_every_frame+frag_discont+skip_trailer",
    "flush_packets": "1",
    "avoid_negative_ts": "disabled",
    "use_editlist": "0",
}
_SPS = re.compile(b"\x00\x00\x01[\x27\x47\x67](.*?)\x00\x00[\x00\x01]", re.DOTALL)
SOUND_TYPE = 'audio/mp4; codecs="mp4a.40.2"'


def _parameters(keyframe: AccessUnit) -> bytes:
    found = _SPS.search(keyframe.data)
    return found[1] if found else b""


def video_type(keyframe: AccessUnit) -> str:
    """RFC 6381, 3.3."""
    return f'video/mp4; codecs="avc1.{_parameters(keyframe)[:3].hex()}"'


class _Sink:
    def __init__(self) -> None:
        self.parts: list[bytes] = []

    def write(self, data: bytes) -> int:
        self.parts.append(bytes(data))
        return len(data)


class Fragments:
    """One track. A new initialisation segment comes whenever the picture's format changes. Close it."""

    def __init__(self) -> None:
        self._sink = _Sink()
        self._container: OutputContainer | None = None
        self._parameters = b""

    def add(self, unit: AccessUnit) -> bytes:
        """The bytes that are ready: those of the unit before."""
        parameters = _parameters(unit) if isinstance(unit, VideoUnit) and unit.keyframe else self._parameters
        if self._container is None or parameters != self._parameters:
            self.close()
            self._container = av.open(self._sink, "w", format="mp4", container_options=dict(_OPTIONS))
            self._stream = (
                add_video(self._container, unit) if isinstance(unit, VideoUnit) else add_sound(self._container)
            )
            self._parameters = parameters
        mux(self._container, self._stream, unit)
        ready, self._sink.parts = b"".join(self._sink.parts), []
        return ready

    def close(self) -> None:
        if self._container:
            with suppress(av.FFmpegError):
                self._container.close()
