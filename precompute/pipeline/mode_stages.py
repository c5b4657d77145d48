"""The stages that add the contrastive and the genetic mode, and compare all three."""

import logging
from collections.abc import Callable
from pathlib import Path

from ...player import pytorch
from ...player.format.contents import Contents
from ...player.format.manifest import CONTRASTIVE, CONTRASTIVE_FILE, GENETIC, GENETIC_FILE, Manifest
from ...player.progress import Progress
from ..contrastive.segments import Segments
from ..contrastive.weights import PIXELS, RESNET, backbone_weights
from ..device import chosen_device
from ..ingest.thumbnails import Thumbnails
from .build_directory import BuildDirectory
from .mode_comparison import compare

_log = logging.getLogger(__name__)


def add_contrastive(
    directory: BuildDirectory,
    thumbnails: Callable[[], Thumbnails],
    choice: str | Path,
    device: str,
    seed: int,
    progress: Progress,
) -> None:
    """Unless it is there. One that was trained on pixels is made again once the backbone can be had."""
    texture = Contents(directory.folder)
    manifest, fps = texture.manifest, float(texture.video.fps)
    made_with = manifest.backbone if CONTRASTIVE in manifest.stages else None
    if texture.frames < (least := Segments.at(fps).least_frames):
        why = f"{texture.frames / fps:.1f} s, and {least / fps:.1f} s are needed. Use a longer clip."
        return _leave_out(directory, manifest, f"Its clip is too short to train on: {why}")
    if not pytorch.installed():
        unmatched = " Nor can VGGish match its sound; the spectral model does." * texture.matches_sound
        why = f"PyTorch is not installed.{unmatched} {pytorch.INSTALL_IT}, and build again."
        return None if made_with else _leave_out(directory, manifest, why)
    if made_with == (PIXELS if choice == PIXELS else RESNET):
        return
    weights = backbone_weights(choice, progress)
    if weights is None and made_with == PIXELS:
        return

    from ..contrastive.backbones import backbone  # These import torch, which nothing else here needs.
    from ..contrastive.stage import trained_graph

    device = chosen_device(device)
    network = backbone(weights, device)
    graph = trained_graph(texture, thumbnails(), network, device, seed, progress)
    manifest.backbone, manifest.comparison = network.name, None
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


def add_comparison(directory: BuildDirectory, thumbnails: Callable[[], Thumbnails], progress: Progress) -> None:
    texture = Contents(directory.folder)
    if texture.manifest.comparison is None:
        texture.manifest.comparison = compare(texture, thumbnails(), progress)
        directory.save_manifest(texture.manifest)
