"""Steps in, pictures and sound out. `render` and `serve` share everything up to here."""

from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .manifest import SOUND_FILE, VIDEO_FILE
from .picture import Image, Picture, VideoFormat, resize
from .sound import Samples, Soundtrack
from .store import Prefetcher
from .walk import Step


@dataclass(frozen=True, eq=False)
class Frame:
    """One frame of a playing texture."""

    yuv: Picture = field(repr=False)
    """Limited-range YUV 4:2:0 (I420), shape (height * 3 / 2, width)."""
    sound: Samples | None = field(repr=False)
    """The sound during this frame: float32 stereo at 48 kHz, shape (samples, 2). None if silent."""
    clip: int
    """0 for the source."""
    source: int
    """The position in that clip; in a jump, of the side that weighs more."""
    blend: float
    """How far a jump has come, between 0 and 1; 0 outside a jump."""
    _video: VideoFormat = field(repr=False)

    def rgb(self) -> NDArray[np.uint8]:
        """The picture as RGB, shape (height, width, 3)."""
        return self._video.rgb(self.yuv)


class Compositor:
    """Draws the steps of one walk, in order, at the size of `video`.

    It owns two decoders: one plays, and the spare waits at the next jump's target. Both work
    a frame ahead. Use it from one thread at a time, and close it.
    """

    def __init__(self, folder: Path, video: VideoFormat, mean: Image, *, sound: bool) -> None:
        from .morph import Morph  # Imports numba, which building and inspecting need not wait for.

        self._video = video
        self._morph = Morph(resize(mean, (video.width, video.height)))
        with ExitStack() as owned:
            self._playing = owned.enter_context(closing(Prefetcher(folder / VIDEO_FILE, video)))
            self._spare = owned.enter_context(closing(Prefetcher(folder / VIDEO_FILE, video)))
            self._soundtrack = (
                owned.enter_context(closing(Soundtrack(folder / SOUND_FILE, video.fps))) if sound else None
            )
            self._owned = owned.pop_all()

    def draw(self, step: Step) -> Frame:
        """Raises `TextureError` if the frame store cannot be decoded."""
        joining = self._spare.prepare(step.other if step.elapsed >= 0 else step.jump.target)
        picture = self._playing.prepare(step.position).result()
        if step.elapsed >= 0:
            self._spare.prepare(step.other + 1)
        if step.elapsed == step.jump.length - 1:
            self._playing, self._spare = self._spare, self._playing
        else:
            self._playing.prepare(step.position + 1)

        if step.elapsed == 0:
            self._morph.begin(step.jump.length)
        if step.elapsed >= 0:
            picture = self._morph.between(picture, joining.result(), step.blend)
        sound = self._soundtrack.play(step) if self._soundtrack else None
        return Frame(picture, sound, step.clip, step.heavier, step.blend, self._video)

    def close(self) -> None:
        self._owned.close()
