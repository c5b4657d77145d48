"""The CPU back end: scan-order PatchMatch (Barnes et al., 2009) and median voting, in numba."""

from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from ..threads import in_parallel
from .backend import ANYWHERE, SKIP, Field, Matches, Search
from .simd import LANES, PADDING, ROW_BYTES, block_distance, copy_row, select_ranks
from .volumes import Shape, Volume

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
    def match(self, search: Search, start: Field, *, sweeps: int, seed: int) -> Matches:
        directions = [1 - 2 * ((seed + sweep) % 2) for sweep in range(sweeps)]
        return _search(search, start, directions, seed, search.cohesion)

    def match_all(self, search: Search, start: Field) -> Matches:
        return _search(search, start, [_EVERY_KEY], 0, 0.0)

    def vote(self, value: Volume, field: Field, patch: Shape) -> Volume:
        shape = [places + side - 1 for places, side in zip(field.shape, patch, strict=True)]
        out, flat = np.empty((*shape, value.shape[3]), np.uint8), _padded(value)
        rows, field = out.reshape(*shape[:2], -1), np.ascontiguousarray(field)
        step = -(-(rows.shape[2] + ROW_BYTES) // LANES) * LANES | LANES  # An odd count of cache lines.
        columns = np.arange(step) // value.shape[3]
        covering = np.minimum(columns, field.shape[2] - 1) - np.maximum(columns - patch.width + 1, 0) + 1

        def frame(index: int) -> None:
            table, ranks, row = np.empty(patch.voxels * step, np.uint8), *np.empty((2, step), np.uint8)
            _vote(rows[index], index, flat, value.shape[1:], field, patch[:], covering, table, ranks, row)

        in_parallel(frame, range(len(out)))
        return out


def _padded(volume: Volume) -> Bytes:
    flat = np.empty(volume.size + PADDING, np.uint8)
    flat[: volume.size].reshape(volume.shape)[:] = volume
    return flat


def _search(search: Search, start: Field, directions: list[int], seed: int, cohesion: float) -> Matches:
    field, distances = np.array(start, np.int32, order="C"), np.full(start.shape, -1, np.float32)
    query, key = (_padded(search.query), search.query.shape), (_padded(search.key), search.key.shape)
    weights = np.empty(0, np.float32) if search.weights is None else search.weights.ravel()
    reach = np.empty((0, 0, 0), np.int16) if search.reach is None else np.ascontiguousarray(search.reach)
    height = field.shape[1]
    rows = max(_LEAST_BAND_ROWS, -(-height // _BANDS))
    bands = [(top, min(top + rows, height)) for top in range(0, height, rows)]
    for sweep, direction in enumerate(directions):
        fixed = *query, *key, tuple(search.patch), weights, reach, float(cohesion), field, distances, direction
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
            y = top + bottom - 1 - step_y if back else step_y
            for step_x in range(width):
                x = width - 1 - step_x if back else step_x
                reach = reaches[t, y, x] if reaches.size else ANYWHERE
                if reach == SKIP:
                    continue
                low_y, high_y = min(max(y - reach, 0), last_y), min(y + reach, last_y)
                low_x, high_x = min(max(x - reach, 0), last_x), min(x + reach, last_x)
                here = t * query_frame + y * query_row + x * channels
                first = _int64(field[t, y, x])
                # What each neighbour's match would make this one.
                near = (
                    field[t, y, x - 1] + 1 if x > 0 else first,
                    field[t, y, x + 1] - 1 if x < width - 1 else first,
                    field[t, y - 1, x] + key_width if y > 0 else first,
                    field[t, y + 1, x] - key_width if y < height - 1 else first,
                    field[t - 1, y, x] + key_area if t > 0 else first,
                    field[t + 1, y, x] - key_area if t < frames - 1 else first,
                )
                best, best_cost, best_distance = first, np.inf, distances[t, y, x]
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
                field[t, y, x], distances[t, y, x] = best, best_distance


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
    covering: NDArray[np.int64],
    table: Bytes,
    ranks: Bytes,
    row: Bytes,
) -> None:
    """Frame `t`. Patches a patch's width apart do not overlap, so their rows are laid end to end in one line of
    `table`. Each of its columns then holds the votes for one byte of the result, and 255 where there is none.
    """
    frames, height, width = field.shape
    value_height, value_width, channels = value_sides
    step, row_bytes, ranked = len(row), patch[2] * channels, 0
    for y in range(len(out)):
        lines = 0
        for at_t in range(max(0, t - patch[0] + 1), min(t, frames - 1) + 1):
            for at_y in range(max(0, y - patch[1] + 1), min(y, height - 1) + 1):
                within, matches = ((t - at_t) * value_height + y - at_y) * value_width, field[at_t, at_y]
                for phase in range(min(patch[2], width)):
                    line = lines * step
                    for byte in range(line, line + phase * channels):
                        table[byte] = 255
                    end = line + phase * channels
                    for x in range(phase, width, patch[2]):
                        copy_row(table, end, value, (matches[x] + within) * channels)
                        end += row_bytes
                    for byte in range(end, line + out.shape[1]):
                        table[byte] = 255
                    lines += 1
        if lines != ranked:
            ranked = lines
            for byte in range(step):
                ranks[byte] = (lines // min(patch[2], width) * covering[byte] - 1) // 2
        for start in range(0, out.shape[1], LANES):
            select_ranks(row, table, ranks, start, step, lines)
        for byte in range(out.shape[1]):
            out[y, byte] = row[byte]
