"""Searching for a variant until it is new.

The coarser the search starts, the better outlines meet, and the likelier one time of the source is to take over. So it
starts coarse, and again finer only if a preview is too like the source. Nothing is drawn at full size until then.
"""

import logging
from collections.abc import Callable

import numpy as np

from ...player.device import Device
from .ends import Ends
from .pool import Pool
from .quality_check import Fault, QualityCheck
from .synthesis import VariantSynthesis

_SEARCHES = 5
# A preview's novelty is within about a hundredth of the variant's. The first is safe, and the second worth drawing.
_NEW_ENOUGH, _NEARLY_NEW = 1.02, 0.97
# Each search is this many times finer than the last, or twice over after one that is less new than the second figure.
_FINER, _FAR_FROM_NEW = 1.35, 0.5
_log = logging.getLogger(__name__)


def new_synthesis(
    pool: Pool,
    ends: Ends,
    check: QualityCheck,
    device: Device,
    rng: np.random.Generator,
    progress: Callable[[float], None],
) -> VariantSynthesis | Fault:
    fineness = 1.0
    for search in range(_SEARCHES):

        def report(done: float, search: int = search) -> None:
            progress(1 - (2 - done) / 2 ** (search + 1))

        synthesis = VariantSynthesis(pool, ends, fineness, device, rng, report)
        if check.tears(synthesis):
            return Fault.TORN
        novelty = check.expected_novelty(synthesis)
        _log.debug("Search %d of a variant has a novelty of about %.2f.", search + 1, novelty)
        if novelty >= _NEW_ENOUGH:
            break
        fineness *= _FINER ** (2 if novelty < _FAR_FROM_NEW else 1)
    return synthesis if novelty >= _NEARLY_NEW else Fault.COPY
