"""Building a texture: which stages there are, and which are still to do."""

import logging
import os
from dataclasses import replace
from functools import cache
from pathlib import Path

from ..player.errors import OutputError, SettingError, TextureError
from ..player.files import AnyPath
from ..player.graph import Graph
from ..player.hearing.models import ModelChoice, Weights
from ..player.manifest import (
    CLASSIC,
    CLASSIC_FILE,
    CONTRASTIVE,
    FRAMES,
    GENETIC,
    NAME,
    SOUND,
    SOUND_FILE,
    SOUND_INDEX_FILE,
    VGGISH,
    VGGISH_FILE,
    Clip,
    Manifest,
    Source,
    read_manifest,
    variant_stage,
)
from ..player.progress import Progress, silent
from ..player.settings import check_seed
from ..player.texture import Texture, contents
from .classic import classic_graph
from .contrastive.weights import chosen_backbone
from .device import AUTO, chosen_device
from .download import fetched_weights
from .ingest import check_clip, ingest, stored_thumbnails
from .modes import add_comparison, add_contrastive, add_genetic
from .reading.choices import Choices
from .reading.files import fingerprint
from .sound_index import index_sound
from .thumbnails import Thumbnails
from .workshop import Workshop, workshop

VARIANTS, _MAX_VARIANTS = 2, 50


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
    progress: Progress = silent,
) -> Texture:
    """Build the texture `output` from `clip`, a video file or a folder of images, and open it.

    Stages that `output` already has are kept; missing and damaged ones are made. `quick` limits the
    build to what playing needs, which is the classic mode, and no variants unless `variants` asks for
    some; otherwise there are three modes and two variants. An interrupted build damages nothing.
    Raises `ClipError`, `OutputError`, `SettingError`, `SoundError` or `TextureError`.
    """
    clip, output = Path(clip), Path(output)
    check_seed(seed)
    if variants is None:
        variants = 0 if quick else VARIANTS
    if not 0 <= variants <= _MAX_VARIANTS:
        raise SettingError(f"--variants must be from 0 to {_MAX_VARIANTS}, not {variants}.")
    # Looking for a GPU can take seconds, so `auto` waits until one is wanted.
    device = device if device == AUTO else chosen_device(device)
    choice, backbone = ModelChoice.of(audio_model, vggish_weights), chosen_backbone(backbone)
    choices = Choices(start, end, crop, fps, max_height, trim, stabilise, even_exposure, reverse)
    if not os.path.exists(output / NAME):  # noqa: PTH110 (it never raises)
        check_clip(clip, choices, output)
    sha256 = fingerprint(clip)
    with workshop(output, progress) as shop:
        manifest, thumbnails = _with_frames(shop, clip, sha256, choices, seed, progress)
        rate = float(manifest.video.fps)
        for stage in (stage for stage in (CLASSIC, SOUND) if manifest.fault(output, stage)):
            if thumbnails is None:
                thumbnails = stored_thumbnails(output, manifest.video, manifest.clips[0].frames, progress)
            if stage == CLASSIC:
                shop.forget(GENETIC, manifest)
                graph, distances = classic_graph(thumbnails, rate, seed, progress)
                graph.save(shop.drafts / CLASSIC_FILE, distances=distances)
                manifest.seed = seed
            else:
                sound = output / SOUND_FILE if SOUND_FILE in manifest.stages[FRAMES] else None
                activity = Graph.load(output / CLASSIC_FILE, frames=len(thumbnails)).activity
                index_sound(thumbnails, activity, sound, rate, seed, progress).save(shop.drafts / SOUND_INDEX_FILE)
            shop.finish(stage, manifest)

        for stage in (VGGISH, CONTRASTIVE, GENETIC):
            if stage in manifest.stages and manifest.fault(output, stage):
                shop.forget(stage, manifest)
        _forget_broken_variants(shop, manifest)
    texture = Texture(output)
    if contents(texture).matches_sound and (weights := fetched_weights(choice, progress)):
        texture = with_vggish(texture, replace(weights, device=chosen_device(device)), progress)
    if quick and len(contents(texture).variants) >= variants:
        return texture
    return add_slow_stages(output, thumbnails, quick, variants, backbone, device, seed, progress)


def add_slow_stages(
    output: Path,
    thumbnails: Thumbnails | None,
    quick: bool,
    variants: int,
    backbone: str | Path,
    device: str,
    seed: int,
    progress: Progress,
) -> Texture:
    """Variants, and unless `quick` the other modes. They are made from the stored frames, not from the clip."""
    opened = contents(output)

    @cache
    def source_thumbnails() -> Thumbnails:
        return stored_thumbnails(output, opened.video, opened.frames, progress) if thumbnails is None else thumbnails

    with workshop(output, progress) as shop:
        if not quick:
            add_contrastive(shop, source_thumbnails, backbone, device, seed, progress)
        if len(opened.variants) < variants:
            from .variants.stage import add_variants  # Imports numba, which a quick build need not wait for.
            from .vgpnn.backend import backend

            add_variants(shop, variants, source_thumbnails, backend(chosen_device(device)), seed, progress)
        if not quick:
            add_genetic(shop, seed, progress)
            add_comparison(shop, source_thumbnails, progress)
    return Texture(output)


def _with_frames(
    shop: Workshop, clip: Path, sha256: str, choices: Choices, seed: int, progress: Progress
) -> tuple[Manifest, Thumbnails | None]:
    """The manifest once the frames are stored, and their thumbnails if that was done now."""
    if manifest := shop.manifest():
        source, instead = manifest.source, "Choose another name for the texture, or delete that one first."
        if source.sha256 != sha256:
            raise OutputError(f"{shop.folder} was built from another clip ({source.name}). {instead}")
        if choices.made not in ({}, source.choices):
            raise OutputError(f"{shop.folder} was built with other options for reading its clip. {instead}")
        if source.choices and not choices.made:
            made = ", ".join(f"{name} = {value}" for name, value in source.choices.items())
            logging.getLogger("neverloop").warning(
                "%s keeps the options that it was built with: %s.", shop.folder, made
            )
        if not manifest.fault(shop.folder, FRAMES):
            return manifest, None
        choices = Choices.stored(source.choices)
    video, thumbnails, first, notes = ingest(clip, choices, shop.drafts, progress)
    name = clip.absolute().name.encode(errors="replace").decode()
    source = Source(name=name, sha256=sha256, choices=choices.made, trimmed_frames=first, notes=notes)
    manifest = Manifest(source=source, seed=seed, video=video, clips=[Clip(frames=len(thumbnails))])
    shop.finish(FRAMES, manifest)
    return manifest, thumbnails


def _forget_broken_variants(shop: Workshop, manifest: Manifest) -> None:
    """Strike out a variant that is damaged or no longer fits the graph, and the later ones, whose jumps may need it."""
    while manifest.variant_stages:
        try:
            Texture(shop.folder)
        except TextureError:
            manifest.stages.pop(variant_stage(len(manifest.clips) - 1), None)
            manifest.stages.pop(GENETIC, None)
            manifest.clips.pop()
            shop.note(manifest)
        else:
            return


def with_vggish(texture: Texture, weights: Weights | None, progress: Progress) -> Texture:
    """`texture`, with the index for `weights` added to its folder if it lacks that."""
    opened = contents(texture)
    index = opened.vggish(weights, progress)
    if index is None or index is opened.vggish_index:
        return texture
    with workshop(texture.path, progress) as shop:
        manifest = read_manifest(texture.path)
        shop.forget(VGGISH, manifest)
        index.save(shop.drafts / VGGISH_FILE)
        shop.finish(VGGISH, manifest)
    return Texture(texture.path)
