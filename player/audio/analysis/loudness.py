"""The fast path: loudness and onsets, known within a hop or two of the sound."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from ...arrays import Floats
from .gain_and_gate import GainAndGate
from .series import decibels, held, lagged, ramp, recent_mean
from .spectra import HOPS_A_SECOND

# Loudness falls this fast, which carries it from one beat to the next.
_RELEASE_DB_A_SECOND = 30
# An onset is what a band gains over the most that it had in these earlier hops. That ignores vibrato and hiss.
_BEFORE = range(2, 8)
# As shares of the recent peak: steady noise gains less than the first, a drum in a mix about the second.
_NO_ONSET, _FULL_ONSET = 0.05, 0.3
PULSE_SECONDS = 0.13
# The gate opens over this range of decibels above the background.
_GATE_DB = 4.0, 9.0
# Energy rises from 0 to 1 over this range, in decibels from the input's loud moments.
_ENERGY_DB = -27.0, -6.0


@dataclass(frozen=True, eq=False)
class Loudness:
    """Each array has a row for each hop. Sensitivity, from 0 to 1, is applied as they are read."""

    level: Floats
    """Decibels from the input's loud moments."""
    clearance: Floats
    """Decibels above the background."""
    flux: Floats
    """How much of the sound is new, from 0 to 1."""

    @classmethod
    def of(cls, power: Floats, gain_gate: GainAndGate) -> "Loudness":
        """From band `power`."""
        fall = _RELEASE_DB_A_SECOND / HOPS_A_SECOND
        clean = np.maximum(power - gain_gate.noise, 0)
        level = decibels(recent_mean(clean.sum(axis=1), 5) / gain_gate.loud)
        clearance = gain_gate.clearance(recent_mean(power, 4))
        amplitude = np.sqrt(np.maximum(power, 3 * gain_gate.noise))
        gained = np.maximum(amplitude - reduce(np.maximum, lagged(amplitude, _BEFORE)), 0).sum(axis=1)
        peak = np.exp(held(np.log(amplitude.sum(axis=1)), fall / 8.686))
        return cls(held(np.minimum(level, 0), fall), held(np.minimum(clearance, 20), fall), gained / peak)

    def __len__(self) -> int:
        return len(self.level)

    def __getitem__(self, rows: slice) -> "Loudness":
        return Loudness(self.level[rows], self.clearance[rows], self.flux[rows])

    def __add__(self, later: "Loudness") -> "Loudness":
        pairs = (self.level, later.level), (self.clearance, later.clearance), (self.flux, later.flux)
        return Loudness(*(np.concatenate(pair) for pair in pairs))

    def gate(self, sensitivity: float) -> Floats:
        """The gate: 0 for background noise, 1 for sound that stands out of it."""
        # Never below the noise's own fluctuation, or a quiet room would move the picture.
        shift = (0.5 - sensitivity) * (3 if sensitivity > 0.5 else 16)
        return ramp(self.clearance - shift, *_GATE_DB)

    def energy(self, sensitivity: float) -> Floats:
        """0 for quiet, 1 for loud."""
        return self.gate(sensitivity) * ramp(self.level + 20 * (sensitivity - 0.5), *_ENERGY_DB)

    def onsets(self, sensitivity: float) -> Floats:
        """0 for a steady sound, 1 where a clear new one starts."""
        return self.gate(sensitivity) * ramp(self.flux * 2 ** (2 * sensitivity - 1), _NO_ONSET, _FULL_ONSET)


def ringing(onsets: Floats) -> Floats:
    """Each onset followed by its decay."""
    return np.asarray(np.exp(held(np.log(onsets + 1e-3), 1 / (PULSE_SECONDS * HOPS_A_SECOND))) - 1e-3, np.float32)
