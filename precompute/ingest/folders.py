"""The clips and textures in a folder."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ...player.errors import NeverloopError, TextureError, reason
from ...player.files import in_natural_order
from .files import is_texture, numbered_images

# Files that are often kept beside clips. They are skipped without a warning.
_NOT_CLIPS = {".toml", ".txt", ".md", ".json", ".csv", ".ini", ".db", ".log", ".pem", ".srt", ".xml", ".xmp"}


def is_series(path: Path) -> bool:
    """Whether it is a folder of images that make one clip, and not clips with a poster beside each."""
    with suppress(NeverloopError, OSError):
        images = numbered_images(path)
        return len(images) > 1 and len(images) > 0.6 * sum(not each.name.startswith(".") for each in path.iterdir())
    return False


def expanded(source: Path, *, clips_only: bool = False) -> Iterator[Path]:
    """What a folder holds, or else `source` itself. A texture stands for the clip of its name, unless `clips_only`."""
    inside: list[Path] = []
    if os.path.isdir(source) and not is_texture(source) and not is_series(source):  # noqa: PTH112
        try:
            inside = [path for path in source.iterdir() if not path.name.startswith(".")]
        except OSError as error:
            raise TextureError(f"Cannot read {source}: {reason(error)}. Check its permissions.") from None
    textures = {path for path in inside if is_texture(path) and not clips_only}
    built = {path.stem for path in textures}
    named = {path for path in inside if path.suffix.lower() not in _NOT_CLIPS and path.stem not in built}
    clips = {path for path in named if os.path.isfile(path) or is_series(path)}  # noqa: PTH113
    yield from in_natural_order(textures | clips) or [source]
