"""Steps in, pictures and sound out. `render` and `serve` share everything up to here."""

from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .manifest import SOUND_FILE, VIDEO_FILE
from .picture import Image, Picture, VideoFormat, resize
from .sound import Samples, Soundtrack
from .store import FrameReader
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

    It owns two decoders, and a thread that puts the spare one at the next jump's target ahead
    of time. Use it from one thread at a time, and close it.
    """

    def __init__(self, folder: Path, video: VideoFormat, mean: Image, *, sound: bool) -> None:
        from .morph import Morph  # Imports numba, which building and inspecting need not wait for.

        self._video = video
        self._morph = Morph(resize(mean, (video.width, video.height)))
        with ExitStack() as owned:
            self._playing, self._spare = (FrameReader(folder / VIDEO_FILE, video) for _ in range(2))
            owned.callback(self._playing.close)
            owned.callback(self._spare.close)
            self._soundtrack = Soundtrack(folder / SOUND_FILE, video.fps) if sound else None
            if self._soundtrack:
                owned.callback(self._soundtrack.close)
            self._helper = owned.enter_context(ThreadPoolExecutor(1, "neverloop-seek"))
            self._owned = owned.pop_all()
        self._seek: tuple[int, Future[Picture]] | None = None

    def draw(self, step: Step) -> Frame:
        """Raises `TextureError` if the frame store cannot be decoded."""
        picture = self._playing.read(step.position)
        if step.elapsed < 0:
            self._prepare(step.jump.target)
        else:
            picture = self._jump(step, picture)
        sound = self._soundtrack.play(step) if self._soundtrack else None
        return Frame(picture, sound, step.clip, step.heavier, step.blend, self._video)

    def _jump(self, step: Step, leaving: Picture) -> Picture:
        joining = self._prepare(step.other).result()
        if step.elapsed < step.jump.length - 1:
            self._prepare(step.other + 1)
        else:
            self._playing, self._spare, self._seek = self._spare, self._playing, None
        if step.elapsed == 0:
            self._morph.begin(step.jump.length)
        return self._morph.between(leaving, joining, step.blend)

    def _prepare(self, position: int) -> Future[Picture]:
        """Have the spare decoder read `position`, unless it is doing so already."""
        if self._seek is None or self._seek[0] != position:
            self._seek = position, self._helper.submit(self._spare.read, position)
        return self._seek[1]

    def close(self) -> None:
        self._owned.close()
