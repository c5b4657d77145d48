"""What `inspect` would say of a texture, found in a child process, as it draws jumps."""

import asyncio
import logging
from collections.abc import Iterator
from pathlib import Path
from weakref import WeakKeyDictionary

from pydantic import BaseModel

from ...player.errors import NeverloopError, TextureError
from ...player.format.contents import Contents
from .worker import Job, worker

_JOB = Job("judges the clips", TextureError)
_log = logging.getLogger(__name__)


class Verdict(BaseModel):
    quality: str
    meaning: str
    notes: list[str] = []


def _judged(folder: Path) -> Iterator[Verdict]:
    from ...player.report.summary import describe

    facts = describe(Contents(folder))
    jumps = facts["jumps"]
    meaning = ", ".join(filter(None, (jumps["meaning"], jumps["where"])))
    advice = [jumps["advice"]] if jumps["advice"] and jumps["checked"] else []
    yield Verdict(quality=jumps["quality"], meaning=meaning, notes=[*advice, *facts["notes"].values()])


class Verdicts:
    """Each is worked out when it is first asked for. Close it."""

    def __init__(self) -> None:
        self._known: WeakKeyDictionary[Contents, Verdict] = WeakKeyDictionary()
        self._waiting: dict[Contents, None] = {}
        self._task: asyncio.Task[None] | None = None

    def of(self, texture: Contents) -> Verdict | None:
        """None until it is known."""
        if texture not in self._known:
            self._waiting[texture] = None
            if self._task is None or self._task.done():
                self._task = asyncio.create_task(self._judge())
        return self._known.get(texture)

    async def _judge(self) -> None:
        async with worker(_JOB, background=True) as child:
            while self._waiting and not child.ended:
                texture = next(iter(self._waiting))
                try:
                    async for verdict in child.run(_judged, texture.folder):
                        self._known[texture] = verdict
                except NeverloopError as error:
                    _log.debug("%s could not be judged.", texture.folder, exc_info=True)
                    self._known[texture] = Verdict(quality="unknown", meaning=str(error))
                del self._waiting[texture]

    async def close(self) -> None:
        if self._task:
            self._task.cancel()
            await asyncio.wait([self._task])
