"""Textures that are built once, into the user's cache folder."""

import shutil
import tempfile
from functools import partial
from pathlib import Path

from ..player.errors import OutputError, TextureError, reason
from ..player.files import cache_folder
from ..player.hearing.models import SPECTRAL
from ..player.manifest import CLASSIC, SOUND, VERSION
from ..player.progress import Progress
from ..player.texture import Texture, contents
from .demo import write_demo_clip
from .source import fingerprint
from .stages import build

# Raise this when the demo's clip changes, so that caches make it anew.
_DEMO_EDITION = 1


def cached_texture(clip: Path, mode: str | None, progress: Progress) -> Texture:
    """The texture of `clip`, quick-built unless `mode` needs more. It is known by its content, so it may be moved."""
    folder = cache_folder() / f"{fingerprint(clip)[:24]}-v{VERSION}.loop"
    return _open(folder, mode) or _build(clip, folder, mode, progress)


def demo_texture(mode: str | None, progress: Progress) -> Texture:
    folder = cache_folder() / f"demo{_DEMO_EDITION}-v{VERSION}.loop"
    if texture := _open(folder, mode):
        return texture
    with tempfile.TemporaryDirectory(prefix="neverloop-") as scratch:
        clip = Path(scratch) / "Rain on a pond.mp4"
        try:
            write_demo_clip(clip, progress)
        except OSError as error:
            raise OutputError(f"Cannot write {clip}: {reason(error)}. Free some room, or set TMPDIR.") from None
        return _open(folder, mode) or _build(clip, folder, mode, progress)


def _open(folder: Path, mode: str | None) -> Texture | None:
    try:
        texture = Texture(folder)
    except TextureError:
        return None
    manifest = contents(texture).manifest
    return texture if SOUND in manifest.stages and mode in (None, *manifest.stages, *manifest.unmade) else None


def _build(clip: Path, folder: Path, mode: str | None, progress: Progress) -> Texture:
    make = partial(build, clip, folder, quick=mode in (None, CLASSIC), variants=0, audio_model=SPECTRAL)
    try:
        return make(progress=progress)
    except (TextureError, OutputError):
        pass
    # Past mending, perhaps; the folder is ours and holds nothing that cannot be made again.
    shutil.rmtree(folder, ignore_errors=True)
    try:
        return make(progress=progress)
    except OutputError as error:
        raise OutputError(f"{error} NEVERLOOP_CACHE sets the cache folder.") from None
