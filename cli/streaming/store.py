"""Where a running server's changes go: into its settings file, or into memory until they are to be kept."""

import itertools
import logging
import shlex
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import tomlkit
import typer

from ...player.files import replacing
from ...server.venue.config import ONLY_CHANNEL
from .settings_edits import arrange, put_changes
from .settings_file import SettingsFile

_log = logging.getLogger(__name__)


class SettingsStore:
    """A `Store`. With no `path`, its document begins with the options that were `typed`."""

    def __init__(self, path: Path | None, typed: dict[str, Any], command: str) -> None:
        self.path, self._command, self._lock = path, command, threading.Lock()
        self._folder, self._document = path.parent if path else Path(), tomlkit.document()
        put_changes(self._document, typed, None, self._folder)

    def _edit(self, change: Callable[[tomlkit.TOMLDocument], None]) -> None:
        with self._lock:
            if self.path:
                SettingsFile(self.path).edit(change)
            else:
                change(self._document)

    def save(self, channel: str, changes: dict[str, Any]) -> None:
        self._edit(lambda document: put_changes(document, changes, channel, self._folder))

    def arrange(self, channels: Sequence[str], renamed: dict[str, str]) -> None:
        if list(channels) != [ONLY_CHANNEL] or any(old != new for old, new in renamed.items()):
            self._edit(lambda document: arrange(document, channels, renamed))

    def keep(self) -> Path:
        with self._lock:
            if self.path is None:
                names = (f"neverloop{f'-{count}' if count > 1 else ''}.toml" for count in itertools.count(1))
                path = next(path for path in map(Path, names) if not path.exists())
                with replacing(path) as draft:
                    draft.chmod(0o600)  # It may hold tokens.
                    draft.write_text(self._document.as_string(), "utf-8", "replace")
                self.path = path
                again = f"neverloop {self._command} --config {shlex.quote(str(path.absolute()))}"
                _log.info("The settings are kept. Next time, start with: %s", again)
        return self.path.with_name(f"{self.path.stem}-clips")


def typed_options(context: typer.Context) -> dict[str, Any]:
    """Those on the command line, as a settings file has them."""

    def plain(value: Any) -> Any:
        if isinstance(value, range):
            return f"{value[0]}-{value[-1]}"
        return list(map(plain, value)) if isinstance(value, list | tuple) else value

    sources = {name: context.get_parameter_source(name) for name in context.params}
    typed = (name for name, source in sources.items() if source and source.name == "COMMANDLINE")
    return {name: plain(context.params[name]) for name in typed if name not in ("config", "open")}
