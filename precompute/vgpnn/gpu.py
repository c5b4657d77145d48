"""The GPU back end, in torch.

Nothing here but `fetch` waits for the device: every shape is known on the host, and no value is read back. The device
holds the volumes as bytes, and some 60 bytes for each place of the lattice. Patches are gathered a batch at a time, so
the rest of the memory is a fixed budget, and the size of a batch never changes the result.
"""

from functools import lru_cache
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn import functional

from .backend import Matches, Search
from .gpu_search import DeviceLattice, DeviceSearch, rows_of
from .lattice import Lattice
from .volumes import Shape, time_filter

# On a CPU a batch should stay in the cache, and on a GPU it should be worth its launches.
BATCH_BYTES = {"cpu": 24 << 20, "mps": 256 << 20, "cuda": 1 << 30}
_EXHAUSTIVE_PAIRS = {"cpu": 10_000_000, "mps": 50_000_000, "cuda": 200_000_000}


class TorchBackend:
    def __init__(self, device: str, batch_bytes: int | None = None) -> None:
        self._device = torch.device(device)
        self._bytes = batch_bytes or BATCH_BYTES[self._device.type]
        self.exhaustive_pairs = _EXHAUSTIVE_PAIRS[self._device.type]
        # A level has two: the query's, and the key's for the completeness score.
        self._loaded = lru_cache(2)(lambda lattice: DeviceLattice(lattice, self.load))

    def load(self, array: NDArray[Any]) -> Tensor:
        on_host = torch.from_numpy(np.require(array, requirements=("C", "W")))
        # CUDA copies pageable memory aside before it returns. MPS would read it later, when it may be gone.
        return on_host.to(self._device, non_blocking=self._device.type == "cuda")

    def fetch(self, array: Tensor) -> NDArray[Any]:
        return np.asarray(array.cpu().numpy())

    def match(self, search: Search, start: Tensor, *, sweeps: int, seed: int) -> Matches:
        state, rng = self._started(search, start), np.random.default_rng(seed)
        # A scan carries a good match across the volume at once. Here a search from nothing needs more steps.
        for _ in range(sweeps + max(sweeps - 2, 0)):
            state.sweep(rng)
        return state.result()

    def match_all(self, search: Search, start: Tensor) -> Matches:
        state = self._started(search, start)
        state.try_every_key()
        return state.result()

    def _started(self, search: Search, start: Tensor) -> DeviceSearch:
        return DeviceSearch(search, start, self._loaded(search.lattice), self.load, self._bytes)

    def vote(self, value: Tensor, field: Tensor, lattice: Lattice) -> Tensor:
        patch, shape, places, channels = lattice.patch, lattice.shape, lattice.places, value.shape[3]
        (times, late, in_time), (tops, down, in_height), (lefts, right, in_width) = (
            _voters(lattice, axis) for axis in range(3)
        )
        # For each row of the result: the rows of the lattice that vote on it, and which row of their patches does.
        voters, within, real = (
            self.load(table.reshape(shape.frames * shape.height, -1))
            for table in (
                times[:, None, :, None] * places.height + tops[:, None],
                (late[:, None, :, None] * value.shape[1] + down[:, None]) * value.shape[2],
                in_time[:, None, :, None] & in_height[:, None],
            )
        )
        # For each of its pixels, where the votes lie in those rows of patches laid end to end. The last is no vote.
        columns = self.load(np.where(in_width, lefts * patch.width + right, places.width * patch.width).T.ravel())
        across = self.load(in_width.sum(axis=1, dtype=np.int32))
        rows, matches = rows_of(value, patch), field.reshape(-1, places.width)
        out = value.new_empty((len(voters), shape.width, channels))
        size = max(1, self._bytes // (voters.shape[1] * len(columns) * (4 * channels + 2)))
        for first in range(0, len(out), size):
            batch = slice(first, first + size)
            starts = matches[voters[batch]] + within[batch, :, None]
            laid = rows.index_select(0, starts.flatten()).view(*starts.shape[:2], -1)
            laid |= (~real[batch, :, None]).to(torch.uint8) * 255
            laid = functional.pad(laid, (0, channels), value=255).view(*starts.shape[:2], -1, channels)
            votes = laid.permute(2, 1, 3, 0).contiguous().index_select(0, columns)
            counts = across[:, None, None] * real[batch].sum(1, dtype=torch.int32)
            medians = _selected(votes.view(-1, shape.width, *votes.shape[1:]), ((counts - 1) // 2).to(torch.uint8))
            out[batch] = medians.permute(2, 0, 1)
        return out.view(*shape, channels)

    def grown(self, volume: Tensor, shape: Shape, pace: float | None = None) -> Tensor:
        taps, weights = map(self.load, time_filter(len(volume), shape.frames, pace or len(volume) / shape.frames))
        out = volume.new_empty((*shape, volume.shape[3]))
        for batch in self._frames(out, 10 * taps.shape[1]):
            mixed = (volume[taps[batch]] * weights[batch, :, None, None, None]).sum(1).clamp_(0, 255)
            enlarged = functional.interpolate(mixed.permute(0, 3, 1, 2), shape[1:], mode="bicubic")
            out[batch] = enlarged.round_().clamp_(0, 255).permute(0, 2, 3, 1)
        return out

    def pin(self, volume: Tensor, guess: Tensor, free: Tensor) -> None:
        for batch in self._frames(volume, 16):
            volume[batch] = torch.lerp(guess[batch].float(), volume[batch].float(), free[batch] / 255).round_()

    def _frames(self, volume: Tensor, bytes_each: int) -> list[slice]:
        """Batches of frames, for work that takes `bytes_each` for each byte of `volume`."""
        size = max(1, self._bytes // (bytes_each * volume[0].numel()))
        return [slice(first, first + size) for first in range(0, len(volume), size)]

    def stacked(self, volume: Tensor, other: Tensor) -> Tensor:
        return torch.cat([volume, other], dim=3)

    def scattered(self, base: Tensor, index: Tensor, values: Tensor) -> Tensor:
        # Plain assignment would keep whichever value a GPU happened to write last.
        flat = base.flatten().scatter_reduce(0, index.flatten().long(), values.flatten(), "amax", include_self=False)
        return flat.view(base.shape)


def _voters(lattice: Lattice, axis: int) -> tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.bool_]]:
    """A row for each voxel along `axis`: the places that cover it, how far into them it lies, and which are real."""
    first, count = (each[:, None] for each in lattice.covering(axis))
    slots = np.arange(count.max(), dtype=np.int32)
    places = first + np.minimum(slots, count - 1)
    return places, np.arange(len(first), dtype=np.int32)[:, None] - lattice.starts[axis][places], slots < count


def _selected(votes: Tensor, ranks: Tensor) -> Tensor:
    """The value at `ranks` if `votes` were sorted along axes 0 and 2 together. It is found bit by bit, by counting."""
    found = torch.zeros_like(votes[0, :, 0])
    for bit in range(7, -1, -1):
        below = (votes < (found + (1 << bit))[:, None]).view(torch.uint8)
        count = below.sum(0, dtype=torch.uint8).sum(1, dtype=torch.uint8)
        found.add_((count <= ranks).view(torch.uint8), alpha=1 << bit)
    return found
