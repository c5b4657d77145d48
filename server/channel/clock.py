"""A channel's time."""

import asyncio
import time


class Clock:
    def __init__(self) -> None:
        self._origin, self._wall_origin = time.monotonic(), time.time()

    def seconds(self) -> float:
        """Since the channel's start, from which all its timestamps count."""
        return time.monotonic() - self._origin

    async def sleep_until(self, seconds: float) -> None:
        await asyncio.sleep(seconds - self.seconds())

    def wall_time(self, seconds: float) -> float:
        """A reading as Unix time. It does not follow changes to the system's clock."""
        return self._wall_origin + seconds
