"""Building a texture: which stages there are, and which are still to do."""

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
from .ingest import ingest, stored_thumbnails
from .modes import add_comparison, add_contrastive, add_genetic
from .sound_index import index_sound
from .source import fingerprint
from .thumbnails import Thumbnails
from .workshop import Workshop, workshop

_VARIANTS, _MAX_VARIANTS = 2, 50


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
    progress: Progress = silent,
) -> Texture:
    """Build the texture `output` from the video file `clip`, and open it.

    Stages that `output` already has are kept; missing and damaged ones are made. `quick` limits the
    build to what playing needs, which is the classic mode, and no variants unless `variants` asks for
    some; otherwise there are three modes and two variants. An interrupted build damages nothing.
    Raises `ClipError`, `OutputError`, `SettingError`, `SoundError` or `TextureError`.
    """
    clip, output = Path(clip), Path(output)
    check_seed(seed)
    if variants is None:
        variants = 0 if quick else _VARIANTS
    if not 0 <= variants <= _MAX_VARIANTS:
        raise SettingError(f"--variants must be from 0 to {_MAX_VARIANTS}, not {variants}.")
    # Looking for a GPU can take seconds, so `auto` waits until one is wanted.
    device = device if device == AUTO else chosen_device(device)
    choice, backbone = ModelChoice.of(audio_model, vggish_weights), chosen_backbone(backbone)
    source = Source(name=clip.name.encode(errors="replace").decode(), sha256=fingerprint(clip))
    with workshop(output, progress) as shop:
        manifest, thumbnails = shop.manifest(), None
        if manifest and manifest.source.sha256 != source.sha256:
            raise OutputError(
                f"{output} was built from another clip ({manifest.source.name}). "
                "Choose another name for the texture, or delete that one first."
            )

        if manifest is None or manifest.fault(output, FRAMES):
            video, thumbnails = ingest(clip, shop.drafts, progress)
            manifest = Manifest(source=source, seed=seed, video=video, clips=[Clip(frames=len(thumbnails))])
            shop.finish(FRAMES, manifest)

        fps = float(manifest.video.fps)
        for stage in (stage for stage in (CLASSIC, SOUND) if manifest.fault(output, stage)):
            if thumbnails is None:
                thumbnails = stored_thumbnails(output, manifest.video, manifest.clips[0].frames, progress)
            if stage == CLASSIC:
                shop.forget(GENETIC, manifest)
                graph, distances = classic_graph(thumbnails, fps, seed, progress)
                graph.save(shop.drafts / CLASSIC_FILE, distances=distances)
                manifest.seed = seed
            else:
                sound = output / SOUND_FILE if SOUND_FILE in manifest.stages[FRAMES] else None
                activity = Graph.load(output / CLASSIC_FILE, frames=len(thumbnails)).activity
                index_sound(thumbnails, activity, sound, fps, seed, progress).save(shop.drafts / SOUND_INDEX_FILE)
            shop.finish(stage, manifest)

        for stage in (VGGISH, CONTRASTIVE, GENETIC):
            if stage in manifest.stages and manifest.fault(output, stage):
                shop.forget(stage, manifest)
        _forget_broken_variants(shop, manifest)
    texture = Texture(output)
    if contents(texture).matches_sound and (weights := fetched_weights(choice, progress)):
        texture = with_vggish(texture, replace(weights, device=chosen_device(device)), progress)
    opened = contents(texture)
    if quick and len(opened.variants) >= variants:
        return texture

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
