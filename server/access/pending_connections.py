"""Connections that are open and have not yet done anything."""

from collections.abc import Callable

from .rate_limit import household

_Dismiss = Callable[[], None]


class Lobby:
    """When it is full, the address with the most waiting loses its oldest. So a flood cannot shut others out."""

    def __init__(self, room: int) -> None:
        self._room = room
        self._waiting: dict[str, dict[_Dismiss, None]] = {}
        self._homes: dict[_Dismiss, str] = {}

    def enter(self, address: str, dismiss: _Dismiss) -> None:
        """`dismiss` stands for the connection, and is called if it has to go."""
        self.leave(dismiss)
        if len(self._homes) >= self._room:
            busiest = max(self._waiting.values(), key=len)
            oldest = next(iter(busiest))
            self.leave(oldest)
            oldest()
        self._homes[dismiss] = home = household(address)
        self._waiting.setdefault(home, {})[dismiss] = None

    def leave(self, dismiss: _Dismiss) -> None:
        if (home := self._homes.pop(dismiss, None)) is not None:
            del self._waiting[home][dismiss]
            if not self._waiting[home]:
                del self._waiting[home]
