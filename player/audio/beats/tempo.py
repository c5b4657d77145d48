"""A beat as it is now, wherever it comes from."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

Times = NDArray[np.float64]


@dataclass(frozen=True)
class Tempo:
    period: float
    """Seconds from beat to beat."""
    beat: float
    """The time of one beat, in seconds."""
    place: int = 0
    """That beat's place in its bar, from 0."""
    bar: int = 4
    """How many beats a bar has."""
    confidence: float = 1.0
    """From 0 to 1."""

    @property
    def bpm(self) -> float:
        return 60 / self.period

    def since(self, time: float) -> "Tempo":
        """With `time` as its time 0, and as its `beat` the first that is not before that."""
        beats = math.ceil((time - self.beat) / self.period)
        return replace(self, beat=self.beat + beats * self.period - time, place=(self.place + beats) % self.bar)

    def coming(self, seconds: float) -> Times:
        """The times of the beats from 0 up to `seconds`."""
        return np.arange(self.beat % self.period, seconds, self.period)

    @property
    def next_bar(self) -> float:
        """The time at which the first bar after time 0 begins."""
        return (self.beat - self.place * self.period) % (self.bar * self.period)
