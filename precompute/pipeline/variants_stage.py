"""Adding variants to a texture. Each lands as a stage of its own, so an interruption loses only the one in hand."""

import logging
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from ...player.arrays import Floats
from ...player.format.contents import Contents
from ...player.format.manifest import SOUND_FILE, Clip, Dropped, clip_file, variant_stage
from ...player.format.variant import Variant
from ...player.progress import Progress
from ...player.video.picture import planes
from ..audio.accents import visual_accents
from ..audio.sound_index import looks_like
from ..ingest.thumbnails import Thumbnails, thumbnail
from ..variants.audio import heard_frames, write_sound
from ..variants.ends import Ends, choose_ends
from ..variants.links import LINKED_VARIANTS, link
from ..variants.pool import Pool
from ..variants.quality_check import Fault, QualityCheck
from ..variants.repair import repaired
from ..variants.source_statistics import SourceStatistics
from ..variants.synthesis import VariantSynthesis
from ..vgpnn.backend import Backend
from .build_directory import BuildDirectory
from .frames_stage import store_writer, stored_thumbnails

# Tries for each variant that is wanted. A fault that is in the clip's nature counts for several.
_TRIES = 4
_WEIGHTS = {
    Fault.SHORT: 100,
    Fault.STILL: 4,
    Fault.SHAKE: 4,
    Fault.TORN: 4,
    Fault.PACE: 2,
    Fault.BLUR: 1.5,
    Fault.COPY: 1.25,
}
# After a fault, the next try is cut into this many times more parts.
_FINER = {Fault.COPY: 1.5, Fault.TORN: 0.6}
_log = logging.getLogger(__name__)


def add_variants(
    directory: BuildDirectory,
    wanted: int,
    source: Callable[[], Thumbnails],
    backend: Backend,
    seed: int,
    progress: Progress,
) -> None:
    """Try to bring the texture up to `wanted` variants. What was tried with `seed` is not tried again."""
    tried = False
    while len((texture := Contents(directory.folder)).variants) < wanted:
        manifest, number = texture.manifest, len(texture.variants) + 1
        faults = [
            Fault.__members__.get(each.fault.upper(), Fault.PACE) for each in manifest.dropped if each.seed == seed
        ]
        if sum(_WEIGHTS.get(fault, 1) for fault in faults) >= _TRIES * max(wanted, 1.5):
            again = "" if tried else " as before. Another --seed tries again"
            _log.warning(
                "%d of %d variants are good enough%s. The texture plays all the same.", number - 1, wanted, again
            )
            return
        tried, work = True, f"Making variant {number}" + (f" (try {number + len(faults)})" if faults else "")
        fineness = float(np.clip(np.prod([_FINER.get(fault, 1) for fault in faults]), 0.4, 4))
        rng = np.random.default_rng([seed, number, len(faults)])
        outcome = _Try(directory, texture, source(), rng).make(fineness, backend, partial(progress, work))
        progress(work, 1)
        if isinstance(outcome, Fault):
            _log.warning("A variant was dropped: %s.", outcome.value)
            manifest.dropped.append(Dropped(seed=seed, fault=outcome.name.lower(), reason=outcome.value))
            directory.save_manifest(manifest)
        else:
            manifest.clips.append(outcome)
            directory.commit(variant_stage(number), manifest)


class _Try:
    """One attempt at the next variant of `texture`."""

    def __init__(
        self, directory: BuildDirectory, texture: Contents, source: Thumbnails, rng: np.random.Generator
    ) -> None:
        self._drafts, self._texture, self._source, self._rng = directory.drafts, texture, source, rng
        self._number, self._fps = len(texture.variants) + 1, float(texture.video.fps)

    def make(self, fineness: float, backend: Backend, progress: Callable[[float], None]) -> Clip | Fault:
        """Write the variant's files into the drafts, unless it has a fault."""
        texture = self._texture
        progress(0)
        ends = choose_ends(self._source, texture.classic, self._fps, texture.manifest.clips[1:], self._rng)
        if ends is None:
            return Fault.SHORT
        pool = Pool(texture, ends.pool, self._source)
        statistics = SourceStatistics(pool, texture.mean)
        check = QualityCheck(pool, statistics)
        if fault := check.source_fault():
            return fault
        synthesis = VariantSynthesis(
            pool, ends, fineness, backend, self._rng, lambda done: progress(0.05 + 0.65 * done)
        )
        if check.tears(synthesis):
            return Fault.TORN

        samples, thumbnails = [], []
        with store_writer(self._drafts / clip_file(self._number, "mp4"), texture.video) as store:
            picture = None
            for index, woven in enumerate(synthesis.pictures()):
                picture = (
                    woven if picture is None or index not in synthesis.free else repaired(woven, picture, statistics)
                )
                samples.append(check.sample(planes(picture)[0]))
                for _ in range(np.count_nonzero(synthesis.shown == index)):
                    store.write(picture)
                    thumbnails.append(thumbnail(picture, texture.video))
                progress(0.7 + 0.25 * store.frames / ends.frames)
        measures = check.measure(samples)
        _log.debug("%s", measures)
        if fault := measures.fault():
            return fault
        self._index(np.stack(thumbnails), ends, synthesis.origins())
        return Clip(frames=ends.frames, leaves=ends.leaves, returns=ends.returns)

    def _index(self, made: Thumbnails, ends: Ends, origins: Floats) -> None:
        """Write what the walk and the steering need to know, and the sound."""
        texture, seed = self._texture, int(self._rng.integers(2**31))
        links = link(self._source, [*self._earlier, made], texture.graph, texture.classic, ends, self._fps, seed)
        heard = heard_frames(origins, ends, self._fps)
        if texture.has_sound:
            path = self._drafts / clip_file(self._number, "wav")
            write_sound(texture.folder / SOUND_FILE, path, heard, texture.video.fps)
        known = texture.sound_index.looks
        looks = np.zeros((len(made), 0), np.float32) if known is None else looks_like(made, self._source, known)
        variant = Variant(links, heard, visual_accents(made, links.activity, self._fps, lambda *_: None), looks)
        variant.save(self._drafts / clip_file(self._number, "npz"))

    @cached_property
    def _earlier(self) -> list[Thumbnails]:
        texture = self._texture
        clips = list(enumerate(texture.manifest.clips))[1:][-LINKED_VARIANTS:]
        return [stored_thumbnails(texture.folder, texture.video, clip.frames, lambda *_: None, n) for n, clip in clips]
