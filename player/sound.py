"""A clip's own sound, following the walk."""

import wave
from contextlib import ExitStack, closing
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from numpy.typing import NDArray

from .graph import locate
from .manifest import clip_file, damaged
from .step import Step

SAMPLE_RATE = 48000

Samples = NDArray[np.float32]
"""Stereo at `SAMPLE_RATE` from -1 to 1, shape (samples, 2)."""


def sample_at(frame: int, fps: Fraction) -> int:
    """The first sample that sounds during `frame`."""
    return frame * SAMPLE_RATE * fps.denominator // fps.numerator


def audio_frame(samples: Samples, start: int) -> av.AudioFrame:
    """`samples` for an encoder, the first being sample number `start` of its stream."""
    frame = av.AudioFrame.from_ndarray(samples.reshape(1, -1), format="flt", layout="stereo")
    frame.sample_rate, frame.time_base, frame.pts = SAMPLE_RATE, Fraction(1, SAMPLE_RATE), start
    return frame


class SoundFile:
    """A stored clip's sound, read as it is needed. Close it."""

    def __init__(self, path: Path) -> None:
        try:
            self._file = wave.Wave_read(str(path))
        except (OSError, EOFError, wave.Error):
            raise damaged(path.parent, f"{path.name} does not open") from None

    def read(self, start: int, count: int) -> Samples:
        """Silence follows its end."""
        self._file.setpos(min(start, self._file.getnframes()))
        stored = np.frombuffer(self._file.readframes(count), np.int16).reshape(-1, 2)
        samples = np.zeros((count, 2), np.float32)
        samples[: len(stored)] = stored / 32768
        return samples

    def during(self, frame: int, fps: Fraction) -> Samples:
        start = sample_at(frame, fps)
        return self.read(start, sample_at(frame + 1, fps) - start)

    def close(self) -> None:
        self._file.close()


@dataclass
class _Cursor:
    """Each side is read on from its own last sample. Frames do not hold a whole number of
    samples, so going by the frame's position would drop or repeat one now and then, and tick.
    """

    file: SoundFile
    sample: int

    def take(self, count: int) -> Samples:
        self.sample += count
        return self.file.read(self.sample - count, count)


class Soundtrack:
    """Gives the sound of each step in turn, from the clips in `folder` that begin at `starts`. Close it."""

    def __init__(self, folder: Path, fps: Fraction, starts: tuple[int, ...]) -> None:
        with ExitStack() as owned:
            paths = (folder / clip_file(clip, "wav") for clip in range(len(starts)))
            self._files = [owned.enter_context(closing(SoundFile(path))) for path in paths]
            self._owned = owned.pop_all()
        self._fps, self._starts = fps, starts
        self._frames = 0
        self._playing: _Cursor | None = None
        self._other = self._at(0)
        self._faded = self._fade_length = 0
        self._likeness = 0.0

    def restart(self, frames: int) -> None:
        """Take up the next step afresh, as the output's frame number `frames`. It must not be within a jump."""
        self._frames, self._playing = frames, None

    def play(self, step: Step) -> Samples:
        start = sample_at(self._frames, self._fps)
        count = sample_at(self._frames + 1, self._fps) - start
        self._playing = self._playing or self._at(step.position)
        if step.elapsed == 0:
            self._other, self._faded = self._at(step.other), 0
            self._fade_length = sample_at(self._frames + step.jump.length, self._fps) - start
            self._likeness = likeness(
                *(side.file.read(side.sample, self._fade_length) for side in (self._playing, self._other))
            )
        samples = self._playing.take(count)
        if step.elapsed >= 0:
            blends = (self._faded + np.arange(count, dtype=np.float32)) / self._fade_length
            samples = cross_faded(samples, self._other.take(count), blends, self._likeness)
            self._faded += count
            if step.lands:
                self._playing = self._other
        self._frames += 1
        return np.asarray(np.clip(samples, -1, 1), np.float32)

    def _at(self, frame: int) -> _Cursor:
        clip, position = locate(self._starts, frame)
        return _Cursor(self._files[clip], sample_at(position, self._fps))

    def close(self) -> None:
        self._owned.close()


def likeness(a: Samples, b: Samples) -> float:
    """From 0 for unrelated sounds to 1 for the same, as where a variant leaves the source."""
    return max(0.0, float(np.vdot(a, b) / (np.linalg.norm(a) * np.linalg.norm(b) + 1e-9)))


def cross_faded(a: Samples, b: Samples, blends: NDArray[np.floating], alike: float) -> Samples:
    """At equal power, for sides whose `likeness` is `alike`."""
    angle = blends[:, None] * np.float32(np.pi / 2)
    return np.asarray((a * np.cos(angle) + b * np.sin(angle)) / np.sqrt(1 + alike * np.sin(2 * angle)), np.float32)
