"""The random walk over a graph. It knows no pixels, clock or socket.

After each jump the walk draws the next one from all that lie ahead, and plays straight on to it.
A jump's probability falls exponentially with its cost and future cost, as in Schödl et al. (2000).
Four more terms stand in for their hand-tuned sigma: pace, freshness, balance and memory.
A fifth gives variants their share. Given orders, it keeps to them as far as the settings allow.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..format.checked_jumps import CLEAN
from ..format.graph import Graph, Jump, locate
from ..format.orders import Orders
from ..settings import DEFAULT_VARIANT_SHARE, DEFAULT_VARIETY
from .order_follower import OrderFollower
from .step import Step
from .variant_share import VariantShare

# A jump dearer by this share of the graph's typical cost is taken 1/e as often.
_SIGMA = 0.15
# A jump's chance falls with this power of its flaw.
_FLAW = 1.5
# Runs between jumps spread about the wanted length by this much, as a natural logarithm.
_PACE_SPREAD = 0.4
# The share of the frames owed to `variety` that the next run makes up, and the most that can be owed.
_CATCH_UP, _MAX_OWED_SECONDS = 0.5, 30.0
# Strength of the pull toward frames that were seen less than the rest, and how many
# passes through the clip it looks back over.
_FRESHNESS, _FRESHNESS_PASSES = 2.5, 8.0
# The walk may be about this many seconds ahead on lively frames or on calm ones, and forgets slowly.
_BALANCE_SECONDS, _BALANCE_MEMORY_SECONDS = 1.3, 90.0
# A jump is not taken again within this time while there is another, and is unlikely for a while after.
_NO_REPEAT_SECONDS, _FORGET_SECONDS = 30.0, 120.0
# A jump that is asked for may wait this much longer than the nearest, to be a better one.
_SOON_SECONDS = 0.15


def unforced_variety(graph: Graph, fps: float) -> float:
    """The most jumps a minute at the default settings. Few good jumps, or flawed ones, are taken seldom."""
    if graph.least_variety is None or graph.flaws is None:
        return math.inf
    preferred, flaws = graph.preferred(), graph.flaws[graph.least_variety == 0]
    spans = (preferred.source - preferred.target)[preferred.source < graph.stops[0]]
    fewest = 60 * fps / float(np.quantile(spans[spans > 0], 0.75))
    return max(fewest, 60 / _NO_REPEAT_SECONDS * int((flaws <= CLEAN).sum()))


class Walk:
    """An endless iterator of steps. The same graph, variety and generator give the same steps."""

    def __init__(
        self,
        graph: Graph,
        *,
        fps: float,
        rng: np.random.Generator,
        variety: float = DEFAULT_VARIETY,
        variant_share: float = DEFAULT_VARIANT_SHARE,
        orders: Orders | None = None,
    ) -> None:
        self.graph, self._fps, self._rng = graph, fps, rng
        self.follower = OrderFollower(orders, graph, rng) if orders else None
        self._landing = graph.landing
        preferred = graph.preferred()
        self._usable = preferred.usable
        self._variety = variety
        self.share = VariantShare(graph, fps, variant_share)
        price = (graph.cost + graph.future).astype(np.float64)
        self._log_probability = -price / (_SIGMA * max(float(np.median(graph.cost)), 0.5))
        if graph.flaws is not None:
            self._log_probability -= _FLAW * np.log1p(graph.flaws / CLEAN)
        self._least_variety = np.zeros(len(graph)) if graph.least_variety is None else graph.least_variety
        self._unforced_variety = unforced_variety(graph, fps)

        # From -1 for the calm frames to 1 for the lively ones; near 0 throughout a steady clip.
        activity = graph.activity.astype(np.float64) + 0.01
        self._liveliness = np.tanh(4 * np.log(activity / np.median(activity[self._usable])))
        self._liveliness -= self._liveliness[self._usable].mean()
        self._liveliness[graph.stops[0] :] = 0
        self._liveliness_before = np.concatenate([[0], np.cumsum(self._liveliness)])
        lands_in = graph.clips(graph.target)
        self._last_exit = graph.last_exits[lands_in]
        self._exits = [np.searchsorted(graph.source, each, side="right") for each in (self._landing, self._last_exit)]
        self._first_exit = graph.source[self._exits[0]]
        self._room = np.maximum(np.array([self._usable.stop, *graph.stops[1:]])[lands_in] - self._landing, 1)

        self.jumps = 0
        """How many have been finished."""
        self.way_back: Jump | None = None
        """Taken where the graph has no jump left. Whoever `aim`s beyond the graph must give one."""
        self._asked_for: Jump | None = None
        self._now = 0
        self._lively_lead = 0.0
        self._taken_at = np.full(len(graph), -math.inf)
        self._seen = np.zeros(len(graph.activity))
        self._owed = 0.0
        self.position = 0 if graph.wraps else int(preferred.landing.min())
        """Of the coming step."""
        self._since_jump = 0
        self.next_jump = self._choose()

    @property
    def variety(self) -> float:
        """Jumps a minute. Setting it takes effect at once, or after the jump under way."""
        return self._variety

    @variety.setter
    def variety(self, variety: float) -> None:
        if variety == self._variety:
            return
        self._variety, self._owed = variety, 0.0
        self._since_jump = 0
        self._reconsider()

    def set_variant_share(self, share: float) -> None:
        """Takes effect as `variety` does."""
        if share != self.share.wanted:
            self.share = VariantShare(self.graph, self._fps, share)
            self._reconsider()

    def _reconsider(self) -> None:
        if self.follower:
            self.follower.leave()
        self.release()

    def take_over(self, other: "Walk") -> bool:
        """Go on from where a walk of another graph is, unless that is in a jump or beyond our last."""
        graph = self.graph
        if other.jumping or other.position >= graph.last_exits[locate(graph.starts, other.position)[0]]:
            return False
        self.position, self.jumps, self._now = other.position, other.jumps, other._now
        self._since_jump, self._owed, self._seen = other._since_jump, other._owed, other._seen
        self.share.take_over(other.share)
        taken = np.flatnonzero(np.isfinite(other._taken_at))
        ours = graph.find(other.graph.source[taken], other.graph.target[taken])
        self._taken_at[ours[ours >= 0]] = other._taken_at[taken[ours >= 0]]
        self.next_jump = self._choose()
        return True

    @property
    def jumping(self) -> bool:
        """Whether a jump has begun, and so must be finished."""
        return self.position > self.next_jump.source

    @property
    def ages(self) -> NDArray[np.float64]:
        """Seconds since each of the graph's jumps was last taken."""
        return np.asarray((self._now - self._taken_at) / self._fps)

    @property
    def started(self) -> bool:
        return self._now > 0

    def start_at(self, position: int) -> None:
        """Outside a jump, and before the last jump of its clip."""
        self.position = position
        self.next_jump = self._choose()

    def resume(self, step: Step) -> None:
        """Go on from `step`, to which another walk of these jumps has come. It may be within a jump."""
        self.start_at(min(step.position, step.jump.source - 1))
        if step.elapsed >= 0:
            self.position, self.next_jump = step.position, step.jump

    def aim(self, jump: Jump) -> None:
        """Take `jump` next, whether or not the graph has it. It must lie ahead, and no other be under way."""
        self.next_jump = jump

    def jump_soon(self) -> None:
        """Take the best of the jumps that are about to be passed, unless one is under way."""
        if self.position >= self.next_jump.source:
            return
        self._reconsider()
        ahead, _ = self.taste()
        sources = self.graph.source[ahead]
        if len(sources):
            allowed = self._allowed(ahead)
            soon = allowed & (sources <= sources[allowed][0] + _SOON_SECONDS * self._fps)
            price = np.where(soon, self._log_probability[ahead], -math.inf)
            self.next_jump = self.graph[ahead.start + int(np.argmax(price))]
            self._asked_for = self.next_jump

    @property
    def hurried(self) -> bool:
        """Whether the next jump was asked for, and so is not to be changed."""
        return self.next_jump is self._asked_for

    def release(self) -> None:
        """Draw the next jump anew, unless it is under way."""
        if self.position < self.next_jump.source:
            self.next_jump = self._choose()

    def __iter__(self) -> "Walk":
        return self

    def __next__(self) -> Step:
        step = Step(self.position, self.next_jump, self.graph.seams.get(self.next_jump))
        self._seen[step.heavier] += 1
        self._lively_lead += self._liveliness[step.heavier]
        self.share.note(step.heavier, self._variety)
        self._now += 1
        self._since_jump += 1
        self.position += 1
        if step.lands:
            self._land(step.other + 1)
        return step

    @property
    def _mean_run(self) -> float:
        more = 2 * max(0.0, self._variety - DEFAULT_VARIETY)
        return 60 * self._fps / min(self._variety, self._unforced_variety + more)

    @property
    def good_enough(self) -> NDArray[np.bool_]:
        """For each of the graph's jumps, whether the variety lets it be taken."""
        return np.asarray(self._least_variety < self._variety)

    @property
    def _wanted_run(self) -> float:
        return max(self._mean_run + _CATCH_UP * self._owed, self._mean_run / 4)

    def _land(self, position: int) -> None:
        limit = _MAX_OWED_SECONDS * self._fps
        if not self.hurried:
            self._owed = min(max(self._owed + self._mean_run - self._since_jump, -limit), limit)
        self._seen *= math.exp(-self._since_jump / (_FRESHNESS_PASSES * len(self._usable)))
        self._lively_lead *= math.exp(-self._since_jump / (_BALANCE_MEMORY_SECONDS * self._fps))
        taken = self.next_jump
        which = np.flatnonzero((self.graph.source == taken.source) & (self.graph.target == taken.target))
        self._taken_at[which] = self._now
        if self.follower:
            exact = which[self.graph.length[which] == taken.length]
            self.follower.note(int(exact[0]) if len(exact) else -1)
        self.position, self._since_jump = position, 0
        self.jumps += 1
        self.next_jump = self._choose()

    def taste(self) -> tuple[slice, NDArray[np.float64]]:
        """The graph's jumps that can still be taken, and how much the walk liked each when it last drew."""
        drawn = self._drawn_from
        first = min(max(int(np.searchsorted(self.graph.source, self.position)), drawn.start), drawn.stop)
        return slice(first, drawn.stop), self._taste[first - drawn.start :]

    def _choose(self) -> Jump:
        """Draw the next jump. Costs time in step with the jumps ahead and the frames of the clip."""
        graph = self.graph
        end = graph.stops[locate(graph.starts, self.position)[0]]
        self._drawn_from = ahead = slice(*np.searchsorted(graph.source, [self.position + 1, end]).tolist())
        score = self._log_probability[ahead] + self._pace(ahead) + self._freshness(ahead) + self._balance(ahead)
        score += self.share.score(ahead, self.position, self._mean_run)
        age = self.ages[ahead]
        score += np.log1p(-0.9 * np.exp(-age / _FORGET_SECONDS))
        # Adding Gumbel noise and taking the best draws in proportion to exp(score).
        self._taste: NDArray[np.float64] = score + self._rng.gumbel(size=len(score))
        if not len(score):
            assert self.way_back
            return self.way_back
        allowed = self._allowed(ahead)
        rested = allowed & (age > np.minimum(self.share.rests[ahead], _NO_REPEAT_SECONDS))
        among = next(some for some in (rested & self._leads_on(ahead), rested, allowed) if some.any())
        if self.follower:
            self.follower.sway(self._taste, ahead, among, self._wanted_run, self._mean_run, self.share)
        return graph[ahead.start + int(np.argmax(np.where(among, self._taste, -math.inf)))]

    def _allowed(self, ahead: slice) -> NDArray[np.bool_]:
        """Never none. Steering or a change of variety may have led beyond the last jump that is good enough."""
        allowed, least = self.share.allowed(ahead), self._least_variety[ahead]
        allowed = allowed if allowed.any() else ~allowed
        good = allowed & (least < self._variety)
        if good.any():
            return np.asarray(good)
        back = allowed & (self._landing[ahead] < self.position)
        allowed = back if back.any() else allowed
        return np.asarray(allowed & (least == least[allowed].min()))

    def _leads_on(self, ahead: slice) -> NDArray[np.bool_]:
        """Whether each jump lands before another that has rested. A clip with few jumps soon has none near its end."""
        graph = self.graph
        rested = self.ages > np.minimum(self.share.rests, _NO_REPEAT_SECONDS)
        before = np.concatenate([[0], np.cumsum(rested & self.good_enough & self.share.allowed(slice(None)))])
        first, stop = self._exits[0][ahead], self._exits[1][ahead]
        itself = (self._landing[ahead] < graph.source[ahead]) & (graph.source[ahead] <= self._last_exit[ahead])
        return np.asarray(before[stop] - before[first] > itself)

    def _pace(self, ahead: slice) -> NDArray[np.float64]:
        """Favour jumps that keep the rate at `variety`, and that land with room for the run after."""
        graph = self.graph
        wanted = self._wanted_run
        run = graph.source[ahead] + graph.length[ahead] - self.position
        miss = np.log(run / wanted) ** 2 + np.log(np.minimum(self._room[ahead] / wanted, 1)) ** 2
        return np.asarray(-miss / (2 * _PACE_SPREAD**2))

    def _freshness(self, ahead: slice) -> NDArray[np.float64]:
        """Favour jumps that are reached through, and that land on, frames seen less than the rest."""
        seen, variants = (
            self._seen / (self._seen[self._usable.start : self._usable.stop].mean() + 0.5),
            self.graph.stops[0],
        )
        if variants < len(seen):
            seen[variants:] = self._seen[variants:] / (self._seen[variants:].mean() + 0.5)
        total = np.concatenate([[0], np.cumsum(seen)])
        source, landing = self.graph.source[ahead], self._landing[ahead]
        # Judge the last and the first stretch only: those are what the choice of jump changes.
        stretch = max(1, round(min(self._mean_run, len(self._usable)) / 4))
        start, stop = np.maximum(source - stretch, 0), np.minimum(landing + stretch, len(seen))
        before = (total[source] - total[start]) / (source - start)
        after = (total[stop] - total[landing]) / (stop - landing)
        return np.asarray(-_FRESHNESS * (before + after))

    def _balance(self, ahead: slice) -> NDArray[np.float64]:
        """Keep the clip's mix of calm and lively. Good jumps crowd where little moves, and would hold us there."""
        before, landing = self._liveliness_before, self._landing[ahead]
        leaves = np.clip(landing + round(self._mean_run), self._first_exit[ahead], self._last_exit[ahead])
        on_the_way = before[self.graph.source[ahead]] - before[self.position]
        lead = self._lively_lead + on_the_way + before[leaves] - before[landing]
        return np.asarray(-((lead / (_BALANCE_SECONDS * self._fps)) ** 2) / 2)
