"""Which MIDI message works which control. The page has the devices; the server only keeps this table."""

import re
from collections.abc import Iterable

from ...player.errors import SettingError
from .controls import CONTROLS

_MESSAGE = re.compile(r"(cc|note) (1[0-6]|[1-9]):(12[0-7]|1[01][0-9]|[1-9]?[0-9])")


def with_binding(bindings: dict[str, str], control: str, message: str | None) -> dict[str, str]:
    """A message works one control at most. Raises `SettingError`."""
    if control not in CONTROLS:
        raise SettingError(f"There is no control called {control[:80]!r}. The controls are: {', '.join(CONTROLS)}.")
    if message is not None and not _MESSAGE.fullmatch(message):
        raise SettingError(
            f"{message[:80]!r} is not a MIDI message. Write its kind, channel and number, as in cc 1:74 or note 10:36."
        )
    others = {name: each for name, each in bindings.items() if name != control and each != message}
    return others | ({control: message} if message else {})


def parse_bindings(lines: Iterable[str]) -> dict[str, str]:
    """From lines like `variety = cc 1:74`. Raises `SettingError`."""
    bindings: dict[str, str] = {}
    for line in lines:
        control, _, message = line.partition("=")
        bindings = with_binding(bindings, control.strip(), " ".join(message.lower().split()))
    return bindings
