"""Stereo to mono, for analysis. web/capture.js does the same for a browser's microphone."""

import math

import numpy as np

from ..arrays import Floats

# Channels that correlate worse than the first are taken to be wired against each other, until they pass the second.
_INVERTED, _UPRIGHT = -0.5, -0.2
_MEMORY_SECONDS = 1.0


class Downmix:
    """The mean of the channels, or half their difference while they would cancel. Give it the sound in order."""

    def __init__(self, rate: int) -> None:
        self._rate, self._sign = rate, 1.0
        self._shared = self._power = 0.0

    def __call__(self, samples: Floats) -> Floats:
        """`samples` has shape (samples, 1 or 2)."""
        left, right = samples[:, 0], samples[:, -1]
        kept, before = math.exp(-len(samples) / (_MEMORY_SECONDS * self._rate)), self._sign
        self._shared = kept * self._shared + float(left @ right)
        self._power = kept * self._power + float(left @ left + right @ right) / 2
        if self._power > 0:
            self._sign = -1.0 if self._shared < (_UPRIGHT if before < 0 else _INVERTED) * self._power else 1.0
        # Turned within a few samples: a step would be heard as an onset, and a slow turn would lose one.
        sign = self._sign if self._sign == before else np.interp(np.arange(len(samples)), [0, 32], [before, self._sign])
        return np.asarray((left + sign * right) / 2, np.float32)
