"""The GPU back end: PatchMatch by jump flooding (Rong and Tan, 2006) and median voting, in torch.

The device holds the volumes as bytes, and some 30 bytes for each patch. Patches are never unfolded
all at once: they are gathered a batch at a time, so the rest of the memory is a fixed budget.
Only operations that CUDA and MPS both have are used.
"""

from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor

from .backend import ANYWHERE, SKIP, Field, Matches, Search
from .volumes import Shape, Volume

_BATCH_BYTES = {"cpu": 8 << 20, "mps": 256 << 20, "cuda": 1 << 30}
# All patches of a batch move at once, so a good match spreads by these strides and not along a scan.
_STRIDES = (8, 4, 2, 1)
_NARROWING = 3
# At most this many patches a batch, which bounds their coordinates and candidates.
_MOST_PATCHES = 1 << 20


class TorchBackend:
    def __init__(self, device: str, batch_bytes: int | None = None) -> None:
        self._device, self._bytes = torch.device(device), batch_bytes or _BATCH_BYTES[device]

    @torch.inference_mode()
    def match(self, search: Search, start: Field, *, sweeps: int, seed: int) -> Matches:
        state, generator = _State(search, start, self._device), torch.Generator(self._device).manual_seed(seed)
        for sweep in range(sweeps):
            for places in state.batches(self._bytes // 10, backward=bool((seed + sweep) % 2)):
                batch = _Batch(state, places, search.cohesion)
                for stride in _STRIDES:
                    batch.propagate(stride)
                batch.explore(generator)
                batch.propagate(1)
        return state.result()

    @torch.inference_mode()
    def match_all(self, search: Search, start: Field) -> Matches:
        state = _State(search, start, self._device)
        every = torch.arange(Shape.of(search.key).places(search.patch).voxels, device=self._device)
        keys = state.key.index(*_coordinates(every, Shape.of(search.key).places(search.patch)))
        for places in state.batches(self._bytes // 20):
            batch = _Batch(state, places, 0.0)
            ours = batch.patches - 128
            for some in torch.split(keys, max(1, self._bytes // 40 // max(ours.shape))):
                theirs = state.key.patches(some).float() - 128
                squared = ours.square().sum(1, keepdim=True) + theirs.square().sum(1) - 2 * ours @ theirs.T
                costs = (squared.clamp_(min=0) + 1) * batch.factors(some[None])
                batch.offer(some[costs.argmin(1)])
        return state.result()

    @torch.inference_mode()
    def vote(self, value: Volume, field: Field, patch: Shape) -> Volume:
        places = Shape.of(field)
        shape = Shape(*(count + side - 1 for count, side in zip(places, patch, strict=True)))
        values = torch.tensor(value, device=self._device).flatten(0, 2)
        matches = torch.tensor(field, device=self._device).flatten()
        within = _coordinates(torch.arange(patch.voxels, device=self._device), patch)
        steps = _flat(*within, Shape.of(value))
        out = torch.empty((shape.voxels, value.shape[3]), dtype=torch.uint8, device=self._device)
        size = max(1, self._bytes // (64 * patch.voxels))
        for first in range(0, shape.voxels, size):
            voxels = _coordinates(torch.arange(first, min(first + size, shape.voxels), device=self._device), shape)
            t, y, x = (voxel - step[:, None] for voxel, step in zip(voxels, within, strict=True))
            real = (t >= 0) & (t < places.frames) & (y >= 0) & (y < places.height) & (x >= 0) & (x < places.width)
            votes = values[matches[_flat(t, y, x, places) * real] + steps[:, None]].masked_fill_(~real[..., None], 255)
            ranks, found = (real.sum(0)[:, None] - 1) // 2, torch.zeros_like(votes[0])
            for bit in range(7, -1, -1):
                guess = found + (1 << bit)
                found = torch.where((votes < guess).sum(0, dtype=torch.int16) <= ranks, guess, found)
            out[first : first + size] = found
        return np.asarray(out.cpu().numpy().reshape(*shape, -1))


def _flat(t: Tensor, y: Tensor, x: Tensor, shape: Shape) -> Tensor:
    return (t * shape.height + y) * shape.width + x


def _coordinates(index: Tensor, shape: Shape) -> tuple[Tensor, Tensor, Tensor]:
    rows = index // shape.width
    return rows // shape.height, rows % shape.height, index % shape.width


class _Patches:
    """A volume on the device, from which patches are gathered a row at a time."""

    def __init__(self, volume: Volume, patch: Shape, device: torch.device) -> None:
        self.shape, channels = Shape.of(volume), volume.shape[3]
        self.length = patch.voxels * channels
        self._rows = torch.tensor(volume, device=device).flatten().unfold(0, patch.width * channels, channels)
        column = Shape(patch.frames, patch.height, 1)
        self._steps = self.index(*_coordinates(torch.arange(column.voxels, device=device), column))

    def index(self, t: Tensor, y: Tensor, x: Tensor) -> Tensor:
        return _flat(t, y, x, self.shape)

    def patches(self, starts: Tensor) -> Tensor:
        return self._rows[starts[:, None] + self._steps].flatten(1)


class _State:
    """A search on the device."""

    def __init__(self, search: Search, start: Field, device: torch.device) -> None:
        self.query, self.key = (_Patches(volume, search.patch, device) for volume in (search.query, search.key))
        self.places, self.key_places = search.places, self.key.shape.places(search.patch)
        self.field = torch.tensor(start, device=device).flatten().long()
        self.distances = torch.zeros(len(self.field), device=device)
        self.weights = None if search.weights is None else torch.tensor(search.weights, device=device).flatten()
        reach = np.full(start.shape, ANYWHERE, np.int16) if search.reach is None else search.reach
        self.reach = torch.tensor(reach, device=device).flatten()
        self._active = (self.reach != SKIP).nonzero().flatten()

    def batches(self, values: int, *, backward: bool = False) -> Iterator[Tensor]:
        """The places to be searched, in batches whose patches have at most `values` values."""
        batches = torch.split(self._active, min(max(1, values // self.query.length), _MOST_PATCHES))
        return (batch for batch in (reversed(batches) if backward else batches) if len(batch))

    def result(self) -> Matches:
        field, distances = (each.cpu().numpy().reshape(self.places) for each in (self.field.int(), self.distances))
        return Matches(field, distances)


class _Batch:
    """Some of the query's patches, each of which takes any better match that it is offered."""

    def __init__(self, state: _State, places: Tensor, cohesion: float) -> None:
        self._state, self._places, self._cohesion = state, places, cohesion
        self._at = _coordinates(places, state.places)
        self.patches = state.query.patches(state.query.index(*self._at)).float()
        reach, last = state.reach[places].long(), [side - 1 for side in state.key_places]
        self._low = [torch.zeros_like(reach), *((self._at[axis] - reach).clamp(0, last[axis]) for axis in (1, 2))]
        self._high = [self._low[0] + last[0], *((self._at[axis] + reach).clamp(max=last[axis]) for axis in (1, 2))]
        self._near = self._neighbours(1) if cohesion else []
        self._cost = torch.full((len(places),), torch.inf, device=places.device)
        self.offer(state.field[places])

    def factors(self, candidates: Tensor) -> Tensor:
        """The factor on the distance to each of `candidates`, which has a row for each patch or one for all."""
        state = self._state
        allowed = torch.ones((), dtype=torch.bool, device=candidates.device)
        for at, low, high in zip(_coordinates(candidates, state.key.shape), self._low, self._high, strict=True):
            allowed = allowed & (at >= low[:, None]) & (at <= high[:, None])
        factors = torch.where(allowed, 1.0, torch.inf)
        if state.weights is not None:
            factors *= state.weights[candidates.clamp(0, len(state.weights) - 1)]
        if self._near:
            factors *= 1 + self._cohesion * torch.stack([near[:, None] != candidates for near in self._near]).sum(0)
        return factors

    def offer(self, candidates: Tensor, among: Tensor | None = None) -> None:
        """One candidate for each patch. If `among` is given, only those that it marks are worth comparing."""
        state, factors = self._state, self.factors(candidates[:, None])[:, 0]
        rows = (factors.isfinite() if among is None else factors.isfinite() & among).nonzero().flatten()
        distances = (self.patches[rows] - state.key.patches(candidates[rows])).square_().sum(1)
        costs = (distances + 1) * factors[rows]
        better = costs < self._cost[rows]
        rows = rows[better]
        self._cost[rows], places = costs[better], self._places[rows]
        state.field[places], state.distances[places] = candidates[rows], distances[better]

    def propagate(self, stride: int) -> None:
        for candidates in self._neighbours(stride):
            self.offer(candidates, candidates != self._state.field[self._places])

    def explore(self, generator: torch.Generator) -> None:
        """Try random places ever nearer to the best."""
        state = self._state
        spans = [state.key_places.frames, *[int(torch.stack(self._high[1:]).sub(torch.stack(self._low[1:])).max())] * 2]
        while True:
            best, drawn = _coordinates(state.field[self._places], state.key.shape), []
            for centre, span, low, high in zip(best, spans, self._low, self._high, strict=True):
                centre = centre.clamp(low, high)
                low, high = torch.maximum(centre - span, low), torch.minimum(centre + span, high)
                chance = torch.rand(len(centre), generator=generator, device=centre.device)
                drawn.append(low + (chance * (high - low + 1)).long())
            self.offer(state.key.index(*drawn))
            if max(spans) <= 1:
                return
            spans = [max(span // _NARROWING, 1) for span in spans]

    def _neighbours(self, stride: int) -> list[Tensor]:
        """What the matches of the patches `stride` away, each way along each axis, would make those of these."""
        state, found = self._state, []
        own = state.places.height * state.places.width, state.places.width, 1
        theirs = state.key.shape.height * state.key.shape.width, state.key.shape.width, 1
        for at, side, own_step, their_step in zip(self._at, state.places, own, theirs, strict=True):
            for move in (-stride, stride):
                moves = (at + move).clamp(0, side - 1) - at
                found.append(state.field[self._places + moves * own_step] - moves * their_step)
        return found
