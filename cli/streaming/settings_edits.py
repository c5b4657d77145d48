"""Changing the settings file's document, and leaving its comments and layout."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomlkit

CHANNELS = "channels"


def put_changes(document: tomlkit.TOMLDocument, changes: dict[str, Any], channel: str | None, folder: Path) -> None:
    """Into the section of `channel`, or if the file has none, at the top. Paths are written as from `folder`."""
    sections: Any = document.get(CHANNELS)
    if sections and channel not in sections:
        return  # Someone has taken its section out, or it has just been renamed.
    table = sections[channel] if sections else document
    for name, value in changes.items():
        key = next((key for key in table if key.replace("-", "_") == name), name)
        if value is None:
            table.pop(key, None)
            continue
        if isinstance(table.get(key), tomlkit.items.AoT):
            del table[key]
        table[key] = _written(value, folder)


def _written(value: Any, folder: Path) -> Any:
    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(_written(each, folder) for each in value)
        return array.multiline(any(isinstance(each, dict) for each in value))
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({key: _written(each, folder) for key, each in value.items()})
        return table
    if isinstance(value, Path):
        path = Path(os.path.abspath(value))  # noqa: PTH100 (links stay as they are)
        with suppress(ValueError):
            path = path.relative_to(os.path.abspath(folder))  # noqa: PTH100
        return path.as_posix()
    return int(value) if isinstance(value, float) and value.is_integer() else value


def arrange(document: tomlkit.TOMLDocument, channels: Sequence[str], renamed: dict[str, str]) -> None:
    """Give `channels` sections in that order. Any other sections follow them."""
    old: Any = document.pop(CHANNELS, {})
    sections, table = {renamed.get(name, name): old[name] for name in old}, tomlkit.table(is_super_table=True)
    for name in dict.fromkeys([*channels, *sections]):
        # A section remembers how its name was written, so its lines go into a new one.
        section, before = tomlkit.table(), sections.get(name, {})
        for key, item in before.value.body if isinstance(before, tomlkit.items.Table) else before.items():
            section.append(key, item)
        table[name] = section
    document[CHANNELS] = table
