"""From coarse to fine: each level of the pyramid is rebuilt from the source's patches at that level."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from .backend import Array, Backend, Field, Matches, Search
from .fields import Mapping, Offsets, carried, from_offsets, offsets_of, spread
from .lattice import ANYWHERE, SKIP, Lattice
from .volumes import Shape, Volume, pyramid, resized, scales, touched

_LARGE_PATCH = Shape(3, 5, 5)
# PatchMatch sweeps: from nothing, in a level's first iteration, and in each later one.
_COLD_SWEEPS, _FIRST_SWEEPS, _LATER_SWEEPS = 6, 2, 1
# The noise is several times the range of a byte, so the first match is made at this fraction of the contrast.
_NOISE_HEADROOM = 8


class NothingToMatchError(Exception):
    """Every patch of the source is forbidden."""


@dataclass(frozen=True)
class Recipe:
    """The defaults are the paper's for diverse generation (its appendix A)."""

    patch: Shape = Shape(3, 7, 7)  # noqa: RUF009 (immutable)
    time: float = 0.87
    space: float = 0.82
    """The factors from one level to the next coarser."""
    frames: int = 3
    side: int = 15
    """The least length and shorter side of the source in the pyramid."""
    iterations: int = 5
    large: int = 3_000_000
    """A level of more voxels than this gets one iteration, with a smaller patch."""
    leaps: bool = False
    """Leave out every second one of the large levels, which only refine. Not in the paper."""
    alpha: float | None = None
    """Of the completeness score; the less, the more of the source must show. None leaves the score out."""
    cohesion: tuple[float, float] = 0.0, 0.0
    """As in `Search`, at the coarsest level and at the finest. Not in the paper."""
    strides: tuple[int, ...] = (3000,)
    """At each of these many pixels a frame, the lattice's stride grows by one. The paper matches every patch."""
    in_step: bool = False
    """Stretch the result in time exactly as the source, level by level. Not in the paper.

    Their lengths are rounded apart, and otherwise each difference stays as a repeated or a skipped frame.
    """


@dataclass(frozen=True, eq=False)
class Task:
    """What to make. The masks are volumes of one channel. They and the guides may be of any size."""

    source: Volume
    shape: Shape
    guess: Volume
    """Where the coarsest level starts; of any size."""
    noise: float = 0
    """The standard deviation, in grey levels, of noise that is added alike to every frame of the coarsest guess."""
    noise_seed: int = 0
    free: Volume | None = None
    """255 where the result is made, and 0 where it is pinned to `guess`."""
    forbidden: Volume | None = None
    """255 where the source may not be used."""
    reach: NDArray[np.float32] | None = None
    """For each pixel, how far from it its patches may be taken, as a share of the height; of any size."""
    guides: tuple[Volume, Volume] | None = None
    """For the result and the source: what must agree between them, in the coarser half of the pyramid."""
    start: Offsets | None = None
    """Matches for the coarsest level to start from, in place of those of `guess`."""
    draft: int | None = None
    """Stop after the first level with this many voxels."""


class Synthesis(NamedTuple):
    volume: Volume
    mapping: Mapping
    offsets: Offsets


def synthesise(
    task: Task, recipe: Recipe, backend: Backend, rng: np.random.Generator, progress: Callable[[float], None]
) -> Synthesis:
    """Time grows in step with the voxels of `task.shape` and the source, and memory by about 40 bytes for each."""
    source = Shape.of(task.source)
    steps = scales(source, time=recipe.time, space=recipe.space, frames=recipe.frames, side=recipe.side)
    if recipe.leaps:
        large = sum(task.shape.scaled(*step, recipe.patch).voxels > recipe.large for step in steps[1:])
        steps = [step for back, step in enumerate(steps[::-1]) if back >= large or back % 2 == 0][::-1]
    shapes, keys = ([whole.scaled(*step, recipe.patch) for step in steps] for whole in (task.shape, source))
    sources = pyramid(task.source, keys)
    guesses = pyramid(task.guess, shapes if task.free is not None else shapes[:1])
    work = np.cumsum([0, *(_lattice(recipe, shape).places.voxels * _iterations(recipe, shape) for shape in shapes)])

    # These stay on the device from level to level.
    volume: Array = None
    coarser: Array = None
    mapping: Mapping | None = None
    for index, shape in enumerate(shapes):
        level = _Level(task, recipe, backend, rng, shape, sources[index], index / max(len(shapes) - 1, 1))
        if not level.has_keys:
            mapping = None
            continue
        if mapping is None:
            key, field = None, level.first_field(resized(guesses[min(index, len(guesses) - 1)], shape))
        else:
            # The enlarged result is blurred, so it is first compared with a source that is blurred alike.
            pace = keys[index - 1].frames / keys[index].frames if recipe.in_step else None
            volume, key = backend.grown(volume, shape, pace), backend.grown(coarser, keys[index])
            field = carried(mapping, level.lattice, keys[index], backend.load, pace)
        coarser, iterations = backend.load(sources[index]), _iterations(recipe, shape)
        pins = None if level.free is None else (backend.load(guesses[index]), backend.load(level.free))
        for iteration in range(iterations):
            if key is not None:
                field = level.match(volume, key, field, _LATER_SWEEPS if iteration else _FIRST_SWEEPS).field
            key = coarser
            volume = backend.vote(key, field, level.lattice)
            if pins:
                backend.pin(volume, *pins)
            progress(float(np.interp(index + (iteration + 1) / iterations, range(len(work)), work / work[-1])))
        mapping = Mapping(field, level.lattice, keys[index])
        if task.draft is not None and shape.voxels >= task.draft:
            break
    if mapping is None:
        raise NothingToMatchError
    mapping = mapping._replace(field=backend.fetch(mapping.field))
    return Synthesis(backend.fetch(volume), mapping, offsets_of(mapping))


def _lattice(recipe: Recipe, shape: Shape) -> Lattice:
    stride = 1 + sum(shape.height * shape.width >= pixels for pixels in recipe.strides)
    return Lattice(shape, _LARGE_PATCH if shape.voxels > recipe.large else recipe.patch, stride)


def _iterations(recipe: Recipe, shape: Shape) -> int:
    return 1 if shape.voxels > recipe.large else recipe.iterations


class _Level:
    """The searches of one level, for a result of the size `shape`. `fineness` goes from 0, the coarsest, to 1."""

    def __init__(
        self,
        task: Task,
        recipe: Recipe,
        backend: Backend,
        rng: np.random.Generator,
        shape: Shape,
        source: Volume,
        fineness: float,
    ) -> None:
        self._task, self._backend, self._rng = task, backend, rng
        self._source, self._key = source, Shape.of(source)
        self.free = None if task.free is None else resized(task.free, shape)
        self.lattice = self._with_reach(_lattice(recipe, shape))
        self._every_key = Lattice(self._key, self.lattice.patch)
        # Layout is settled in the coarser half. There the completeness score, which doubles the time, costs little.
        self._alpha = recipe.alpha if fineness <= 0.5 else None
        self._cohesion = float(np.interp(fineness**2, (0, 1), recipe.cohesion))
        self._guides = None
        if task.guides and fineness <= 0.5:
            self._guides = resized(task.guides[0], shape), resized(task.guides[1], self._key)
        self._loaded_guides = self._guides and tuple(map(backend.load, self._guides))
        self.has_keys = True
        self._penalties: Array | None = None
        self._substitutes: Array | None = None
        if task.forbidden is not None:
            self._forbid(touched(resized(task.forbidden, self._key)[..., 0] > 0, self.lattice.patch))

    def _forbid(self, forbidden: NDArray[np.bool_]) -> None:
        """A match that starts out at a `forbidden` place is replaced by a random one that is allowed."""
        allowed = np.zeros(self._key, bool)
        allowed[tuple(map(slice, forbidden.shape))] = ~forbidden
        self.has_keys = bool(allowed.any())
        if self.has_keys:
            substitutes = np.arange(allowed.size, dtype=np.int32)
            substitutes[~allowed.ravel()] = self._rng.choice(np.flatnonzero(allowed), allowed.size - allowed.sum())
            self._substitutes = self._backend.load(substitutes)
            self._penalties = self._backend.load(np.where(allowed, np.float32(1), np.float32(np.inf)))

    def _with_reach(self, lattice: Lattice) -> Lattice:
        if self._task.reach is None and self.free is None:
            return lattice
        (_, tops, lefts), shape, patch = lattice.starts, lattice.shape, lattice.patch
        reach = np.full(lattice.places, ANYWHERE, np.int16)
        if self._task.reach is not None:
            pixels = cv2.resize(self._task.reach, shape[:0:-1], interpolation=cv2.INTER_AREA)
            reach[:] = np.rint(pixels[np.ix_(tops + patch.height // 2, lefts + patch.width // 2)] * shape.height)
        if self.free is not None:
            reach[~touched(self.free[..., 0] > 0, patch).take(tops, 1).take(lefts, 2)] = SKIP
        return replace(lattice, reach=reach)

    def first_field(self, guess: Volume) -> Field:
        """The matches of the coarsest guess; where there are guides, of those alone."""
        load, task = self._backend.load, self._task
        if task.start is not None:
            return load(from_offsets(task.start, Shape.of(task.source), self.lattice, self._key))
        query, key = self._guides or (guess, self._source)
        if task.noise:
            noise = np.random.default_rng(task.noise_seed).normal(0, task.noise, query.shape[1:])
            query, key = (
                np.clip((volume - np.float32(128)) / _NOISE_HEADROOM + 128.5, 0, 255).astype(np.uint8)
                for volume in (query + noise.astype(np.float32), key)
            )
        search = Search(load(query), load(key), self.lattice)
        return self._weighed(search, load(spread(self.lattice, self._key)), None).field

    def match(self, query: Array, key: Array, start: Field, sweeps: int) -> Matches:
        if self._loaded_guides:
            query, key = map(self._backend.stacked, (query, key), self._loaded_guides)
        return self._weighed(Search(query, key, self.lattice, cohesion=self._cohesion), start, sweeps)

    def _weighed(self, search: Search, start: Field, sweeps: int | None) -> Matches:
        weights = None if self._alpha is None else self._rareness(search, start, self._alpha, sweeps)
        if self._penalties is not None and self._substitutes is not None:
            weights, start = self._penalties if weights is None else weights * self._penalties, self._substitutes[start]
        return self._solve(replace(search, weights=weights), start, sweeps)

    def _rareness(self, search: Search, field: Field, alpha: float, sweeps: int | None) -> Array:
        """The paper's equation 1: a key that nothing in the query resembles yet is cheaper."""
        backend, keys, shape = self._backend, self._every_key, self.lattice.shape
        places, evenly = tuple(map(slice, keys.places)), np.zeros(self._key, np.int32)
        evenly[places] = spread(keys, shape)
        # A key's best query is most likely one that is matched with it.
        back = backend.scattered(backend.load(evenly), field, backend.load(spread(self.lattice, shape)))[places]
        nearest = self._solve(Search(search.key, search.query, keys), back, sweeps and _FIRST_SWEEPS).distances
        weights = backend.load(np.ones(self._key, np.float32))
        # The paper's values run from -1 to 1.
        weights[places] = 1 / (alpha + nearest / (keys.patch.voxels * search.key.shape[3] * 127.5**2))
        return weights

    def _solve(self, search: Search, start: Field, sweeps: int | None) -> Matches:
        """`sweeps` is None if `start` is worth nothing."""
        if sweeps is None and search.pairs <= self._backend.exhaustive_pairs:
            return self._backend.match_all(search, start)
        return self._backend.match(search, start, sweeps=sweeps or _COLD_SWEEPS, seed=int(self._rng.integers(2**31)))
