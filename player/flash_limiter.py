"""Keeping speed and jumps from making the picture flash dangerously."""

import math

from .video.flashes import SAFE_TRANSITIONS, FlashCounter, picture_levels
from .video.picture import Picture

# Near the limit, the clip is not played faster than it was filmed for this long.
_CAUTION_SECONDS = 3.0


class FlashLimiter:
    """A clip that has more transitions a second by itself, `own`, is kept to those."""

    def __init__(self, fps: float, own: int | None) -> None:
        self._fps, self._counter = fps, FlashCounter(fps)
        self._most, self._learns = max(SAFE_TRANSITIONS, own or 0), own is None
        self._cautious = self._as_filmed = 0

    @property
    def top_speed(self) -> float:
        """Keeping to it makes it rare that a picture is refused."""
        return 1.0 if self._cautious > 0 else math.inf

    def admits(self, picture: Picture, *, as_filmed: bool) -> bool:
        """If not, show the picture before again. A frame is `as_filmed` outside a jump, at a speed of up to 1."""
        self._as_filmed = self._as_filmed + 1 if as_filmed else 0
        # A texture that was never measured shows what it does by itself as it plays.
        free = self._learns and self._as_filmed > self._fps
        count = self._counter.next(picture_levels(picture), math.inf if free else self._most)
        self._cautious = round(_CAUTION_SECONDS * self._fps) if count >= self._most - 1 else self._cautious - 1
        self._most = max(self._most, count) if free else self._most
        return count <= self._most
