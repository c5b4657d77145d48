"""Which pieces there are, and what each shows."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from pydantic import BaseModel, ConfigDict

from ..format.graph import Graph, Jump, locate
from ..walk.step import Step

NO_JUMP = Jump(1 << 40, 0, 2)
"""What lies ahead of a step that only plays on."""


class Piece(NamedTuple):
    """From the boundary `start`, through `jump` if there is one, up to the boundary `stop`."""

    start: int
    stop: int
    jump: Jump | None = None

    @property
    def frames(self) -> int:
        return self.stop - self.start + (self.jump.source - self.jump.target if self.jump else 0)

    @property
    def name(self) -> str:
        return "-".join(map(str, (self.start, self.stop, *(self.jump or ()))))

    def steps(self, graph: Graph) -> list[Step]:
        if not (jump := self.jump):
            return [Step(position, NO_JUMP) for position in range(self.start, self.stop)]
        leaving = [Step(each, jump, graph.seams.get(jump)) for each in range(self.start, jump.source + jump.length)]
        return leaving + Piece(jump.target + jump.length, self.stop).steps(graph)


class Plan(BaseModel):
    """A jump's piece plays from the boundary before it to the boundary after it, so the jump itself is not moved."""

    model_config = ConfigDict(frozen=True)

    starts: tuple[int, ...]
    """The first frame of each clip."""
    boundaries: tuple[int, ...]
    jumps: tuple[Jump, ...]
    """The most needed first."""
    weights: tuple[int, ...]
    """How often the free walk took each, when it had all the others to choose from too."""

    def piece_of(self, jump: Jump) -> Piece | None:
        """None if its clip has no boundary before it, or none after it."""
        landing, boundaries = jump.target + jump.length, self.boundaries
        before, after = bisect_left(boundaries, jump.source) - 1, bisect_left(boundaries, landing)
        if before < 0 or after == len(boundaries):
            return None
        start, stop = boundaries[before], boundaries[after]
        return Piece(start, stop, jump) if self._same(start, jump.source) and self._same(jump.target, stop) else None

    def _same(self, frame: int, other: int) -> bool:
        return locate(self.starts, frame)[0] == locate(self.starts, other)[0]

    @cached_property
    def pieces(self) -> list[Piece]:
        """The runs, and then the jumps."""
        runs = [Piece(*ends) for ends in pairwise(self.boundaries) if self._same(*ends)]
        return runs + [piece for piece in map(self.piece_of, self.jumps) if piece]

    def connected(self, count: int | None = None) -> "Plan":
        """With the first `count` jumps, less whatever cannot both be reached from the first and lead back to it."""
        wanted = {None, *self.jumps[:count]}
        pieces = [each for each in self.pieces if each.jump in wanted]
        home = next(each.stop for each in pieces if each.jump)
        kept = _reached(home, (each[:2] for each in pieces)) & _reached(home, (each[1::-1] for each in pieces))
        jumps = {each.jump for each in pieces if {each.start, each.stop} <= kept}
        weighted = {jump: weight for jump, weight in zip(self.jumps, self.weights, strict=True) if jump in jumps}
        return Plan(
            starts=self.starts, boundaries=tuple(sorted(kept)), jumps=tuple(weighted), weights=tuple(weighted.values())
        )


def _reached(start: int, edges: Iterable[tuple[int, ...]]) -> set[int]:
    onward = defaultdict(list)
    for first, second in edges:
        onward[first].append(second)
    reached, waiting = {start}, [start]
    while waiting:
        new = set(onward[waiting.pop()]) - reached
        reached |= new
        waiting += new
    return reached
