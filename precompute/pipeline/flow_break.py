"""A measure of jumps that no graph is made with: how optical flow breaks across a plain cut."""

import math
from functools import lru_cache
from pathlib import Path

import cv2
import numpy as np

from ...player.format.frame_store import FrameReader
from ...player.format.graph import Jump
from ...player.format.manifest import VIDEO_FILE
from ...player.transitions.flow import relit, small_size
from ...player.video.picture import Image, VideoFormat, planes, resize

_NATURAL_CUTS = 40


class FlowBreak:
    """Measures jumps within the source of the texture in `folder`. Close it."""

    def __init__(self, folder: Path, video: VideoFormat, frames: int) -> None:
        self._reader, self._frames = FrameReader(folder / VIDEO_FILE, video), frames
        self._size = small_size(video.width, video.height)
        self._grey = lru_cache(maxsize=1000)(self._read)
        self._dis = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
        cuts = np.unique(np.linspace(2, frames - 2, _NATURAL_CUTS).astype(int)).tolist()
        self._natural = float(np.mean([self._across(frame, frame) for frame in cuts])) + 1e-3

    def of(self, jump: Jump) -> float:
        """For a cut in the middle of `jump`. It is 1, on average, where the clip simply plays on."""
        return self._across(jump.source + jump.length // 2, jump.target + jump.length // 2) / self._natural

    def _across(self, left: int, joined: int) -> float:
        """How far the flow from `left - 1` to `joined` is from the flow before it and the flow after: RMS pixels."""
        a, b, c, d = (self._grey(min(max(f, 0), self._frames - 1)) for f in (left - 2, left - 1, joined, joined + 1))
        before, across, after = self._flow(b, a), self._flow(b, c), self._flow(c, d)
        return (self._rms(across + before, b) + self._rms(-self._flow(c, b) - after, c)) / 2

    def _flow(self, a: Image, b: Image) -> Image:
        flow: Image = self._dis.calc(a, relit(b, a), None)  # type: ignore[call-overload]
        return flow

    @staticmethod
    def _rms(flow: Image, picture: Image) -> float:
        # Flow can be neither found nor seen where the picture is flat.
        edges = cv2.magnitude(cv2.Sobel(picture, cv2.CV_32F, 1, 0), cv2.Sobel(picture, cv2.CV_32F, 0, 1)) + 1e-3
        return math.sqrt(float((np.square(flow).sum(axis=2) * edges).sum() / edges.sum()))

    def _read(self, frame: int) -> Image:
        return np.ascontiguousarray(resize(planes(self._reader.read(frame))[0], self._size))

    def close(self) -> None:
        self._reader.close()
