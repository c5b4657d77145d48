"""A batch: which clips there are, which are done, and what became of each."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any

from ...player.errors import ClipError, OutputError, reason
from ..ingest.clip_options import ClipOptions
from ..ingest.folders import expanded
from .cluster import run_on_cluster
from .local import run_locally
from .task import Outcome, Task


def tasks_for(folder: Path, output: Path, options: dict[str, Any], *, exports: bool) -> list[Task]:
    """Raises `NeverloopError`."""
    ClipOptions(**{field.name: options[field.name] for field in fields(ClipOptions)})
    found = expanded(folder, clips_only=True)
    clips = [clip for clip in found if clip != folder and clip.suffix.lower() not in (".html", ".loop")]
    if not clips:
        raise ClipError(f"{folder} is not a folder with clips in it. For one clip, use `neverloop build`.")
    try:
        output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OutputError(f"Cannot make the folder {output}: {reason(error)}. Choose another.") from None
    # Clips that differ only in their extension keep it.
    stems = Counter(clip.stem.casefold() for clip in clips)
    names = (clip.name if stems[clip.stem.casefold()] > 1 else clip.stem for clip in clips)
    return [Task(clip, output / f"{name}.loop", options, exports) for clip, name in zip(clips, names, strict=True)]


def run_batch(tasks: list[Task], cluster: str | None) -> Iterator[tuple[Task, Outcome]]:
    """Each as it ends. Raises `NeverloopError` only if none can go on."""
    undone = []
    for task in tasks:
        if outcome := task.done():
            yield task, outcome
        else:
            undone.append(task)
    for task, outcome in run_on_cluster(undone, cluster) if cluster and undone else run_locally(undone):
        if not outcome.failed:
            task.record(outcome)
        yield task, outcome
