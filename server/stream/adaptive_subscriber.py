"""A viewer that moves between the tiers of the stream."""

from ..channel.clock import Clock
from .bitrate_adaptation import Reception
from .encoded_stream import Feed, Viewer


class Tiered(Viewer):
    """Takes whichever of `tiers` its link can, from `start` to `stop`."""

    def __init__(self, tiers: list[Feed], clock: Clock) -> None:
        self._tiers, self._clock = tiers, clock
        self._reception = Reception(len(tiers), clock.seconds())
        self._feed: Feed | None = None
        """The one that is being sent."""
        self._joined: set[Feed] = set()

    def start(self) -> None:
        self._keep({self._tiers[0]})

    def stop(self) -> None:
        self._keep(set())

    def begin(self, feed: Feed) -> None:
        self._feed = feed
        self._keep({feed})

    def _follow_reception(self, *, at_once: bool) -> None:
        """Unless `at_once`, the old tier plays until the new one begins."""
        wanted = self._tiers[self._reception.tier]
        self._keep({wanted, *({self._feed} & self._joined if self._feed and not at_once else ())})

    def _keep(self, feeds: set[Feed]) -> None:
        for feed in feeds - self._joined:
            feed.join(self)
        for feed in self._joined - feeds:
            feed.leave(self)
        self._joined = feeds
