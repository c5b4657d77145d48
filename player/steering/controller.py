"""Steering one walk: its speed at each frame, and its next jump at each few steps."""

from dataclasses import dataclass, replace

import numpy as np

from ..audio.beats.tempo import Tempo
from ..format.sound_index import SoundIndex, VggishIndex
from ..settings import DEFAULT_FOLLOW, Settings
from ..walk.random_walk import Walk
from ..walk.step import Step
from .audio_features import AudioFeatures, beat_pulse
from .bridges import Bridges
from .matching import Matcher
from .planner import Planner
from .speed import SpeedSmoother, bend, wanted_speeds

_PLANS_A_SECOND, _ALERT_PLANS_A_SECOND = 4, 15
_ACCENT_SECONDS = 2.5
# A performer who makes this very sound keeps nearly the pace that was filmed.
_NATURAL = 0.9
# A performer whose action does not match the sound is played at this speed, to leave that action sooner.
_HURRY = 1.7
# One who follows a live sound note for note makes up a small lag within this time, and jumps over a greater one.
_CATCH_UP_SECONDS = 0.7


@dataclass(frozen=True)
class SteeringState:
    """What steered one frame."""

    level: float = 0.0
    pulse: float = 0.0
    speed: float = 1.0
    match: int | None = None
    tempo: Tempo | None = None


class SteeringController:
    """For each frame call `speed`, and take each step of the walk with `step`."""

    def __init__(self, walk: Walk, index: SoundIndex, vggish: VggishIndex | None, fps: float, seed: int | None) -> None:
        self._accents, self._looks, self._fps = index.accents, index.looks, fps
        self._matcher, self._rng = Matcher(walk.graph, index, vggish, fps), np.random.default_rng(seed)
        self.steer(walk)
        self._pace = SpeedSmoother(fps)
        self._features: AudioFeatures | None = None
        self._follow = self._punch = 0.0
        self._speeds = np.ones(1, np.float32)
        self.reading = SteeringState()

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
        return bool(self._features and self._features.live and self._matcher.alert and not self._walk.jumping)

    def speed(
        self, features: AudioFeatures | None, settings: Settings, shown: Step | None, phase: float, most: float
    ) -> float:
        """Steps from the last picture to this one. The last was `phase` of the way from `shown` to the next step.

        A steered speed keeps under `most` as far as it can while changing smoothly.
        """
        follow, self._punch = settings.follow, settings.punch
        steered, self._features, self._follow = self._features, features if follow else None, follow
        if features is None or not follow:
            if steered:
                self._walk.release()
            speed = self._pace.settle(phase)
        else:
            self._matcher.listen(features)
            self._since_plan += 1
            depth_asked = min(1.0, follow / DEFAULT_FOLLOW)
            depth = depth_asked * (1 - _NATURAL * self._matcher.grip)
            self._speeds = wanted_speeds(features, depth, self._punch, self._fps)
            wanted = float(self._speeds[0]) * self._bend(features, shown, phase, depth) ** depth
            if features.live and shown and self._matcher.astray(shown.heavier):
                wanted = max(wanted, _HURRY**depth_asked)
            if shown and (following := self._matcher.following):
                behind = self._matcher.behind(shown.heavier + phase + 1)
                in_step = 1 + behind / _CATCH_UP_SECONDS * (abs(behind) < _CATCH_UP_SECONDS / 2)
                wanted *= (in_step / wanted) ** (following * depth_asked)
            speed = self._pace.toward(min(wanted, most), self._punch)
        level, pulse = (float(features.energy[0]), float(features.pulse[0])) if features else (0.0, 0.0)
        match = self._matcher.best if self._features else None
        self.reading = SteeringState(level, pulse, speed, match, features.tempo if features else None)
        return speed

    def step(self, lead: float) -> Step:
        """The walk's next step, which lies `lead` steps after the picture now being drawn."""
        walk, features = self._walk, self._features
        if features and not (walk.jumping or walk.hurried):
            rate = _ALERT_PLANS_A_SECOND if self.on_call else _PLANS_A_SECOND
            pressing = walk.position == walk.next_jump.source or (features.live and self._matcher.astray(walk.position))
            if (
                self._since_plan * rate >= self._fps
                or (pressing and self._since_plan)
                or self._planned_after != walk.jumps
            ):
                walk.aim(self._planner.choose(walk, features, self._speeds, lead, self._follow))
                self._since_plan, self._planned_after = 0, walk.jumps
        step = next(walk)
        if features:
            self._planner.note(step)
        return step

    def _bend(self, features: AudioFeatures, shown: Step | None, phase: float, depth: float) -> float:
        if shown is None or not len(features.beats):
            return 1.0
        jump, ahead = shown.jump, np.arange(1, round(_ACCENT_SECONDS * self._fps))
        frames = shown.position + ahead
        frames[frames >= jump.source + jump.length // 2] += jump.target - jump.source
        strengths = self._accents[np.minimum(frames, len(self._accents) - 1)]
        speeds = self._speeds
        if features.live and features.tempo:
            pulse = beat_pulse(features.tempo, np.arange(len(ahead)) / self._fps)
            speeds = wanted_speeds(replace(features, pulse=pulse), depth, self._punch, self._fps)
        found = strengths > 0
        return bend(speeds, features.beats * self._fps + 1, (ahead - phase)[found].astype(np.float32), strengths[found])
