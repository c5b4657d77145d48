"""Storing a clip's sound as 48 kHz stereo that starts and ends with the picture."""

import wave
from contextlib import closing
from pathlib import Path

import av
import numpy as np
from numpy.typing import NDArray

from ..player.sound import SAMPLE_RATE

# A track that never rises above this (-66 dB) is silence, and is not kept.
_AUDIBLE = 16
# Timestamps that stray by less than this are jitter, not a gap.
_SLACK_SAMPLES = SAMPLE_RATE // 20
# Sound that starts late or ends early is faded over this long, or it would click on every pass.
_FADE_SAMPLES = SAMPLE_RATE // 100


class SoundtrackWriter:
    """Takes decoded sound in any format. `start_seconds` is the time of the first picture. Close it."""

    def __init__(self, path: Path, start_seconds: float) -> None:
        self._file = wave.Wave_write(str(path))
        self._file.setparams((2, 2, SAMPLE_RATE, 0, "NONE", ""))
        self._start_seconds = start_seconds
        self._resampler: av.AudioResampler | None = None
        self._input: tuple[str, str, int] | None = None
        self._held: NDArray[np.int16] = np.zeros((0, 2), np.int16)
        self._samples = 0
        self.audible = False

    def add(self, frame: av.AudioFrame) -> None:
        kind = frame.format.name, frame.layout.name, frame.sample_rate
        if self._resampler is None or kind != self._input:
            self._resampler, self._input = av.AudioResampler("s16", "stereo", SAMPLE_RATE), kind
        for part in self._resampler.resample(frame):
            samples = part.to_ndarray().reshape(-1, 2).astype(np.int16)
            gap = 0 if part.time is None else round((part.time - self._start_seconds) * SAMPLE_RATE) - self._samples
            slack = _SLACK_SAMPLES if self._samples else 0
            if gap < -slack:
                samples = samples[-gap:]
            elif slack < gap < 600 * SAMPLE_RATE:
                self._fade_out()
                self.append(np.zeros((gap, 2), np.int16))
                head = samples[:_FADE_SAMPLES]
                head[:] = head * np.linspace(0, 1, len(head))[:, None]
            self.append(samples)

    def append(self, samples: NDArray[np.int16]) -> None:
        self.audible = self.audible or bool((np.abs(samples.astype(np.int32)) > _AUDIBLE).any())
        self._samples += len(samples)
        samples = np.concatenate([self._held, samples])
        self._file.writeframesraw(samples[:-_FADE_SAMPLES].tobytes())
        self._held = samples[-_FADE_SAMPLES:]

    def _fade_out(self) -> None:
        self._held[:] = self._held * np.linspace(1, 0, len(self._held))[:, None]

    def close(self) -> None:
        self._fade_out()
        self._file.writeframesraw(self._held.tobytes())
        self._file.close()


def keep_part(path: Path, samples: range) -> bool:
    """Cut a stored soundtrack down to `samples`. Returns whether anything is heard in them."""
    whole = path.rename(path.with_suffix(".whole"))
    with wave.open(str(whole)) as source, closing(SoundtrackWriter(path, 0)) as part:
        source.setpos(min(samples.start, source.getnframes()))
        for start in samples[::SAMPLE_RATE]:
            data = source.readframes(min(SAMPLE_RATE, samples.stop - start))
            part.append(np.frombuffer(data, "<i2").reshape(-1, 2))
    whole.unlink()
    return part.audible
