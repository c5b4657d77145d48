"""How long work tells its caller where it is."""

from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Called with the name of the work in hand and how much of it is done, from 0 to 1."""


def silent(_work: str, _done: float) -> None:
    """The `Progress` that tells nobody."""
