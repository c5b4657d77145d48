"""Adding a texture's slow stages while it plays."""

import asyncio
import logging
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from pathlib import Path

from ...player.errors import NeverloopError, TextureError
from ...player.format.contents import Contents
from ...player.format.manifest import read_manifest
from ...player.progress import Progress
from ..channel.playlist import Entry, Playlist
from .worker import REPORT, Job, worker

Finisher = Callable[[Path, bool, Progress], None]
"""Adds stages to the texture in a folder: if told to, only the seams. It is pickled, and run in a child."""

# The first picture comes first. New uploads are looked for as often.
_PAUSE_SECONDS = 3.0
_JOB = Job("adds seams, modes and variants", TextureError)
_log = logging.getLogger(__name__)


async def finish_textures(playlist: Playlist, finisher: Finisher, turn: asyncio.Lock) -> None:
    """Finish the entries that are `unfinished`, one at a time and for ever. All get seams before any gets more."""
    seamed: set[Entry] = set()
    while True:
        for entry in playlist.entries:
            entry.coming = "Waiting" if entry.unfinished else None
        await asyncio.sleep(_PAUSE_SECONDS)
        if waiting := [entry for entry in playlist.entries if entry.unfinished]:
            seamed |= {entry for entry in waiting if entry.texture.checked}
            entry = min(waiting, key=lambda entry: (entry in seamed, entry is not playlist.current))
            async with turn:
                await _add_stages(entry, finisher, only_seams=entry not in seamed)
            seamed.add(entry)


async def _add_stages(entry: Entry, finisher: Finisher, *, only_seams: bool) -> None:
    """`entry` gets each stage as soon as it is committed."""

    async def take_up() -> None:
        with suppress(TextureError):
            if (await asyncio.to_thread(read_manifest, entry.texture.folder)).stages != entry.texture.manifest.stages:
                entry.texture = await asyncio.to_thread(Contents, entry.texture.folder)

    try:
        async with worker(_JOB, background=True) as child:
            child.only_when_idle()
            reports: AsyncIterator[tuple[str, float]] = child.run(finisher, entry.texture.folder, only_seams, REPORT)
            async for work, _ in reports:
                if work != entry.coming:
                    entry.coming = work
                    await take_up()
        entry.texture = await asyncio.to_thread(Contents, entry.texture.folder)
        entry.unfinished = only_seams
    except NeverloopError as error:
        _log.warning("%s %s plays on with what it has.", error, entry.name)
        entry.unfinished = False
        return
    if not only_seams:
        modes, variants = ", ".join(entry.texture.graphs), len(entry.texture.variants)
        _log.info("%s now has its modes (%s) and %d variants.", entry.name, modes, variants)
    elif entry.texture.graph.seams:
        _log.info("%s now has its seams.", entry.name)
