"""The dynamic program: for each coming step and each frame, the most that can be scored from there on."""

from typing import NamedTuple

import numpy as np
from numba import njit

from ..graph import Floats, Ints

DEAD_END = -1e4
_SWEEPS = 5


class Moves(NamedTuple):
    """Jumps in order of `source`, each with what it takes from the score."""

    source: Ints
    target: Ints
    length: Ints
    penalty: Floats


@njit(cache=True, nogil=True)
def lasting_values(score: Floats, moves: Moves, discount: float, floor: float) -> Floats:
    """What each frame is worth if `score` holds for ever: this leads to far parts of the graph.

    No frame is worth less than `floor`. Each sweep looks one backward jump further.
    """
    frames = len(score)
    value = np.full(frames + 1, score.mean() / (1 - discount), np.float32)
    value[frames] = DEAD_END
    before = np.zeros(frames + 1)
    before[1:] = np.cumsum(score)
    for _ in range(_SWEEPS):
        index = len(moves.source) - 1
        for frame in range(frames - 1, -1, -1):
            best = max(score[frame] + discount * value[frame + 1], floor)
            while index >= 0 and moves.source[index] == frame:
                target, length = moves.target[index], moves.length[index]
                within = (
                    before[frame + length // 2] - before[frame] + before[target + length] - before[target + length // 2]
                )
                fade = discount**length
                best = max(best, within * (1 + fade) / 2 + fade * value[target + length] - moves.penalty[index])
                index -= 1
            value[frame] = best
    return value


@njit(cache=True, nogil=True)
def diagonal_sums(scores: Floats) -> Floats:
    """`sums[k + n, p + n] - sums[k, p]` is the score of playing `n` frames from frame `p` at step `k`."""
    steps, frames = scores.shape
    sums = np.zeros((steps + 1, frames + 1), np.float32)
    for step in range(steps):
        after, before, row = sums[step + 1, 1:], sums[step], scores[step]
        for frame in range(frames):
            after[frame] = before[frame] + row[frame]
    return sums


@njit(cache=True, nogil=True)
def jump_value(sums: Floats, values: Floats, step: int, source: int, target: int, length: int) -> float:
    """The score within a jump that starts at `step`, and the value of its landing."""
    last = len(sums) - 1
    middle, end = min(length // 2, last - step), min(length, last - step)
    leaving = sums[step + middle, source + middle] - sums[step, source]
    joining = sums[step + end, target + end] - sums[step + middle, target + middle]
    return float(leaving + joining + values[step + end, target + length])


@njit(cache=True, nogil=True)
def coming_values(sums: Floats, last: Floats, moves: Moves, weights: Floats, bridge: int, toll: float) -> Floats:
    """Values of shape (steps + 1, frames + 1), worked back from `last`. Penalties count by each step's weight.

    Unless `bridge` is 0, a jump of that length also leads from any frame to any other, for `toll`.
    """
    steps, frames = sums.shape[0] - 1, sums.shape[1] - 1
    values = np.full(sums.shape, DEAD_END, np.float32)
    values[steps] = last
    half = bridge // 2
    for step in range(steps - 1, -1, -1):
        row, here, onward, next_row = values[step], sums[step], sums[step + 1, 1:], values[step + 1, 1:]
        for frame in range(frames):
            row[frame] = onward[frame] - here[frame] + next_row[frame]
        for index in range(len(moves.source)):
            source = moves.source[index]
            value = jump_value(sums, values, step, source, moves.target[index], moves.length[index])
            row[source] = max(row[source], value - weights[step] * moves.penalty[index])
        if bridge and step + bridge <= steps:
            middle, end = sums[step + half, half:], step + bridge
            best = (sums[end, bridge:] - middle[: frames + 1 - bridge] + values[end, bridge:]).max()
            best = np.float32(best - weights[step] * toll)
            for frame in range(frames + 1 - bridge):
                row[frame] = max(row[frame], middle[frame] - here[frame] + best)
    return values


@njit(cache=True, nogil=True)
def first_jump_values(sums: Floats, values: Floats, position: int, moves: Moves) -> Floats:
    """What it is worth to play from `position` to each of `moves` and take it, before its penalty."""
    steps = min(len(sums) - 1, sums.shape[1] - 1 - position)
    worth = np.empty(len(moves.source), np.float32)
    for index in range(len(worth)):
        wait = min(moves.source[index] - position, steps)
        worth[index] = sums[wait, position + wait] - sums[0, position]
        if wait < steps:
            worth[index] += jump_value(sums, values, wait, position + wait, moves.target[index], moves.length[index])
        else:
            worth[index] += values[wait, position + wait]
    return worth


def load_kernels() -> None:
    """Load these, or after an install compile them, before a frame has to wait for it."""
    one, scores = np.ones(1, np.int64), np.zeros((2, 4), np.float32)
    moves, sums = Moves(one, one, one, scores[0, :1]), diagonal_sums(scores)
    values = coming_values(sums, lasting_values(scores[0], moves, 0.5, 0.0), moves, scores[0], 0, 0.0)
    first_jump_values(sums, values, 0, moves)
