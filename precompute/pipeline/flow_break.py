"""A measure of jumps that no graph is made with: how optical flow breaks across a plain cut."""

import math
import threading

import cv2
import numpy as np

from ...player.format.contents import Contents
from ...player.format.graph import Jump
from ...player.format.small_frames import FrameCache, SmallFrames
from ...player.transitions.flow import relit, small_size
from ...player.video.picture import Image, planes, resize
from ..threads import in_parallel

_NATURAL_CUTS = 40


class FlowBreak:
    """Measures jumps within the source of `texture`. Threads may share it. Close it."""

    def __init__(self, texture: Contents, cache: FrameCache | None = None) -> None:
        self._frames = SmallFrames(texture.folder, texture.video, (0,), texture.frames, cache)
        self._size = small_size(texture.video.width, texture.video.height)
        self._own = threading.local()
        cuts = np.unique(np.linspace(2, texture.frames - 2, _NATURAL_CUTS).astype(int)).tolist()
        self._natural = float(np.mean(in_parallel(lambda frame: self._across(frame, frame), cuts))) + 1e-3

    def of(self, jump: Jump) -> float:
        """For a cut in the middle of `jump`. It is 1, on average, where the clip simply plays on."""
        return self._across(jump.source + jump.length // 2, jump.target + jump.length // 2) / self._natural

    def _across(self, left: int, joined: int) -> float:
        """How far the flow from `left - 1` to `joined` is from the flow before it and the flow after: RMS pixels."""
        pictures = *self._frames.run(left, -2, 0), *self._frames.run(joined, 0, 2)
        a, b, c, d = (np.ascontiguousarray(resize(planes(picture)[0], self._size)) for picture in pictures)
        before, across, after = self._flow(b, a), self._flow(b, c), self._flow(c, d)
        return (self._rms(across + before, b) + self._rms(-self._flow(c, b) - after, c)) / 2

    def _flow(self, a: Image, b: Image) -> Image:
        if not hasattr(self._own, "dis"):
            self._own.dis = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
        flow: Image = self._own.dis.calc(a, relit(b, a), None)
        return flow

    @staticmethod
    def _rms(flow: Image, picture: Image) -> float:
        # Flow can be neither found nor seen where the picture is flat.
        edges = cv2.magnitude(cv2.Sobel(picture, cv2.CV_32F, 1, 0), cv2.Sobel(picture, cv2.CV_32F, 0, 1)) + 1e-3
        return math.sqrt(float((np.square(flow).sum(axis=2) * edges).sum() / edges.sum()))

    def close(self) -> None:
        self._frames.close()
