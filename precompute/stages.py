"""Building a texture: which stages there are, and which are still to do."""

from pathlib import Path

from ..player.errors import OutputError
from ..player.files import AnyPath
from ..player.manifest import CLASSIC, CLASSIC_FILE, FRAMES, Clip, Manifest, Source
from ..player.progress import Progress, silent
from ..player.settings import check_seed
from ..player.texture import Texture
from .classic import classic_graph
from .ingest import ingest, stored_thumbnails
from .source import fingerprint
from .workshop import workshop


def build(
    clip: AnyPath, output: AnyPath, *, quick: bool = False, seed: int = 0, progress: Progress = silent
) -> Texture:
    """Build the texture `output` from the video file `clip`, and open it.

    Stages that `output` already has are kept; missing and damaged ones are made. `quick` limits the
    build to what playing needs, which both of today's stages are. An interrupted build damages nothing.
    Raises `ClipError`, `OutputError`, `SettingError` or `TextureError`.
    """
    clip, output = Path(clip), Path(output)
    check_seed(seed)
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

        if manifest.fault(output, CLASSIC):
            if thumbnails is None:
                thumbnails = stored_thumbnails(output, manifest.video, manifest.clips[0].frames, progress)
            graph, distances = classic_graph(thumbnails, float(manifest.video.fps), seed, progress)
            graph.save(shop.drafts / CLASSIC_FILE, distances=distances)
            manifest.seed = seed
            shop.finish(CLASSIC, manifest)
    return Texture(output)
