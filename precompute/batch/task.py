"""One clip's work, and the record that it is done."""

import hashlib
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import BaseModel

from ...player.errors import NeverloopError
from ...player.files import replacing
from ...player.format.contents import Contents
from ...player.report.summary import describe
from ...player.texture import contents
from ..exports.exporting import export
from ..ingest.files import fingerprint
from ..pipeline.build import build

_RECORDS = ".neverloop-batch"


class Outcome(BaseModel):
    quality: str = "failed"
    meaning: str
    skipped: bool = False

    @property
    def failed(self) -> bool:
        return self.quality == "failed"


class _Record(BaseModel):
    key: str
    outcome: Outcome


class Task(NamedTuple):
    clip: Path
    texture: Path
    options: dict[str, Any]
    """For `build`."""
    exports: bool

    @property
    def page(self) -> Path:
        return self.texture.with_suffix(".html")

    @property
    def _record(self) -> Path:
        return self.texture.parent / _RECORDS / f"{self.texture.name}.json"

    def _key(self) -> str:
        return hashlib.sha256(ascii((fingerprint(self.clip), sorted(self.options.items()))).encode()).hexdigest()

    def done(self) -> Outcome | None:
        """If an earlier batch did the same, and its result is still whole."""
        with suppress(OSError, ValueError, NeverloopError):
            record = _Record.model_validate_json(self._record.read_bytes())
            if (
                record.key == self._key()
                and not Contents(self.texture).faults
                and (self.page.exists() or not self.exports)
            ):
                return record.outcome.model_copy(update={"skipped": True})
        return None

    def record(self, outcome: Outcome) -> None:
        with replacing(self._record) as draft:
            draft.write_text(_Record(key=self._key(), outcome=outcome).model_dump_json(), "utf-8")

    def run(self) -> Outcome:
        try:
            texture = build(self.clip, self.texture, **self.options)
            if self.exports:
                export(texture, self.page)
            jumps = describe(contents(texture))["jumps"]
        except NeverloopError as error:
            return Outcome(meaning=str(error))
        return Outcome(quality=jumps["quality"], meaning=jumps["meaning"])
