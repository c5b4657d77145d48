"""Which mode plays a clip best."""

import math
from contextlib import closing
from functools import cache

import numpy as np

from ...player.format.contents import Contents
from ...player.format.graph import CUT, Jump
from ...player.format.manifest import Comparison, JumpMeasures
from ...player.progress import Progress
from ...player.report.simulation import MINUTES, mode_diversity, simulate
from ...player.settings import Mode
from ..classic.spacing import morph_lengths
from ..classic.transition_cost import TransitionCost
from ..ingest.thumbnails import Thumbnails, in_even_light
from .flow_break import FlowBreak

# A mode can be the default only if its ghosts are at most this many times those of the mode with the least.
_AS_GOOD = 1.2


def compare(texture: Contents, thumbnails: Thumbnails, progress: Progress) -> Comparison:
    """Measure the jumps that each mode plays within the source. The best has least to see for its reach."""
    progress("Comparing the modes", 0)
    shortest, longest = morph_lengths(texture.frames, float(texture.video.fps))
    transition_cost = TransitionCost(in_even_light(thumbnails)[0], shortest=shortest, longest=longest)
    seams = {}
    with closing(FlowBreak(texture.folder, texture.video, texture.frames)) as flow_break:

        @cache
        def measured(jump: Jump) -> tuple[float, float]:
            if jump.length == CUT or jump in texture.graph.seams:
                return 1.0, 1.0
            early, late = sorted(side + jump.length // 2 for side in (jump.source, jump.target))
            return transition_cost.price(early, late)[0], flow_break.of(jump)

        for done, mode in enumerate(texture.graphs, 1):
            played = [jump for jump in simulate(texture, mode, variant_share=0).jumps if max(jump[:2]) < texture.frames]
            mismatch, broken = np.mean([measured(jump) for jump in played] or [(1, 1)], axis=0).round(3).tolist()
            seams[mode] = JumpMeasures(mismatch=mismatch, flow_break=broken)
            progress("Comparing the modes", done / len(texture.graphs))

    def fault(mode: Mode) -> float:
        reach = simulate(texture, mode).minute_coverage * max(mode_diversity(texture, mode), 1)
        return math.sqrt(seams[mode].mismatch * seams[mode].flow_break) / reach

    ghosts = {mode: _flaw_a_minute(texture, mode) for mode in seams}
    best = min((mode for mode in seams if ghosts[mode] <= _AS_GOOD * min(ghosts.values())), key=fault)
    return Comparison(best=best, seams={str(mode): each for mode, each in seams.items()})


def _flaw_a_minute(texture: Contents, mode: Mode) -> float:
    known = texture.checked.findings if texture.checked and texture.checked.searched else {}
    return 1 + sum(known[jump].flaw for jump in simulate(texture, mode).jumps if jump in known) / MINUTES
