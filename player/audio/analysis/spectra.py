"""Short-time spectra of mono sound at 16 kHz. Each row describes the sound that ends with its hop."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ...arrays import Floats

RATE = 16000
HOP = 160
HOPS_A_SECOND = RATE // HOP
HOPS_A_SLICE = 4
"""The audio descriptor is computed once per slice, which is 40 ms."""
SLICE = HOP * HOPS_A_SLICE
SLICES_A_SECOND = RATE // SLICE
BANDS, SEMITONES = 40, 60

_BAND_WINDOW, _BAND_FFT, _PITCH_FFT = 400, 512, 2048
_ROWS_AT_ONCE = 1024


def mel(hertz: NDArray[np.float64] | float) -> NDArray[np.float64]:
    """The HTK mel scale."""
    return np.asarray(1127 * np.log1p(np.divide(hertz, 700)))


def triangles(bins: NDArray[np.float64], edges: NDArray[np.float64]) -> Floats:
    """Weights of shape (bins, edges - 2), each rising from one edge to 1 at the next and falling to the third."""
    rising = (bins[:, None] - edges[:-2]) / (edges[1:-1] - edges[:-2])
    falling = (edges[2:] - bins[:, None]) / (edges[2:] - edges[1:-1])
    return np.asarray(np.maximum(np.minimum(rising, falling), 0), np.float32)


def hann(length: int) -> Floats:
    """The periodic Hann window."""
    return np.asarray(np.hanning(length + 1)[:-1], np.float32)


def bin_hertz(fft: int) -> NDArray[np.float64]:
    return np.linspace(0, RATE / 2, fft // 2 + 1)


class Bank:
    def __init__(self, window: int, fft: int, hop: int, weights: Floats) -> None:
        self._window, self._fft, self._hop = hann(window), fft, hop
        # Scaled so that a row adds up to the sound's mean square, in which full scale is 1.
        self._weights = weights * np.float32(2 / fft / np.square(self._window).sum())

    def __call__(self, samples: Floats, *, last: int = 0) -> Floats:
        """All the rows, or the `last` few."""
        padded = np.concatenate([np.zeros(len(self._window), np.float32), samples])
        frames = sliding_window_view(padded, len(self._window))[self._hop :: self._hop][-last:]
        power = np.empty((len(frames), self._weights.shape[1]), np.float32)
        for start in range(0, len(frames), _ROWS_AT_ONCE):
            spectrum = np.fft.rfft(frames[start : start + _ROWS_AT_ONCE] * self._window, self._fft)
            power[start : start + _ROWS_AT_ONCE] = (spectrum.real**2 + spectrum.imag**2) @ self._weights
        return power


band_power = Bank(
    _BAND_WINDOW, _BAND_FFT, HOP, triangles(mel(bin_hertz(_BAND_FFT)), np.linspace(mel(30), mel(7900), BANDS + 2))
)
"""Power in mel bands from the kick drum up, shape (hops, BANDS)."""

pitch_power = Bank(
    _PITCH_FFT, _PITCH_FFT, SLICE, triangles(bin_hertz(_PITCH_FFT), 110 * 2 ** (np.arange(-1, SEMITONES + 1) / 12))
)
"""Power at each semitone of five octaves from 110 Hz, shape (slices, SEMITONES)."""
