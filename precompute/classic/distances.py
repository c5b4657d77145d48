"""Distances between pairs of frames, and the pairs that are worth a closer look."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from ...player.arrays import Floats, Ints
from ...player.progress import Progress
from ...player.video.picture import resize
from ..ingest.spool import sampled
from ..ingest.thumbnails import CELL, Thumbnails

# The dynamics filter: comparing five frames in a row tells a pendulum's two directions apart.
_TAPS = np.array([1, 4, 6, 4, 1], np.float32) / 16
_COMPONENTS = 192
# The matrix is worked through in square blocks of about this many frames. Each row of blocks has at most the second
# many, so all pairs are compared in up to five minutes at 30 frames/s. They include the third many on either side.
_BLOCK_FRAMES, _MOST_BLOCKS, _NEAR_BLOCKS = 500, 18, 3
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
    evenly = np.arange(0, len(thumbnails), max(1, len(thumbnails) // 500))
    mean = resize(sampled(thumbnails, evenly).mean(axis=0, dtype=np.float32), size)

    def rows(frames: Thumbnails) -> Floats:
        small = np.stack([resize(frame, size) for frame in frames])
        return np.asarray(((small - mean) * scale).reshape(len(frames), -1), np.float32)

    # A randomised range finder (Halko et al., 2011) on a sample of the frames.
    # scikit-learn has one, but importing it would add about 0.75 s to every build.
    sample = rows(sampled(thumbnails, np.sort(rng.permutation(len(thumbnails))[:1500])))
    sketch = sample.T @ rng.standard_normal((len(sample), min(components, len(sample))), np.float32)
    basis = np.linalg.qr(sample.T @ np.linalg.qr(sample @ np.linalg.qr(sketch)[0])[0])[0]

    features, leftover = np.empty((len(thumbnails), basis.shape[1]), np.float32), np.empty(len(thumbnails), np.float32)
    for part in (slice(start, start + 500) for start in range(0, len(thumbnails), 500)):
        features[part] = (block := rows(thumbnails[part])) @ basis
        leftover[part] = (block**2).sum(axis=1) - (features[part] ** 2).sum(axis=1)
    return features, np.maximum(leftover, 0)


def last_rows(thumbnails: Thumbnails, weights: Floats, count: int, rng: np.random.Generator) -> Floats:
    """The filtered distances from the last `count` frames to all."""
    frames = range(len(thumbnails))
    return _filtered(*_padded_features(thumbnails, weights, rng), frames[-count:], frames)


def _padded_features(thumbnails: Thumbnails, weights: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Features, and each frame's whole squared length."""
    features, leftover = frame_features(thumbnails, weights, rng)
    padded = np.pad(np.arange(len(thumbnails)), len(_TAPS) // 2, mode="edge")
    return features[padded], (np.einsum("ij,ij->i", features, features) + leftover)[padded]


def _filtered(features: Floats, norms: Floats, down: range, across: range) -> Floats:
    """A block of the filtered matrix, from features that are padded at both ends."""
    rows, columns = (slice(side.start, side.stop + len(_TAPS) - 1) for side in (down, across))
    squared = norms[rows, None] + norms[columns] - 2 * (features[rows] @ features[columns].T)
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
    frames from either end. Time and memory grow in step with the length of a long clip: see `_partners`.
    """
    count = len(thumbnails)
    features, norms = _padded_features(thumbnails, weights, rng)
    block = tile * max(1, _BLOCK_FRAMES // tile)
    blocks = [range(start, min(start + block, count)) for start in range(0, count, block)]
    pairs = []
    for number, down in enumerate(blocks):
        across = [blocks[other] for other in _partners(number, len(blocks), rng)]
        matrix = np.hstack([_filtered(features, norms, down, each) for each in across])
        rows, columns = np.array(down), np.concatenate(across)
        matrix[np.abs(rows[:, None] - columns) < min_span] = np.inf
        matrix[(rows < margin) | (rows >= count - margin)] = np.inf
        matrix[:, (columns < margin) | (columns >= count - margin)] = np.inf
        found = (
            best_pairs(matrix[top : top + tile], rows[top], columns, tile, min_span)
            for top in range(0, len(rows), tile)
        )
        pairs.append(np.array([pair for some in found for pair in some], np.int64).reshape(-1, 2))
        progress("Comparing frames", down.stop / count)

    unique = np.unique(np.sort(np.concatenate(pairs), axis=1), axis=0)
    return Candidates(unique[:, 0], unique[:, 1], _overview(features, norms))


def _partners(block: int, blocks: int, rng: np.random.Generator) -> list[int]:
    """The blocks that one is compared with, in order: all, or its neighbours and some at every range of distances."""
    if blocks <= _MOST_BLOCKS:
        return list(range(blocks))
    apart = np.abs(np.arange(blocks) - block)
    near, chances = np.flatnonzero(apart <= _NEAR_BLOCKS), (apart > _NEAR_BLOCKS) / np.maximum(apart, 1)
    far = rng.choice(blocks, _MOST_BLOCKS - len(near), replace=False, p=chances / chances.sum())
    return sorted([*near.tolist(), *far.tolist()])


def _overview(features: Floats, norms: Floats) -> Floats:
    count = len(features) - len(_TAPS) + 1
    shown = np.linspace(0, count - 1, min(count, _OVERVIEW_SIDE)).round().astype(np.int64)
    total = np.zeros((len(shown), len(shown)), np.float32)
    for step, tap in enumerate(_TAPS):
        rows, lengths = features[shown + step], norms[shown + step]
        total += tap * np.sqrt(np.maximum(lengths[:, None] + lengths - 2 * (rows @ rows.T), 0))
    return total


def best_pairs(rows: Floats, first: int, frames: Ints, tile: int, min_span: int) -> list[tuple[int, int]]:
    """The least entries of a few `rows` of a matrix, at most one to a `tile`.

    The first of them is row `first`, and `frames` are the columns that they have.
    """
    nearest = np.pad(rows.min(axis=0), (0, -rows.shape[1] % tile), constant_values=np.inf)
    columns = nearest.reshape(-1, tile).argmin(axis=1) + np.arange(0, len(nearest), tile)
    columns = columns[np.isfinite(nearest[columns])]
    columns = columns[np.argsort(nearest[columns], kind="stable")]
    partners, columns = first + rows[:, columns].argmin(axis=0), frames[columns]
    # Where things drift, near frames are always the most alike. Long jumps are needed all the
    # same, so each range of lengths, growing by a factor of 1.6, has its own few.
    ranges = np.floor(np.log(np.abs(columns - partners) / min_span) / math.log(1.6))
    spans = np.unique(ranges)
    kept = min(_KEPT_PER_RANGE, max(1, _KEPT_PER_ROW // max(len(spans), 1)))
    best = [index for span in spans for index in np.flatnonzero(ranges == span)[:kept]]
    return [(int(partners[index]), int(columns[index])) for index in best]
