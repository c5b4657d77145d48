"""How fast the clip plays: faster when the sound is loud, surging on beats, and timed so that accents fall on them."""

import math

import numpy as np

from ..arrays import Floats
from ..audio.analysis.beats import Times
from ..audio.analysis.series import held
from .audio_features import AudioFeatures

SLOWEST, FASTEST = 0.3, 2.4
# Between beats, in quiet and in loud passages. Water and fire hardly look livelier above 1,
# as each frame is all new by then, so most of the range lies below it.
_QUIET, _LOUD = 0.35, 0.78
# A full pulse multiplies those by e to these powers.
_QUIET_SURGE, _LOUD_SURGE = 0.7, 1.25
# The most that the speed changes in a second.
_RISE, _FALL, _EASE = 12.0, 7.5, 1.5
# How far the speed may be changed to align an accent with a beat.
_MOST_BEND = 1.65


def wanted_speeds(features: AudioFeatures, depth: float, fps: float) -> Floats:
    """For each row of `features`. At a `depth` of 0 they are all 1."""
    energy = features.energy
    base = math.log(_QUIET) + math.log(_LOUD / _QUIET) * energy
    surge = _QUIET_SURGE + (_LOUD_SURGE - _QUIET_SURGE) * energy
    speeds = np.minimum(np.exp(depth * (base + surge * features.pulse)), FASTEST)
    # Speed takes time to gather, so a surge that is known of starts early enough to peak on time.
    return speeds if features.live else held(speeds[::-1], _RISE / fps)[::-1]


def bend(speeds: Floats, beats: Times, distances: Floats, strengths: Floats) -> float:
    """The factor on `speeds` that best brings a coming accent onto a coming beat (Davis and Agrawala, 2018).

    `beats` are in frames from the last one drawn, and the accents are `distances` steps from it.
    """
    beats = beats[beats > 0.75][:3]
    if not len(beats) or not len(distances):
        return 1.0
    gone = np.concatenate([[0], np.cumsum(speeds)])
    factors = distances[:, None] / np.interp(beats, np.arange(len(gone)), gone)
    # Accents that go by between beats are seen to miss. Beats that go by without one hardly matter.
    missed = np.cumsum(strengths) - strengths
    # Close to the beat, a small error needs a large change of speed. Giving up then would be the most visible miss.
    effort = np.abs(np.log(factors)) * np.minimum(0.4 + beats / 24, 1)
    cost = effort + (0.35 * missed - 0.45 * strengths)[:, None] + 0.06 * np.arange(len(beats))
    cost[effort > math.log(_MOST_BEND)] = np.inf
    return float(factors.flat[cost.argmin()]) if cost.min() < 0.05 else 1.0


class SpeedSmoother:
    """A speed that changes smoothly and within bounds."""

    def __init__(self, fps: float) -> None:
        self._fps, self.speed = fps, 1.0

    def toward(self, wanted: float) -> float:
        wanted = min(max(wanted, SLOWEST), FASTEST)
        self.speed = min(max(wanted, self.speed - _FALL / self._fps), self.speed + _RISE / self._fps)
        return self.speed

    def settle(self, phase: float) -> float:
        """Ease back to 1, and onto whole frames: `phase` is how far past one the last picture was."""
        step = _EASE / self._fps
        if abs(self.speed - 1) > 2 * step:
            self.speed += math.copysign(step, 1 - self.speed)
        else:
            self.speed = 1 + min(max(round(phase) - phase, -step), step)
        return self.speed
