"""HLS segments and their live playlist (RFC 8216).

FFmpeg only cuts the segments. Its own playlist takes the target duration from the segments that are listed, which
6.2.1 forbids, and does not count the discontinuities that leave it, which 6.2.2 requires.
"""

import os
import re
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

import av
from av.container import OutputContainer
from av.stream import Stream

from ..stream.encoded_stream import ENGINE_KEYFRAME_SECONDS
from ..stream.encoders import CLOCK_RATES, H264
from ..stream.muxing import add_sound, add_video, mux
from ..stream.units import AccessUnit, VideoUnit

_TARGET = f"#EXT-X-TARGETDURATION:{round(ENGINE_KEYFRAME_SECONDS)}"
_LISTED = 6
# A segment that has left the playlist stays for its own duration and the playlist's (6.2.2).
_KEPT = 2 * _LISTED + 1
_ENTRY = re.compile(r"^(#EXT-X-DISCONTINUITY\n)?#EXTINF:(\d+(?:\.\d+)?),.*\n(.+)", re.MULTILINE)


class _Segment(NamedTuple):
    uri: str
    seconds: float
    discontinuity: bool


class MediaPlaylist:
    """Goes on from the one at `path`, if there is one, so that players outlast a restart. Raises `OSError`."""

    def __init__(self, path: Path) -> None:
        self._path, text = path, ""
        with suppress(FileNotFoundError):
            text = path.read_text("utf-8", "replace")
        self._first, self._discontinuities = (_number(text, tag) for tag in ("MEDIA", "DISCONTINUITY"))
        self._segments = deque(_Segment(uri, float(seconds), bool(gap)) for gap, seconds, uri in _ENTRY.findall(text))
        self._resumed = bool(self._segments)
        if _TARGET not in text.splitlines():
            self._shorten(0)
        for file in path.parent.iterdir():
            found = re.fullmatch(rf"{re.escape(path.stem)}-([0-9]+)\.ts", file.name)
            if found and not self.next_number - _KEPT <= int(found[1]) < self.next_number:
                file.unlink(missing_ok=True)

    @property
    def next_number(self) -> int:
        return self._first + len(self._segments)

    def file(self, number: int | str) -> Path:
        return self._path.with_name(f"{self._path.stem}-{number}.ts")

    def add(self, seconds: float) -> None:
        """List the next segment, whose file is whole."""
        number = self.next_number
        self._segments.append(_Segment(quote(os.fsencode(self.file(number).name)), seconds, self._resumed))
        self._resumed = False
        self._shorten(_LISTED)
        lines = ["#EXTM3U", "#EXT-X-VERSION:3", _TARGET, f"#EXT-X-MEDIA-SEQUENCE:{self._first}"]
        lines += [f"#EXT-X-DISCONTINUITY-SEQUENCE:{self._discontinuities}", "#EXT-X-INDEPENDENT-SEGMENTS"]
        for segment in self._segments:
            lines += ["#EXT-X-DISCONTINUITY"] * segment.discontinuity + [f"#EXTINF:{segment.seconds:.6f},", segment.uri]
        draft = self._path.with_name(f".{self._path.name}.tmp")
        draft.write_bytes("\n".join([*lines, ""]).encode())
        draft.replace(self._path)
        with suppress(OSError):
            self.file(number - _KEPT).unlink()

    def _shorten(self, length: int) -> None:
        while len(self._segments) > length:
            self._discontinuities += self._segments.popleft().discontinuity
            self._first += 1


def _number(playlist: str, sequence: str) -> int:
    found = re.search(rf"^#EXT-X-{sequence}-SEQUENCE:([0-9]{{1,15}})$", playlist, re.MULTILINE)
    return int(found[1]) if found else 0


class HlsWriter:
    """Cuts at regular keyframes alone, not at those that viewers ask for. It changes the working folder."""

    def __init__(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        # From inside the folder, no % or colon in its path is taken for a pattern or a protocol.
        os.chdir(path.parent)
        self._playlist = MediaPlaylist(path)
        self._output: tuple[OutputContainer, Stream, Stream] | None = None
        self._ticks: deque[int] = deque()
        """The length of each segment that is not yet listed."""

    def write(self, unit: AccessUnit) -> None:
        if isinstance(unit, VideoUnit) and unit.regular:
            self._output = self._output or self._open(unit)
            self._ticks.append(0)
        if not self._output:
            return
        container, video, sound = self._output
        if isinstance(unit, VideoUnit):
            self._ticks[-1] += unit.duration
            mux(container, video, unit._replace(keyframe=unit.regular))
        else:
            mux(container, sound, unit)
        # FFmpeg holds packets back to interleave them. A segment is whole once it has begun the next.
        if len(self._ticks) > 1 and self._playlist.file(self._playlist.next_number + 1).exists():
            self._playlist.add(self._ticks.popleft() / CLOCK_RATES[H264])

    def _open(self, keyframe: AccessUnit) -> tuple[OutputContainer, Stream, Stream]:
        options = {
            "segment_format": "mpegts",
            "segment_time": "0.001",
            "segment_start_number": str(self._playlist.next_number),
            "individual_header_trailer": "0",  # One transport stream, whose continuity counters run on.
        }
        container = av.open(f"./{self._playlist.file('%d').name}", "w", format="segment", container_options=options)
        return container, add_video(container, keyframe), add_sound(container)

    def close(self) -> None:
        """The unfinished segment is never listed."""
        if self._output:
            self._output[0].close()
