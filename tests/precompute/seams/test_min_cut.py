"""The minimum cut, against SciPy's maximum flow."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import coo_array
from scipy.sparse.csgraph import maximum_flow

from neverloop.precompute.seams.min_cut import AFTER, BEFORE, min_cut

pytestmark = pytest.mark.fast


def edges(in_time, in_space):
    nodes = np.arange(in_time.size).reshape(in_time.shape)
    for axis, costs in enumerate((in_time, in_space, in_space)):
        ends, both = np.moveaxis(nodes, axis, 0), np.moveaxis(costs, axis, 0)
        yield ends[:-1].ravel(), ends[1:].ravel(), (both[:-1] + both[1:]).ravel().astype(np.int32)


@given(
    st.tuples(st.integers(2, 9), st.integers(1, 8), st.integers(1, 8)), st.integers(0, 999), st.sampled_from([0, 0.1])
)
def test_the_cut_costs_what_the_maximum_flow_carries(shape, seed, pinned):
    rng = np.random.default_rng(seed)
    in_time, in_space = np.float32(rng.integers(0, 6, (2, *shape)) ** 3)
    fixed = np.int8(rng.integers(1, 3, shape) * (rng.random(shape) < pinned))
    fixed[0], fixed[-1] = BEFORE, AFTER
    cost, sides = min_cut(in_time, in_space, fixed)

    one, other, capacity = map(np.concatenate, zip(*edges(in_time, in_space), strict=True))
    merged = np.where(fixed.ravel() > 0, fixed.ravel() - 1, np.arange(fixed.size) + 2).astype(np.int32)
    ends = merged[np.append(one, other)], merged[np.append(other, one)]
    network = coo_array((np.tile(capacity, 2), ends), (fixed.size + 2,) * 2).tocsr()
    assert cost == maximum_flow(network, 0, 1).flow_value == capacity[sides.flat[one] != sides.flat[other]].sum()
    assert (sides == fixed)[fixed > 0].all()
