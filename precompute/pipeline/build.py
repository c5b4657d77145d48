"""Building a texture: which stages there are, and which are still to do."""

import logging
import os
from dataclasses import replace
from pathlib import Path

from ...player import pytorch
from ...player.audio.analysis.models import ModelChoice, Weights
from ...player.errors import OutputError, SettingError, TextureError
from ...player.files import AnyPath
from ...player.format.contents import Contents
from ...player.format.manifest import (
    CLASSIC,
    CLASSIC_FILE,
    FRAMES,
    GENETIC,
    LOOPS,
    NAME,
    SOUND,
    SOUND_FILE,
    SOUND_INDEX_FILE,
    VGGISH,
    VGGISH_FILE,
    Clip,
    Manifest,
    SourceInfo,
    read_manifest,
    variant_stage,
)
from ...player.progress import Progress, silent
from ...player.settings import check_seed
from ...player.texture import Texture, contents
from ..audio.sound_index import index_sound
from ..audio.vggish_download import fetched_weights
from ..classic.graph import classic_graph
from ..contrastive.weights import chosen_backbone
from ..devices.choice import AUTO, check_device, chosen_device
from ..devices.trials import Work
from ..ingest.clip_options import ClipOptions
from ..ingest.files import fingerprint
from ..ingest.thumbnails import Thumbnails
from .build_directory import BuildDirectory, build_directory
from .coverage_warning import note_unused
from .forecast import foretell, foretell_all
from .frames_stage import check_clip, ingest, stored_thumbnails
from .slow_stages import add_slow_stages

VARIANTS, _MAX_VARIANTS = 2, 50
_log = logging.getLogger(__name__)


def build(
    clip: AnyPath,
    output: AnyPath,
    *,
    quick: bool = False,
    seed: int = 0,
    variants: int | None = None,
    device: str = AUTO,
    backbone: AnyPath | None = None,
    audio_model: str | None = None,
    vggish_weights: AnyPath | None = None,
    start: float = 0.0,
    end: float | None = None,
    crop: str | None = None,
    fps: float | None = None,
    max_height: int = 1080,
    trim: bool = True,
    stabilise: bool = True,
    even_exposure: bool = True,
    reverse: bool = True,
    crop_bars: bool = True,
    still: AnyPath | None = None,
    background: str | None = None,
    progress: Progress = silent,
) -> Texture:
    """Build a texture from a clip, and open it.

    Stages that `output` already has are kept, and missing or damaged ones are made. An interrupted build
    damages nothing. A mode or a variant that fails is left out with a warning.

    Args:
        clip: A video file, or a folder of numbered images.
        output: The texture's folder, usually NAME.loop.
        quick: Make only what playing needs, which is the classic mode. Otherwise seams and all three
            modes are made.
        seed: The same seed gives the same texture.
        variants: How many variants to have, up to 50. By default 2, or 0 if `quick`.
        device: "auto", "cpu", "cuda" or "mps".
        backbone: What the contrastive model is trained on: "auto", "resnet18", "pixels" or a file of weights.
        audio_model: "auto", "vggish" or "spectral".
        vggish_weights: A file of VGGish's weights, to use instead of downloading them.
        start, end: The part of the clip to read, in seconds.
        crop: The part of the picture to keep, as "WIDTHxHEIGHT+LEFT+TOP".
        fps: The frame rate of a folder of images. By default 30.
        max_height: A taller clip is shrunk to this many lines.
        trim: Keep only the longest shot.
        stabilise: Remove camera shake and drift.
        even_exposure: Even out exposure that drifts.
        reverse: Play the clip forward and back if it never returns to an earlier look.
        crop_bars: Crop black bars.
        still: A region to hold still: a rectangle as for `crop`, or the path of a mask.
        background: The colour behind a transparent clip, such as "white" or "2060a0". By default black.
        progress: Called with the name of the current step and how much of it is done, from 0 to 1.

    Raises:
        ClipError, OutputError, SettingError, SoundError, TextureError.

    Example:
        texture = build("waterfall.mp4", "waterfall.loop", start=2, end=20)
    """
    clip, output = Path(clip), Path(output)
    check_seed(seed)
    if variants is None:
        variants = 0 if quick else VARIANTS
    if not 0 <= variants <= _MAX_VARIANTS:
        raise SettingError(f"--variants must be from 0 to {_MAX_VARIANTS}, not {variants}.")
    check_device(device)
    choice, backbone = ModelChoice.of(audio_model, vggish_weights), chosen_backbone(backbone)
    held = None if still is None else os.fspath(still)
    clip_options = ClipOptions(
        start, end, crop, fps, max_height, trim, stabilise, even_exposure, reverse, crop_bars, held, background
    )
    if not os.path.exists(output / NAME):  # noqa: PTH110 (it never raises)
        foretell_all(progress, check_clip(clip, clip_options, output), quick=quick, variants=variants)
    sha256 = fingerprint(clip)
    with build_directory(output, progress) as directory:
        manifest, thumbnails = _with_frames(directory, clip, sha256, clip_options, seed, progress)
        thumbnails = _add_quick_stages(directory, manifest, thumbnails, seed)
    texture = Texture(output)
    foretell(progress, contents(texture), quick=quick, variants=variants)
    # Without PyTorch, a full build says in one line all that it leaves out.
    told_later = not (quick or pytorch.installed()) and choice == ModelChoice(AUTO, None)
    if contents(texture).matches_sound and not told_later and (weights := fetched_weights(choice, progress)):
        texture = with_vggish(texture, replace(weights, device=chosen_device(device, Work.NETWORKS)), progress)
    if quick and len(contents(texture).variants) >= variants:
        return texture
    return add_slow_stages(output, thumbnails, quick, variants, backbone, device, seed, progress)


def _add_quick_stages(
    directory: BuildDirectory, manifest: Manifest, thumbnails: Thumbnails | None, seed: int
) -> Thumbnails | None:
    """The classic graph and the sound index. Damaged stages are struck out. Returns any thumbnails read."""
    folder, fps, frames = directory.folder, float(manifest.video.fps), manifest.clips[0].frames

    def source_thumbnails() -> Thumbnails:
        nonlocal thumbnails
        if thumbnails is None:
            thumbnails = stored_thumbnails(folder, manifest.video, frames, directory.progress)
        return thumbnails

    try:
        texture = Contents(folder)
    except TextureError:
        directory.remove_stage(GENETIC, manifest)
        wraps = LOOPS in manifest.source.notes
        graph, distances = classic_graph(source_thumbnails(), fps, seed, directory.progress, wraps=wraps)
        graph.save(directory.drafts / CLASSIC_FILE, distances=distances)
        manifest.seed = seed
        note_unused(manifest, graph)
        directory.commit(CLASSIC, manifest)
        texture = Contents(folder)
    manifest = _without_faults(directory, texture)
    if SOUND not in manifest.stages:
        with directory.optional("sound index"):
            sound = folder / SOUND_FILE if texture.has_sound else None
            index = index_sound(source_thumbnails(), texture.classic.activity, sound, fps, seed, directory.progress)
            index.save(directory.drafts / SOUND_INDEX_FILE)
            directory.commit(SOUND, manifest)
    return thumbnails


def _with_frames(
    directory: BuildDirectory, clip: Path, sha256: str, clip_options: ClipOptions, seed: int, progress: Progress
) -> tuple[Manifest, Thumbnails | None]:
    """The manifest once the frames are stored, and their thumbnails if that was done now."""
    if manifest := directory.manifest():
        source, instead = manifest.source, "Choose another name for the texture, or delete that one first."
        if source.sha256 != sha256:
            raise OutputError(f"{directory.folder} was built from another clip ({source.name}). {instead}")
        if clip_options.made not in ({}, source.choices):
            raise OutputError(f"{directory.folder} was built with other options for reading its clip. {instead}")
        if source.choices and not clip_options.made:
            made = ", ".join(f"{name} = {value}" for name, value in source.choices.items())
            _log.warning("%s keeps the options that it was built with: %s.", directory.folder, made)
        if not manifest.fault(directory.folder, FRAMES):
            return manifest, None
        clip_options = clip_options if clip_options.made else ClipOptions.stored(source.choices)
    read = ingest(clip, clip_options, directory.drafts, directory.scratch, progress)
    name, thumbnails = clip.absolute().name.encode(errors="replace").decode(), read.thumbnails
    source = SourceInfo(
        name=name, sha256=sha256, choices=clip_options.made, trimmed_frames=read.first, notes=read.notes
    )
    source.kept_share, source.transitions = round(read.kept_share, 4), read.transitions
    manifest = Manifest(source=source, seed=seed, video=read.video, clips=[Clip(frames=len(thumbnails))])
    directory.commit(FRAMES, manifest)
    return manifest, thumbnails


def _without_faults(directory: BuildDirectory, texture: Contents) -> Manifest:
    """Strike out the damaged stages. With a variant go the later ones and the orders, whose jumps may need it."""
    manifest, struck = texture.manifest, set(texture.faults)
    if broken := [clip for stage, clip in manifest.variant_stages.items() if stage in struck]:
        struck |= {GENETIC, *map(variant_stage, range(broken[0], len(manifest.clips)))}
        del manifest.clips[broken[0] :]
    if struck:
        manifest.stages = {stage: files for stage, files in manifest.stages.items() if stage not in struck}
        directory.save_manifest(manifest)
    return manifest


def with_vggish(texture: Texture, weights: Weights | None, progress: Progress) -> Texture:
    """`texture`, with the index for `weights` added to its folder if it lacks that."""
    opened = contents(texture)
    index = opened.vggish(weights, progress)
    if index is None or index is opened.vggish_index:
        return texture
    with build_directory(texture.path, progress) as directory, directory.optional("VGGish index"):
        manifest = read_manifest(texture.path)
        directory.remove_stage(VGGISH, manifest)
        index.save(directory.drafts / VGGISH_FILE)
        directory.commit(VGGISH, manifest)
    return Texture(texture.path)
