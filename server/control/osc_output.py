"""Sending beats, tempo and level by Open Sound Control, for lights."""

import asyncio
import socket
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from pythonosc.osc_message_builder import OscMessageBuilder

from ...player.errors import SettingError, reason
from ..channel.channel import Channel

_LEVEL_SECONDS = 1 / 30
# The estimate of a beat moves about a little, so one that has just passed may not have been sent.
_GRACE_SECONDS = 0.07


class Destination(NamedTuple):
    family: int
    address: Any


def destination(text: str) -> Destination:
    """Raises `SettingError`."""
    try:
        parts = urlsplit(f"//{text}")
        if not (parts.hostname and parts.port):
            raise ValueError("it has no host or no port")
        family, _, _, _, address = min(socket.getaddrinfo(parts.hostname, parts.port, type=socket.SOCK_DGRAM))
    except (OSError, ValueError) as error:
        raise SettingError(f"Cannot send OSC to {text!r}: {reason(error)}. Write it like 127.0.0.1:9001.") from None
    return Destination(family, address)


async def send_osc(
    channel: Channel, level: Callable[[], float], destinations: Sequence[Destination], prefix: Callable[[], str]
) -> None:
    """Until cancelled. Nobody need be listening."""
    with ExitStack() as owned:
        sockets = [owned.enter_context(socket.socket(each.family, socket.SOCK_DGRAM)) for each in destinations]
        for each in sockets:
            each.setblocking(False)
            each.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)

        def send(name: str, value: float) -> None:
            (message := OscMessageBuilder(f"{prefix()}{name}")).add_arg(value)
            for each, (_, address) in zip(sockets, destinations, strict=True):
                with suppress(OSError):
                    each.sendto(message.build().dgram, address)

        last, had_tempo = -1e9, False
        while True:
            now, pause = channel.clock.seconds(), _LEVEL_SECONDS
            send("level", level())
            if found := channel.tempo():
                tempo = found[1].since(-channel.settings.delay_ms / 1000 - _GRACE_SECONDS)
                if (due := tempo.beat - _GRACE_SECONDS) > 0.002:
                    pause = min(pause, due)
                elif now - last > tempo.period / 2:
                    send("beat", tempo.place + 1)
                    send("tempo", round(tempo.bpm, 2))
                    last = now
            elif had_tempo:
                send("tempo", 0.0)
            had_tempo = found is not None
            await asyncio.sleep(pause)
