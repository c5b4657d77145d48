"""Forward and back, for a clip that only ever moves on, such as a time-lapse or a pan."""

from collections.abc import Callable, Iterator
from functools import lru_cache

import cv2
import numpy as np

from ...player.format.frame_store import KEYFRAME_INTERVAL
from ...player.video.picture import Image, Picture, resize
from ..ingest.thumbnails import Thumbnails

_SHORTEST_SECONDS, _LONGEST_SECONDS = 2.5, 300
# The most alike of distant frames differ by this many times what neighbours do, and the further the more.
_NEVER, _ONWARD = 6.0, 1.15
_EASE_SECONDS, _OVERLAP_SECONDS = 0.8, 1.5


def never_returns(thumbnails: Thumbnails, fps: float) -> bool:
    """Water and fire never pass: they change too much from frame to frame, and would look wrong backward."""
    count = len(thumbnails)
    if not _SHORTEST_SECONDS <= count / fps <= _LONGEST_SECONDS or thumbnails[count // 2, ..., 0].std() < 3:
        return False
    chosen = np.unique(np.linspace(0, count - 3, 60).astype(int))
    now, soon = (
        np.stack([resize(thumbnails[index + ahead], (64, 36)).ravel() for index in chosen]).astype(np.float32)
        for ahead in (0, 2)
    )
    steps = np.linalg.norm(soon - now, axis=1) / 2
    if np.median(steps) < 0.4 * steps.mean():
        return False  # It changes in fits, as a screen does.
    third = len(now) // 3
    apart = [np.linalg.norm(now[lag:] - now[:-lag], axis=1) for lag in range(third, len(now))]
    nearest, unseen = min(each.min() for each in apart), 0.4 * np.sqrt(now.shape[1])
    return bool(nearest > _NEVER * max(steps.mean(), unseen) and apart[third].mean() > _ONWARD * apart[0].mean())


def ping_pong_positions(frames: int, fps: float) -> Image:
    """Positions that slow to a stop at each end, and then begin again for long enough to be jumped from."""
    ease = 2 * max(1, min(round(_EASE_SECONDS * fps / 2), frames // 8))
    rising = (1 - np.cos(np.pi * (np.arange(ease) + 0.5) / ease)) / 2
    there = np.cumsum([0, *rising, *np.ones(frames - 1 - ease), *rising[::-1]])
    cycle = np.concatenate([there[:-1], there[:0:-1]])
    return np.resize(np.roll(cycle, -ease), len(cycle) + round(_OVERLAP_SECONDS * fps))


def pictures_at(positions: Image, read: Callable[[int], Picture], frames: int) -> Iterator[Picture]:
    @lru_cache(2)
    def block(first: int) -> list[Picture]:
        return [read(frame) for frame in range(first, min(first + KEYFRAME_INTERVAL, frames))]

    def at(frame: int) -> Picture:
        return block(frame - frame % KEYFRAME_INTERVAL)[frame % KEYFRAME_INTERVAL]

    for position in positions.tolist():
        frame, phase = divmod(round(position, 3), 1)
        picture = at(int(frame))
        yield (
            np.asarray(cv2.addWeighted(picture, 1 - phase, at(int(frame) + 1), phase, 0), np.uint8)
            if phase
            else picture
        )
