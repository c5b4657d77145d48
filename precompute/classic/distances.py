"""Distances between all pairs of frames, and the pairs that are worth a closer look."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from ...player.arrays import Floats, Ints
from ...player.progress import Progress
from ...player.video.picture import resize
from ..ingest.thumbnails import CELL, Thumbnails

# The dynamics filter: comparing five frames in a row tells a pendulum's two directions apart.
_TAPS = np.array([1, 4, 6, 4, 1], np.float32) / 16
_COMPONENTS = 192
# The matrix is worked through in blocks of about this many entries.
_BLOCK_ENTRIES = 4_000_000
_OVERVIEW_SIDE = 512
# Of each row of tiles, this many of the best are kept for each range of jump lengths.
_KEPT_PER_RANGE = 3
# A long clip has more ranges, and so fewer in each: pricing then takes as long for each minute as in a short one.
_KEPT_PER_ROW = 29


@dataclass(frozen=True)
class Candidates:
    """Pairs of alike frames, `early < late`, and the whole matrix reduced for plotting."""

    early: Ints
    late: Ints
    overview: Floats


def frame_features(
    thumbnails: Thumbnails, weights: Floats, rng: np.random.Generator, components: int = _COMPONENTS
) -> tuple[Floats, Floats]:
    """Each frame's leading principal components, and the squared length of what they leave out."""
    size = thumbnails.shape[2] // 2, thumbnails.shape[1] // 2
    scale = np.kron(weights, np.ones((CELL // 2, CELL // 2), np.float32))[..., None] / math.sqrt(size[0] * size[1])
    mean = resize(thumbnails[:: max(1, len(thumbnails) // 500)].mean(axis=0, dtype=np.float32), size)

    def rows(frames: Thumbnails) -> Floats:
        small = np.stack([resize(frame, size) for frame in frames])
        return np.asarray(((small - mean) * scale).reshape(len(frames), -1), np.float32)

    # A randomised range finder (Halko et al., 2011) on a sample of the frames.
    # scikit-learn has one, but importing it would add about 0.75 s to every build.
    sample = rows(thumbnails[np.sort(rng.permutation(len(thumbnails))[:1500])])
    sketch = sample.T @ rng.standard_normal((len(sample), min(components, len(sample))), np.float32)
    basis = np.linalg.qr(sample.T @ np.linalg.qr(sample @ np.linalg.qr(sketch)[0])[0])[0]

    features, leftover = [], []
    for start in range(0, len(thumbnails), 500):
        block = rows(thumbnails[start : start + 500])
        features.append(block @ basis)
        leftover.append((block**2).sum(axis=1) - (features[-1] ** 2).sum(axis=1))
    return np.concatenate(features), np.maximum(np.concatenate(leftover), 0)


def last_rows(thumbnails: Thumbnails, weights: Floats, count: int, rng: np.random.Generator) -> Floats:
    """The filtered distances from the last `count` frames to all."""
    return _filtered(*_padded_features(thumbnails, weights, rng), len(thumbnails) - count, len(thumbnails))


def _padded_features(thumbnails: Thumbnails, weights: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Features, and each frame's whole squared length."""
    features, leftover = frame_features(thumbnails, weights, rng)
    padded = np.pad(np.arange(len(thumbnails)), len(_TAPS) // 2, mode="edge")
    return features[padded], ((features**2).sum(axis=1) + leftover)[padded]


def _filtered(features: Floats, norms: Floats, start: int, stop: int) -> Floats:
    """Rows `start` to `stop` of the filtered matrix, from features that are padded at both ends."""
    rows = slice(start, stop + len(_TAPS) - 1)
    squared = norms[rows, None] + norms - 2 * (features[rows] @ features.T)
    reach = len(_TAPS) // 2
    distance = np.sqrt(np.maximum(squared, 0, out=squared), out=squared)
    return np.asarray(cv2.filter2D(distance, -1, np.diag(_TAPS))[reach:-reach, reach:-reach], np.float32)


def find_candidates(
    thumbnails: Thumbnails,
    weights: Floats,
    *,
    tile: int,
    margin: int,
    min_span: int,
    rng: np.random.Generator,
    progress: Progress,
) -> Candidates:
    """The best pair in each `tile` x `tile` square of the matrix, thinned to the best few for each row.

    `weights` scales each cell of the picture. Pairs are `min_span` frames apart or more, and `margin`
    frames from either end. Time grows with the square of the clip's length, memory in step with it.
    """
    count = len(thumbnails)
    features, norms = _padded_features(thumbnails, weights, rng)

    positions = np.arange(count)
    shown = np.linspace(0, count - 1, min(count, _OVERVIEW_SIDE)).round().astype(np.int64)
    block = tile * max(1, _BLOCK_ENTRIES // (count * tile))
    pairs, overview = [], []
    for start in range(0, count, block):
        stop = min(start + block, count)
        matrix = _filtered(features, norms, start, stop)
        overview.append(matrix[shown[(shown >= start) & (shown < stop)] - start][:, shown])
        rows = positions[start:stop]
        matrix[np.abs(rows[:, None] - positions) < min_span] = np.inf
        matrix[(rows < margin) | (rows >= count - margin)] = np.inf
        matrix[:, :margin] = matrix[:, count - margin :] = np.inf
        for top in range(0, len(rows), tile):
            pairs += best_pairs(matrix[top : top + tile], start + top, tile, min_span)
        progress("Comparing frames", stop / count)

    unique = np.unique(np.sort(np.array(pairs, np.int64), axis=1), axis=0)
    return Candidates(unique[:, 0], unique[:, 1], np.concatenate(overview))


def best_pairs(rows: Floats, first: int, tile: int, min_span: int) -> list[tuple[int, int]]:
    """The least entries of a few `rows` of a matrix, of which the first is row `first`: at most one to a `tile`."""
    nearest = np.pad(rows.min(axis=0), (0, -rows.shape[1] % tile), constant_values=np.inf)
    columns = nearest.reshape(-1, tile).argmin(axis=1) + np.arange(0, len(nearest), tile)
    columns = columns[np.isfinite(nearest[columns])]
    columns = columns[np.argsort(nearest[columns], kind="stable")]
    partners = first + rows[:, columns].argmin(axis=0)
    # Where things drift, near frames are always the most alike. Long jumps are needed all the
    # same, so each range of lengths, growing by a factor of 1.6, has its own few.
    ranges = np.floor(np.log(np.abs(columns - partners) / min_span) / math.log(1.6))
    spans = np.unique(ranges)
    kept = min(_KEPT_PER_RANGE, max(1, _KEPT_PER_ROW // max(len(spans), 1)))
    best = [index for span in spans for index in np.flatnonzero(ranges == span)[:kept]]
    return [(int(partners[index]), int(columns[index])) for index in best]
