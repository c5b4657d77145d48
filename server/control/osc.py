"""The controls over Open Sound Control. It has no passwords, so whoever reaches its port may use them."""

import asyncio
import logging
import math
import re
import socket
from collections.abc import Callable
from typing import Any

from pythonosc.osc_message import OscMessage
from pythonosc.osc_packet import OscPacket

from ...player.errors import NeverloopError, SettingError, reason
from ..errors import ListenError
from .controller import Controller
from .controls import CONTROLS, Control

PREFIX = "/neverloop/"
_CHANNEL = re.compile(rf"(?:c/)?([^/]+)/((?:{'|'.join(CONTROLS)})(?:/.*)?)")
_QUIET_SECONDS = 5.0
_MAX_MESSAGES = 64
_log = logging.getLogger(__name__)


def osc_socket(host: str, port: int) -> socket.socket:
    """Raises `ListenError`."""
    try:
        family, kind, _, _, address = min(socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM))
        claimed = socket.socket(family, kind)
        try:
            claimed.bind(address)
        except OSError:
            claimed.close()
            raise
    except (OSError, UnicodeError) as error:
        raise ListenError(
            f"Cannot listen for OSC on {host} port {port}: {reason(error)}. Choose another --osc-port or --osc-host."
        ) from None
    return claimed


class Osc(asyncio.DatagramProtocol):
    """Nothing is answered. A bundle acts at once, whatever its time tag."""

    def __init__(self, find: Callable[[str | None], Controller]) -> None:
        """`find` gives the controller of the channel of that name, or for None that of the first."""
        self._find, self._told_at = find, -math.inf

    def datagram_received(self, data: bytes, addr: Any) -> None:
        try:
            messages = _parsed(data)
        except Exception:  # The parser can raise any exception on bad bytes.
            return self._tell("A packet is not OSC. Check what is sending to this port.")
        for message in messages:
            try:
                self._obey(message.address, next(iter(message.params), None))
            except NeverloopError as error:
                self._tell(str(error))

    def _tell(self, fault: str) -> None:
        if (now := asyncio.get_running_loop().time()) - self._told_at > _QUIET_SECONDS:
            self._told_at = now
            _log.warning("OSC: %s", fault)
            _log.debug("OSC was refused here.", exc_info=True)

    def _obey(self, address: str, value: Any) -> None:
        channel, rest = None, address.removeprefix(PREFIX)
        if found := _CHANNEL.fullmatch(rest):
            channel, rest = found.groups()
        controller, (name, _, form) = self._find(channel), rest.partition("/")
        control = CONTROLS.get(name) if address.startswith(PREFIX) else None
        if control is None or form not in ("", "step", *(["fader"] if control.fader else [])):
            raise SettingError(f"There is no address {address[:80]!r}. Use {PREFIX} and one of: {', '.join(CONTROLS)}.")
        if isinstance(value, float) and math.isfinite(value):
            value = float(f"{value:.6g}")  # OSC's floats have 32 bits, so 0.7 arrives as 0.699999988.
        if form == "step":
            controller.step(name, 1 if value is None else round(min(max(_number(address, value), -1000), 1000)))
        elif control.fader and form:
            low, high = control.fader
            controller.change({name: round(low + (high - low) * min(max(_number(address, value), 0), 1), 6)})
        elif control.kind == "action":
            if value != 0:  # A button sends 1 when it is pressed, and 0 when it is let go.
                controller.act(name)
        elif control.kind == "texture":
            controller.play(value)
        elif value is None and control.kind in ("switch", "choice"):
            controller.step(name, 1)
        elif value is None:
            raise SettingError(f"{address} needs a value. Send it as the first argument.")
        else:
            controller.change({name: _typed(control, value)})


def _parsed(data: bytes) -> list[OscMessage]:
    """An impulse (`,I`) comes out as no argument, which is a press of a button."""
    # python-osc reports a type that it does not know by `logging.warning`, which gives a root logger that has no
    # handler one that prints.
    logging.root.addHandler(quiet := logging.NullHandler())
    try:
        return [timed.message for timed in OscPacket(data).messages[:_MAX_MESSAGES]]
    finally:
        logging.root.removeHandler(quiet)


def _number(address: str, value: Any) -> float:
    if not isinstance(value, int | float) or not math.isfinite(value):
        raise SettingError(f"{address} takes a number. Send a float or an integer.")
    return value


def _typed(control: Control, value: Any) -> Any:
    """Many controllers can send nothing but numbers."""
    if control.kind == "switch" and value in (0, 1):
        return bool(value)
    if control.choices and value in range(1, len(control.choices) + 1):
        return control.choices[int(value) - 1]
    return value
