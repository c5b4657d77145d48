"""From the paths that `serve` is given to the entries of its playlist."""

import logging
import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from ...player import manifest
from ...player.errors import ClipError, NeverloopError, TextureError, reason
from ...player.files import in_natural_order
from ...player.progress import Progress
from ...player.texture import contents
from ...server.show.playlist import Entry

# What lies beside clips in a folder, and is passed over without a word.
_NOT_CLIPS = {".toml", ".txt", ".md", ".json", ".csv", ".ini", ".db", ".log", ".pem", ".srt", ".xml", ".xmp"}
_log = logging.getLogger("neverloop")


def entries(sources: list[Path], mode: str | None, progress: Progress) -> list[Entry]:
    """One that will not do is skipped with a warning. Raises `NeverloopError` if none is left."""
    paths = [path for source in sources for path in _expanded(source)]
    found = []
    for path in paths:
        try:
            found.append(_entry(path, mode, partial(_named, progress, path) if paths[1:] else progress))
        except NeverloopError as error:
            if not paths[1:]:
                raise
            _log.warning("%s It is skipped.", error)
    if not found:
        raise ClipError("None of these can be played. See above for why.")
    return found


def _named(progress: Progress, path: Path, work: str, done: float) -> None:
    progress(f"{path.name}: {work}", done)


def _is_texture(path: Path) -> bool:
    # os.path never raises.
    return path.suffix == ".loop" or any(os.path.exists(path / name) for name in (manifest.NAME, manifest.WORK_FOLDER))  # noqa: PTH110


def _expanded(source: Path) -> Iterator[Path]:
    inside: list[Path] = []
    if os.path.isdir(source) and not _is_texture(source):  # noqa: PTH112
        try:
            inside = [path for path in source.iterdir() if not path.name.startswith(".")]
        except OSError as error:
            raise TextureError(f"Cannot read {source}: {reason(error)}. Check its permissions.") from None
    textures = {path for path in inside if _is_texture(path)}
    built = {path.stem for path in textures}
    clips = {path for path in inside if path.suffix.lower() not in _NOT_CLIPS and path.stem not in built}
    yield from in_natural_order(textures | {path for path in clips if os.path.isfile(path)}) or [source]  # noqa: PTH113


def _entry(path: Path, mode: str | None, progress: Progress) -> Entry:
    if _is_texture(path) or os.path.isdir(path):  # noqa: PTH112
        texture = contents(path)
        clip, own = texture.manifest.source.name, path.absolute().stem
        return Entry(texture, clip if Path(clip).stem == own else own)
    from ...precompute.cache import cached_texture

    return Entry(contents(cached_texture(path, mode, progress)), path.name)
