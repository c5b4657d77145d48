"""What a texture's folder holds, checked. The inside of `Texture`, for the rest of neverloop."""

import logging
import shlex
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ..arrays import Ints
from ..audio.analysis.models import Weights
from ..errors import SettingError
from ..files import cache_folder
from ..progress import Progress
from ..settings import MODES, Mode, Settings, check_seed
from ..walk.random_walk import Walk
from . import manifest as names
from .checked_jumps import CheckedJumps
from .graph import Graph
from .manifest import Manifest, damaged, read_manifest
from .orders import Orders
from .preference import with_checks
from .sound_index import SoundIndex, VggishIndex
from .variant import Variant, joined_graph, joined_index, reaching

_UNREADABLE = OSError, ValueError, LookupError, EOFError, zipfile.BadZipFile, zlib.error
_log = logging.getLogger(__name__)


class Contents:
    """Raises `TextureError` if the texture is missing, unfinished, of a newer format, or too damaged to play.

    A build reads a stage back before committing it, by giving the `manifest` to be and the folder of its `drafts`.
    """

    def __init__(self, folder: Path, manifest: Manifest | None = None, drafts: Path | None = None) -> None:
        self.folder, self._drafts = folder, drafts
        self.manifest = manifest = manifest or read_manifest(folder)
        self.faults: dict[str, str] = {}
        """Why each optional stage that is left out cannot be used."""
        self.video = manifest.video
        self.frames = frames = manifest.clips[0].frames
        """Of the source. `graph` and `sound_index` go on through the variants."""
        try:
            with np.load(self._file(names.FRAMES, names.MEAN_FILE), allow_pickle=False) as arrays:
                self.mean = arrays["luma"]
            self.classic = Graph.load(self._file(names.CLASSIC, names.CLASSIC_FILE), frames=frames)
        except _UNREADABLE as error:
            raise damaged(folder, str(error)) from None
        self.has_sound = names.SOUND_FILE in manifest.stages[names.FRAMES]
        index = SoundIndex(np.zeros(frames, np.float32))
        self.vggish_index: VggishIndex | None = None
        self.orders: Orders | None = None
        with self._optional(names.SOUND):
            index = SoundIndex.load(self._file(names.SOUND, names.SOUND_INDEX_FILE), frames=frames)
        with self._optional(names.VGGISH):
            self.vggish_index = VggishIndex.load(self._file(names.VGGISH, names.VGGISH_FILE), frames=frames)
        self.variants, places = self._load_variants()
        self.graph = joined_graph(self.classic, self.variants)
        self.checked: CheckedJumps | None = None
        with self._optional(names.SEAMS):
            checked = CheckedJumps.load(self._file(names.SEAMS, names.SEAMS_FILE), frames=frames).placed(places)
            self.graph, self.checked = with_checks(self.graph, checked), checked
        self.graphs: dict[Mode, Graph] = {"classic": self.graph}
        """Of each mode that it has."""
        with self._optional(names.CONTRASTIVE):
            own = Graph.load(self._file(names.CONTRASTIVE, names.CONTRASTIVE_FILE), frames=frames)
            joined = joined_graph(reaching(own, self.classic, self.variants), self.variants)
            self.graphs["contrastive"] = with_checks(joined, self.checked) if self.checked else joined
        with self._optional(names.GENETIC):
            path = self._file(names.GENETIC, names.GENETIC_FILE)
            self.orders = Orders.load(path, self.graph, places, lenient=names.SEAMS in self.faults)
            self.graphs["genetic"] = self.graph
        self.sound_index = joined_index(index, self.variants)

    def _file(self, stage: str, name: str) -> Path:
        """A file of `stage`. Raises `ValueError` unless the stage is as it was written."""
        if self._drafts and (self._drafts / name).exists():
            return self._drafts / name
        if fault := self.manifest.fault(self.folder, stage):
            raise ValueError(fault)
        return self.folder / name

    @contextmanager
    def _optional(self, stage: str) -> Iterator[None]:
        try:
            yield
        except _UNREADABLE as error:
            if stage in self.manifest.stages or stage in self.manifest.variant_stages:
                self.faults[stage] = str(error)

    def _load_variants(self) -> tuple[list[Variant], Ints]:
        """And for each frame as the files count them, its place in the graph, or -1 if its clip is damaged."""
        variants: list[Variant] = []
        places = np.arange(self.frames)
        for stage, number in self.manifest.variant_stages.items():
            frames, variant = self.manifest.clips[number].frames, Variant.missing()
            placed = np.append(places, places.max() + 1 + np.arange(frames))
            with self._optional(stage):
                path = self._file(stage, names.clip_file(number, "npz"))
                loaded = Variant.load(path, frames=frames, source_frames=self.frames).placed(placed)
                joined_graph(self.classic, [*variants, loaded])
                variant = loaded
            variants.append(variant)
            places = np.append(places, np.full(frames, -1)) if stage in self.faults else placed
        return variants, places

    def warn_of_damage(self) -> None:
        if self.faults:
            _log.warning(
                "The texture %s plays without its %s stage%s (%s). Repair it with: %s",
                self.folder,
                " and ".join(self.faults),
                "s" * (len(self.faults) > 1),
                "; ".join(self.faults.values()),
                self._build_command,
            )

    @property
    def _build_command(self) -> str:
        return f"neverloop build {_argument(self.manifest.source.name)} -o {_argument(str(self.folder))}"

    @property
    def matches_sound(self) -> bool:
        """Whether it knows what its frames sound like, and so has a use for an audio model."""
        return self.sound_index.sounding is not None

    @property
    def needs_seams(self) -> bool:
        """Whether it shows solid things whose best jumps are largely seams."""
        preferred = self.graph.preferred()
        seamed = sum(preferred[index] in preferred.seams for index in range(len(preferred)))
        return 3 * seamed > len(preferred)

    def mode(self, asked: Mode | None) -> Mode:
        """`asked`, or else the one that measured best. Raises `SettingError` if the texture lacks it."""
        manifest = self.manifest
        if asked is None:
            best = manifest.comparison.best if manifest.comparison else None
            return next((mode for mode in MODES if mode == best and mode in self.graphs), "classic")
        if asked in self.graphs:
            return asked
        if why := manifest.unmade.get(asked):
            fix = f"{why} It has the mode {' and '.join(self.graphs)}."
        elif self.folder.parent == cache_folder():
            fix = f"Start the server with --mode {asked} to add it."
        else:
            fix = f"Add it with: {self._build_command}"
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
