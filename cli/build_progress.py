"""One progress display for a whole build, with the time left."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from .terminal import printable, say

# Until this many seconds of work are done, the machine is partly taken to be like the one that the guesses are for.
_PRIOR_SECONDS = 8.0
# A step that has not reported for this long is no longer named.
_RECENT_SECONDS = 1.5


class WholeProgress:
    """Adds the steps up. It calls `show` with those under way, the share of all that is done, and the seconds left."""

    def __init__(
        self, show: Callable[[list[str], float, float], None], clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._show, self._clock, self._start = show, clock, clock()
        self._seconds: Callable[[str], float] = lambda _: 1.0
        self._expected: list[str] = []
        self._done: dict[str, float] = {}
        self._heard: dict[str, float] = {}
        self._share, self._worked = 0.0, 0.0

    def expect(self, steps: list[str], seconds: Callable[[str], float]) -> None:
        self._expected, self._seconds = steps, seconds
        self._done = {step: done if step in steps else 1.0 for step, done in self._done.items()}

    def __call__(self, work: str, done: float) -> None:
        now, before = self._clock(), self._done.get(work, 0.0)
        self._done[work], self._heard[work] = max(done, before), now
        gained = self._seconds(work) * max(done - before, 0)
        left = sum(self._seconds(step) * (1 - self._done.get(step, 0)) for step in {*self._expected, *self._done})
        # Work that was not foreseen slows the bar down, and never sets it back.
        self._share += (1 - self._share) * gained / max(gained + left, 1e-9)
        self._worked += gained
        pace = (now - self._start + _PRIOR_SECONDS) / (self._worked + _PRIOR_SECONDS)
        recent = (step for step, at in self._heard.items() if now - at < _RECENT_SECONDS)
        self._show([step for step in recent if step == work or self._done[step] < 1], self._share, left * pace)


def time_left(seconds: float) -> str:
    if seconds < 5:
        return "a moment left"
    return f"about {5 * round(seconds / 5)} s left" if seconds < 92.5 else f"about {round(seconds / 60)} min left"


@contextmanager
def build_progress() -> Iterator[WholeProgress]:
    """One bar; or in a log, a line for each step."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn
    from rich.table import Column

    console, told = Console(stderr=True), set[str]()
    names = TextColumn("{task.description}", markup=False, table_column=Column(no_wrap=True, ratio=1))
    columns = BarColumn(20), TaskProgressColumn(), TextColumn("{task.fields[left]:<17}"), names
    bar = Progress(*columns, console=console, refresh_per_second=4, transient=True, expand=True)
    task = bar.add_task("", total=1, left="")

    def show(steps: list[str], share: float, seconds: float) -> None:
        if console.is_terminal:
            bar.update(task, completed=share, left=time_left(seconds), description=printable(", ".join(steps)))
            bar.start()
        for step in [] if console.is_terminal else steps:
            if step not in told:
                told.add(step)
                say(f"[{share:.0%}, {time_left(seconds)}] {step}...", sys.stderr)

    try:
        yield WholeProgress(show)
    finally:
        if console.is_terminal:
            bar.stop()
