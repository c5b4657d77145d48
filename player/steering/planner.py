"""Choosing the next jump by sound as well as by picture.

Narasimhan et al. (2021) mix a video score and an audio score for the next segment alone. Here the
audio score of a jump is the best total over the coming seconds, later jumps included, found by
dynamic programming. Its video score is what the free walk thinks of it. `follow` sets the mix.
Scores are in seconds of perfect match.
"""

import math

import numpy as np

from ..graph import Floats, Graph, Ints, Jump
from ..walk import Walk
from .arena import Arena
from .bridges import Bridges
from .matching import Matcher
from .outlook import Outlook
from .values import DEAD_END, Moves, coming_values, diagonal_sums, first_jump_values, lasting_values

# How far a plan looks in detail, and the time over which the future comes to count for 1/e.
_FILE_SECONDS, _FILE_PATIENCE = 3.2, 6.0
_LIVE_SECONDS, _LIVE_PATIENCE = 1.2, 3.0
_MOST_STEPS = 128
# At the default `follow`: what any jump costs, and what one of the graph's typical price adds.
_JUMP, _PRICE = 0.06, 0.04
# What a bridge costs, and what it adds between unrelated frames.
_BRIDGE, _DEAR_BRIDGE = 0.1, 0.22
_LIVE_HASTE = 0.5
# The weight of the free walk's own preference, and of keeping to the last plan.
_TASTE, _LOYALTY = 0.06, 0.02
# A frame scores this much less for each time it was shown lately, so that a steady sound locks into no little loop.
_BOREDOM, _BOREDOM_SECONDS = 0.03, 20.0
_REPEAT, _REPEAT_SECONDS = 0.15, 30.0
_WALL = -30.0


class Planner:
    def __init__(
        self, graph: Graph, matcher: Matcher, bridges: Bridges | None, *, fps: float, rng: np.random.Generator
    ) -> None:
        self._graph, self._matcher, self._bridges, self._fps, self._rng = graph, matcher, bridges, fps, rng
        price = (graph.cost + graph.future) / max(float(np.median(graph.cost)), 0.5)
        self._penalty = (_JUMP + _PRICE * np.minimum(price, 5)).astype(np.float32)
        self._seen = np.zeros(len(graph.activity), np.float32)
        self._jumps = 0
        self._whim = np.zeros(len(graph.activity), np.float32)

    def note(self, frame: int) -> None:
        """Call for each step, with the frame that it shows."""
        self._seen *= math.exp(-1 / (_BOREDOM_SECONDS * self._fps))
        self._seen[frame] += 1

    def choose(self, walk: Walk, outlook: Outlook, speeds: Floats, lead: float, follow: float) -> Jump:
        """The best next jump, given `speeds` for the rows of `outlook`. The walk is `lead` steps ahead of the first."""
        graph, position = self._graph, walk.position
        seconds, patience = (_LIVE_SECONDS, _LIVE_PATIENCE) if outlook.live else (_FILE_SECONDS, _FILE_PATIENCE)
        steps = min(math.ceil(seconds * self._fps), _MOST_STEPS)
        discount = math.exp(-1 / (patience * self._fps))
        weights = (discount ** np.arange(steps + 1)).astype(np.float32)
        # The paper's (1 - follow) * video + follow * audio, divided through by follow. Even at 1 a jump is not free.
        video = 2 * (1.05 - follow) / follow
        if self._jumps != walk.jumps:
            self._jumps, self._whim = walk.jumps, 0.04 * self._rng.random(len(self._seen), np.float32)

        arena = Arena(graph, position, self._matcher.promise - _BOREDOM * self._seen, self._rng)
        rows = np.minimum(np.searchsorted(np.cumsum(speeds) - speeds[0] - lead, np.arange(steps)), len(speeds) - 1)
        scores, urgency = self._matcher.scores(outlook, rows, arena.frames)
        bridges = self._bridges if urgency else None
        scores -= _BOREDOM * self._seen[arena.frames]
        # A step is on screen for longer where the clip plays slowly.
        scores /= np.float32(self._fps) * np.clip(speeds[rows, None], 0.5, 1)
        lasting = scores[steps * 3 // 4 :].mean(axis=0)
        scores[:, arena.ends] = lasting[arena.ends] = _WALL

        repeat = (_REPEAT * np.exp(-walk.ages / _REPEAT_SECONDS)).astype(np.float32)
        inside = arena.holds(graph.source, graph.length) & arena.holds(graph.target, graph.length)
        places = arena.place(graph.source), arena.place(graph.target), graph.length
        later = Moves(*(array[inside] for array in (*places, np.float32(video) * self._penalty + repeat + 0.02)))
        # What is heard live has begun already, and every frame of waiting shows.
        reluctance = max(video, 0.25) * (_LIVE_HASTE if outlook.live else 1) / max(urgency, 0.02)
        toll = reluctance * (_BRIDGE + _DEAR_BRIDGE * 0.6)
        floor = float(np.median(lasting)) / (1 - discount) - toll if bridges else DEAD_END
        last = lasting_values(lasting, later, discount, floor) * weights[-1]
        sums = diagonal_sums(scores * weights[:-1, None])
        values = coming_values(sums, last, later, weights, bridges.length if bridges else 0, toll)

        if not walk.started and not outlook.live:
            starts = arena.frames[: arena.place(graph.source[-1:])[0]]
            walk.start_at(position := int(starts[values[0, : len(starts)].argmax()]))

        # The graph's jumps ahead. One beyond the plan's sight counts as playing on, wherever it leads.
        here, best, best_worth = int(arena.place(np.array(position))), None, -math.inf
        ahead, taste = walk.taste()
        if len(taste):
            wait = graph.source[ahead] - position
            first = Moves(here + wait, np.where(inside[ahead], places[1][ahead], 0), graph.length[ahead], repeat[ahead])
            worth = first_jump_values(sums, values, here, first) - first.penalty
            worth -= video * _TASTE * np.log1p(taste.max() - taste)
            worth[~inside[ahead] & (wait < steps)] = 2 * DEAD_END
            worth[(graph.source[ahead] == walk.next_jump.source) & (graph.target[ahead] == walk.next_jump.target)] += (
                _LOYALTY
            )
            best, best_worth = graph[ahead.start + int(worth.argmax())], float(worth.max())
        if bridges:
            if best is None:
                wait = min(steps, bridges.last_start - position)
                playing_on = sums[wait, here + wait] - sums[0, here] + values[wait, here + wait]
                best, best_worth = bridges.way_back, float(playing_on) if wait == steps else -math.inf
            bridge, bridge_worth = self._best_bridge(bridges, arena, here, sums, values, weights * reluctance)
            if bridge and bridge_worth > best_worth:
                best = bridge
        return best or walk.next_jump

    def _best_bridge(
        self, bridges: Bridges, arena: Arena, here: int, sums: Floats, values: Floats, tolls: Floats
    ) -> tuple[Jump | None, float]:
        length, half, count = bridges.length, bridges.length // 2, len(arena.frames)
        waits = np.arange(min(len(sums) - length, count - length - here + 1))
        # A bridge leaves room after it for the way back.
        targets: Ints = arena.frames[: max(0, count - 2 * length)]
        if not len(waits) or not len(targets):
            return None, -math.inf
        middles, ends = slice(half, half + len(waits)), slice(length, length + len(waits))
        joining = (sums[ends] + values[ends])[:, length : length + len(targets)] - sums[
            middles, half : half + len(targets)
        ]
        leaving = sums[waits + half, here + waits + half] - sums[0, here]
        sources = arena.frames[here + waits]
        worth = joining + leaving[:, None] - self._whim[targets]
        worth -= tolls[waits, None] * (_BRIDGE + _DEAR_BRIDGE * bridges.dearness(sources, targets))
        worth[:, ~arena.holds(targets, length)] = -math.inf
        wait, target = np.unravel_index(worth.argmax(), worth.shape)
        return Jump(int(sources[wait]), int(targets[target]), length), float(worth[wait, target])
