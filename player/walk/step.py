"""What the walk gives for each frame."""

from dataclasses import dataclass

from ..format.graph import CUT, Jump


@dataclass(frozen=True, slots=True)
class Step:
    """What one output frame shows."""

    position: int
    """The frame, as the graph counts them; in a jump, on the side being left."""
    jump: Jump
    """The jump under way, or else the one that comes next."""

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
        """The weight of `other`: 0 outside a jump, strictly between 0 and 1 within. A cut has none."""
        if self.elapsed < 0 or self.cuts:
            return 0.0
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

    def toward(self, following: "Step", phase: float, steps: int) -> tuple[float, float]:
        """`heavier` and `blend` for a picture `phase` of the way to `following`, which is `steps` later."""
        reached = following.blend if following.jump == self.jump and following.elapsed > self.elapsed else 1.0
        blend = self.blend + phase * (reached - self.blend) if self.blend else 0.0
        return (self.other if blend > 0.5 or self.cuts else self.position) + phase * steps, blend
