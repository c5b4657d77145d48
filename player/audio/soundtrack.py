"""A clip's own sound, following the walk."""

import wave
from contextlib import ExitStack, closing
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import av
import numpy as np

from ..arrays import Samples
from ..format.graph import locate
from ..format.manifest import clip_file, damaged
from ..walk.step import Step
from .crossfade import MAX_SHIFT, correlation, cross_faded, in_phase

SAMPLE_RATE = 48000
# A cut's fade only keeps it from clicking. A longer one would blunt a beat on the first frame.
_CUT_SAMPLES = SAMPLE_RATE // 200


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

    def meeting(self, leaving: Samples, due: int) -> int:
        """The sample at or near `due` from which this sound is in phase with `leaving`."""
        first = max(0, due - MAX_SHIFT)
        return first + in_phase(leaving, self.read(first, len(leaving) + 2 * MAX_SHIFT), due - first)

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
            self._files = {0: owned.enter_context(closing(SoundFile(folder / clip_file(0, "wav"))))}
            self._owned = owned.pop_all()
        self._folder, self._fps, self._starts = folder, fps, starts
        self._frames = 0
        self._playing: _Cursor | None = None
        self._other = self._at(0)
        self._faded = self._fade_length = 0
        self._correlation = np.zeros(2, np.float32)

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
            leaving, other = self._playing.file.read(self._playing.sample, self._fade_length), self._other
            other.sample = other.file.meeting(leaving, other.sample)
            self._fade_length = min(self._fade_length, _CUT_SAMPLES) if step.cuts else self._fade_length
            self._correlation = correlation(leaving, other.file.read(other.sample, len(leaving)))
        samples = self._playing.take(count)
        if step.elapsed >= 0:
            blends = np.minimum((self._faded + np.arange(count, dtype=np.float32)) / self._fade_length, 1)
            samples = cross_faded(samples, self._other.take(count), blends, self._correlation)
            self._faded += count
            if step.lands:
                self._playing = self._other
        self._frames += 1
        return np.asarray(np.clip(samples, -1, 1), np.float32)

    def run_on(self, frame: int) -> tuple[int, Samples]:
        """How many samples past the start of `frame` the sound has come, and a little more of it."""
        playing = self._playing or self._at(frame)
        return playing.sample - self._at(frame).sample, playing.file.read(playing.sample, 2 * MAX_SHIFT)

    def _at(self, frame: int) -> _Cursor:
        clip, position = locate(self._starts, frame)
        if clip not in self._files:
            self._files[clip] = self._owned.enter_context(closing(SoundFile(self._folder / clip_file(clip, "wav"))))
        return _Cursor(self._files[clip], sample_at(position, self._fps))

    def close(self) -> None:
        self._owned.close()
