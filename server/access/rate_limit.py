"""Rate limiting for each client address. The caller passes in the time."""

import ipaddress
from collections import OrderedDict
from contextlib import suppress

_REMEMBERED = 10_000


def client_key(address: str) -> str:
    """What counts as one address. An IPv6 machine has a whole /64 to pick from."""
    with suppress(ValueError):
        if ":" in address:
            found = ipaddress.IPv6Address(address)
            return str(found.ipv4_mapped or ipaddress.IPv6Network((int(found), 64), strict=False))
    return address


class RateLimit:
    """A token bucket for each address: `burst` at once, and then `a_second`."""

    def __init__(self, a_second: float, burst: int) -> None:
        self.a_second, self._burst = a_second, burst
        self._buckets: OrderedDict[str, tuple[float, float]] = OrderedDict()

    def allows(self, address: str, now: float) -> bool:
        left, then = self._buckets.pop(key := client_key(address), (self._burst, now))
        left = min(left + (now - then) * self.a_second, self._burst)
        self._buckets[key] = left - (left >= 1), now
        if len(self._buckets) > _REMEMBERED:
            self._buckets.popitem(last=False)
        return left >= 1
