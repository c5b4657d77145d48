"""What the walk gives for each frame."""

from dataclasses import dataclass

from ..format.graph import CUT, Jump
from ..format.seam import Seam


@dataclass(frozen=True, slots=True)
class Step:
    """What one output frame shows."""

    position: int
    """The frame, as the graph counts them; in a jump, on the side being left."""
    jump: Jump
    """The jump under way, or else the one that comes next."""
    seam: Seam | None = None
    """That of `jump`, if it has one."""

    @property
    def elapsed(self) -> int:
        """Frames since the jump began; negative before it."""
        return self.position - self.jump.source

    @property
    def other(self) -> int:
        """In a jump, the frame on the side being joined."""
        return self.jump.target + self.elapsed

    @property
    def cuts(self) -> bool:
        """Whether it is a plain cut, which shows `other` alone."""
        return self.elapsed == 0 and self.jump.length == CUT

    @property
    def blend(self) -> float:
        """The share of the picture that is from `other`: strictly between 0 and 1 within a jump, and else 0."""
        if self.elapsed < 0 or self.cuts:
            return 0.0
        if self.seam:
            return float(self.seam.shares[self.elapsed])
        # Half eased: a linear ramp starts with a jolt, and a fully eased one rushes in the middle.
        t = (self.elapsed + 0.5) / self.jump.length
        return (t + t * t * (3 - 2 * t)) / 2

    @property
    def heavier(self) -> int:
        """The frame on the side that weighs more."""
        return self.other if self.blend > 0.5 or self.cuts else self.position

    @property
    def lands(self) -> bool:
        """Whether this is the last step of its jump."""
        return self.elapsed == self.jump.length - 1

    @property
    def heard(self) -> "Step":
        """The step as the clip's sound takes it. In a seam, that fades across only while most of the motion does."""
        if not self.seam:
            return self
        start, stop = self.seam.sound
        fade = Jump(self.jump.source + start, self.jump.target + start, stop - start)
        return Step(self.position, fade) if self.elapsed < stop else Step(self.other, Jump(self.other + 1, 0, 2))

    def toward(self, following: "Step", phase: float, steps: int) -> tuple[float, float]:
        """`heavier` and `blend` for a picture `phase` of the way to `following`, which is `steps` later."""
        reached = following.blend if following.jump == self.jump and following.elapsed > self.elapsed else 1.0
        blend = self.blend + phase * (reached - self.blend) if self.blend else 0.0
        return (self.other if blend > 0.5 or self.cuts else self.position) + phase * steps, blend
