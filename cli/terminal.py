"""Writing to the terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TextIO


def printable(line: str) -> str:
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in line)


def say(line: str, file: TextIO | None = None) -> None:
    """Print a line that may hold a file's name, whose control characters must not reach the terminal."""
    file = file or sys.stdout
    encoding = file.encoding or "utf-8"
    print(printable(line).encode(encoding, "backslashreplace").decode(encoding), file=file, flush=True)


@contextmanager
def progress_bars() -> Iterator[Callable[[str, float], None]]:
    """A progress callback that draws a bar for each piece of work, or in a log, writes a line."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskID, TaskProgressColumn, TextColumn, TimeRemainingColumn

    console = Console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    bars = Progress(*columns, TimeRemainingColumn(elapsed_when_finished=True), console=console, refresh_per_second=5)
    tasks: dict[str, TaskID] = {}

    def report(work: str, done: float) -> None:
        if work not in tasks:
            tasks[work] = bars.add_task(printable(work), total=1)
            if console.is_terminal:
                bars.start()
            else:
                say(f"{work}...", sys.stderr)
        bars.update(tasks[work], completed=done)

    try:
        yield report
    finally:
        if tasks and console.is_terminal:
            bars.stop()
