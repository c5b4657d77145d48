"""How a clip is cut into overlapping segments."""

from dataclasses import dataclass

import numpy as np

from ...player.arrays import Ints

_WINDOW_SECONDS, _STRIDE_SECONDS = 0.5, 0.2
_MOST_TAPS = 8

HARD_NEGATIVES = (-4, -3, -2, -1, 2, 3, 4, 5)
"""Segments this far on from a query look much like the one that follows it, which is at 1."""


@dataclass(frozen=True)
class Segments:
    """A query and the target that truly follows it are both known by the frame in the middle of what they share."""

    window: int
    stride: int

    @classmethod
    def at(cls, fps: float) -> "Segments":
        stride = max(1, round(_STRIDE_SECONDS * fps))
        return cls(max(stride + 2, round(_WINDOW_SECONDS * fps)), stride)

    @property
    def least_frames(self) -> int:
        """Enough for one query to have all its hard negatives."""
        return self.window + self.stride * (max(HARD_NEGATIVES) - min(HARD_NEGATIVES))

    @property
    def target_taps(self) -> Ints:
        """The frames that stand for a target, from its middle frame."""
        taps = np.linspace(0, self.window - 1, min(self.window, _MOST_TAPS)).round().astype(np.int64)
        return np.asarray(taps - (self.window - self.stride) // 2, np.int64)

    @property
    def shared_taps(self) -> Ints:
        """The same for what a query and its target share."""
        reach = (self.window - self.stride) // 3 or 1
        return np.array([-reach, 0, reach], np.int64)

    @property
    def query_taps(self) -> Ints:
        return self.target_taps - self.stride
