"""The random walk, a piece at a time."""

from collections.abc import Iterator

import numpy as np

from ..format.graph import Graph
from ..settings import DEFAULT_VARIETY, Settings
from ..walk.random_walk import Walk
from ..walk.step import Step
from .plan import NO_JUMP, Piece, Plan

# Beyond these, the few jumps of a plan would soon repeat.
_MOST_VARIETY, _MOST_VARIANT_SHARE = 4 / 3 * DEFAULT_VARIETY, 0.4


def can_meet(settings: Settings) -> bool:
    as_filmed = settings.speed == 1 and not settings.freeze
    return as_filmed and settings.variety <= _MOST_VARIETY and settings.variant_share <= _MOST_VARIANT_SHARE


class PieceWalk:
    """The same walk as plays live, among the jumps of `plan`, which are those of `graph`."""

    def __init__(self, plan: Plan, graph: Graph, *, fps: float, rng: np.random.Generator) -> None:
        self._plan, self._runs = plan, {each.start: each for each in plan.pieces if not each.jump}
        self._walk = Walk(graph.only(np.sort(graph.find(*np.array(plan.jumps).T))), fps=fps, rng=rng)

    def next(self, boundary: int, settings: Settings) -> tuple[Piece, list[Step]]:
        """The piece to play from `boundary`, and its steps. It need not be where the last one ended."""
        walk = self._walk
        walk.variety = settings.variety
        walk.set_variant_share(settings.variant_share)
        if walk.position != boundary or walk.next_jump.source <= boundary:
            walk.start_at(boundary)
        piece = self._plan.piece_of(walk.next_jump)
        if piece is None or piece.start != boundary:
            piece = self._runs[boundary]
        return piece, list(self._steps(piece))

    def _steps(self, piece: Piece) -> Iterator[Step]:
        walk, waiting = self._walk, False
        for _ in range(piece.frames):
            yield (step := next(walk))
            if step.lands and walk.next_jump.source <= piece.stop:
                walk.aim(NO_JUMP)  # The piece has to end before another jump can begin.
                waiting = True
        if waiting:
            walk.start_at(piece.stop)
