"""A clip's own sound, following the walk."""

import wave
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from numpy.typing import NDArray

from .manifest import damaged
from .walk import Step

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


class Soundtrack:
    """Gives the sound of each step in turn. It reads the file as it goes; close it."""

    def __init__(self, path: Path, fps: Fraction) -> None:
        try:
            self._file = wave.Wave_read(str(path))
        except (OSError, EOFError, wave.Error):
            raise damaged(path.parent, f"{path.name} does not open") from None
        self._fps = fps
        self._frames = 0
        # Each side is read on from its own last sample. Frames do not hold a whole number of
        # samples, so going by the frame's position would drop or repeat one now and then, and tick.
        self._cursor: int | None = None
        self._other = self._faded = self._fade_length = 0

    def restart(self, frames: int) -> None:
        """Take up the next step afresh, as the output's frame number `frames`. It must not be within a jump."""
        self._frames, self._cursor = frames, None

    def play(self, step: Step) -> Samples:
        start = sample_at(self._frames, self._fps)
        count = sample_at(self._frames + 1, self._fps) - start
        if self._cursor is None:
            self._cursor = sample_at(step.position, self._fps)
        samples = self._read(self._cursor, count)
        self._cursor += count

        if step.elapsed == 0:
            self._other, self._faded = sample_at(step.other, self._fps), 0
            self._fade_length = sample_at(self._frames + step.jump.length, self._fps) - start
        if step.elapsed >= 0:
            # Equal power: the two sides are unrelated, so their powers add.
            angle = (self._faded + np.arange(count, dtype=np.float32)[:, None]) * (np.pi / 2 / self._fade_length)
            samples = samples * np.cos(angle) + self._read(self._other, count) * np.sin(angle)
            self._other += count
            self._faded += count
            if step.lands:
                self._cursor = self._other
        self._frames += 1
        return np.asarray(np.clip(samples, -1, 1), np.float32)

    def _read(self, start: int, count: int) -> Samples:
        self._file.setpos(min(start, self._file.getnframes()))
        stored = np.frombuffer(self._file.readframes(count), np.int16).reshape(-1, 2)
        samples = np.zeros((count, 2), np.float32)
        samples[: len(stored)] = stored / 32768
        return samples

    def close(self) -> None:
        self._file.close()
