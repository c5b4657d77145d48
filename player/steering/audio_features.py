"""The features that an audio input gives the steering controller at each frame."""

from dataclasses import dataclass
from typing import Protocol

from ..arrays import Floats, Samples
from ..audio.analysis.beats import Times
from ..settings import Settings


@dataclass(frozen=True, eq=False)
class AudioFeatures:
    """Each array but `beats` has a row for this frame and for each coming one that is known: none, when live."""

    energy: Floats
    """0 for quiet, 1 for loud."""
    pulse: Floats
    """1 on a beat or onset, falling to 0 after it."""
    sounding: Floats
    """0 for a rest, 1 for a sound."""
    spectral: Floats
    vggish: Floats | None
    """In the texture's `VggishIndex`, as long as each row is to be trusted: 0 where it is unknown or stale."""
    beats: Times
    """Seconds from this frame to each coming beat."""
    live: bool


class AudioInput(Protocol):
    def next_features(self, settings: Settings) -> AudioFeatures | None:
        """Called once for each frame. None once the input has ended."""

    def play(self, count: int) -> Samples | None:
        """Called after `next_features`: the `count` samples that viewers are to hear with the frame, if any."""
