"""What viewers hear: a track if one plays, else the clip's own sound while it plays at its own pace, else nothing."""

from fractions import Fraction

import numpy as np

from ..arrays import Samples
from ..steering.audio_features import AudioInput
from ..walk.step import Step
from .soundtrack import Soundtrack, sample_at


class Mixer:
    """Switches between sounds without a click. It owns `own`, the clip's soundtrack; close it."""

    def __init__(self, own: Soundtrack | None, fps: Fraction) -> None:
        self._own, self._fps = own, fps
        self._frames = 0
        self._playing: object = None
        self._last: Samples | None = None

    def play(self, step: Step | None, audio_input: AudioInput | None) -> Samples | None:
        """The sound of the next frame. `step` is None unless it is the whole one after the last."""
        count = sample_at(self._frames + 1, self._fps) - sample_at(self._frames, self._fps)
        samples = audio_input.play(count) if audio_input else None
        playing: object = None if samples is None else audio_input
        own, step = self._own, step and step.heard
        # The soundtrack cannot come in half way through a cross-fade.
        if samples is None and own and step and (self._playing is own or step.elapsed <= 0):
            if self._playing is not own:
                own.restart(self._frames)
            samples, playing = own.play(step), own

        if playing is not self._playing and self._frames:
            rise = np.linspace(0, 1, count, dtype=np.float32)[:, None]
            # A stopped sound has no more samples, so its last frame is mirrored and faded out.
            tail = 0 if self._last is None else np.resize(self._last[::-1], (count, 2)) * (1 - rise) ** 2
            faded = tail + (0 if samples is None else samples * np.minimum(rise * 8, 1))
            self._last, samples = samples, np.asarray(np.clip(faded, -1, 1), np.float32)
        else:
            self._last = samples
        self._playing = playing
        self._frames += 1
        return samples

    def close(self) -> None:
        if self._own:
            self._own.close()
