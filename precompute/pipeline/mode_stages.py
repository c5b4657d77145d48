"""The stages that add the contrastive and the genetic mode, and compare all three."""

import logging
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ...player import pytorch
from ...player.device import CPU
from ...player.format.contents import Contents
from ...player.format.graph import Graph
from ...player.format.manifest import CONTRASTIVE, CONTRASTIVE_FILE, GENETIC, GENETIC_FILE, Manifest, read_manifest
from ...player.format.small_frames import FrameCache
from ...player.progress import Progress
from ..contrastive.segments import Segments
from ..contrastive.weights import PIXELS, RESNET, backbone_weights
from ..devices.choice import chosen_device
from ..devices.trials import Work
from ..ingest.thumbnails import Thumbnails
from .build_directory import BuildDirectory
from .mode_comparison import compare

_log = logging.getLogger(__name__)


class Training(NamedTuple):
    """What makes the contrastive graph. It changes nothing in the texture, so it may run beside other stages."""

    work: Callable[[Progress], Graph]
    backbone: str


def wanted_training(
    directory: BuildDirectory,
    thumbnails: Callable[[], Thumbnails],
    cache: FrameCache,
    choice: str | Path,
    device: str,
    seed: int,
) -> Training | None:
    """None if the mode is there or cannot be made. One trained on pixels is made again once the backbone can be had."""
    texture = Contents(directory.folder)
    manifest, fps = texture.manifest, float(texture.video.fps)
    made_with = manifest.backbone if CONTRASTIVE in manifest.stages else None
    if texture.frames < (least := Segments.at(fps).least_frames):
        why = f"{texture.frames / fps:.1f} s, and {least / fps:.1f} s are needed. Use a longer clip."
        _leave_out(directory, manifest, f"Its clip is too short to train on: {why}")
        return None
    if not pytorch.installed():
        unmatched = " Nor can VGGish match its sound; the spectral model does." * texture.matches_sound
        why = f"PyTorch is not installed.{unmatched} {pytorch.INSTALL_IT}, and build again."
        if not made_with:
            _leave_out(directory, manifest, why)
        return None
    if made_with == (PIXELS if choice == PIXELS else RESNET):
        return None
    weights = backbone_weights(choice, directory.progress)
    if weights is None and made_with == PIXELS:
        return None

    directory.progress("Loading PyTorch", 0)
    from ..contrastive.backbones import backbone  # These import torch, which nothing else here needs.
    from ..contrastive.stage import trained_graph
    from .seams_stage import is_fluid

    directory.progress("Loading PyTorch", 1)
    name = backbone(weights, CPU).name  # A wrong file is refused now, and not after the other stages.
    chosen, fluid = chosen_device(device, Work.NETWORKS), is_fluid(texture, cache)
    return Training(partial(trained_graph, texture, thumbnails(), weights, chosen, seed, fluid=fluid), name)


def add_contrastive(directory: BuildDirectory, graph: Graph, backbone: str) -> None:
    manifest = read_manifest(directory.folder)
    manifest.backbone, manifest.comparison = backbone, None
    manifest.unmade.pop(CONTRASTIVE, None)
    directory.remove_stage(CONTRASTIVE, manifest)
    graph.save(directory.drafts / CONTRASTIVE_FILE)
    directory.commit(CONTRASTIVE, manifest)


def _leave_out(directory: BuildDirectory, manifest: Manifest, why: str) -> None:
    _log.warning("The texture gets no contrastive mode. %s", why)
    manifest.unmade[CONTRASTIVE] = why
    directory.save_manifest(manifest)


def add_genetic(directory: BuildDirectory, seed: int, progress: Progress) -> None:
    """Unless it is there, and knows of all the variants."""
    texture = Contents(directory.folder)
    manifest = texture.manifest
    if texture.orders and texture.orders.clips == len(manifest.clips):
        return
    from ..genetic.breeding import breed  # Imports numba.

    graph = texture.graph.preferred()
    orders = breed(graph, float(texture.video.fps), seed, progress)
    manifest.comparison = None
    directory.remove_stage(GENETIC, manifest)
    orders.save(directory.drafts / GENETIC_FILE, graph)
    directory.commit(GENETIC, manifest)


def add_comparison(directory: BuildDirectory, thumbnails: Callable[[], Thumbnails], cache: FrameCache) -> None:
    texture = Contents(directory.folder)
    if texture.manifest.comparison is None:
        texture.manifest.comparison = compare(texture, thumbnails(), cache, directory.progress)
        directory.save_manifest(texture.manifest)
