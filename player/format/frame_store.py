"""Reading the frame store: H.264 with a keyframe every few frames, so that any frame is near."""

from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import av
from av.video.reformatter import VideoReformatter

from ..errors import reason
from ..priority import lower_priority
from ..video.picture import Picture, VideoFormat, from_frame
from .graph import locate
from .manifest import clip_file, damaged

KEYFRAME_INTERVAL = 8


class FrameReader:
    """One decoder on a clip. The next frame costs one decode, any other up to `KEYFRAME_INTERVAL`.

    Pictures come at the size of `video`. Use it from one thread at a time, and close it.
    """

    def __init__(self, path: Path, video: VideoFormat) -> None:
        self._path, self._video = path, video
        try:
            self._container = av.open(str(path.absolute()), format="mp4")
            self._stream = self._container.streams.video[0]
        except (av.FFmpegError, IndexError) as error:
            raise damaged(path.parent, f"{path.name} does not open ({reason(error)})") from None
        self._stream.thread_count = 1
        self._ticks_per_frame = 1 / (video.fps * (self._stream.time_base or 1))
        self._scaler = VideoReformatter()
        self._frames: Iterator[av.VideoFrame] = iter(())
        self._current: av.VideoFrame | None = None
        self._position = -KEYFRAME_INTERVAL - 1

    def _seek(self, position: int) -> av.VideoFrame:
        try:
            if not 0 <= position - self._position <= max(position % KEYFRAME_INTERVAL, 1):
                self._container.seek(round(position * self._ticks_per_frame), stream=self._stream)
                self._frames = self._container.decode(self._stream)
                self._current = None
            while self._current is None or self._position < position:
                self._current = next(self._frames)
                self._position = round((self._current.pts or 0) / self._ticks_per_frame)
        except (av.FFmpegError, StopIteration):
            self._position = -KEYFRAME_INTERVAL - 1
            raise damaged(self._path.parent, f"frame {position} of {self._path.name} is unreadable") from None
        return self._current

    def read(self, position: int) -> Picture:
        """Raises `TextureError` if the frame cannot be decoded."""
        size = self._video.width, self._video.height
        return from_frame(self._scaler.reformat(self._seek(position), *size, interpolation="BICUBIC", threads=1))

    def close(self) -> None:
        self._container.close()


class Prefetcher:
    """Reads the clips that begin at `starts` on a thread of its own, and can be told what is wanted next. Close it."""

    def __init__(self, folder: Path, video: VideoFormat, starts: tuple[int, ...]) -> None:
        self._folder, self._video, self._starts = folder, video, starts
        self._readers = {0: FrameReader(folder / clip_file(0, "mp4"), video)}
        self._thread = ThreadPoolExecutor(1, "neverloop-decode", lower_priority)
        self._pending: tuple[int, Future[Picture]] | None = None

    def prepare(self, position: int) -> Future[Picture]:
        """Start reading `position`, unless that is the last one asked for."""
        if self._pending is None or self._pending[0] != position:
            self._pending = position, self._thread.submit(self._read, position)
        return self._pending[1]

    def _read(self, frame: int) -> Picture:
        clip, position = locate(self._starts, frame)
        if clip not in self._readers:
            # The source's decoder stays open, and that of one variant.
            for other in self._readers.keys() - {0}:
                self._readers.pop(other).close()
            self._readers[clip] = FrameReader(self._folder / clip_file(clip, "mp4"), self._video)
        return self._readers[clip].read(position)

    def close(self) -> None:
        self._thread.shutdown(cancel_futures=True)
        for reader in self._readers.values():
            reader.close()
