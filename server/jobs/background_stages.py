"""Adding a texture's slow stages while it plays."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import suppress

from ...player.errors import NeverloopError, TextureError
from ...player.format.contents import Contents
from ...player.format.manifest import read_manifest
from ..channel.playlist import BackgroundStages, Entry
from .worker import REPORT, Job, worker

# The first picture comes first.
_HEAD_START_SECONDS = 3.0
_JOB = Job("adds modes and variants", TextureError)
_log = logging.getLogger(__name__)


async def finish(entry: Entry, background_stages: BackgroundStages) -> None:
    """`entry` gets each stage as soon as it is committed."""

    async def take_up() -> None:
        with suppress(TextureError):
            if (await asyncio.to_thread(read_manifest, entry.texture.folder)).stages != entry.texture.manifest.stages:
                entry.texture = await asyncio.to_thread(Contents, entry.texture.folder)

    entry.coming = "Starting"
    try:
        await asyncio.sleep(_HEAD_START_SECONDS)
        async with worker(_JOB, background=True) as child:
            child.only_when_idle()
            reports: AsyncIterator[tuple[str, float]] = child.run(background_stages, REPORT)
            async for work, _ in reports:
                if work != entry.coming:
                    entry.coming = work
                    await take_up()
        entry.texture = await asyncio.to_thread(Contents, entry.texture.folder)
        modes, variants = ", ".join(entry.texture.graphs), len(entry.texture.variants)
        _log.info("%s now has its modes (%s) and %d variants.", entry.name, modes, variants)
    except NeverloopError as error:
        _log.warning("%s It plays on with what it has.", error)
    finally:
        entry.coming = None
