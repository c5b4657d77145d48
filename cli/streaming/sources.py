"""From the paths that `serve` is given to the entries of its playlist."""

import logging
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

from ...player.audio.analysis.models import SPECTRAL
from ...player.errors import ClipError, NeverloopError, OutputError, TextureError, reason
from ...player.files import in_natural_order
from ...player.pieces.store import Encoding
from ...player.progress import Progress, silent
from ...player.texture import contents
from ...precompute.ingest.clip_options import DEFAULT_OPTIONS, ClipOptions
from ...precompute.ingest.files import is_texture, numbered_images
from ...server.channel.playlist import Entry

# Files that are often kept beside clips. They are skipped without a warning.
_NOT_CLIPS = {".toml", ".txt", ".md", ".json", ".csv", ".ini", ".db", ".log", ".pem", ".srt", ".xml", ".xmp"}
_log = logging.getLogger(__name__)


def entries(sources: list[Path], clip_options: ClipOptions, mode: str | None, progress: Progress) -> list[Entry]:
    """An unusable source is skipped with a warning. Raises `NeverloopError` if none is left."""
    paths = [path for source in sources for path in _expanded(source)]
    found = []
    for path in paths:
        try:
            found.append(_entry(path, clip_options, mode, partial(_named, progress, path) if paths[1:] else progress))
        except NeverloopError as error:
            if not paths[1:]:
                raise
            _log.warning("%s It is skipped.", error)
    if not found:
        raise ClipError("None of these can be played. See above for why.")
    return found


def _named(progress: Progress, path: Path, work: str, done: float) -> None:
    progress(f"{path.name}: {work}", done)


def _is_series(path: Path) -> bool:
    """Whether it is a folder of images that make one clip, and not clips with a poster beside each."""
    with suppress(NeverloopError, OSError):
        images = numbered_images(path)
        return len(images) > 1 and len(images) > 0.6 * sum(not each.name.startswith(".") for each in path.iterdir())
    return False


def _expanded(source: Path) -> Iterator[Path]:
    inside: list[Path] = []
    if os.path.isdir(source) and not is_texture(source) and not _is_series(source):  # noqa: PTH112
        try:
            inside = [path for path in source.iterdir() if not path.name.startswith(".")]
        except OSError as error:
            raise TextureError(f"Cannot read {source}: {reason(error)}. Check its permissions.") from None
    textures = {path for path in inside if is_texture(path)}
    built = {path.stem for path in textures}
    named = {path for path in inside if path.suffix.lower() not in _NOT_CLIPS and path.stem not in built}
    clips = {path for path in named if os.path.isfile(path) or _is_series(path)}  # noqa: PTH113
    yield from in_natural_order(textures | clips) or [source]


def _entry(path: Path, clip_options: ClipOptions, mode: str | None, progress: Progress) -> Entry:
    if is_texture(path) or (os.path.isdir(path) and not _is_series(path)):  # noqa: PTH112
        texture = contents(path)
        clip, own = texture.manifest.source.name, path.absolute().stem
        return Entry(texture, clip if Path(clip).stem == own else own)
    from ...precompute.pipeline.cache import cached_texture

    return finishable(Entry(contents(cached_texture(path, clip_options, mode, progress)), path.absolute().name))


def finishable(entry: Entry) -> Entry:
    """`entry`, whose texture is the server's to add stages to. A user's own is changed by `build` alone."""
    texture, manifest = entry.texture, entry.texture.manifest
    tried_variants = texture.variants or manifest.dropped or texture.needs_seams
    entry.unfinished = not (texture.checked and manifest.comparison and tried_variants)
    return entry


def uploaded(folder: Path | None, known: list[Entry]) -> list[Entry]:
    """The textures that earlier runs kept in `folder`, other than the `known`. Raises `OutputError`."""
    if folder is None:
        return []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        paths = in_natural_order(folder.glob("*.loop"))
    except OSError as error:
        raise OutputError(f"Cannot keep uploads in {folder}: {reason(error)}. Choose another folder.") from None
    found, listed = [], {entry.texture.folder.resolve() for entry in known}
    for path in (path for path in paths if path.resolve() not in listed):
        try:
            found.append(finishable(_entry(path, DEFAULT_OPTIONS, None, silent)))
        except NeverloopError as error:
            _log.warning("%s It is skipped.", error)
    return found


def build_upload(clip: Path, folder: Path, progress: Progress) -> None:
    from ...precompute import build

    build(clip, folder, quick=True, audio_model=SPECTRAL, progress=progress)


def finish_texture(folder: Path, only_seams: bool, progress: Progress) -> None:
    from ...precompute.pipeline.cache import finish

    finish(folder, progress, only_seams=only_seams)


def make_pieces(folder: Path, encoding: Encoding) -> None:
    from ...precompute.pieces.making import complete, planned

    complete(planned(contents(folder), encoding), silent)
