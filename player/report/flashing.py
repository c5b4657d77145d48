"""Whether a clip flashes dangerously by itself."""

from contextlib import closing

from ..format.contents import Contents
from ..format.frame_store import FrameReader
from ..format.manifest import VIDEO_FILE
from ..video import flashes


def own_transitions(texture: Contents) -> int:
    """The most in any second. For a texture that was built without them, this decodes the whole clip."""
    if (stored := texture.manifest.source.transitions) is not None:
        return stored
    with closing(FrameReader(texture.folder / VIDEO_FILE, texture.video.on_screen(72))) as reader:
        levels = (flashes.picture_levels(reader.read(position)) for position in range(texture.frames))
        return flashes.most_transitions(levels, float(texture.video.fps))
