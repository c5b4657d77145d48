"""From coarse to fine: each level of the pyramid is rebuilt from the source's patches at that level."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from .backend import ANYWHERE, SKIP, Backend, Field, Matches, Search
from .fields import Offsets, carried, offsets_of, spread
from .volumes import Shape, Volume, pyramid, resized, scales, touched

# Above this many voxels the paper makes one iteration with a smaller patch.
_LARGE_VOXELS, _LARGE_PATCH = 3_000_000, Shape(3, 5, 5)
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
    alpha: float | None = None
    """Of the completeness score; the less, the more of the source must show. None leaves the score out."""
    cohesion: tuple[float, float] = 0.0, 0.0
    """As in `Search`, at the coarsest level and at the finest. Not in the paper."""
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
    field: Field
    patch: Shape
    offsets: Offsets


def synthesise(
    task: Task, recipe: Recipe, backend: Backend, rng: np.random.Generator, progress: Callable[[float], None]
) -> Synthesis:
    """Time grows in step with the voxels of `task.shape` and the source, and memory by about 40 bytes for each."""
    source = Shape.of(task.source)
    steps = scales(source, time=recipe.time, space=recipe.space, frames=recipe.frames, side=recipe.side)
    shapes, keys = ([whole.scaled(*step, recipe.patch) for step in steps] for whole in (task.shape, source))
    sources = pyramid(task.source, keys)
    guesses = pyramid(task.guess, shapes if task.free is not None else shapes[:1])
    work = np.cumsum([0, *(shape.voxels * _settings(recipe, shape)[1] for shape in shapes)])

    made: Synthesis | None = None
    for index, shape in enumerate(shapes):
        level = _Level(task, recipe, backend, rng, shape, sources[index], index / max(len(shapes) - 1, 1))
        if not level.has_keys:
            made = None
            continue
        if made is None:
            query = key = None
            field = level.first_field(resized(guesses[min(index, len(guesses) - 1)], shape))
        else:
            # The enlarged result is blurred, so it is first compared with a source that is blurred alike.
            pace = keys[index - 1].frames / keys[index].frames if recipe.in_step else None
            query, key = resized(made.volume, shape, pace), resized(sources[index - 1], keys[index])
            field = carried(made.offsets, keys[index - 1], shape, keys[index], level.patch, pace)
            made = None
        for iteration in range(level.iterations):
            if query is not None and key is not None:
                field = level.match(query, key, field, _LATER_SWEEPS if iteration else _FIRST_SWEEPS).field
            query, key = backend.vote(sources[index], field, level.patch), sources[index]
            if level.free is not None:
                _pin(query, guesses[index], level.free)
            progress(float((work[index] + (iteration + 1) * shape.voxels) / work[-1]))
        assert query is not None
        made = Synthesis(query, field, level.patch, offsets_of(field, keys[index], level.patch))
        if task.draft is not None and shape.voxels >= task.draft:
            break
    if made is None:
        raise NothingToMatchError
    return made


def _settings(recipe: Recipe, shape: Shape) -> tuple[Shape, int]:
    """The patch and the number of iterations."""
    return (_LARGE_PATCH, 1) if shape.voxels > _LARGE_VOXELS else (recipe.patch, recipe.iterations)


def _pin(volume: Volume, guess: Volume, free: Volume) -> None:
    for frame, pinned, mask in zip(volume, guess, free, strict=True):
        share = mask[..., 0].astype(np.float32) / 255
        frame[:] = cv2.blendLinear(frame, pinned, share, 1 - share).reshape(frame.shape)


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
        self._shape, self._source, self._key = shape, source, Shape.of(source)
        self.patch, self.iterations = _settings(recipe, shape)
        self.free = None if task.free is None else resized(task.free, shape)
        # Layout is settled in the coarser half. There the completeness score, which doubles the time, costs little.
        self._alpha = recipe.alpha if fineness <= 0.5 else None
        self._cohesion = float(np.interp(fineness**2, (0, 1), recipe.cohesion))
        self._guides = None
        if task.guides and fineness <= 0.5:
            self._guides = resized(task.guides[0], shape), resized(task.guides[1], self._key)
        self._allowed = None
        if task.forbidden is not None:
            self._allowed = np.zeros(self._key, bool)
            clear = ~touched(resized(task.forbidden, self._key)[..., 0] > 0, self.patch)
            self._allowed[tuple(map(slice, clear.shape))] = clear
        self.has_keys = self._allowed is None or bool(self._allowed.any())
        self._reach = self._reaches()

    def _reaches(self) -> NDArray[np.int16] | None:
        if self._task.reach is None and self.free is None:
            return None
        places = self._shape.places(self.patch)
        reach = np.full(places, ANYWHERE, np.int16)
        if self._task.reach is not None:
            pixels = cv2.resize(self._task.reach, self._shape[:0:-1], interpolation=cv2.INTER_AREA)
            top, left = self.patch.height // 2, self.patch.width // 2
            reach[:] = np.rint(pixels[top:, left:][: places.height, : places.width] * self._shape.height)
        if self.free is not None:
            reach[~touched(self.free[..., 0] > 0, self.patch)] = SKIP
        return reach

    def first_field(self, guess: Volume) -> Field:
        """The matches of the coarsest guess; where there are guides, of those alone."""
        if self._task.start is not None:
            return carried(self._task.start, Shape.of(self._task.source), self._shape, self._key, self.patch)
        query, key = self._guides or (guess, self._source)
        if self._task.noise:
            noise = np.random.default_rng(self._task.noise_seed).normal(0, self._task.noise, query.shape[1:])
            query, key = (
                np.clip((volume - np.float32(128)) / _NOISE_HEADROOM + 128.5, 0, 255).astype(np.uint8)
                for volume in (query + noise.astype(np.float32), key)
            )
        start = spread(self._shape, self._key, self.patch)
        return self._weighed(Search(query, key, self.patch, reach=self._reach), start, None).field

    def match(self, query: Volume, key: Volume, start: Field, sweeps: int) -> Matches:
        if self._guides:
            query, key = (np.concatenate(pair, axis=3) for pair in zip((query, key), self._guides, strict=True))
        search = Search(query, key, self.patch, reach=self._reach, cohesion=self._cohesion)
        return self._weighed(search, start, sweeps)

    def _weighed(self, search: Search, start: Field, sweeps: int | None) -> Matches:
        weights = None if self._alpha is None else self._rareness(search, start, self._alpha, sweeps)
        if self._allowed is not None:
            weights = np.where(self._allowed, np.float32(1) if weights is None else weights, np.float32(np.inf))
            stray = ~self._allowed.ravel()[start]
            start[stray] = self._rng.choice(np.flatnonzero(self._allowed), stray.sum())
        return self._solve(replace(search, weights=weights), start, sweeps)

    def _rareness(self, search: Search, field: Field, alpha: float, sweeps: int | None) -> NDArray[np.float32]:
        """The paper's equation 1: a key that nothing in the query resembles yet is cheaper."""
        back = spread(self._key, self._shape, self.patch)
        # A key's best query is most likely one that is matched with it.
        known = np.full(self._key, -1, np.int32)
        known.ravel()[field] = spread(self._shape, self._shape, self.patch)
        places = tuple(map(slice, back.shape))
        back = np.where(known[places] >= 0, known[places], back)
        nearest = self._solve(Search(search.key, search.query, self.patch), back, sweeps and _FIRST_SWEEPS).distances
        weights = np.ones(self._key, np.float32)
        # The paper's values run from -1 to 1.
        weights[places] = 1 / (alpha + nearest / (self.patch.voxels * search.key.shape[3] * 127.5**2))
        return weights

    def _solve(self, search: Search, start: Field, sweeps: int | None) -> Matches:
        """`sweeps` is None if `start` is worth nothing."""
        if search.small and sweeps is None:
            return self._backend.match_all(search, start)
        return self._backend.match(search, start, sweeps=sweeps or _COLD_SWEEPS, seed=int(self._rng.integers(2**31)))
