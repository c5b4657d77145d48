"""A limit on pending connections: those that are open but have not yet made a request or finished connecting."""

from collections.abc import Callable

from .rate_limit import client_key

_Close = Callable[[], None]


class PendingConnections:
    """When it is full, the address with the most waiting loses its oldest. So a flood cannot shut others out."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._waiting: dict[str, dict[_Close, None]] = {}
        self._clients: dict[_Close, str] = {}

    def add(self, address: str, close: _Close) -> None:
        """`close` identifies the connection, and is called if the connection is evicted."""
        self.remove(close)
        if len(self._clients) >= self._limit:
            busiest = max(self._waiting.values(), key=len)
            oldest = next(iter(busiest))
            self.remove(oldest)
            oldest()
        self._clients[close] = client = client_key(address)
        self._waiting.setdefault(client, {})[close] = None

    def remove(self, close: _Close) -> None:
        if (client := self._clients.pop(close, None)) is not None:
            del self._waiting[client][close]
            if not self._waiting[client]:
                del self._waiting[client]
