"""The place in the bar. A bar tends to begin with a new chord and with the bass."""

from collections import deque

import numpy as np

from ...arrays import Floats
from ..analysis.series import unit

_BARS = 4, 3
# Three beats to the bar are rarer, and need evidence that is this much stronger.
_WALTZ = 1.6
_MEMORY_BEATS, _FADING = 48, 0.94
_BASS = 0.5


class Metre:
    def __init__(self) -> None:
        self._chords: deque[Floats] = deque(maxlen=3)
        self._signs: deque[tuple[float, float]] = deque(maxlen=_MEMORY_BEATS)

    def note(self, bass: float, notes: Floats) -> None:
        """Call it when a beat is over, with the onset in the `bass` at its start and the mean of its `notes`."""
        chord = unit(notes.reshape(-1, 12).sum(axis=0) - 4 * notes.mean())
        change = 1 - float(chord @ unit(np.sum(self._chords, axis=0))) if self._chords else 0.5
        self._chords.append(chord)
        self._signs.append((change, bass))

    def next_place(self) -> tuple[int, int]:
        """Of the beat after those that were noted: its place, from 0, and how many beats the bar has."""
        if len(self._signs) < 2:
            return len(self._signs), _BARS[0]
        signs = np.array(self._signs)[::-1]
        evidence = (signs - signs.mean(axis=0)) / (signs.std(axis=0) + 1e-3) @ (1, _BASS)
        ago = 1 + np.arange(len(signs))
        options = [
            (total / (_WALTZ if bar == 3 else 1), place, bar)
            for bar in _BARS
            for place, total in enumerate(np.bincount(ago % bar, evidence * _FADING**ago, bar).tolist())
        ]
        return max(options)[1:]
