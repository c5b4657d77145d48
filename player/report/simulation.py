"""Measuring a mode by walking it."""

from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..format.contents import Contents
from ..format.graph import Jump
from ..settings import Mode, Settings
from ..walk.random_walk import Walk

MINUTES = 5
# Narasimhan et al. (2021) count the new jumps among ten in 30 s.
_DIVERSITY_JUMPS, DIVERSITY_VARIETY = 10, 20.0


@dataclass(frozen=True)
class Simulation:
    jumps: list[Jump]
    coverage: float
    """The share of the source's frames that were shown."""
    minute_coverage: float
    """The same in one minute, on average."""
    variant_share: float

    @classmethod
    def of(cls, walk: Walk, fps: float) -> "Simulation":
        frames, minute = walk.graph.stops[0], round(60 * fps)
        steps = list(islice(walk, MINUTES * minute))
        shown = np.array([step.heavier for step in steps])
        whole, *minutes = (len(np.unique(part[part < frames])) / frames for part in (shown, *np.split(shown, MINUTES)))
        jumps = [step.jump for step in steps if step.elapsed == 0]
        return cls(jumps, whole, float(np.mean(minutes)), float((shown >= frames).mean()))


def diversity(jumps: list[Jump]) -> float:
    """How many of ten jumps in a row are new, on average."""
    if len(jumps) < _DIVERSITY_JUMPS:
        return float(len(set(jumps)))
    names = np.unique(np.array(jumps)[:, :2], axis=0, return_inverse=True)[1].ravel()
    return float(np.mean([len(set(window)) for window in sliding_window_view(names, _DIVERSITY_JUMPS)]))


def simulate(texture: Contents, mode: Mode, **settings: float) -> Simulation:
    """At the default settings but for those given."""
    return Simulation.of(texture.walk(Settings(mode=mode).changed(settings), 0), float(texture.video.fps))


def mode_diversity(texture: Contents, mode: Mode) -> float:
    return diversity(simulate(texture, mode, variety=DIVERSITY_VARIETY).jumps)
