"""Which mode plays a clip best."""

import math
from collections import Counter
from contextlib import closing

import numpy as np

from ...player.format.contents import Contents
from ...player.format.graph import CUT, Jump
from ...player.format.manifest import Comparison, JumpMeasures
from ...player.format.small_frames import FrameCache
from ...player.progress import Progress
from ...player.report.simulation import MINUTES, mode_diversity, simulate
from ...player.settings import Mode
from ..classic.spacing import morph_lengths
from ..classic.transition_cost import TransitionCost
from ..ingest.thumbnails import Thumbnails, in_even_light
from ..threads import in_parallel
from .flow_break import FlowBreak

# A mode can be the default only if its ghosts are at most this many times those of the mode with the least.
_AS_GOOD = 1.2
# At most this many different jumps are measured in each mode.
_SAMPLE = 32


def compare(texture: Contents, thumbnails: Thumbnails, cache: FrameCache, progress: Progress) -> Comparison:
    """Measure the jumps that each mode plays within the source. The best has least to see for its reach."""
    progress("Comparing the modes", 0)
    shortest, longest = morph_lengths(texture.frames, float(texture.video.fps))
    transition_cost = TransitionCost(in_even_light(thumbnails)[0], shortest=shortest, longest=longest)
    seams = {}
    with closing(FlowBreak(texture, cache)) as flow_break:

        def measured(jump: Jump) -> tuple[float, float]:
            if jump.length == CUT or jump in texture.graph.seams:
                return 1.0, 1.0
            early, late = sorted(side + jump.length // 2 for side in (jump.source, jump.target))
            return transition_cost.price(early, late)[0], flow_break.of(jump)

        for done, mode in enumerate(texture.graphs, 1):
            played = [jump for jump in simulate(texture, mode, variant_share=0).jumps if max(jump[:2]) < texture.frames]
            if len(set(played)) > _SAMPLE:
                played = [played[index] for index in np.linspace(0, len(played) - 1, _SAMPLE).astype(int)]
            times = Counter(played)
            found = in_parallel(measured, times) or [(1, 1)]
            mismatch, broken = np.average(found, 0, list(times.values()) or None).round(3).tolist()
            seams[mode] = JumpMeasures(mismatch=mismatch, flow_break=broken)
            progress("Comparing the modes", done / len(texture.graphs))

    walks = {mode: simulate(texture, mode) for mode in seams}

    def fault(mode: Mode) -> float:
        reach = walks[mode].minute_coverage * max(mode_diversity(texture, mode), 1)
        return math.sqrt(seams[mode].mismatch * seams[mode].flow_break) / reach

    ghosts = {mode: _flaw_a_minute(texture, walk.jumps) for mode, walk in walks.items()}
    best = min((mode for mode in seams if ghosts[mode] <= _AS_GOOD * min(ghosts.values())), key=fault)
    return Comparison(best=best, seams={str(mode): each for mode, each in seams.items()})


def _flaw_a_minute(texture: Contents, played: list[Jump]) -> float:
    known = texture.checked.findings if texture.checked and texture.checked.searched else {}
    return 1 + sum(known[jump].flaw for jump in played if jump in known) / MINUTES
