"""The minimum cut of a grid in space and time, by the algorithm of Boykov and Kolmogorov (2004). Compiled.

Two search trees grow toward each other, from the nodes that are fixed on each side. Where they meet, the path is
saturated, and the nodes that lose their parents look for others.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from ...player.arrays import Floats

Sides = NDArray[np.int8]
Capacities = NDArray[np.int32]

FREE, BEFORE, AFTER = 0, 1, 2
"""The side of a node: not yet known, the one that the jump leaves, and the one that it joins."""

# A node's parent is its neighbour in one of six directions, where `direction ^ 1` is the opposite one; or else:
_ROOT, _ORPHAN = 6, 7
_FAR = 1 << 30


def min_cut(in_time: Floats, in_space: Floats, fixed: Sides) -> tuple[float, Sides]:
    """The cost of the cheapest cut, and each node's side. All arrays have shape (time, rows, columns).

    Parting two neighbours costs the sum of their `in_time`, or side by side of their `in_space`, rounded down.
    """
    shape = tuple(side + 2 for side in fixed.shape)
    capacities = np.zeros((*shape, 6), np.int32)
    inner = capacities[1:-1, 1:-1, 1:-1]
    for axis, costs in enumerate((in_time, in_space, in_space)):
        along, edges = np.moveaxis(costs, axis, 0), np.moveaxis(inner, axis, 0)
        edges[:-1, ..., 2 * axis] = edges[1:, ..., 2 * axis + 1] = along[:-1] + along[1:]
    strides = np.array([shape[1] * shape[2], shape[2], 1]).repeat(2) * np.tile([1, -1], 3)
    sides = np.pad(fixed, 1).ravel()
    cost = _max_flow(capacities.reshape(-1, 6), sides, strides)
    return cost, np.where(sides.reshape(shape)[1:-1, 1:-1, 1:-1] == BEFORE, np.int8(BEFORE), np.int8(AFTER))


@njit(cache=True, nogil=True)
def _max_flow(room: Capacities, tree: Sides, strides: NDArray[np.int64]) -> float:
    """`room` is what each edge can still carry, by node and direction. `tree` is the side that each node hangs on."""
    count = len(tree)
    parent, queued = np.full(count, _ORPHAN, np.int8), np.zeros(count, np.bool_)
    depth, stamp = np.zeros(count, np.int32), np.zeros(count, np.int32)
    active, orphans = np.empty(count, np.int32), np.empty(count, np.int32)
    head = waiting = now = 0
    for node in range(count):
        if tree[node] != FREE:
            parent[node], queued[node], active[waiting] = _ROOT, True, node
            waiting += 1

    flow = 0.0
    while waiting:
        node, meeting = active[head], -1
        side = tree[node]
        for way in range(6 if side != FREE else 0):
            other = node + strides[way]
            if (room[node, way] if side == BEFORE else room[other, way ^ 1]) == 0:
                continue
            if tree[other] == FREE:
                tree[other], parent[other], depth[other], stamp[other] = side, way ^ 1, depth[node] + 1, stamp[node]
                if not queued[other]:
                    queued[other], active[(head + waiting) % count] = True, other
                    waiting += 1
            elif tree[other] != side:
                meeting = way
                break
            elif parent[other] != _ROOT and stamp[other] <= stamp[node] and depth[other] > depth[node]:
                parent[other], depth[other], stamp[other] = way ^ 1, depth[node] + 1, stamp[node]
        if meeting < 0:
            queued[node], head, waiting = False, (head + 1) % count, waiting - 1
            continue

        first, way = (node, meeting) if side == BEFORE else (node + strides[meeting], meeting ^ 1)
        carried, lost = _saturate(room, parent, strides, first, way, orphans)
        flow, now, start = flow + carried, now + 1, 0
        while lost:
            orphan, start, lost = orphans[start], (start + 1) % count, lost - 1
            if _adopt(room, tree, parent, depth, stamp, strides, orphan, now):
                continue
            side, tree[orphan] = tree[orphan], FREE
            for way in range(6):
                other = orphan + strides[way]
                if tree[other] != side:
                    continue
                if (room[other, way ^ 1] if side == BEFORE else room[orphan, way]) and not queued[other]:
                    queued[other], active[(head + waiting) % count] = True, other
                    waiting += 1
                if parent[other] == way ^ 1:
                    parent[other], orphans[(start + lost) % count] = _ORPHAN, other
                    lost += 1
    return flow


@njit(inline="always")
def _saturate(
    room: Capacities, parent: Sides, strides: NDArray[np.int64], first: int, way: int, orphans: Capacities
) -> tuple[int, int]:
    """Fill the path through the edge from `first` in the direction `way`. Returns how much, and how many orphans."""
    second = first + strides[way]
    most, lost = room[first, way], 0
    for end in range(2):
        node = second if end else first
        while parent[node] != _ROOT:
            up = parent[node]
            most = min(most, room[node, up] if end else room[node + strides[up], up ^ 1])
            node += strides[up]
    room[first, way] -= most
    room[second, way ^ 1] += most
    for end in range(2):
        node = second if end else first
        while parent[node] != _ROOT:
            up = parent[node]
            above = node + strides[up]
            room[node, up] -= most if end else -most
            room[above, up ^ 1] += most if end else -most
            if (room[node, up] if end else room[above, up ^ 1]) == 0:
                parent[node], orphans[lost] = _ORPHAN, node
                lost += 1
            node = above
    # Those nearest to the roots find parents first, which saves most of the others.
    for index in range(lost // 2):
        orphans[index], orphans[lost - 1 - index] = orphans[lost - 1 - index], orphans[index]
    return most, lost


@njit(inline="always")
def _adopt(
    room: Capacities,
    tree: Sides,
    parent: Sides,
    depth: Capacities,
    stamp: Capacities,
    strides: NDArray[np.int64],
    orphan: int,
    now: int,
) -> bool:
    """Give `orphan` the neighbour that is nearest to a root of its tree, if any still leads to one."""
    side, best, least = tree[orphan], -1, _FAR
    for way in range(6):
        other = orphan + strides[way]
        if tree[other] != side or (room[other, way ^ 1] if side == BEFORE else room[orphan, way]) == 0:
            continue
        node, steps = other, 0
        while stamp[node] != now and parent[node] < _ROOT:
            node, steps = node + strides[parent[node]], steps + 1
        if parent[node] == _ORPHAN:
            continue
        steps += depth[node]
        if steps < least:
            best, least = way, steps
        node = other
        while stamp[node] != now and parent[node] < _ROOT:
            stamp[node], depth[node] = now, steps
            node, steps = node + strides[parent[node]], steps - 1
    if best >= 0:
        parent[orphan], depth[orphan], stamp[orphan] = best, least + 1, now
    return best >= 0
