"""The model of a beat, after Krebs, Böck and Widmer (2015): a period that changes only on a beat, and seldom much."""

import numpy as np
from numpy.typing import NDArray

from ..analysis.spectra import HOPS_A_SECOND
from .onset_strength import BLOCK_HOPS

Weights = NDArray[np.float64]

PERIODS = np.arange(28, 111)
"""In hops: from 214 beats a minute down to 55."""
TRANSITIONS: Weights = np.exp(-120 * np.abs(PERIODS / PERIODS[:, None] - 1)) + 1e-6
"""From the period of one beat, by rows, to that of the next."""
TRANSITIONS /= TRANSITIONS.sum(axis=1, keepdims=True)

# What a standard deviation of onset strength counts for on a beat, and half way to it.
ON_BEAT, HALF_WAY = 0.7, 0.1

# Listeners like to tap about every 0.58 s.
_PRIOR = -0.6 * np.log2(PERIODS / 58) ** 2
_REGULARITY_WEIGHT = 1.4
_LAGS, _MEMORY_HOPS = 4 * PERIODS[-1] + 3, 6 * HOPS_A_SECOND
_RIPPLE_LAGS, _RIPPLE = slice(4, 11), 0.6
# A beat's period recurs in the music, and so do two and four of them and half of one, give or take a little.
_MULTIPLES = (
    (1.0, PERIODS[:, None]),
    (0.5, 2 * PERIODS[:, None] + np.arange(-1, 2)),
    (0.4, 4 * PERIODS[:, None] + np.arange(-2, 3)),
    (0.15, (PERIODS[:, None] + np.arange(2)) // 2),
)


class Regularity:
    """How well each of `PERIODS` fits the last several seconds, by autocorrelation."""

    def __init__(self) -> None:
        self.strengths: Weights = np.zeros(_LAGS + BLOCK_HOPS - 1)
        """The latest."""
        self._products = np.zeros(_LAGS)

    def next(self, strengths: NDArray[np.floating]) -> Weights:
        self.strengths = np.concatenate([self.strengths[BLOCK_HOPS:], strengths])
        self._products *= 1 - BLOCK_HOPS / _MEMORY_HOPS
        self._products += np.correlate(self.strengths, self.strengths[-BLOCK_HOPS:])[::-1]
        total = sum(weight * self._products[lags].max(axis=1) for weight, lags in _MULTIPLES)
        return np.asarray(total / (self._products[0] + 1e-6))

    @property
    def ripples(self) -> bool:
        """Whether the sound repeats many times a second, as a buzz does. It would fit many periods."""
        return bool(self._products[_RIPPLE_LAGS].max() > _RIPPLE * self._products[0])

    def half_way(self) -> Weights:
        """For each hop of the last block and each period, the strength half a period before."""
        return np.take(self.strengths, np.arange(-BLOCK_HOPS, 0)[:, None] - PERIODS // 2)


def tempo_scores(regularity: Weights) -> Weights:
    """The log weight of a beat of each period. A longer beat lasts longer, and so counts for more."""
    scores = _REGULARITY_WEIGHT * regularity + _PRIOR
    return np.asarray((scores - scores.max()) * PERIODS / 50)
