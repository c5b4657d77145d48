"""Steps in, pictures out."""

from contextlib import ExitStack, closing
from pathlib import Path

from ..format.frame_store import Prefetcher
from ..video.picture import Image, Picture, VideoFormat
from ..walk.step import Step
from .morph import Morph
from .seam_blend import SeamBlend

# The spare decoder sets out this many steps before a jump. Any sooner, steering may still change its mind.
_NOTICE_STEPS = 6


class Compositor:
    """Draws the steps of one walk, in order, at the size of `video`, which is that of `mean` too.

    It owns two decoders: one plays, and the spare waits at the next jump's target. Both work
    a frame ahead. Use it from one thread at a time, and close it.
    """

    def __init__(self, folder: Path, video: VideoFormat, mean: Image, starts: tuple[int, ...]) -> None:
        self._morph = Morph(mean)
        self._seam: SeamBlend
        self._position = -1
        with ExitStack() as owned:
            self._playing = owned.enter_context(closing(Prefetcher(folder, video, starts)))
            self._spare = owned.enter_context(closing(Prefetcher(folder, video, starts)))
            self._owned = owned.pop_all()

    def draw(self, step: Step) -> Picture:
        """Raises `TextureError` if the frame store cannot be decoded."""
        # Playing may be taken up in the middle of a jump.
        begins = step.elapsed == 0 or (step.elapsed > 0 and step.position != self._position + 1)
        self._position = step.position
        if step.elapsed >= -_NOTICE_STEPS:
            joining = self._spare.prepare(max(step.other, step.jump.target))
        picture = self._playing.prepare(step.position).result()
        if step.elapsed >= 0:
            self._spare.prepare(step.other + 1)
        if step.lands:
            self._playing, self._spare = self._spare, self._playing
        else:
            self._playing.prepare(step.position + 1)

        if step.cuts:
            return joining.result()
        if step.seam and step.elapsed >= 0:
            if begins:
                self._seam = SeamBlend(step.seam)
            return self._seam.between(picture, joining.result(), step.elapsed)
        if begins:
            self._morph.begin(step.jump.length)
        return self._morph.between(picture, joining.result(), step.blend) if step.elapsed >= 0 else picture

    def close(self) -> None:
        self._owned.close()
