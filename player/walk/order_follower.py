"""Keeping a walk to the genetic orders."""

import math

import numpy as np
from numpy.typing import NDArray

from ..format.graph import Graph
from ..format.orders import Orders, pace_of
from .variant_share import VariantShare

# What a jump gains in the walk's eyes if a well-suited order has it, and how far an order's next is put ahead.
_JOINING, _FOLLOWING = 9.0, 2.0
# An order suits less as its runs (by a natural logarithm) and its share of variants are out by these.
_RUN_SPREAD, _SHARE_SPREAD = 0.3, 0.1
# What it loses for being nearly over, and for being the one just played.
_LATE, _AGAIN = 3.0, 4.0
# An order is left when the walk's next run should be this much longer or shorter, or its wish for variants this strong.
_OFF_PACE, _OFF_SHARE = 0.5, 0.75


class OrderFollower:
    """Keeps one walk on an order. Where that ends or no longer suits, it joins another at a jump that lies ahead."""

    def __init__(self, orders: Orders, graph: Graph, rng: np.random.Generator) -> None:
        self._jumps, self._rng = orders.jumps, rng
        paths = orders.paths
        self._order = np.repeat(np.arange(len(paths)), [len(path) for path in paths])
        self._runs, self._shares = np.array([pace_of(graph, path) for path in paths]).T
        self._done = np.concatenate([np.linspace(0, 1, len(path)) for path in paths])
        self._suits = np.zeros(len(self._jumps))
        self._next: int | None = None
        self._last_order = -1
        self.followed = 0
        """How many jumps were taken as an order had them."""

    def leave(self) -> None:
        self._next = None

    def note(self, jump: int) -> None:
        """Call with the index of each jump that was taken, or -1 if the graph lacks it."""
        entry = self._next
        if entry is not None and self._jumps[entry] == jump:
            self.followed += 1
        else:
            entries = np.flatnonzero((self._jumps == jump) & (self._suits > 0))
            entry = int(entries[self._suits[entries].argmax()]) if len(entries) else None
        if entry is not None:
            self._last_order = int(self._order[entry])
        self._next = None if entry is None or self._done[entry] == 1 else entry + 1

    def sway(
        self,
        taste: NDArray[np.float64],
        ahead: slice,
        among: NDArray[np.bool_],
        run: float,
        usual: float,
        share: VariantShare,
    ) -> None:
        """Change the walk's `taste` for the jumps `ahead`, of which it takes the best `among` some.

        `run` is how many frames it wants until the next jump, and `usual` how many on average.
        """
        # A pace that no order has, as on a short clip, is best served by the nearest.
        paces = np.square(np.log(self._runs / run) / _RUN_SPREAD)
        misfit = paces - paces.min()
        misfit += np.square((self._shares - share.due * (1 + share.wish / 2)) / _SHARE_SPREAD)
        again = _AGAIN * (np.arange(len(misfit)) == self._last_order)
        whim = self._rng.gumbel(size=len(misfit))
        self._suits = (_JOINING + whim - misfit / 2 - again)[self._order] - _LATE * self._done

        if self._next is not None:
            place = self._jumps[self._next] - ahead.start
            if (
                0 <= place < len(taste)
                and among[place]
                and not self._astray(self._runs[misfit.argmin()], run / usual, share)
            ):
                taste[place] = taste.max() + _FOLLOWING
                return
            self.leave()
        gain, within = np.zeros(len(taste)), (self._jumps >= ahead.start) & (self._jumps < ahead.stop)
        np.maximum.at(gain, self._jumps[within] - ahead.start, self._suits[within])
        taste += gain

    def _astray(self, best_run: float, behind: float, share: VariantShare) -> bool:
        """Whether the walk has fallen behind a setting, and this order will not make that good."""
        gain = math.log(best_run / self._runs[self._last_order]) * np.sign(behind - 1)
        off_pace = abs(math.log(behind)) > _OFF_PACE and gain > _RUN_SPREAD / 2
        off_share = abs(share.wish) > _OFF_SHARE and (share.due - self._shares[self._last_order]) * share.wish > 0.05
        return bool(off_pace or off_share)
