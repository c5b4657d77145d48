"""What a texture's folder holds, checked. The inside of `Texture`, for the rest of neverloop."""

import shlex
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from . import manifest as names
from .errors import SettingError
from .files import cache_folder
from .graph import Graph
from .hearing.models import Weights
from .manifest import damaged, read_manifest
from .orders import Orders
from .progress import Progress
from .settings import MODES, Mode, Settings, check_seed
from .steering.index import SoundIndex, VggishIndex
from .variant import Variant, joined_graph, joined_index, reaching
from .walk import Walk


class Contents:
    """Raises `TextureError` if the texture is missing, unfinished, damaged or of a newer format."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.manifest = manifest = read_manifest(folder)
        extras = names.SOUND, names.VGGISH, names.CONTRASTIVE, names.GENETIC
        optional = [stage for stage in extras if stage in manifest.stages]
        for stage in (names.FRAMES, names.CLASSIC, *optional, *manifest.variant_stages):
            if fault := manifest.fault(folder, stage):
                raise damaged(folder, fault)
        self.video = manifest.video
        self.frames = frames = manifest.clips[0].frames
        """Of the source. `graph` and `sound_index` go on through the variants."""
        self.has_sound = names.SOUND_FILE in manifest.stages[names.FRAMES]
        index = SoundIndex(np.zeros(frames, np.float32))
        self.vggish_index: VggishIndex | None = None
        self.orders: Orders | None = None
        with _reading(folder):
            self.classic = Graph.load(folder / names.CLASSIC_FILE, frames=frames)
            with np.load(folder / names.MEAN_FILE, allow_pickle=False) as arrays:
                self.mean = arrays["luma"]
            if names.SOUND in optional:
                index = SoundIndex.load(folder / names.SOUND_INDEX_FILE, frames=frames)
            if names.VGGISH in optional:
                self.vggish_index = VggishIndex.load(folder / names.VGGISH_FILE, frames=frames)
            self.variants = [
                Variant.load(folder / names.clip_file(number, "npz"), frames=clip.frames, source_frames=frames)
                for number, clip in enumerate(manifest.clips[1:], 1)
            ]
            self.graph = joined_graph(self.classic, self.variants)
            self.graphs: dict[Mode, Graph] = {"classic": self.graph}
            """Of each mode that it has."""
            if names.CONTRASTIVE in optional:
                own = Graph.load(folder / names.CONTRASTIVE_FILE, frames=frames)
                self.graphs["contrastive"] = joined_graph(reaching(own, self.classic, self.variants), self.variants)
            if names.GENETIC in optional:
                self.orders = Orders.load(folder / names.GENETIC_FILE, self.graph)
                self.graphs["genetic"] = self.graph
        self.sound_index = joined_index(index, self.variants)

    @property
    def matches_sound(self) -> bool:
        """Whether it knows what its frames sound like, and so has a use for an audio model."""
        return self.sound_index.sounding is not None

    def mode(self, asked: Mode | None) -> Mode:
        """`asked`, or else the one that measured best. Raises `SettingError` if the texture lacks it."""
        manifest = self.manifest
        if asked is None:
            best = manifest.comparison.best if manifest.comparison else None
            return next((mode for mode in MODES if mode == best and mode in self.graphs), "classic")
        if asked in self.graphs:
            return asked
        if why := manifest.unmade.get(asked):
            fix = f"{why} Use a longer clip, or the mode {' or '.join(self.graphs)}."
        elif self.folder.parent == cache_folder():
            fix = f"Start the server with --mode {asked} to add it."
        else:
            fix = f"Add it with: neverloop build {_argument(manifest.source.name)} -o {_argument(str(self.folder))}"
        raise SettingError(f"This texture has no {asked} mode. {fix}")

    def walk(self, settings: Settings, seed: int | None) -> Walk:
        """Raises `SettingError`."""
        check_seed(seed)
        mode = self.mode(settings.mode)
        return Walk(
            self.graphs[mode],
            fps=float(self.video.fps),
            rng=np.random.default_rng(seed),
            variety=settings.variety,
            variant_share=settings.variant_share,
            orders=self.orders if mode == "genetic" else None,
        )

    def vggish(self, weights: Weights | None, progress: Progress) -> VggishIndex | None:
        """The source's index for `weights`: the stored one if they made it, else one made now. Raises `SoundError`."""
        if weights is None or self.sound_index.sounding is None:
            return None
        if self.vggish_index and self.vggish_index.sha256 == weights.sha256:
            return self.vggish_index
        sound, sounding = self.folder / names.SOUND_FILE, self.sound_index.sounding[: self.frames]
        return VggishIndex.of(sound, weights, sounding, float(self.video.fps), progress)


def _argument(name: str) -> str:
    return shlex.quote(f"./{name}" if name.startswith("-") else name)


@contextmanager
def _reading(folder: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, LookupError, zipfile.BadZipFile) as error:
        raise damaged(folder, str(error)) from None
