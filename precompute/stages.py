"""Building a texture: which stages there are, and which are still to do."""

from pathlib import Path

from ..player.errors import OutputError
from ..player.files import AnyPath
from ..player.graph import Graph
from ..player.hearing.models import ModelChoice, Weights
from ..player.manifest import (
    CLASSIC,
    CLASSIC_FILE,
    FRAMES,
    SOUND,
    SOUND_FILE,
    SOUND_INDEX_FILE,
    VGGISH,
    VGGISH_FILE,
    Clip,
    Manifest,
    Source,
    read_manifest,
)
from ..player.progress import Progress, silent
from ..player.settings import check_seed
from ..player.texture import Texture, contents
from .classic import classic_graph
from .download import fetched_weights
from .ingest import ingest, stored_thumbnails
from .sound_index import index_sound
from .source import fingerprint
from .workshop import workshop


def build(
    clip: AnyPath,
    output: AnyPath,
    *,
    quick: bool = False,
    seed: int = 0,
    audio_model: str | None = None,
    vggish_weights: AnyPath | None = None,
    progress: Progress = silent,
) -> Texture:
    """Build the texture `output` from the video file `clip`, and open it.

    Stages that `output` already has are kept; missing and damaged ones are made. `quick` limits the
    build to what playing needs, which all of today's stages are. An interrupted build damages nothing.
    Raises `ClipError`, `OutputError`, `SettingError`, `SoundError` or `TextureError`.
    """
    clip, output = Path(clip), Path(output)
    check_seed(seed)
    choice = ModelChoice.of(audio_model, vggish_weights)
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
                graph, distances = classic_graph(thumbnails, fps, seed, progress)
                graph.save(shop.drafts / CLASSIC_FILE, distances=distances)
                manifest.seed = seed
            else:
                sound = output / SOUND_FILE if SOUND_FILE in manifest.stages[FRAMES] else None
                activity = Graph.load(output / CLASSIC_FILE, frames=len(thumbnails)).activity
                index_sound(thumbnails, activity, sound, fps, seed, progress).save(shop.drafts / SOUND_INDEX_FILE)
            shop.finish(stage, manifest)
        del thumbnails

        if VGGISH in manifest.stages and manifest.fault(output, VGGISH):
            shop.forget(VGGISH, manifest)
    texture = Texture(output)
    weights = fetched_weights(choice, progress) if contents(texture).matches_sound else None
    return with_vggish(texture, weights, progress)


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
