"""From frames at any times to frames at one rate."""

import math
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .clip_options import MAX_FPS

MIN_FRAMES = 12
_STANDARD = [Fraction(rate) for rate in (10, 12, 15, 20, 24, 25, 30, 48, 50, 60)]
# A longer step forward, or a step this far back, is a break in the timestamps and not in what was filmed.
_LEAP_SECONDS, _BACK_SECONDS = 600.0, 1.0

_Made = TypeVar("_Made")


class Timed(NamedTuple):
    seconds: float | None
    """From the clip's start."""
    lasts: float
    frame: Any


def frame_rate(times: list[float], nominal: Fraction | None, end: float) -> Fraction:
    """The rate at which most frames follow each other, from the `times` of the first few hundred, which `end` then.

    Not the average: a screen recording has bursts of frames between long pauses.
    """
    steps = np.diff(np.unique(times))
    if not len(steps):
        return min(max(nominal or Fraction(25), Fraction(1)), Fraction(MAX_FPS))
    usual = np.quantile(steps, 0.5, method="lower")
    regular = steps[(steps > 0.6 * usual) & (steps < 1.6 * usual)]
    measured = 1 / float(regular.mean())
    near = [rate for rate in filter(None, [nominal, *_STANDARD]) if abs(rate / measured - 1) < 0.03]
    rate = (near[0] if near else Fraction(round(measured * 100), 100)).limit_denominator(1001)
    if len(regular) < 0.8 * len(steps) and not near:
        rate = min(_STANDARD, key=lambda standard: abs(standard - measured))
    rate = min(max(rate, Fraction(1)), Fraction(MAX_FPS))
    # A second of a slow GIF has too few frames to find jumps among, so each is shown several times.
    seconds = max(float(steps.sum() + usual), end - min(times))
    return rate * math.ceil(MIN_FRAMES / round(seconds * rate)) if seconds >= 0.8 else rate


def evenly(
    frames: Iterable[Timed], fps: Fraction, start: float, end: float, make: Callable[[Any], _Made]
) -> Iterator[_Made]:
    """What is on screen at each tick from `start` to `end`. Only frames that are shown are given to `make`."""
    count, most = 0, math.inf if end == math.inf else round((end - start) * fps)
    last: Timed | None = None
    made: list[_Made] = []

    def hold(ticks: int) -> Iterator[_Made]:
        nonlocal count
        while last and ticks > 0 and count < most:
            made[:] = made or [make(last.frame)]
            yield made[0]
            count, ticks = count + 1, ticks - 1

    for timed in frames:
        if timed.seconds is None:
            timed = timed._replace(seconds=(last.seconds or 0) + float(1 / fps) if last else 0.0)
        seconds = timed.seconds or 0.0
        if last and not -_BACK_SECONDS < (step := seconds - (last.seconds or 0)) < _LEAP_SECONDS:
            start += step - float(1 / fps)
        lead = (seconds - start) * fps - count
        # Repeat or drop only for a whole frame's error, so that jittery timestamps cause neither.
        yield from hold(round(lead) if lead > 0.99 else 0)
        last = timed
        made.clear()
        yield from hold(lead > (-0.99 if count else -0.5))
        if count >= most:
            return
    if last:
        lead = ((last.seconds or 0) + min(last.lasts, _LEAP_SECONDS) - start) * fps - count
        yield from hold(round(lead) if lead > 0.99 else 0)
