"""A sound file as the audio input. Viewers hear it, and steering can look ahead in it."""

import threading
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..arrays import Samples
from ..audio.decoding import decode
from ..audio.soundtrack import SAMPLE_RATE
from ..errors import SoundError
from ..settings import Settings
from .audio_features import AudioFeatures
from .track_analysis import AnalysedPassage, AnalysisPart, TrackAnalysis

_AHEAD_SECONDS, _BEHIND_SECONDS = 20, 5
_FADE_SAMPLES = SAMPLE_RATE // 200


class Track:
    """Plays `path` from its start, decoding as it goes. Close it.

    One thread may `add` and `close` while another plays.
    """

    def __init__(self, path: Path, name: str, first: AnalysedPassage, fps: float) -> None:
        self.name, self.fps = name, fps
        self.analysis = TrackAnalysis(*first)
        self._blocks = decode(path, name, rate=SAMPLE_RATE, channels=2)
        self._decoded: Samples = np.zeros((0, 2), np.float32)
        self._played = 0
        self._decoding = threading.Lock()
        self.ended = False

    @property
    def seconds(self) -> float:
        """How much has been played."""
        return self._played / SAMPLE_RATE

    def add(self, part: AnalysisPart) -> None:
        self.analysis = self.analysis.since(self.seconds - _BEHIND_SECONDS).with_part(part)

    def next_features(self, settings: Settings) -> AudioFeatures | None:
        self._decode(1)
        if not len(self._decoded):
            self.ended = True
            return None
        return self.analysis.features(self.seconds - settings.delay_ms / 1000, self.fps, settings)

    def play(self, count: int) -> Samples:
        self._decode(count + _FADE_SAMPLES)
        samples, self._decoded = self._decoded[:count], self._decoded[count:]
        self._played += len(samples)
        return np.pad(np.clip(samples, -1, 1), ((0, count - len(samples)), (0, 0)))

    def _decode(self, count: int) -> None:
        # If the file has disappeared since it was analysed, the track ends.
        with self._decoding:
            try:
                while len(self._decoded) < count:
                    self._decoded = np.vstack([self._decoded, next(self._blocks)])
            except (StopIteration, SoundError):
                # A file that is cut off in mid-sound would click.
                self._decoded *= np.minimum(np.arange(len(self._decoded))[::-1] / _FADE_SAMPLES, 1)[:, None]

    def close(self) -> None:
        with self._decoding:
            self._blocks.close()


class OfflineTrack(Track):
    """Takes each of its `parts` before it is needed, however long that takes, so the result is always the same."""

    def __init__(self, path: Path, name: str, parts: Iterator[AnalysisPart], fps: float, *, vggish: bool) -> None:
        first = next(parts)
        assert isinstance(first, AnalysedPassage)
        super().__init__(path, name, first, fps)
        self._parts, self._vggish = parts, vggish

    def next_features(self, settings: Settings) -> AudioFeatures | None:
        needed = self.seconds + _AHEAD_SECONDS
        while self.analysis.known_seconds(vggish=self._vggish) < needed and (part := next(self._parts, None)):
            self.add(part)
        return super().next_features(settings)
