"""PatchMatch for a GPU: all candidates of a step in one gather, and exhaustive search by matrix products.

The lattice is coloured like a chessboard. All places of one colour move at once, and read only those of the other. A
good match spreads by jumps of odd lengths, after Rong and Tan's jump flooding (2006), and not along a scan.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from .backend import Matches, Search
from .fields import coordinates, spread
from .lattice import ANYWHERE, SKIP, Lattice
from .volumes import Shape

_Load = Callable[[NDArray[Any]], Tensor]

_NEIGHBOURS = np.concatenate([np.eye(3, dtype=np.int32), -np.eye(3, dtype=np.int32)])
# A place tries its own match, that of one neighbour along each axis, one from a jump away, and a few random ones.
_PROPAGATED, _TRIES = 5, 3
_CANDIDATES = _PROPAGATED + _TRIES
_JUMPS = 3, 3, 5, 9
# Random numbers come from the host, so that every device makes the same choices. This many places share none.
_DRAWS = 1021
# What a candidate takes for each byte of its patch, and besides.
_BYTES_A_BYTE, _BYTES_A_CANDIDATE = 6, 400


def rows_of(volume: Tensor, patch: Shape) -> Tensor:
    """A view with the row of a patch that starts at each voxel."""
    return volume.flatten().unfold(0, patch.width * volume.shape[3], volume.shape[3])


class DeviceLattice:
    """The places of `lattice` that are searched, on the device."""

    def __init__(self, lattice: Lattice, load: _Load) -> None:
        t, y, x = np.ix_(*(np.arange(side, dtype=np.int32) for side in lattice.places))
        black = (t + y + x).astype(np.uint8) % 2 == 0
        reach = np.full(lattice.places, ANYWHERE, np.int16) if lattice.reach is None else lattice.reach
        self.colours = [load(np.flatnonzero(each & (reach != SKIP)).astype(np.int32)) for each in (black, ~black)]
        self.reach = load(reach.ravel())
        axes = [load(starts).expand(lattice.places) for starts in np.ix_(*lattice.starts)]
        self.starts = torch.stack(axes, 3).view(-1, 3)
        """The frame, row and column at which each place's patch starts."""


class _Patches:
    """A volume from which patches are gathered a row at a time."""

    def __init__(self, volume: Tensor, patch: Shape, load: _Load) -> None:
        self.shape, self.length = Shape.of(volume), patch.voxels * volume.shape[3]
        self._rows = rows_of(volume, patch)
        t, y = np.ogrid[: patch.frames, : patch.height]
        self._within = load(((t * self.shape.height + y) * self.shape.width).astype(np.int32).ravel())

    def index(self, at: Tensor) -> Tensor:
        return _flat(at, self.shape)

    def __getitem__(self, index: Tensor) -> Tensor:
        return self._rows.index_select(0, (index[..., None] + self._within).flatten()).view(*index.shape, -1).float()


def _flat(at: Tensor, shape: Shape) -> Tensor:
    t, y, x = at.unbind(-1)
    return x.add(y, alpha=shape.width).add_(t, alpha=shape.width * shape.height)


class DeviceSearch:
    """`search` from `start`, in batches of at most `budget` bytes."""

    def __init__(self, search: Search, start: Tensor, lattice: DeviceLattice, load: _Load, budget: int) -> None:
        self._search, self._lattice, self._load, self._budget = search, lattice, load, budget
        patch, self._places = search.lattice.patch, search.lattice.places
        self._query, self._key = (_Patches(volume, patch, load) for volume in (search.query, search.key))
        self._moves = torch.stack(coordinates(start.flatten(), self._key.shape), 1) - lattice.starts
        """From each place to its match."""
        self._distances = torch.zeros(len(self._moves), device=start.device)
        self._weights = None if search.weights is None else search.weights.flatten()
        self._last_key, self._last_place, self._in_time = (
            load(np.array(each, np.int32))
            for each in (
                np.subtract(self._key.shape, patch),
                np.subtract(self._places, 1),
                (ANYWHERE, 0, 0),
            )
        )

    def result(self) -> Matches:
        field = self._key.index(self._lattice.starts + self._moves)
        return Matches(field.view(self._places), self._distances.view(self._places))

    def sweep(self, rng: np.random.Generator) -> None:
        size = max(1, self._budget // (_CANDIDATES * (_BYTES_A_BYTE * self._key.length + _BYTES_A_CANDIDATE)))
        for colour in self._lattice.colours:
            hops, tries = map(self._load, _draws(rng))
            for first in range(0, len(colour), size):
                places = colour[first : first + size]
                draws = places % _DRAWS
                self._step(places, hops.index_select(0, draws), tries.index_select(0, draws))

    def _step(self, places: Tensor, hops: Tensor, tries: Tensor) -> None:
        own, low, high = (each[:, None] for each in self._bounds(places))
        here = torch.stack(coordinates(places, self._places), 1)[:, None]
        there = here + hops
        # A hop beyond the edge is not made: a shorter one could end on this colour.
        others = _flat(torch.where((there >= 0) & (there <= self._last_place), there, here), self._places)
        continued = own + self._moves.index_select(0, others.flatten()).view(hops.shape)
        allowed, span = continued[:, :_PROPAGATED].clamp(low, high), high - low + 1
        random = low + (allowed[:, :1] - low + (tries[..., 0] * (span + 1) ** tries[..., 1]).round().int()) % span
        candidates = torch.cat([allowed, random], 1)
        index = self._key.index(candidates)

        gaps = self._key[index].sub_(self._query[self._query.index(own)])
        distances = torch.linalg.vector_norm(gaps, dim=2).square_().round_()
        # One is added so that weights still count between perfect matches.
        costs = distances + 1
        if self._weights is not None:
            costs *= self._weights[index]
        if self._search.cohesion:
            near = self._key.index(continued[:, None, 2:])
            costs *= 1 + self._search.cohesion * (index[..., None] != near).sum(2)
        best = costs.argmin(1, keepdim=True)
        self._moves[places] = (candidates.take_along_dim(best[..., None], 1) - own)[:, 0]
        self._distances[places] = distances.gather(1, best)[:, 0]

    def _bounds(self, places: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Where the patches of `places` start, and the least and the most that their matches may."""
        own = self._lattice.starts.index_select(0, places)
        reach = torch.maximum(self._lattice.reach.index_select(0, places)[:, None], self._in_time)
        return own, (own - reach).clamp_(min=0).minimum(self._last_key), (own + reach).minimum(self._last_key)

    def try_every_key(self) -> None:
        every = self._load(spread(Lattice(self._key.shape, self._search.lattice.patch), self._key.shape).ravel())
        # Square blocks of the table of costs, such that they and their two sides' patches fit.
        side = max(1, min(int((self._budget / 48) ** 0.5), self._budget // (32 * self._key.length)))
        searched = torch.cat(self._lattice.colours)
        for places in torch.split(searched, side) if len(searched) else ():
            own, low, high = self._bounds(places)
            ours = self._query[self._query.index(own)].sub_(128)
            least, best = torch.full_like(ours[:, 0], torch.inf), self._key.index(low)
            for keys in torch.split(every, side):
                cost, column = self._costs(ours, keys, low, high).min(1)
                best, least = torch.where(cost < least, keys[column], best), least.minimum(cost)
            self._moves[places] = torch.stack(coordinates(best, self._key.shape), 1) - own
            self._distances[places] = self._key[best].sub_(128).sub_(ours).square_().sum(1)

    def _costs(self, ours: Tensor, keys: Tensor, low: Tensor, high: Tensor) -> Tensor:
        # About mid-grey, the products are integers that float32 holds exactly.
        theirs = self._key[keys].sub_(128)
        costs = torch.addmm(theirs.square().sum(1) + 1, ours, theirs.T, alpha=-2).add_(ours.square().sum(1)[:, None])
        if self._weights is not None:
            costs.clamp_(min=1).mul_(self._weights[keys])
        if self._search.lattice.reach is not None:
            at = torch.stack(coordinates(keys, self._key.shape), 1)
            costs.masked_fill_(((at < low[:, None]) | (at > high[:, None])).any(2), torch.inf)
        return costs


def _draws(rng: np.random.Generator) -> tuple[NDArray[np.int32], NDArray[np.float32]]:
    """Hops to other places: none, a jump, and the six neighbours; and for each random try, a direction and a power.

    A try goes as far as the span of its search to that power, so that near and far are tried alike.
    """
    jumps = rng.choice(_NEIGHBOURS, (_DRAWS, 1)) * rng.choice(_JUMPS, (_DRAWS, 1, 1))
    near = _NEIGHBOURS[:3] * rng.choice([-1, 1], (_DRAWS, 3, 1))
    powers = (np.arange(_TRIES)[:, None] + rng.random((_DRAWS, _TRIES, 1))) / _TRIES
    tries = np.stack(np.broadcast_arrays(rng.uniform(-1, 1, (_DRAWS, _TRIES, 3)), powers), axis=3)
    return np.concatenate([0 * jumps, jumps, near, -near], axis=1).astype(np.int32), tries.astype(np.float32)
