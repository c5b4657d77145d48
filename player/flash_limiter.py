"""Keeping speed and jumps from making the picture flash dangerously."""

import math

from .video.flashes import SAFE_TRANSITIONS, FlashCounter, picture_levels
from .video.picture import Picture

# Near the limit, the clip is not played faster than it was filmed for this long.
_CAUTION_SECONDS = 3.0


class FlashLimiter:
    """For a clip that has `own` transitions a second by itself, if that is known.

    One that is unsafe by itself, as a fire can be, is only kept from being played faster. Holding its pictures would
    make it stutter, and still not make it safe.
    """

    def __init__(self, fps: float, own: int | None) -> None:
        self._fps, self._counter = fps, FlashCounter(fps)
        self._most = max(SAFE_TRANSITIONS, own or 0)
        self._cautious = self._as_filmed = 0

    @property
    def top_speed(self) -> float:
        """Keeping to it makes it rare that a picture is refused."""
        return 1.0 if self._cautious > 0 else math.inf

    def admits(self, picture: Picture, *, as_filmed: bool) -> bool:
        """If not, show the picture before again. A frame is `as_filmed` outside a jump, at a speed of up to 1."""
        self._as_filmed = self._as_filmed + 1 if as_filmed else 0
        natural, safe = self._as_filmed > self._fps, self._most == SAFE_TRANSITIONS
        count = self._counter.next(picture_levels(picture), self._most if safe and not natural else math.inf)
        if natural:
            self._most = max(self._most, count)
        self._cautious = round(_CAUTION_SECONDS * self._fps) if count >= self._most - safe else self._cautious - 1
        return count <= self._most or not safe
