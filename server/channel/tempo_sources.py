"""A beat that is given and not heard: by Ableton Link, by MIDI clock, or by `bpm` and taps, in that order."""

from typing import Literal

import numpy as np

from ...player.audio.beats.tempo import Tempo
from .settings import MAX_BPM, MIN_BPM

Source = Literal["link", "midi", "bpm"]

# A tap after a longer pause begins a new count. The tempo is that of the last few.
_TAP_PAUSE_SECONDS, _TAPS = 60 / MIN_BPM, 8
# A MIDI clock is reported at each beat, and has stopped when this many are missing.
_MIDI_BEATS = 2.5


class TempoSources:
    """Times are those of the channel's clock."""

    def __init__(self) -> None:
        self.link: Tempo | None = None
        self._midi: Tempo | None = None
        self._own = Tempo(0.5, 0.0)
        self._taps: list[float] = []
        self._place = 0

    def tap(self, now: float) -> float | None:
        """The first tap of a count begins a bar. From the second on, returns the beats a minute."""
        if self._taps and now - self._taps[-1] < 30 / MAX_BPM:
            return None  # A bounce.
        if self._taps and now - self._taps[-1] <= _TAP_PAUSE_SECONDS:
            self._taps, self._place = [*self._taps[1 - _TAPS :], now], (self._place + 1) % self._own.bar
            slope = np.polyfit(np.arange(len(self._taps)), self._taps, 1)[0]
            bpm = round(min(max(60 / float(slope), MIN_BPM), MAX_BPM), 1)
            self._own = Tempo(60 / bpm, now, self._place)
            return bpm
        self._taps, self._place, self._own = [now], 0, Tempo(self._own.period, now)
        return None

    def midi(self, beat: Tempo) -> None:
        self._midi = beat

    def at(self, time: float, bpm: float) -> tuple[Source, Tempo] | None:
        """With `time` as its time 0."""
        if self.link:
            return "link", self.link.since(time)
        if self._midi and time - self._midi.beat < _MIDI_BEATS * self._midi.period:
            return "midi", self._midi.since(time)
        if not bpm:
            return None
        if self._own.period != 60 / bpm:
            # The beat under way goes on from where it is.
            coming = self._own.since(time)
            self._own = Tempo(60 / bpm, time + coming.beat / coming.period * 60 / bpm, coming.place)
        return "bpm", self._own.since(time)
