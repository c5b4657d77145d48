"""Beat tracking: by librosa for a file, and by prediction from the tempo for live sound."""

import sys
import warnings
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats
from .spectra import HOPS_A_SECOND, RATE

Times = NDArray[np.float64]

# The same 23 ms as librosa's defaults, for which its tracker is tuned.
_HOP, _FFT = 372, 1486
_SNAP_HOPS = 6
_PERIODS = np.arange(round(HOPS_A_SECOND * 60 / 190), round(HOPS_A_SECOND * 60 / 55))
# Listeners tap at about 120 a minute, give or take an octave.
_PREFERENCE = np.exp(-(np.log2(_PERIODS / (HOPS_A_SECOND / 2)) ** 2) / 2)
# Below this autocorrelation there is no beat to predict.
_LEAST_REGULARITY = 0.3
_OFF_BEAT, _ON_BEAT, _BEAT_WIDTH_SECONDS = 0.45, 1.5, 0.07


def _track(samples: Floats) -> Times:
    import librosa

    with warnings.catch_warnings(action="ignore"):  # It warns of sounds shorter than its window.
        envelope = librosa.onset.onset_strength(y=samples, sr=RATE, hop_length=_HOP, n_fft=_FFT, aggregate=np.median)
        found = librosa.beat.beat_track(onset_envelope=envelope, sr=RATE, hop_length=_HOP, units="time", trim=False)
    return np.asarray(found[1], np.float64)


@cache
def _load_tracker() -> None:
    """One process at a time. numba caches a gufunc in two files, and a pair from two processes crashes for good."""
    import librosa

    clicks = np.zeros(2 * RATE, np.float32)
    clicks[:: RATE // 2] = 1
    with Path(librosa.__file__).open("rb") as installed:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                fcntl.flock(installed, fcntl.LOCK_EX)
        _track(clicks)


def tracked_beats(samples: Floats, flux: Floats) -> Times:
    """The hops of the beats, each moved onto the nearest peak of `flux`.

    The first call after an install compiles librosa's kernels, which can take half a minute.
    """
    _load_tracker()
    seconds = _track(samples)
    offsets = np.arange(-_SNAP_HOPS, _SNAP_HOPS + 1)
    near = np.clip(np.rint(seconds * HOPS_A_SECOND).astype(np.int64)[:, None] + offsets, 0, len(flux) - 1)
    best = ((flux[near] + 0.01) * np.exp(-((offsets / _SNAP_HOPS) ** 2))).argmax(axis=1)
    return np.asarray(near[np.arange(len(near)), best], np.float64)


@dataclass(frozen=True)
class Tempo:
    period: float
    """Seconds from beat to beat."""
    beat: float
    """The time of one beat."""

    @classmethod
    def of(cls, onsets: Floats, now: float) -> "Tempo | None":
        """From a few seconds of `onsets`, a row for each hop up to `now`. None if they have no steady tempo."""
        if len(onsets) < 2 * _PERIODS[-1] or onsets.max() < 0.2:
            return None
        smooth = np.convolve(onsets, np.hanning(7), "same")
        smooth -= smooth.mean()
        likeness = np.fft.irfft(np.abs(np.fft.rfft(smooth, 2 * len(smooth))) ** 2)[: len(smooth)]
        likeness /= likeness[0] + 1e-12
        period = int(_PERIODS[np.argmax((likeness[_PERIODS] + likeness[2 * _PERIODS] / 2) * _PREFERENCE)])
        if likeness[period] < _LEAST_REGULARITY:
            return None
        # The phase at which a comb of the last few beats gathers the most.
        teeth = np.arange(min(4, len(smooth) // period))
        ago = int(np.argmax(smooth[::-1][np.arange(period)[:, None] + period * teeth] @ 0.7**teeth))
        return cls(period / HOPS_A_SECOND, now - (ago + 1) / HOPS_A_SECOND)

    def stress(self, times: Times) -> Floats:
        """What an onset counts for at each of `times`: in music, notes between the beats would drown them."""
        off = (times - self.beat + self.period / 2) % self.period - self.period / 2
        return np.asarray(_OFF_BEAT + (_ON_BEAT - _OFF_BEAT) * np.exp(-((off / _BEAT_WIDTH_SECONDS) ** 2)), np.float32)

    def coming(self, now: float, seconds: float) -> Times:
        """How long it is from `now` to each beat within `seconds`."""
        return np.arange((self.beat - now) % self.period, seconds, self.period)
