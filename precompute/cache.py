"""Textures that are built once, into the user's cache folder."""

import os
import shutil
import tempfile
from pathlib import Path

from platformdirs import user_cache_path

from ..player.errors import OutputError, TextureError, reason
from ..player.manifest import VERSION
from ..player.progress import Progress
from ..player.texture import Texture
from .demo import write_demo_clip
from .source import fingerprint
from .stages import build

# Raise this when the demo's clip changes, so that caches make it anew.
_DEMO_EDITION = 1


def cache_folder() -> Path:
    return Path(os.environ.get("NEVERLOOP_CACHE") or user_cache_path("neverloop"))


def cached_texture(clip: Path, progress: Progress) -> Texture:
    """The quick-built texture of `clip`. It is known by its content, so it may be renamed or moved."""
    folder = cache_folder() / f"{fingerprint(clip)[:24]}-v{VERSION}.loop"
    return _open(folder) or _build(clip, folder, progress)


def demo_texture(progress: Progress) -> Texture:
    folder = cache_folder() / f"demo{_DEMO_EDITION}-v{VERSION}.loop"
    if texture := _open(folder):
        return texture
    with tempfile.TemporaryDirectory(prefix="neverloop-") as scratch:
        clip = Path(scratch) / "Rain on a pond.mp4"
        try:
            write_demo_clip(clip, progress)
        except OSError as error:
            raise OutputError(f"Cannot write {clip}: {reason(error)}. Free some room, or set TMPDIR.") from None
        return _open(folder) or _build(clip, folder, progress)


def _open(folder: Path) -> Texture | None:
    try:
        return Texture(folder)
    except TextureError:
        return None


def _build(clip: Path, folder: Path, progress: Progress) -> Texture:
    try:
        return build(clip, folder, quick=True, progress=progress)
    except (TextureError, OutputError):
        pass
    # Past mending, perhaps; the folder is ours and holds nothing that cannot be made again.
    shutil.rmtree(folder, ignore_errors=True)
    try:
        return build(clip, folder, quick=True, progress=progress)
    except OutputError as error:
        raise OutputError(f"{error} NEVERLOOP_CACHE sets the cache folder.") from None
