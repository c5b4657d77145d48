"""Choosing the jumps that become pieces: those that the free walk likes, spread over all that it shows."""

from collections import Counter
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from ...player.format.contents import Contents
from ...player.format.frame_store import KEYFRAME_INTERVAL
from ...player.format.graph import Jump
from ...player.pieces.plan import Plan
from ...player.settings import Mode, Settings
from .boundaries import boundaries

LEAST_JUMPS = 6
"""A plan has this many within the source whatever its budget, if the texture has."""

# The walk is watched for this long, or for this many times the clip's length.
_WATCHED_SECONDS, _WATCHED_LENGTHS = 1200, 8
# Enough for a short clip, and how many more a long one gets for each minute.
_MOST_JUMPS, _JUMPS_A_MINUTE = 32, 24
# Every join is a slight pulse, however cheap. So a boundary has to save this much repeated footage, and a jump's piece
# is no better for being shorter than this.
_JOIN_SECONDS, _SHORTEST_SECONDS = 3.0, 1.2
# This share of what the walk shows may be left out at each end.
_MARGIN = 0.03
# Two jumps whose ends are this close look like one.
_ALIKE_SECONDS = 1.0
_VARIANT_WORTH = 0.4


class Budget(NamedTuple):
    """Counted in ordinary frames."""

    total: float
    join: float
    """What a keyframe and the sharp frames before it cost."""
    longest_run: int


def plan_pieces(texture: Contents, mode: Mode, budget: Budget) -> Plan:
    graph, fps = texture.graphs[mode], float(texture.video.fps)
    steps = islice(
        texture.walk(Settings(mode=mode), 0), max(round(_WATCHED_SECONDS * fps), _WATCHED_LENGTHS * texture.frames)
    )
    played = Counter(step.jump for step in steps if step.lands)
    clips = [range(*ends) for ends in zip(graph.starts, graph.stops, strict=True)]
    chain = _covering(played, clips[0])
    visits = [visit for clip in clips[1:] if (visit := _visit(played, chain, clip))]
    needed = chain + [jump for visit in visits for jump in visit]
    # Each of these jumps has to lead on to the one beside it.
    onward = [*zip(chain, chain, strict=True), *zip(chain[1:], chain, strict=False), *visits]
    needs = [range(_landing(jump), following.source) for jump, following in onward]
    most = _MOST_JUMPS + round(_JUMPS_A_MINUTE * texture.frames / fps / 60)
    lengths = range(
        max(1, min(round(_SHORTEST_SECONDS * fps), budget.longest_run - 2 * KEYFRAME_INTERVAL)), budget.longest_run + 1
    )

    join = max(budget.join, _JOIN_SECONDS * fps)

    # Variants have few ways in and out, so each is taken often. With many of those, the walk could not avoid them.
    liking = {
        jump: count**0.5 * (_VARIANT_WORTH if max(jump[:2]) >= texture.frames else 1) for jump, count in played.items()
    }

    def plan_of(jumps: list[Jump]) -> Plan:
        found = [frame for clip in clips for frame in boundaries(jumps, needs, clip, lengths, join)]
        return Plan(
            starts=graph.starts,
            boundaries=tuple(found),
            jumps=tuple(jumps),
            weights=tuple(map(played.__getitem__, jumps)),
        )

    def affordable(cost: Callable[[Jump], float], spent: float) -> list[Jump]:
        jumps: list[Jump] = []
        for jump in islice(_ranked(liking, needed, cost, fps), most):
            if (spent := spent + cost(jump)) > budget.total and len(jumps) >= max(LEAST_JUMPS, len(chain)) + 2 * len(
                visits
            ):
                break
            jumps.append(jump)
        return jumps

    # Boundaries are fitted to a first choice of jumps. The second choice prefers those that lie near them.
    usual = budget.join + budget.longest_run / 2
    draft = plan_of(affordable(lambda jump: jump.length + usual, texture.frames))
    runs = sum(piece.frames + budget.join for piece in draft.pieces if not piece.jump)

    def cost(jump: Jump) -> float:
        return max(piece.frames, lengths.start) + budget.join if (piece := draft.piece_of(jump)) else np.inf

    return plan_of(affordable(cost, runs)).connected()


def _landing(jump: Jump) -> int:
    return jump.target + jump.length


def _covering(played: Counter[Jump], source: range) -> list[Jump]:
    """A few jumps back that overlap, so that together they lead over nearly all of the source that is played."""
    back = [jump for jump in played if jump.source in source and _landing(jump) < jump.source]
    first, last = min(map(_landing, back)), max(jump.source for jump in back)
    chain: list[Jump] = []
    reached = first + 1 + round(_MARGIN * (last - first))
    while reached < last - _MARGIN * (last - first) or not chain:
        onward = [jump for jump in back if _landing(jump) < reached <= jump.source - bool(chain)]
        if not onward:
            break
        chain.append(max(onward, key=lambda jump: (jump.source - reached + 1) * played[jump] ** 0.25))
        reached = chain[-1].source
    return chain or [max(back, key=lambda jump: jump.source - _landing(jump))]


def _visit(played: Counter[Jump], chain: list[Jump], variant: range) -> tuple[Jump, Jump] | None:
    """The best way into a variant and out again, if there is one from what `chain` covers."""
    first, last = min(map(_landing, chain)), chain[-1].source
    visits = [
        (entry, back)
        for entry in played
        if entry.target in variant and first < entry.source <= last
        for back in played
        if back.source in variant and _landing(entry) < back.source and _landing(back) < last
    ]
    return max(
        visits,
        key=lambda pair: (played[pair[0]] * played[pair[1]]) ** 0.25 * (pair[1].source - pair[0].target),
        default=None,
    )


def _ranked(liking: dict[Jump, float], needed: list[Jump], cost: Callable[[Jump], float], fps: float) -> Iterator[Jump]:
    """The `needed`, and then whichever is liked most for its cost and is least like those before it."""
    jumps = list(liking)
    ends = np.array([(jump.source, jump.target) for jump in jumps])
    worth = np.array(list(liking.values())) / np.array([cost(jump) for jump in jumps])
    novelty, waiting = np.ones(len(jumps)), [jumps.index(jump) for jump in needed]
    while waiting or (worth * novelty).any():
        best = waiting.pop(0) if waiting else int(np.argmax(worth * novelty))
        yield jumps[best]
        novelty = np.minimum(novelty, 0.05 + np.abs(ends - ends[best]).max(axis=1) / (_ALIKE_SECONDS * fps))
        worth[best] = 0
