"""Fragmented MP4, a unit at a time, as Media Source Extensions take it."""

from contextlib import suppress

import av
from av.container import OutputContainer

from ...player.video.h264 import sequence_parameters
from .muxing import add_sound, add_video, mux
from .units import AccessUnit, VideoUnit

_OPTIONS = {
    "movflags": "empty_moov+default_base_moof+frag_every_frame+frag_discont+skip_trailer",
    "flush_packets": "1",
    "avoid_negative_ts": "disabled",
    "use_editlist": "0",
}
SOUND_TYPE = 'audio/mp4; codecs="mp4a.40.2"'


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
        parameters = (
            sequence_parameters(unit.data) if isinstance(unit, VideoUnit) and unit.keyframe else self._parameters
        )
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
