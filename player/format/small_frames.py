"""A texture's frames at the size at which jumps are made and checked."""

import math
import threading
from collections import OrderedDict
from pathlib import Path

from ..video.picture import Picture, VideoFormat, scaled
from .frame_store import KEYFRAME_INTERVAL, FrameReader
from .graph import locate
from .manifest import clip_file

_PIXELS = 320 * 180
_CACHED_BYTES = 250 << 20


FrameCache = OrderedDict[tuple[int, int], list[Picture]]
"""Frames by clip and keyframe. Several `SmallFrames` of one texture may use it, one after the other."""


class SmallFrames:
    """Of the clips in `folder` that begin at `starts` and end at `stop`. Threads may share it. Close it."""

    def __init__(
        self, folder: Path, video: VideoFormat, starts: tuple[int, ...], stop: int, cache: FrameCache | None = None
    ) -> None:
        self._folder, self._stored, self._starts, self._stops = folder, video, starts, (*starts[1:], stop)
        self.video = video.on_screen(round(video.height * math.sqrt(_PIXELS / (video.width * video.height))))
        """About 320 x 180, or the clip's own size if that is less."""
        self._groups = FrameCache() if cache is None else cache
        self._most_groups = _CACHED_BYTES // (KEYFRAME_INTERVAL * self.video.width * self.video.height * 3 // 2)
        self._readers: dict[tuple[int, int], FrameReader] = {}
        self._lock = threading.Lock()

    def __getitem__(self, frame: int) -> Picture:
        return self.run(frame, 0, 1)[0]

    def run(self, frame: int, start: int, stop: int) -> list[Picture]:
        """The frames from `frame + start` up to `frame + stop`. Beyond its clip's ends, the end frames repeat."""
        clip, position = locate(self._starts, frame)
        last = self._stops[clip] - self._starts[clip] - 1
        places = (divmod(min(max(position + step, 0), last), KEYFRAME_INTERVAL) for step in range(start, stop))
        return [self._group(clip, group, last)[index] for group, index in places]

    def _group(self, clip: int, group: int, last: int) -> list[Picture]:
        """The frames from one keyframe to the next."""
        with self._lock:
            if pictures := self._groups.get((clip, group)):
                self._groups.move_to_end((clip, group))
                return pictures
        if (key := (threading.get_ident(), clip)) not in self._readers:
            self._readers[key] = FrameReader(self._folder / clip_file(clip, "mp4"), self._stored)
        positions = range(group * KEYFRAME_INTERVAL, min((group + 1) * KEYFRAME_INTERVAL, last + 1))
        size = self.video.width, self.video.height
        pictures = [scaled(self._readers[key].read(position), size) for position in positions]
        with self._lock:
            self._groups[clip, group] = pictures
            if len(self._groups) > self._most_groups:
                self._groups.popitem(last=False)
        return pictures

    def close(self) -> None:
        for reader in self._readers.values():
            reader.close()
