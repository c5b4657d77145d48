"""The CPU back end: scan-order PatchMatch (Barnes et al., 2009) and median voting, in numba."""

from typing import Any

import cv2
import numpy as np
from numba import njit
from numpy.typing import NDArray

from ..threads import in_parallel, shares
from .backend import Field, Matches, Search
from .lattice import ANYWHERE, SKIP, Lattice, Starts
from .simd import LANES, ROW_BYTES, block_distance, copy_row, select_ranks
from .volumes import Shape, Volume, padded, resized, with_spare_bytes

Bytes = NDArray[np.uint8]
_Sides = tuple[int, int, int]

# A sweep goes through bands of rows, first the even ones and then the odd. No thread then reads
# what another is writing, and the result does not depend on how many there are.
_BANDS, _LEAST_BAND_ROWS = 16, 6
# The random search narrows by this factor for each try.
_NARROWING = 3
_EVERY_KEY = 0
# In a kernel `int` leaves a narrow or unsigned integer as it is.
_int64: Any = np.int64


class NumbaBackend:
    exhaustive_pairs = 3_000_000

    def load(self, array: NDArray[Any]) -> NDArray[Any]:
        return array

    def fetch(self, array: NDArray[Any]) -> NDArray[Any]:
        return array

    def match(self, search: Search, start: Field, *, sweeps: int, seed: int) -> Matches:
        directions = [1 - 2 * ((seed + sweep) % 2) for sweep in range(sweeps)]
        return _search(search, start, directions, seed, search.cohesion)

    def match_all(self, search: Search, start: Field) -> Matches:
        return _search(search, start, [_EVERY_KEY], 0, 0.0)

    def vote(self, value: Volume, field: Field, lattice: Lattice) -> Volume:
        patch, (_, tops, lefts), channels = lattice.patch, lattice.starts, value.shape[3]
        out, flat, field = with_spare_bytes(lattice.shape, channels), padded(value), np.ascontiguousarray(field)
        rows = out.reshape(*out.shape[:2], -1)
        step = -(-(rows.shape[2] + ROW_BYTES) // LANES) * LANES | LANES  # An odd count of cache lines.
        down, across = np.array(lattice.covering(1)), lattice.covering(2)[1]
        phases, covering = int(across.max()), np.resize(across.repeat(channels), step)
        fixed = flat, value.shape[1:], field, patch[:], tops, lefts, down, covering, phases

        def frames(times: range) -> None:
            table = np.full(patch.frames * int(down[1].max()) * phases * step, 255, np.uint8)
            ranks, row = np.empty((2, step), np.uint8)
            for t in times:
                _vote(rows[t], t, *fixed, table, ranks, row)

        in_parallel(frames, shares(len(out), out.size))
        return out

    def grown(self, volume: Volume, shape: Shape, pace: float | None = None) -> Volume:
        return resized(volume, shape, pace)

    def pin(self, volume: Volume, guess: Volume, free: Volume) -> None:
        def frames(times: range) -> None:
            for t in times:
                share = free[t, ..., 0] * np.float32(1 / 255)
                volume[t] = cv2.blendLinear(volume[t], guess[t], share, 1 - share).reshape(volume[t].shape)

        in_parallel(frames, shares(len(volume), volume.size))

    def stacked(self, volume: Volume, other: Volume) -> Volume:
        return np.concatenate([volume, other], axis=3)

    def scattered(self, base: NDArray[Any], index: NDArray[Any], values: NDArray[Any]) -> NDArray[Any]:
        result = base.copy()
        result.ravel()[index] = values
        return result


def _search(search: Search, start: Field, directions: list[int], seed: int, cohesion: float) -> Matches:
    lattice = search.lattice
    field, distances = np.array(start, np.int32, order="C"), np.full(start.shape, -1, np.float32)
    query, key = (padded(search.query), search.query.shape), (padded(search.key), search.key.shape)
    weights = np.empty(0, np.float32) if search.weights is None else search.weights.ravel()
    reach = np.empty((0, 0, 0), np.int16) if lattice.reach is None else np.ascontiguousarray(lattice.reach)
    height = field.shape[1]
    rows = max(_LEAST_BAND_ROWS, -(-height // _BANDS))
    bands = [(top, min(top + rows, height)) for top in range(0, height, rows)]
    patches = lattice.patch[:], *lattice.starts[1:]
    for sweep, direction in enumerate(directions):
        fixed = *query, *key, *patches, weights, reach, float(cohesion), field, distances, direction
        first = (seed * 64 + sweep) % 2**31 * 64
        jobs: list[Any] = [(*fixed, *band, first + index) for index, band in enumerate(bands)]
        for half in (jobs[::2], jobs[1::2])[:: direction or 1]:
            in_parallel(lambda job: _sweep(*job), half)
    return Matches(field, np.maximum(distances, 0, out=distances))


@njit(cache=True, nogil=True, error_model="numpy")
def _sweep(
    query: Bytes,
    query_shape: tuple[int, int, int, int],
    key: Bytes,
    key_shape: tuple[int, int, int, int],
    patch: _Sides,
    tops: Starts,
    lefts: Starts,
    weights: NDArray[np.float32],
    reaches: NDArray[np.int16],
    cohesion: float,
    field: Field,
    distances: NDArray[np.float32],
    direction: int,
    top: int,
    bottom: int,
    seed: int,
) -> None:
    """One pass over the rows from `top` to `bottom` of every frame. A negative distance is one not yet known."""
    frames, height, width = field.shape
    key_frames, key_height, key_width, channels = key_shape
    key_area = key_height * key_width
    last_t, last_y, last_x = key_frames - patch[0], key_height - patch[1], key_width - patch[2]
    query_row, key_row, row_bytes = query_shape[2] * channels, key_width * channels, patch[2] * channels
    query_frame, key_frame = query_shape[1] * query_row, key_area * channels
    state = np.uint64(seed + 1) * np.uint64(0x9E3779B97F4A7C15)
    back = direction < 0
    u32 = np.uint32

    for step_t in range(frames):
        t = frames - 1 - step_t if back else step_t
        for step_y in range(top, bottom):
            row = top + bottom - 1 - step_y if back else step_y
            y = _int64(tops[row])
            up, down = (y - tops[max(row - 1, 0)]) * key_width, (tops[min(row + 1, height - 1)] - y) * key_width
            for step_x in range(width):
                column = width - 1 - step_x if back else step_x
                x = _int64(lefts[column])
                reach = reaches[t, row, column] if reaches.size else ANYWHERE
                if reach == SKIP:
                    continue
                low_y, high_y = min(max(y - reach, 0), last_y), min(y + reach, last_y)
                low_x, high_x = min(max(x - reach, 0), last_x), min(x + reach, last_x)
                here = t * query_frame + y * query_row + x * channels
                first = _int64(field[t, row, column])
                # What each neighbour's match would make this one.
                near = (
                    field[t, row, column - 1] + x - lefts[column - 1] if column > 0 else first,
                    field[t, row, column + 1] + x - lefts[column + 1] if column < width - 1 else first,
                    field[t, row - 1, column] + up if row > 0 else first,
                    field[t, row + 1, column] - down if row < height - 1 else first,
                    field[t - 1, row, column] + key_area if t > 0 else first,
                    field[t + 1, row, column] - key_area if t < frames - 1 else first,
                )
                best, best_cost, best_distance = first, np.inf, distances[t, row, column]
                best_t = best_y = best_x = 0
                span_t, span = last_t + 1, max(high_y - low_y, high_x - low_x) + 1
                trial, tried = -1, first
                while True:
                    # The match as it is, then those of the neighbours, then random ones ever nearer to the best.
                    if trial < 0 or (direction != _EVERY_KEY and trial < 6):
                        candidate = first if trial < 0 else near[trial]
                        trial += 1
                        if trial and (candidate in (first, best, tried) or candidate < 0):
                            continue
                        tried = candidate
                        at_t = _int64(u32(candidate) // u32(key_area))
                        at_y = _int64(u32(candidate - at_t * key_area) // u32(key_width))
                        at_x = candidate - at_t * key_area - at_y * key_width
                        if not trial:
                            best_t, best_y, best_x = at_t, at_y, at_x
                        if at_t > last_t or not (low_y <= at_y <= high_y and low_x <= at_x <= high_x):
                            continue
                    elif direction == _EVERY_KEY:
                        columns, rows = high_x - low_x + 1, high_y - low_y + 1
                        at_t, at_y, at_x = trial // (rows * columns), trial // columns % rows, trial % columns
                        at_y, at_x, trial = at_y + low_y, at_x + low_x, trial + 1
                        if at_t > last_t:
                            break
                    else:
                        if span == 0 and span_t == 0:
                            break
                        state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
                        bits = _int64(state >> np.uint64(16))
                        at_t = _around(best_t, max(span_t, 1), 0, last_t, bits)
                        at_y = _around(best_y, max(span, 1), low_y, high_y, bits >> 16)
                        at_x = _around(best_x, max(span, 1), low_x, high_x, bits >> 32)
                        span, span_t = _narrowed(span), _narrowed(span_t)
                    candidate = at_t * key_area + at_y * key_width + at_x

                    factor = float(weights[candidate]) if weights.size else 1.0
                    if cohesion:
                        apart = 0
                        for other in near:
                            apart += other != candidate
                        factor *= 1 + cohesion * apart
                    if candidate == first and best == first and best_distance >= 0:
                        distance = _int64(best_distance)
                    else:
                        distance, there = 0, candidate * channels
                        for frame in range(patch[0]):
                            ours, theirs = here + frame * query_frame, there + frame * key_frame
                            distance += block_distance(
                                query, ours, query_row, key, theirs, key_row, patch[1], row_bytes
                            )
                            if (distance + 1) * factor >= best_cost:
                                break
                    # One is added so that weights still count between perfect matches.
                    if (distance + 1) * factor < best_cost:
                        best, best_cost, best_distance = candidate, (distance + 1) * factor, distance
                        best_t, best_y, best_x = at_t, at_y, at_x
                field[t, row, column], distances[t, row, column] = best, best_distance


@njit(inline="always")
def _around(centre: int, span: int, low: int, high: int, bits: int) -> int:
    """A number within `span` of `centre` and from `low` to `high`, drawn by the last 16 of `bits`."""
    centre = min(max(centre, low), high)
    low, high = max(centre - span, low), min(centre + span, high)
    return low + ((bits & 0xFFFF) * (high - low + 1) >> 16)


@njit(inline="always")
def _narrowed(span: int) -> int:
    return max(span // _NARROWING, 1) if span > 1 else 0


@njit(cache=True, nogil=True)
def _vote(
    out: Bytes,
    t: int,
    value: Bytes,
    value_sides: _Sides,
    field: Field,
    patch: _Sides,
    tops: Starts,
    lefts: Starts,
    down: Starts,
    covering: Starts,
    phases: int,
    table: Bytes,
    ranks: Bytes,
    row: Bytes,
) -> None:
    """Frame `t`. Patches `phases` places apart do not overlap, so their rows are laid side by side in one line of
    `table`. Each of its columns then holds the votes for one byte of the result, and 255 where there is none.

    `down` is the lattice's `covering` of rows, and `covering` how many patches across cover each byte of a row.
    """
    frames, _, width = field.shape
    value_height, value_width, channels = value_sides
    step, row_bytes, ranked = len(row), patch[2] * channels, 0
    for y in range(len(out)):
        lines = 0
        for at_t in range(max(0, t - patch[0] + 1), min(t, frames - 1) + 1):
            for at_y in range(down[0, y], down[0, y] + down[1, y]):
                within, matches = ((t - at_t) * value_height + y - tops[at_y]) * value_width, field[at_t, at_y]
                for phase in range(phases):
                    for x in range(np.uint64(phase), np.uint64(width), np.uint64(phases)):
                        there = (matches[x] + within) * channels
                        copy_row(table, lines * step + lefts[x] * channels, value, there, row_bytes)
                    lines += 1
        if lines != ranked:
            ranked = lines
            for byte in range(step):
                ranks[byte] = (lines // phases * covering[byte] - 1) // 2
        for start in range(0, out.shape[1], LANES):
            select_ranks(row, table, ranks, start, step, lines)
        for byte in range(out.shape[1]):
            out[y, byte] = row[byte]
