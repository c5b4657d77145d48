"""From a texture's frames to its contrastive graph."""

from ...player.format.contents import Contents
from ...player.format.graph import Graph
from ...player.progress import Progress
from ..ingest.thumbnails import Thumbnails
from .backbones import Backbone
from .features import describe_frames
from .jumps import contrastive_graph
from .model import Model
from .segments import Segments


def trained_graph(
    texture: Contents, thumbnails: Thumbnails, backbone: Backbone, device: str, seed: int, progress: Progress
) -> Graph:
    fps = float(texture.video.fps)
    model = Model(
        describe_frames(texture, thumbnails, backbone, device, seed, progress), Segments.at(fps), device, seed
    )
    model.train(progress)
    return contrastive_graph(model, thumbnails, fps, texture.classic, progress)
