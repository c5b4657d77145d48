"""Textures that are built once, into the user's cache folder."""

import hashlib
import shutil
import tempfile
from functools import partial
from pathlib import Path

from ...player.audio.analysis.models import SPECTRAL
from ...player.errors import OutputError, TextureError, reason
from ...player.files import cache_folder
from ...player.format.contents import Contents
from ...player.format.manifest import CLASSIC, SOUND, VERSION
from ...player.progress import Progress
from ...player.texture import Texture
from ..contrastive.weights import PIXELS, RESNET
from ..demo.clip import write_demo_clip
from ..devices.choice import AUTO
from ..ingest.clip_options import ClipOptions
from ..ingest.files import fingerprint
from .build import VARIANTS, build
from .build_directory import build_directory
from .frames_stage import check_clip
from .slow_stages import add_checks, add_slow_stages

# Raise this when the demo's clip changes, so that caches make it anew.
_DEMO_EDITION = 2
_FLAWLESS = ClipOptions(trim=False, stabilise=False, even_exposure=False, reverse=False, crop_bars=False)


def cached_texture(clip: Path, clip_options: ClipOptions, mode: str | None, progress: Progress) -> Texture:
    """The texture of `clip`, quick-built unless `mode` needs more. It is known by its content, so it may be moved."""
    check_clip(clip, clip_options, None)
    key = hashlib.sha256(f"{fingerprint(clip)} {clip_options.made}".encode()).hexdigest()
    folder = cache_folder() / f"{key[:24]}-v{VERSION}.loop"
    return _open(folder, mode) or _build(clip, clip_options, folder, mode, progress)


def _demo_folder() -> Path:
    return cache_folder() / f"demo{_DEMO_EDITION}-v{VERSION}.loop"


def demo_texture(mode: str | None, progress: Progress) -> Texture:
    """Quick-built unless `mode` needs more."""
    folder = _demo_folder()
    if not _open(folder, None):
        with tempfile.TemporaryDirectory(prefix="neverloop-") as scratch:
            clip = Path(scratch) / "Rain on a pond.mp4"
            try:
                write_demo_clip(clip, progress)
            except OSError as error:
                raise OutputError(f"Cannot write {clip}: {reason(error)}. Free some room, or set TMPDIR.") from None
            if not _open(folder, None):
                _build(clip, _FLAWLESS, folder, None, progress)
    return _open(folder, mode) or _finished(folder, 0, progress)


def finish(folder: Path, progress: Progress, *, only_seams: bool) -> None:
    """Add to a quick build what a full one has."""
    if only_seams:
        with build_directory(folder, progress) as directory:
            add_checks(directory)
    else:
        _finished(folder, VARIANTS, progress)


def _finished(folder: Path, variants: int, progress: Progress) -> Texture:
    # On pixels, so that nothing is downloaded, unless it has a better model already.
    backbone = RESNET if Contents(folder).manifest.backbone == RESNET else PIXELS
    return add_slow_stages(folder, None, False, variants, backbone, AUTO, 0, progress)


def _open(folder: Path, mode: str | None) -> Texture | None:
    try:
        opened = Contents(folder)
    except TextureError:
        return None
    whole = SOUND in opened.manifest.stages and not opened.faults
    return Texture(folder) if whole and mode in (None, *opened.graphs) else None


def _build(clip: Path, clip_options: ClipOptions, folder: Path, mode: str | None, progress: Progress) -> Texture:
    quick = mode in (None, CLASSIC)
    make = partial(build, clip, folder, quick=quick, variants=0, audio_model=SPECTRAL, **vars(clip_options))
    try:
        return make(progress=progress)
    except (TextureError, OutputError):
        pass
    # Beyond repair, perhaps; the folder is ours and holds nothing that cannot be made again.
    shutil.rmtree(folder, ignore_errors=True)
    try:
        return make(progress=progress)
    except OutputError as error:
        raise OutputError(f"{error} NEVERLOOP_CACHE sets the cache folder.") from None
