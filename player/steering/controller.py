"""Steering one walk: its speed at each frame, and its next jump at each few steps."""

from dataclasses import dataclass, replace

import numpy as np

from ..audio.analysis.loudness import PULSE_SECONDS
from ..format.sound_index import SoundIndex, VggishIndex
from ..settings import DEFAULT_FOLLOW
from ..walk.random_walk import Walk
from ..walk.step import Step
from .audio_features import Outlook
from .bridges import Bridges
from .matching import Matcher
from .planner import Planner
from .speed import Pace, bend, wanted_speeds

_PLANS_A_SECOND, _ALERT_PLANS_A_SECOND = 4, 15
_ACCENT_SECONDS = 2.5
# A performer who makes this very sound keeps nearly the pace that was filmed.
_NATURAL = 0.9
# A performer who is seen doing the wrong thing gets out of it at this speed.
_HURRY = 1.7


@dataclass(frozen=True)
class Reading:
    """What steered one frame."""

    level: float = 0.0
    pulse: float = 0.0
    speed: float = 1.0
    match: int | None = None


class Pilot:
    """For each frame call `speed`, and take each step of the walk with `step`."""

    def __init__(self, walk: Walk, index: SoundIndex, vggish: VggishIndex | None, fps: float, seed: int | None) -> None:
        self._accents, self._looks, self._fps = index.accents, index.looks, fps
        self._matcher, self._rng = Matcher(walk.graph, index, vggish, fps), np.random.default_rng(seed)
        self.steer(walk)
        self._pace = Pace(fps)
        self._outlook: Outlook | None = None
        self._follow = 0.0
        self._speeds = np.ones(1, np.float32)
        self.reading = Reading()

    def steer(self, walk: Walk) -> None:
        """Steer `walk` from now on. The speed, and what has been heard, carry over."""
        bridges = None if self._looks is None else Bridges(walk.graph, self._looks, self._fps)
        self._matcher.keep_to(walk.graph)
        self._walk, self._planner = walk, Planner(walk.graph, self._matcher, bridges, fps=self._fps, rng=self._rng)
        walk.way_back = bridges.way_back if bridges else None
        self._since_plan, self._planned_after = 0, -1

    @property
    def on_call(self) -> bool:
        """Whether the next sound may ask for a jump at once, so that the walk's next step is best left open."""
        return bool(self._outlook and self._outlook.live and self._matcher.alert and not self._walk.jumping)

    def speed(self, outlook: Outlook | None, follow: float, shown: Step | None, phase: float, most: float) -> float:
        """Steps from the last picture to this one. The last was `phase` of the way from `shown` to the next step.

        A steered speed keeps under `most` as far as it can while changing smoothly.
        """
        steered, self._outlook, self._follow = self._outlook, outlook if follow else None, follow
        if outlook is None or not follow:
            if steered:
                self._walk.release()
            speed = self._pace.settle(phase)
        else:
            self._matcher.listen(outlook)
            self._since_plan += 1
            depth_asked = min(1.0, follow / DEFAULT_FOLLOW)
            depth = depth_asked * (1 - _NATURAL * self._matcher.grip)
            self._speeds = wanted_speeds(outlook, depth, self._fps)
            wanted = float(self._speeds[0]) * self._bend(outlook, shown, phase, depth) ** depth
            if outlook.live and shown and self._matcher.astray(shown.heavier):
                wanted = max(wanted, _HURRY**depth_asked)
            speed = self._pace.toward(min(wanted, most))
        level, pulse = (float(outlook.energy[0]), float(outlook.pulse[0])) if outlook else (0.0, 0.0)
        self.reading = Reading(level, pulse, speed, self._matcher.best if self._outlook else None)
        return speed

    def step(self, lead: float) -> Step:
        """The walk's next step, which lies `lead` steps after the picture now being drawn."""
        walk, outlook = self._walk, self._outlook
        if outlook and not (walk.jumping or walk.hurried):
            rate = _ALERT_PLANS_A_SECOND if self.on_call else _PLANS_A_SECOND
            pressing = walk.position == walk.next_jump.source or (outlook.live and self._matcher.astray(walk.position))
            if (
                self._since_plan * rate >= self._fps
                or (pressing and self._since_plan)
                or self._planned_after != walk.jumps
            ):
                walk.aim(self._planner.choose(walk, outlook, self._speeds, lead, self._follow))
                self._since_plan, self._planned_after = 0, walk.jumps
        step = next(walk)
        if outlook:
            self._planner.note(step)
        return step

    def _bend(self, outlook: Outlook, shown: Step | None, phase: float, depth: float) -> float:
        if shown is None or not len(outlook.beats):
            return 1.0
        jump, ahead = shown.jump, np.arange(1, round(_ACCENT_SECONDS * self._fps))
        frames = shown.position + ahead
        frames[frames >= jump.source + jump.length // 2] += jump.target - jump.source
        strengths = self._accents[np.minimum(frames, len(self._accents) - 1)]
        speeds = self._speeds
        if outlook.live:
            # The pulses to come are not known, so each beat is taken for a typical one.
            since = (np.arange(len(ahead)) / self._fps - outlook.beats[0]) % np.diff(outlook.beats, append=9).min()
            speeds = wanted_speeds(replace(outlook, pulse=0.8 * np.exp(-since / PULSE_SECONDS)), depth, self._fps)
        found = strengths > 0
        return bend(speeds, outlook.beats * self._fps + 1, (ahead - phase)[found].astype(np.float32), strengths[found])
