"""Automatic gain and the noise gate: estimating the level of loud sound and of background noise."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...arrays import Floats
from .series import decibels
from .spectra import BANDS

HOPS_A_BLOCK = 20
"""Both levels are estimated from band power averaged over blocks of 0.2 s."""

# All levels are mean squares, in which full scale is 1.
_LEAST_NOISE = 10 ** (-78 / 10)
_LEAST_LOUD = 10 ** (-55 / 10)
# A steady sound is taken for noise only up to this level, or this share of what is loud.
_MOST_NOISE, _MOST_NOISE_SHARE = 10 ** (-38 / 10), 10 ** (-12 / 10)
# A steady tone counts as hum up to this level. Above it, it counts as a played note.
_MOST_HUM = 10 ** (-52 / 10)
# The quietest of many blocks is about this far below their mean.
_BIAS = 1.5
# Noise alone puts nearly this many times a band's mean into the highest three bands together.
_PEAKS = 8
# A high quantile, so that a quiet passage stays quiet. Not the maximum, or one bump would turn the gain down.
_LOUD_QUANTILE = 0.95


@dataclass(frozen=True, eq=False)
class GainAndGate:
    noise: Floats
    """The background's power in each band."""
    loud: float
    """The power of the input's loud moments."""

    def clearance(self, power: Floats) -> Floats:
        """Decibels by which each row of band `power` stands out of the background, overall or in a few bands."""
        ratio = power / self.noise
        return decibels(
            np.maximum(ratio.mean(axis=1), (ratio[:, :-2] + ratio[:, 1:-1] + ratio[:, 2:]).max(axis=1) / _PEAKS)
        )

    @classmethod
    def unknown(cls) -> "GainAndGate":
        """Until the first block has arrived, only sound far above any likely background passes the gate."""
        return cls(np.full(BANDS, _MOST_NOISE / 4, np.float32), _MOST_NOISE * 10)

    @classmethod
    def of(cls, blocks: Floats, *, quiet_share: float = 0.0) -> "GainAndGate":
        """From `blocks` of shape (blocks, BANDS), of which `quiet_share` may be quieter than the background."""
        if not len(blocks):
            return cls.unknown()
        totals = blocks.sum(axis=1)
        noise = _BIAS * (np.quantile(blocks, quiet_share, axis=0) if quiet_share else blocks.min(axis=0))
        around = np.median(sliding_window_view(np.pad(noise, 4, mode="reflect"), 9), axis=1)
        noise = np.minimum(noise, np.maximum(3 * around, _MOST_HUM))
        most = max(_MOST_NOISE, _MOST_NOISE_SHARE * float(np.quantile(totals, _LOUD_QUANTILE)))
        noise = noise * min(1, most / (noise.sum() + 1e-12)) + _LEAST_NOISE / BANDS
        sounding = totals[cls(noise, 1).clearance(blocks) > 4]
        loud = float(np.quantile(sounding, _LOUD_QUANTILE)) if len(sounding) else 10 * float(noise.sum())
        return cls(noise.astype(np.float32), max(loud, _LEAST_LOUD))
