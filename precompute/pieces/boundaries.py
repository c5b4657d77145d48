"""Where pieces begin and end."""

from collections.abc import Iterable

import numpy as np

from ...player.format.frame_store import KEYFRAME_INTERVAL
from ...player.format.graph import Jump


def boundaries(
    jumps: Iterable[Jump], needs: Iterable[range], clip: range, lengths: range, join_frames: float
) -> list[int]:
    """Those within one `clip` that leave the least to encode, by dynamic programming. Each of `needs` gets one.

    A jump's piece repeats the frames from the boundary before it and up to the boundary after it, and each boundary
    costs as much as `join_frames`. Runs have one of `lengths`, where they can. Boundaries lie on the frame store's
    keyframes: its own coding noise changes there anyway, and they encode most cheaply.
    """
    exits, landings = (
        np.sort([frame for frame in frames if frame in clip]).astype(np.int64)
        for frames in zip(*((jump.source, jump.target + jump.length) for jump in jumps), strict=True)
    )
    stored = clip[::KEYFRAME_INTERVAL]
    firsts = (
        (need, need.start + (clip.start - need.start) % KEYFRAME_INTERVAL) for need in needs if need.start in clip
    )
    given = sorted({first if first in need else need.start for need, first in firsts})
    if not (given and len(exits) and given[0] < exits[-1]):
        return []
    places = np.unique([*given, *stored])
    places = places[(given[0] <= places) & (places < exits[-1])]
    # How many exits and landings there are up to each place, and the sums of their frames.
    (exited, exit_sums), (landed, landing_sums) = (
        (counts := np.searchsorted(frames, places, "right"), np.append(0, np.cumsum(frames))[counts])
        for frames in (exits, landings)
    )
    is_fixed = np.isin(places, given)
    least, before, last_fixed = np.zeros(len(places)), np.full(len(places), -1), 0
    for index, place in enumerate(places[1:].tolist(), 1):
        some = slice(max(last_fixed, min(int(np.searchsorted(places, place - lengths.stop + 1)), index - 1)), index)
        lead_ins = exit_sums[index] - exit_sums[some] - (exited[index] - exited[some]) * places[some]
        lead_outs = (landed[index] - landed[some]) * place - (landing_sums[index] - landing_sums[some])
        short = (place - places[some] < lengths.start) * 1e6
        costs = least[some] + lead_ins + lead_outs + join_frames + short
        least[index], before[index] = costs.min(), some.start + costs.argmin()
        last_fixed = index if is_fixed[index] else last_fixed
    tails = exits.sum() - exit_sums - (len(exits) - exited) * places
    ends = places >= min(max(given[-1], landings.max(), exits[-1] - lengths.stop), places[-1])
    chosen, index = [], int(np.argmin(np.where(ends, least + tails, np.inf)))
    while index >= 0:
        chosen.append(int(places[index]))
        index = before[index]
    return chosen[::-1]
