"""Drawing a jump, small, and judging its pixels."""

import threading
from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..format.checked_jumps import Finding
from ..format.graph import CUT, Jump
from ..format.seam import Seam
from ..format.small_frames import SmallFrames
from ..video.picture import Image, Picture, resize
from ..walk.step import Step
from .ghosts import MARGIN, ghosts, rgb_stack
from .morph import Morph
from .seam_blend import SeamBlend

# How much a clip's own restlessness excuses: in solid things, to tell whether it is fluid, and if it is.
_SOLID, _PROBE, _FLUID = 0.7, 1.5, 3.0
# A clip is fluid if that second allowance leaves at most these shares of its ghosts, and this many blocks.
_LEFT_BY_BOTH, _LEFT_BY_EITHER, _STRAY_BLOCKS = 0.4, 0.03, 0.5
# A flaw of 1 is this many ghost blocks at the worst moment, or about one block for two seconds.
_PEAK_BLOCKS, _USUAL_BLOCKS = 10.0, 576


class JumpCheck:
    """For the jumps among `frames`. `mean` is the clip's mean luma. Threads may share it."""

    def __init__(self, frames: SmallFrames, mean: Image, *, fluid: bool = False) -> None:
        self.frames, self.fluid = frames, fluid
        self._mean = resize(mean, (frames.video.width, frames.video.height))
        self._own = threading.local()

    @property
    def _morph(self) -> Morph:
        if not hasattr(self._own, "morph"):
            self._own.morph = Morph(self._mean)
        morph: Morph = self._own.morph
        return morph

    def learn(self, morphs: Sequence[Jump]) -> list[Finding]:
        """Find from a few typical `morphs` whether the clip is `fluid`, and then `estimate` them."""
        if not morphs:
            return []
        middles = [self._middle(jump) for jump in morphs]
        plain, by_both, by_either = (
            sum(float(ghosts(*each, masking, either=either).sum()) for each in middles) / len(morphs)
            for masking, either in ((0.0, False), (_PROBE, False), (_PROBE, True))
        )
        # A fast car is restless too, but only on its own side of the jump.
        restless = by_both <= _LEFT_BY_BOTH * plain and by_either <= _LEFT_BY_EITHER * plain + _STRAY_BLOCKS
        self.fluid = plain > _STRAY_BLOCKS and restless
        return [self._estimated(jump, middle) for jump, middle in zip(morphs, middles, strict=True)]

    def estimate(self, jump: Jump) -> Finding:
        """Of a morph, from its middle alone, where its sides are mixed the most."""
        return Finding(0) if jump.length == CUT else self._estimated(jump, self._middle(jump))

    def judge(self, jump: Jump, drawn: list[Picture]) -> Finding:
        """Of the frames that `draw` gave."""
        a, b = (rgb_stack(self.frames.run(side, -1 - MARGIN, jump.length + 1 + MARGIN)) for side in jump[:2])
        return self._finding(ghosts(rgb_stack(drawn), a, b, self._masking, either=self.fluid))

    def draw(self, jump: Jump, seam: Seam | None = None) -> list[Picture]:
        """The whole jump, with the frames before and after it."""
        a, b = (self.frames.run(side, -1, jump.length + 1) for side in jump[:2])
        if seam:
            blend = SeamBlend(seam)
            inner = [blend.between(a[1 + frame], b[1 + frame], frame) for frame in range(jump.length)]
        else:
            inner = self._morphed(jump, range(jump.length))
        return [a[0], *inner, b[-1]]

    def _morphed(self, jump: Jump, frames: range) -> list[Picture]:
        a, b = (self.frames.run(side, frames.start, frames.stop) for side in jump[:2])
        if jump.length == CUT:
            return b
        (morph := self._morph).begin(jump.length)
        return [morph.between(x, y, Step(jump.source + t, jump).blend) for t, x, y in zip(frames, a, b, strict=True)]

    def _middle(self, jump: Jump) -> tuple[Image, Image, Image]:
        two = range(jump.length // 2 - 1, jump.length // 2 + 1)
        a, b = (rgb_stack(self.frames.run(side, two.start - MARGIN, two.stop + MARGIN)) for side in jump[:2])
        return rgb_stack(self._morphed(jump, two)), a, b

    @property
    def _masking(self) -> float:
        return _FLUID if self.fluid else _SOLID

    def _estimated(self, jump: Jump, middle: tuple[Image, Image, Image]) -> Finding:
        blends = np.array([Step(jump.source + t, jump).blend for t in range(jump.length)], np.float32)
        found = ghosts(*middle, self._masking, either=self.fluid)
        return self._finding(found * np.square(4 * blends * (1 - blends))[:, None, None])

    def _finding(self, found: Floats) -> Finding:
        # A clip that is smaller than the check has fewer blocks, each of which is more of it.
        counts = found.sum(axis=(1, 2)) * max(1.0, _USUAL_BLOCKS / found[0].size) ** 0.5
        lasting = np.sqrt(np.maximum(counts - 0.5, 0)).sum() / float(self.frames.video.fps)
        weights = found.sum(axis=0) + 1e-9
        y, x = np.meshgrid(*((np.arange(side) + 0.5) / side for side in weights.shape), indexing="ij")
        across, down = (float(np.average(each, weights=weights)) for each in (x, y))
        spread = float(np.average((x - across) ** 2 + (y - down) ** 2, weights=weights)) ** 0.5
        return Finding(float(counts.max() / _PEAK_BLOCKS + lasting), across, down, spread)
