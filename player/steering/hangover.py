"""Hangover: in live sound, a gap between drumbeats looks like a rest until it ends, so steering waits first."""

from collections import deque

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ..arrays import Floats, Ints

_LONGEST_SECONDS, _MEMORY_SECONDS = 0.6, 1.0
_SLACK_FRAMES = 2


class Hangover:
    """`gaps` and `rests` mark those frames of the clip. A sound without gaps is not waited for."""

    def __init__(self, gaps: NDArray[np.bool_], rests: NDArray[np.bool_], fps: float) -> None:
        self._filmed, self._rests = _nearby_run(gaps, round(fps / 2)), rests
        self._recent: deque[Floats] = deque(maxlen=round(_LONGEST_SECONDS * fps) + 1)
        self._heard: deque[bool] = deque(maxlen=round(_MEMORY_SECONDS * fps) + 1)

    def through(self, scores: Floats, sounding: float) -> Floats:
        """The next frame's `scores`, as they would be if the sound had no gaps."""
        self._recent.appendleft(scores)
        self._heard.appendleft(sounding > 0.5)
        ages = np.flatnonzero(self._heard)
        # A room's noise makes gaps in a sound that had none when it was filmed.
        between = np.diff(ages) - 1
        gaps = np.maximum(self._filmed, between[between < len(self._recent) - _SLACK_FRAMES].max(initial=0))
        holds = np.where(~self._rests & (gaps > 0), np.minimum(gaps + _SLACK_FRAMES, len(self._recent) - 1), 0)
        held: Floats = np.maximum.reduce([self._recent[age] * (holds >= age) for age in range(holds.max() + 1)])
        if len(ages) and ages[0] <= holds[np.argmax(held * ~self._rests)]:
            held[self._rests] = 0
        return held


def _nearby_run(marked: NDArray[np.bool_], reach: int) -> Ints:
    """For each frame, the length of the longest run of `marked` frames within `reach` of it."""
    count = np.cumsum(marked)
    runs: Ints = count - np.maximum.accumulate(np.where(marked, 0, count))
    return np.asarray(sliding_window_view(np.pad(runs, reach), 2 * reach + 1).max(axis=1))
