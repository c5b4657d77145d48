"""The stages that a quick build leaves out, and the order that they depend on each other in.

seams -+- checks of the classic jumps - variants -+- checks of the new jumps - genetic - comparison
       +- contrastive ----------------------------+
"""

from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import cache
from pathlib import Path

from ...player.device import Device
from ...player.format.contents import Contents
from ...player.format.small_frames import FrameCache
from ...player.progress import Progress
from ...player.texture import Texture, contents
from ..devices.choice import chosen_device
from ..devices.trials import Work
from ..ingest.thumbnails import Thumbnails
from .background import Background
from .build_directory import BuildDirectory, build_directory
from .forecast import CHECKS, NEW_CHECKS, foretell
from .frames_stage import stored_thumbnails
from .mode_stages import add_comparison, add_contrastive, add_genetic, wanted_training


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
    """Variants, and unless `quick` seams and the other modes. They are made from the stored frames.

    Solid things that need seams get no variants, which would tear them.
    """
    opened, frames = contents(output), FrameCache()

    @cache
    def source_thumbnails() -> Thumbnails:
        return stored_thumbnails(output, opened.video, opened.frames, progress) if thumbnails is None else thumbnails

    with build_directory(output, progress) as directory, ExitStack() as owned:
        training = trained = None
        # A GPU is tried out while nothing else runs.
        synthesis = chosen_device(device, Work.VGPNN) if len(opened.variants) < variants else None
        if not quick:
            with directory.optional("contrastive mode"):
                training = wanted_training(directory, source_thumbnails, frames, backbone, device, seed)
            if training:
                trained = owned.enter_context(closing(Background(training.work)))
                directory.beside = trained.relay
            add_checks(directory, frames)
        seamed = Contents(output)
        foretell(progress, seamed, quick=quick, variants=variants, training=bool(training))
        if synthesis:
            _add_variants(directory, variants, source_thumbnails, frames, synthesis, seed)
            foretell(progress, Contents(output), quick=quick, variants=0, training=bool(training))
        if training and trained:
            with directory.optional("contrastive mode"):
                add_contrastive(directory, trained.result(directory.progress), training.backbone)
        if seamed.checked:
            add_checks(directory, frames, NEW_CHECKS)
        if not quick:
            with directory.optional("genetic mode"):
                add_genetic(directory, seed, directory.progress)
            with directory.optional("comparison of its modes"):
                add_comparison(directory, source_thumbnails, frames)
    return Texture(output)


def add_checks(directory: BuildDirectory, frames: FrameCache | None = None, work: str = CHECKS) -> None:
    """The seams stage, or what it lacks."""
    with directory.optional("seams"):
        from .seams_stage import add_seams  # Imports numba.

        add_seams(directory, frames, work)


def _add_variants(
    directory: BuildDirectory,
    wanted: int,
    thumbnails: Callable[[], Thumbnails],
    frames: FrameCache,
    device: Device,
    seed: int,
) -> None:
    with directory.optional("further variants"):
        from .variants_stage import add_variants, suits_variants  # Imports numba.

        if suits_variants(Contents(directory.folder), frames):
            add_variants(directory, wanted, thumbnails, device, seed, directory.progress)
