"""The controller, which applies controls to a channel."""

import asyncio
import logging
from collections.abc import Callable
from typing import Any

from ...player.errors import NeverloopError, SettingError
from ..channel.channel import Channel
from .controls import CONTROLS

# A fader sends many values a second; they are saved this often.
_KEEP_SECONDS = 0.3
_log = logging.getLogger(__name__)


class Controller:
    """Whatever changes something raises `SettingError`, and then changes nothing."""

    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._unkept: dict[str, Any] = {}
        self._changed = asyncio.Event()

    def change(self, changes: dict[str, Any]) -> None:
        channel = self._channel
        settings = channel.settings.changed(changes)
        if "mode" in changes:
            channel.playlist.check_mode(settings.mode)
        channel.settings = settings
        self._used({name: getattr(settings, name) for name in changes})

    def step(self, name: str, by: int) -> None:
        """Move a setting by so many of its steps, as far as it goes. A choice wraps around."""
        control, channel = CONTROLS.get(name), self._channel
        if control is None or control.kind in ("action", "texture"):
            known = ", ".join(type(channel.settings).model_fields)
            raise SettingError(f"There is no setting called {name[:80]!r}. The settings are: {known}.")
        value = getattr(channel.settings, name)
        if control.kind == "choice":
            entry = channel.playlist.current
            modes = list(entry.texture.graphs)
            value = modes[(modes.index(entry.mode(value)) + by) % len(modes)]
        elif control.kind == "switch":
            value ^= bool(by % 2)
        else:
            assert control.step and control.minimum is not None and control.maximum is not None
            value = min(max(round(value + by * control.step, 6), control.minimum), control.maximum)
        self.change({name: value})

    def act(self, name: str) -> None:
        playlist = self._channel.playlist
        if name == "jump":
            self._channel.producer.jump()
            return self._used({})
        {"next": playlist.next, "previous": playlist.previous}[name](shuffle=self._channel.settings.shuffle)
        self._used({"first": playlist.current.name})

    def play(self, wanted: object) -> None:
        playlist = self._channel.playlist
        playlist.play(playlist.find(wanted))
        self._used({"first": playlist.current.name})

    def _used(self, changes: dict[str, Any]) -> None:
        self._channel.attend()
        if changes:
            self._unkept |= changes
            self._changed.set()

    async def keep(self, write: Callable[[dict[str, Any]], None]) -> None:
        """Hand changes to `write`, which may block, until cancelled. Those that it fails on are handed again."""
        told = False
        try:
            while True:
                await self._changed.wait()
                self._changed.clear()
                changes = dict(self._unkept)
                try:
                    await asyncio.to_thread(write, changes)
                    self._unkept = {name: value for name, value in self._unkept.items() if self._changed.is_set()}
                    told = False
                except NeverloopError as error:
                    if not told:
                        _log.warning("%s Until then, changes last only while the server runs.", error)
                    told = True
                await asyncio.sleep(_KEEP_SECONDS)
        finally:
            if self._unkept and not told:
                try:
                    write(self._unkept)
                except NeverloopError as error:
                    _log.warning("%s", error)
