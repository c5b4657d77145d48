"""Writing an animated GIF."""

from fractions import Fraction
from pathlib import Path
from types import TracebackType

import av
import av.filter
import numpy as np

from ...player.arrays import Samples
from ...player.video.picture import Picture, VideoFormat

# A GIF counts in hundredths of a second, and browsers slow down a frame that lasts fewer than two.
_TICK, _LEAST_TICKS = Fraction(1, 100), 2


class GifWriter:
    """With one palette, made from `samples`, and an ordered dither, so that nothing flickers or jumps at the wrap."""

    def __init__(self, path: Path, video: VideoFormat, samples: list[Picture]) -> None:
        self._video, self._frames = video, 0
        self._filters = filters = av.filter.Graph()
        self._input = filters.add_buffer(width=video.width, height=video.height, format="bgra", time_base=_TICK)
        palette = filters.add_buffer(width=16, height=16, format="bgra", time_base=_TICK)
        dither = filters.add("paletteuse", "dither=bayer:bayer_scale=4")
        self._output = filters.add("buffersink")
        self._input.link_to(dither, 0, 0)
        palette.link_to(dither, 0, 1)
        dither.link_to(self._output)
        filters.configure()
        palette.push(_palette(_bgra(np.vstack([video.rgb(picture) for picture in samples]), 0)))
        palette.push(None)

        self._container = av.open(str(path.absolute()), "w", format="gif")
        self._stream = self._container.add_stream("gif", width=video.width, height=video.height, pix_fmt="pal8")
        self._stream.time_base = self._stream.codec_context.time_base = _TICK
        self._last_tick = -_LEAST_TICKS
        self._held: av.Packet[av.VideoStream] | None = None

    def write(self, picture: Picture, _sound: Samples | None = None) -> None:
        if (tick := self._tick) - self._last_tick >= _LEAST_TICKS:
            self._last_tick = tick
            self._input.push(_bgra(self._video.rgb(picture), tick))
            self._drain()
        self._frames += 1

    @property
    def _tick(self) -> int:
        return round(self._frames / self._video.fps / _TICK)

    def _drain(self) -> None:
        while True:
            try:
                frame = self._output.pull()
            except (av.BlockingIOError, av.EOFError):
                return
            assert isinstance(frame, av.VideoFrame)
            for packet in self._stream.encode(frame):
                self._release(packet.pts or 0)
                self._held = packet

    def _release(self, until: int) -> None:
        """A frame is written once it is known how long it lasts."""
        if self._held is not None:
            self._held.duration = max(until - (self._held.pts or 0), _LEAST_TICKS)
            self._container.mux(self._held)

    def __enter__(self) -> "GifWriter":
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        with self._container:
            if error is None:
                self._input.push(None)
                self._drain()
                self._release(self._tick)


def _bgra(rgb: Picture, tick: int) -> av.VideoFrame:
    frame = av.VideoFrame.from_ndarray(rgb, format="rgb24").reformat(format="bgra")
    frame.pts, frame.time_base = tick, _TICK
    return frame


def _palette(picture: av.VideoFrame) -> av.VideoFrame:
    filters = av.filter.Graph()
    source = filters.add_buffer(width=picture.width, height=picture.height, format="bgra", time_base=_TICK)
    filters.link_nodes(source, filters.add("palettegen"), filters.add("buffersink")).configure()
    filters.vpush(picture)
    filters.vpush(None)
    return filters.vpull()
