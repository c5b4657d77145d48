"""Following the beat of an Ableton Link session."""

import asyncio
import logging

from ...player.audio.beats.tempo import Tempo
from ..channel.channel import Channel

_POLL_SECONDS, _PATIENCE_SECONDS = 0.1, 3.0
_BAR = 4
_log = logging.getLogger(__name__)


async def follow_link(channel: Channel) -> None:
    """Until cancelled. It steers only while the session has another peer, and never changes the session's tempo."""
    try:
        import aalink
    except (ImportError, OSError):
        _log.warning("Ableton Link needs an extra: pip install aalink. The picture plays on without it.")
        return
    link = aalink.Link(120)
    link.quantum, link.enabled = _BAR, True
    sources, met_at, told = channel.tempo_sources, channel.clock.seconds(), False
    try:
        while True:
            now = channel.clock.seconds()
            if link.num_peers:
                if not sources.link:
                    _log.info("Following Ableton Link.")
                period, (place, within) = 60 / link.tempo, divmod(link.phase, 1)
                sources.link, met_at, told = Tempo(period, now - within * period, int(place), _BAR), now, False
            else:
                sources.link = None
                if not told and now - met_at > _PATIENCE_SECONDS:
                    _log.warning("Ableton Link has no peer. Turn Link on in the other program, on the same network.")
                    told = True
            await asyncio.sleep(_POLL_SECONDS)
    finally:
        link.enabled, sources.link = False, None
