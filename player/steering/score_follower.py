"""Following a live sound's position in the clip's own sound over time, as score followers do.

It is an online Viterbi search over the clip's frames. The sound plays on, now and then gains or loses a frame, and may
start again anywhere.
"""

import numpy as np

from ..arrays import Floats
from ..audio.analysis.series import ramp

# What it costs, in frames of perfect likeness, to gain or lose a frame and to start again elsewhere.
_SLIP, _RESTART = 0.3, 0.3
# The mean likeness along the path, over this long: from that of another passage to that of the clip's own.
_FIT_SECONDS, _OWN = 1.5, (0.71, 0.8)
# How much of the clip fits nearly as well as the best place: from that for a tune to that for a steady sound.
_SPREAD_SECONDS = 0.12, 0.3
# A path that is this far behind the best is 1/e as likely.
_DOUBT = 0.15


class ScoreFollower:
    def __init__(self, frames: int, fps: float) -> None:
        self._fps = fps
        self._paths: Floats = np.zeros(frames, np.float32)
        self._fit = self._spread = self._heard = 0.0

    def listen(self, likeness: Floats, sounding: float) -> None:
        """Call it for each frame, with the sound's likeness to each frame of the clip."""
        paths = self._paths
        before = np.maximum.reduce([np.roll(paths, 1), paths - _SLIP, np.roll(paths, 2) - _SLIP])
        paths = np.maximum(before, -_RESTART) + likeness
        best = float(paths.max())
        self._paths = paths - best
        self._heard = min(self._heard + sounding, _FIT_SECONDS * self._fps)
        renewal = sounding / max(self._heard, 1)
        self._fit += (best - self._fit) * renewal
        self._spread += (float((self._paths > -_RESTART / 2).sum()) / self._fps - self._spread) * renewal

    @property
    def sureness(self) -> float:
        """From 0 to 1, how surely the sound is the clip's own, note for note."""
        return float(ramp(self._fit, *_OWN))

    @property
    def pinned(self) -> float:
        """From 0 to 1, how surely it is like one place at a time. A steady sound is like many."""
        return 1 - float(ramp(self._spread, *_SPREAD_SECONDS))

    @property
    def position(self) -> int:
        return int(self._paths.argmax())

    def belief(self) -> Floats:
        """For each frame of the clip, from 0 to 1, how likely the sound is there now."""
        return np.asarray(np.exp(self._paths / _DOUBT), np.float32)
