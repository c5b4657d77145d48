"""A built texture, open for playing."""

import zipfile
from collections.abc import Generator
from contextlib import closing
from fractions import Fraction
from pathlib import Path

import numpy as np

from .compositor import Compositor, Frame
from .files import AnyPath
from .graph import Graph
from .manifest import CLASSIC, CLASSIC_FILE, FRAMES, MEAN_FILE, SOUND_FILE, damaged, read_manifest
from .picture import VideoFormat
from .settings import DEFAULT_VARIETY, Settings, check_seed
from .walk import Walk


class Contents:
    """What a texture's folder holds, checked. The inside of `Texture`, for the rest of neverloop."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.manifest = manifest = read_manifest(folder)
        for stage in (FRAMES, CLASSIC):
            if fault := manifest.fault(folder, stage):
                raise damaged(folder, fault)
        self.video = manifest.video
        self.frames = manifest.clips[0].frames
        self.has_sound = SOUND_FILE in manifest.stages[FRAMES]
        try:
            self.graph = Graph.load(folder / CLASSIC_FILE, frames=self.frames)
            with np.load(folder / MEAN_FILE, allow_pickle=False) as arrays:
                self._mean = arrays["luma"]
        except (OSError, ValueError, KeyError, zipfile.BadZipFile) as error:
            raise damaged(folder, str(error)) from None

    def walk(self, settings: Settings, seed: int | None) -> Walk:
        check_seed(seed)
        rng = np.random.default_rng(seed)
        return Walk(self.graph, fps=float(self.video.fps), rng=rng, variety=settings.variety)

    def compositor(self, video: VideoFormat) -> Compositor:
        return Compositor(self.folder, video, self._mean, sound=self.has_sound)


class Texture:
    """The texture in the folder `path`. It holds no file open, so it needs no closing.

    Raises `TextureError` if the texture is missing, unfinished, damaged or of a newer format.
    """

    def __init__(self, path: AnyPath) -> None:
        self._contents = Contents(Path(path))

    def __repr__(self) -> str:
        return f"Texture({str(self.path)!r})"

    @property
    def path(self) -> Path:
        return self._contents.folder

    @property
    def width(self) -> int:
        return self._contents.video.width

    @property
    def height(self) -> int:
        return self._contents.video.height

    @property
    def fps(self) -> Fraction:
        return self._contents.video.fps

    @property
    def has_sound(self) -> bool:
        return self._contents.has_sound

    def frames(self, *, seed: int | None = None, variety: float = DEFAULT_VARIETY) -> Generator[Frame, None, None]:
        """Frames without end, at `variety` jumps a minute. The same `seed` gives the same frames.

        The generator holds two decoders until it is closed or dropped.
        """
        return self._play(self._contents.walk(Settings().changed({"variety": variety}), seed))

    def _play(self, walk: Walk) -> Generator[Frame, None, None]:
        with closing(self._contents.compositor(self._contents.video)) as compositor:
            for step in walk:
                yield compositor.draw(step)


def contents(texture: Texture | AnyPath) -> Contents:
    """The inside of a texture, which is opened first if a path is given."""
    return (texture if isinstance(texture, Texture) else Texture(texture))._contents
