"""The cut through a window, on the fine grid."""

import numpy as np
from scipy.ndimage import gaussian_filter, maximum_filter, minimum_filter

from ...player.arrays import Floats
from ...player.video.picture import resize
from .min_cut import AFTER, BEFORE, FREE, Sides, min_cut
from .search import AREA_COST, BODY_COST
from .window import Window

# The share of a mismatch that counts even if flow takes it away.
_WARP_SHARE = 0.15
# The fine cut stays within this many samples and cells of the coarse one.
_REACH = 3
# A sweep takes this long, or this share of its window. Being a whole sweep late costs so many times the mismatch.
_SWEEP_SECONDS, _SWEEP_SHARE, _LATE = 2.6, 0.75, 6.0
# A mismatch lasts if it is there for all but this share of the window; a sweep is forgiven so much of it.
_LASTING, _FORGIVEN = 0.3, 0.9
# About how many cells a cut through a limb is long.
_LIMB_CELLS = 3


def fine_cut(window: Window, in_space: float) -> Sides:
    """The cheapest. A high `in_space` keeps a body in one piece; a low one lets each fish take its own time."""
    costs = _costs(window)
    settled = maximum_filter(window.coarse, 2 * _REACH + 1) == minimum_filter(window.coarse, 2 * _REACH + 1)
    fixed = _with_ends(np.where(settled, window.coarse, np.int8(FREE)))
    return min_cut(costs + AREA_COST, in_space * (costs + AREA_COST + 2 * BODY_COST * window.moving), fixed)[1]


def swept_cut(window: Window) -> Sides:
    """A cut that passes across or down the picture, and still goes round whatever is passing.

    Some things differ for the whole window, as a plant does that has drifted. The cheapest cut takes all of them at
    one moment, which is seen as a twitch. This takes them a strip at a time.
    """
    half = window.grid[0] // 2, window.grid[1] // 2
    costs, moving = (np.stack([resize(each, half) for each in field]) for field in (_costs(window), window.moving))
    lasting = np.quantile(costs, _LASTING, axis=0)
    # Along the axis on which the fullest strip holds least.
    strips = min((np.sqrt(lasting).sum(axis=axis, keepdims=True) + 1e-3 for axis in (0, 1)), key=np.max)
    seconds = np.arange(len(costs)) * window.step / window.fps
    sweep = min(_SWEEP_SECONDS, _SWEEP_SHARE * seconds[-1])
    edge = (1 - _SWEEP_SHARE) / 2 * seconds[-1] + sweep / 2
    middle = np.clip((window.coarse == BEFORE).mean() * seconds[-1], edge, max(edge, seconds[-1] - edge))
    due = middle + sweep * (np.cumsum(strips).reshape(strips.shape) / strips.sum() - 0.5)
    in_time = costs + AREA_COST + _LATE * lasting * np.abs(seconds[:, None, None] - due) / sweep
    in_space = (np.maximum(costs - _FORGIVEN * lasting, 0) + AREA_COST + BODY_COST * moving) / 4
    return min_cut(in_time, in_space, _with_ends(np.zeros(costs.shape, np.int8)))[1].repeat(2, 1).repeat(2, 2)


def _costs(window: Window) -> Floats:
    """Blurred as the band will be, so that all of that stays clear."""
    costs = (1 - _WARP_SHARE) * window.moved + _WARP_SHARE * window.unmoved
    return np.asarray(gaussian_filter(costs, (0.6, 0.8, 0.8), mode="nearest"), np.float32)


def _with_ends(fixed: Sides) -> Sides:
    ends = min(3, len(fixed) // 3)
    fixed[:ends], fixed[-ends:] = BEFORE, AFTER
    return fixed


def split_seconds(window: Window, sides: Sides) -> float:
    """For how long the cut runs through a body.

    A dancer with an arm from each side has no ghost in any one block, so the check of pixels cannot see it.
    """
    down = (sides[:, 1:] != sides[:, :-1]) * window.bodies[:, 1:]
    across = (sides[..., 1:] != sides[..., :-1]) * window.bodies[..., 1:]
    cells = down.sum(axis=(1, 2)) + across.sum(axis=(1, 2))
    return float(np.clip(cells / _LIMB_CELLS - 0.25, 0, 1).sum() * window.step / window.fps)
