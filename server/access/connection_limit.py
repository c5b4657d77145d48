"""The connection limit: how many viewers may be connected at once."""

from collections.abc import Iterator
from contextlib import contextmanager

from ..errors import RequestError


class ConnectionLimit:
    def __init__(self, count: int) -> None:
        self.count, self.taken = count, 0

    @contextmanager
    def slot(self) -> Iterator[None]:
        """Raises `RequestError` if none is free."""
        if self.taken >= self.count:
            raise RequestError(503, "The server has as many viewers as it takes. Try again later.")
        self.taken += 1
        try:
            yield
        finally:
            self.taken -= 1
