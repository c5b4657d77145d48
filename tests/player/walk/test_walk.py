from itertools import islice, pairwise

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from neverloop.player.format.graph import Graph
from neverloop.player.texture import contents
from neverloop.player.walk.random_walk import Walk
from neverloop.precompute.classic.pruning import future_costs, strongly_connected

pytestmark = pytest.mark.fast

MINUTE = 1800


def graph_of(jumps, frames, costs=None):
    source, target, length = np.array(jumps, np.int64).T
    cost = np.array(costs or [1] * len(jumps), np.float32)
    return Graph(source, target, length, cost, 0 * cost, np.ones(frames, np.float32)).only(np.argsort(source))


def walk(graph, seed=0, **options):
    return Walk(graph, fps=30, rng=np.random.default_rng(seed), **options)


def jumps(steps):
    return [(now, step.jump) for now, step in enumerate(steps) if step.elapsed == 0]


@pytest.fixture(scope="module")
def graph(steady):
    return contents(steady).graph


def test_the_seed_decides_the_walk(graph):
    first, again, other = (list(islice(walk(graph, seed), MINUTE)) for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize("variety", [10, 15, 30, 60])
def test_variety_is_jumps_a_minute(graph, variety):
    assert len(jumps(islice(walk(graph, variety=variety), 5 * MINUTE))) / 5 == pytest.approx(variety, rel=0.1)


def test_variety_changes_in_mid_walk_without_a_cut(graph):
    steps, walking = [], walk(graph, variety=1)
    for variety in [1, 60] * 50:
        walking.variety = variety
        steps += islice(walking, 7)
    assert_continuous(steps, 300)
    assert len(jumps(islice(walking, MINUTE))) == pytest.approx(60, abs=5)


@pytest.mark.parametrize("seed", range(5))
def test_five_minutes_cover_the_clip_and_do_not_repeat(graph, seed):
    steps = list(islice(walk(graph, seed), 5 * MINUTE))
    assert len({step.heavier for step in steps}) >= 0.8 * 300
    taken = jumps(steps)
    for start, _ in taken:
        window = [jump for now, jump in taken if start <= now < start + MINUTE / 2]
        assert len(set(window)) == len(window)


def test_cheap_jumps_are_preferred():
    pairs = [(source, target, 4) for source in range(150, 290, 10) for target in range(0, 140, 10)]
    cheap = set(pairs[::3])
    graph = graph_of(pairs, 300, [1 if jump in cheap else 2 for jump in pairs])
    # A third are cheap. One walk takes only 75 jumps, so its share varies by 0.04 either way with the seed.
    taken = [jump for seed in range(10) for _, jump in jumps(islice(walk(graph, seed), 5 * MINUTE))]
    assert np.mean([jump in cheap for jump in taken]) > 0.9


def test_the_walk_does_not_settle_where_nothing_moves():
    calm = [(source, target, 4) for source in range(10, 290, 20) for target in range(0, 290, 20)]
    graph = graph_of([*calm, (590, 5, 4), (592, 305, 4)], 600, [0.3] * len(calm) + [1, 1])
    graph.activity[:300] = 0.05
    assert np.mean([step.heavier >= 300 for step in islice(walk(graph), 10 * MINUTE)]) == pytest.approx(0.5, abs=0.1)


def test_future_cost_marks_a_landing_with_only_a_bad_way_out():
    graph = graph_of([(20, 70, 2), (40, 5, 2), (90, 5, 2)], 100, [1, 1, 9])
    assert future_costs(graph) == pytest.approx([0.2 * 8, 0, 0], abs=0.01)


def assert_continuous(steps, frames):
    for before, step in pairwise(steps):
        landed = before.elapsed == before.jump.length - 1
        assert step.position == (before.other if landed else before.position) + 1
        assert step.jump == before.jump or step.elapsed < 0
        assert 0 <= step.position < frames
        assert step.blend == 0 if step.elapsed < 0 or step.cuts else 0 < step.blend < 1 and 0 <= step.other < frames


@given(
    st.lists(st.tuples(st.integers(0, 52), st.integers(0, 52), st.sampled_from([2, 4, 8])), min_size=1, max_size=12),
    st.floats(1, 120),
)
def test_any_pruned_graph_plays_for_ever(pairs, variety):
    graph = strongly_connected(graph_of(pairs, 60), 60)
    assume(len(graph))
    assert_continuous(islice(walk(graph, variety=variety), 600), 60)
