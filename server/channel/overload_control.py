"""Overload control: lowering the stream's quality while the machine cannot keep up, and raising it again."""

from collections import deque
from typing import NamedTuple

from ...player.video.picture import VideoFormat

_WINDOW_SECONDS = 2.0
# A window is bad with this share of its frames late. On an overloaded machine nearly all are late.
_BAD_SHARE = 0.25
_BAD_WINDOWS, _RECENT_WINDOWS = 3, 5
# A step up is tried after this long without a bad window. Each try that fails, and so is seen, doubles it.
_CALM_SECONDS, _MOST_CALM_SECONDS = 20.0, 3600.0
_TRIAL_SECONDS = 60.0
# And only while encoding takes less than this share of the time, as the step up costs about twice as much.
_MOST_BUSY_SHARE = 0.45
_SIZES, _LEAST_LINES = (3 / 4, 1 / 2, 1 / 3), 240


class QualityLevel(NamedTuple):
    canvas: VideoFormat
    fast_preset: bool
    """Whether the encoder takes its fastest preset."""

    def __str__(self) -> str:
        return f"{self.canvas.width}x{self.canvas.height}{' with the fastest preset' if self.fast_preset else ''}"


class OverloadControl:
    def __init__(self, canvas: VideoFormat, *, adapt: bool) -> None:
        smaller = [canvas.on_screen(round(canvas.height * share)) for share in _SIZES]
        lower = [canvas, *(each for each in smaller if min(each.width, each.height) >= _LEAST_LINES)]
        self._levels = [QualityLevel(canvas, False), *(QualityLevel(each, True) for each in lower if adapt)]
        self.canvas, self.steps_down = canvas, 0
        self._windows: deque[bool] = deque(maxlen=_RECENT_WINDOWS)
        self._seconds = self._late = self._busy = self._calm = 0.0
        self._calm_needed = _CALM_SECONDS
        self._trial = 0.0
        """How much is left of the time in which the last step up has to prove itself."""

    @property
    def level(self) -> QualityLevel:
        return self._levels[self.steps_down]

    def note(self, seconds: float, *, late: bool, busy: float) -> str | None:
        """A frame was shown for `seconds`, and took `busy` to encode. Returns a message if the level changed."""
        self._seconds += seconds
        self._late += seconds * late
        self._busy += busy
        if self._seconds < _WINDOW_SECONDS:
            return None
        bad, headroom = self._late > _BAD_SHARE * self._seconds, self._busy < _MOST_BUSY_SHARE * self._seconds
        self._seconds = self._late = self._busy = 0.0
        self._windows.append(bad)
        self._calm = 0.0 if bad else self._calm + _WINDOW_SECONDS
        if 0 < self._trial <= _WINDOW_SECONDS:
            self._calm_needed = _CALM_SECONDS
        self._trial = max(0.0, self._trial - _WINDOW_SECONDS)

        if sum(self._windows) >= _BAD_WINDOWS - bool(self._trial) and self.steps_down < len(self._levels) - 1:
            if self._trial:
                self._calm_needed = min(2 * self._calm_needed, _MOST_CALM_SECONDS)
            self._step(1, 0.0)
            return f"This machine is not keeping up, so the stream steps down to {self.level}."
        if self.steps_down and headroom and self._calm >= self._calm_needed:
            self._step(-1, _TRIAL_SECONDS)
            return f"This machine has room again, so the stream steps up to {self.level}."
        return None

    def _step(self, down: int, trial: float) -> None:
        self.steps_down += down
        self._trial, self._calm = trial, 0.0
        self._windows.clear()
