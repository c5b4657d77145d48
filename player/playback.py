"""A texture playing: walk, steering, pictures and sound together. `render` and `serve` share everything up to here."""

import math
from collections import deque
from collections.abc import Hashable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from .arrays import Samples
from .audio.beats.tempo import Tempo
from .audio.mixer import Mixer
from .audio.soundtrack import Soundtrack
from .flash_limiter import FlashLimiter
from .format.contents import Contents
from .format.graph import locate
from .format.repeated_frames import repeated_frames
from .format.sound_index import VggishIndex
from .format.variant import heard_frames
from .frame import Frame
from .priority import lower_priority
from .settings import Mode, Settings
from .steering.audio_features import AudioFeatures, AudioInput, with_tempo
from .steering.controller import SteeringController, SteeringState
from .transitions.compositor import Compositor
from .transitions.interpolator import Interpolator, Pair
from .video.picture import NO_PICTURE, Picture, VideoFormat, resize, scaled
from .walk.destination import Destination
from .walk.random_walk import Walk
from .walk.step import Step

# Steps are drawn this far beyond the two that a picture lies between, to carry it through the dear steps of
# a jump; but only for one more frame while a live sound may ask for a jump at any moment.
_STEPS_AHEAD, _ATTENDED_STEPS_AHEAD = 8, 3
_TOP_SPEED = 4.0


class PlaybackFrame(NamedTuple):
    frame: Frame
    step: Step
    """The step at or just before the frame."""
    jumps: int
    """How many jumps have begun so far."""
    reading: SteeringState
    audio_input: AudioInput | None
    """What steered the frame."""


class _Renderer(NamedTuple):
    """What draws at one size."""

    video: VideoFormat
    compositor: Compositor
    interpolator: Interpolator

    def pair(self, a: Picture, b: Picture, key: Hashable, *, keep: bool) -> Pair:
        size = self.video.width, self.video.height
        return self.interpolator.pair(scaled(a, size), scaled(b, size), key, keep=keep)


class _Drawn(NamedTuple):
    step: Step
    renderer: _Renderer
    picture: Future[Picture]
    pair: Future[Pair] | None
    """With the one before, if it was expected that a picture would fall between them."""
    number: int
    jumps: int


class Playback:
    """Frames at the size of `video`. Its public attributes may be set from any thread. Close it.

    The walk and the compositor go by whole steps. At any speed but 1, a frame falls between two of them.
    """

    def __init__(
        self,
        texture: Contents,
        video: VideoFormat,
        settings: Settings,
        *,
        seed: int | None = None,
        vggish: VggishIndex | None = None,
        start: int | None = None,
    ) -> None:
        self.settings = settings
        self.audio_input: AudioInput | None = None
        self.video = video
        """Another size takes effect a few frames later, between jumps."""
        self.attended = False
        """Whether someone is at the controls, so that little should be drawn ahead."""
        self.jump_wanted = False
        self.destination: Destination | None = None
        self.tempo: Tempo | None = None
        """A beat to move to, in place of any that is heard. Its time 0 is that of the next frame."""
        self._limiter = FlashLimiter(float(video.fps), texture.manifest.source.transitions)
        self._shown: Frame | None = None
        self._texture, self._seed, self._mode = texture, seed, texture.mode(settings.mode)
        self._walk = texture.walk(settings, seed)
        if start is not None and start < self._walk.graph.last_exits[0]:
            self._walk.start_at(start)
        self._successor: tuple[Mode, Walk] | None = None
        self._starts = starts = texture.graph.starts
        if vggish:
            vggish = replace(vggish, vectors=vggish.vectors[heard_frames(texture.frames, texture.variants)])
        self._steering = SteeringController(self._walk, texture.sound_index, vggish, float(video.fps), seed)
        self._repeats = repeated_frames(texture.graph.activity)
        self._unrepeated = 1 - float(self._repeats.mean())
        self._drawn: deque[_Drawn] = deque()
        self._retired: deque[Compositor] = deque()
        self._phase, self._steps, self._jumps = 0.0, 0, 0
        with ExitStack() as owned:
            self._renderer = self._new_renderer()
            owned.callback(lambda: self._renderer.compositor.close())
            own = Soundtrack(texture.folder, video.fps, starts) if texture.has_sound else None
            self._mixer = owned.enter_context(closing(Mixer(own, video.fps)))
            self._thread = ThreadPoolExecutor(1, "neverloop-compose", lower_priority)
            owned.callback(self._thread.shutdown, cancel_futures=True)
            self._owned = owned.pop_all()

    def _new_renderer(self) -> _Renderer:
        video = self.video
        mean = resize(self._texture.mean, (video.width, video.height))
        return _Renderer(video, Compositor(self._texture.folder, video, mean, self._starts), Interpolator(mean))

    def draw(self, *, due: bool = False) -> PlaybackFrame:
        """The next frame. Raises `TextureError` if the frame store cannot be decoded.

        For one that is `due` at once, a steered clip slows down sooner than wait for steps that are not ready.
        """
        settings, audio_input = self.settings, self.audio_input
        self._apply(settings)
        features = audio_input.next_features(settings) if audio_input else None
        audio_input = audio_input if features else None
        if tempo := self.tempo:
            features = with_tempo(features, tempo.since(-settings.delay_ms / 1000), float(self.video.fps))
        steered = bool(features and settings.follow) or settings.speed != 1
        speed = self._advance(features, settings, steered=steered, due=due)
        # The clip's own sound is heard only while the clip plays at its own speed.
        own_speed = speed == 1 and not (self._phase or steered)
        now = self._drawn[0]
        frame = self._frame(self._mixer.play(now.step if own_speed else None, audio_input))
        as_filmed = speed <= 1 and now.step.elapsed < 0
        if settings.allow_flashing or self._limiter.admits(frame.yuv, as_filmed=as_filmed) or self._shown is None:
            self._shown = frame
        frame = replace(self._shown, sound=frame.sound)
        return PlaybackFrame(frame, now.step, now.jumps, replace(self._steering.reading, speed=speed), audio_input)

    @property
    def mode(self) -> Mode:
        """That of the walk now, which follows the settings a little later."""
        return self._mode

    @property
    def hurried(self) -> bool:
        """Whether a jump was asked for and is still to come, or one has been drawn and is about to be shown."""
        return (
            bool(self.jump_wanted or self.destination)
            or self._walk.hurried
            or any(each.step.elapsed == 0 for each in self._drawn)
        )

    def pass_over(self, step: Step) -> PlaybackFrame:
        """In place of `draw`, a frame with sound but no picture, for a `step` that another walk took."""
        self._drawn.clear()
        self._shown = None
        self._jumps += step.elapsed == 0
        clip, position = locate(self._starts, step.heavier)
        frame = Frame(NO_PICTURE, self._mixer.play(step, None), clip, position, step.blend, self.video)
        return PlaybackFrame(frame, step, self._jumps, SteeringState(), None)

    def resume(self, step: Step) -> None:
        """After `pass_over`, have `draw` go on with `step`."""
        self._walk.resume(step)

    def _apply(self, settings: Settings) -> None:
        self._change_mode(settings)
        self._walk.variety = settings.variety
        self._walk.set_variant_share(settings.variant_share)
        if self.jump_wanted:
            self.jump_wanted = False
            self._walk.jump_soon()

    def _advance(self, features: AudioFeatures | None, settings: Settings, *, steered: bool, due: bool) -> float:
        """Move on by one frame, which then lies `_phase` past the first of `_drawn`. Returns the speed."""
        last = self._drawn[0].step if self._drawn else None
        top = math.inf if settings.allow_flashing else self._limiter.top_speed
        most = min(top, self._ready() if due else math.inf) / settings.speed
        speed = self._steering.speed(features, settings, last, 0.0 if steered and not features else self._phase, most)
        speed = (
            0.0 if settings.freeze else min(speed * settings.speed, _TOP_SPEED, top if settings.speed > 1 else math.inf)
        )
        advance = speed * self._unrepeated if steered else speed
        passed, self._phase = divmod(round(self._phase + advance, 6), 1) if last else (0, 0.0)
        while len(self._drawn) < passed + 2 + self._steps_ahead(speed, steered=steered):
            self._take_step(len(self._drawn) - passed - self._phase, steered)
        for _ in range(int(passed)):
            self._drawn.popleft()
        return speed

    def _steps_ahead(self, speed: float, *, steered: bool) -> int:
        if self._steering.on_call:
            return round(max(speed * 0.7, 1))
        return _ATTENDED_STEPS_AHEAD if self.attended and not steered else _STEPS_AHEAD

    def _frame(self, sound: Samples | None) -> Frame:
        now, following, phase = self._drawn[0], self._drawn[1], self._phase
        if not phase:
            clip, position = locate(self._starts, now.step.heavier)
            return Frame(now.picture.result(), sound, clip, position, now.step.blend, now.renderer.video)
        pair = following.pair or self._pair(now, following)
        picture = following.renderer.interpolator.between(pair.result(), phase)
        between, blend = now.step.toward(following.step, phase, following.number - now.number)
        clip, position = locate(self._starts, int(between))
        return Frame(picture, sound, clip, position + between % 1, blend, following.renderer.video)

    def between(self, a: Picture, b: Picture, phase: float) -> Picture:
        """The picture `phase` of the way from one of its frames to the next."""
        renderer = self._renderer
        return renderer.interpolator.between(self._thread.submit(renderer.pair, a, b, None, keep=False).result(), phase)

    def _change_mode(self, settings: Settings) -> None:
        """Hand over to the walk of another mode, at the first frame from which that can go on."""
        mode = self._texture.mode(settings.mode)
        if mode == self._mode:
            return
        if self._successor is None or self._successor[0] != mode:
            self._successor = mode, self._texture.walk(settings, self._seed)
        if (walk := self._successor[1]).take_over(self._walk):
            self._mode, self._walk, self._successor = mode, walk, None
            self._steering.steer(walk)

    def _ready(self) -> float:
        """The speed at which the next frame needs only steps that are drawn already, with a little kept in hand."""
        pairs = sum(1 for drawn in islice(self._drawn, 1, None) if drawn.pair is None or drawn.pair.done())
        reach = (pairs - self._phase - 0.01) / self._unrepeated
        return reach if pairs == len(self._drawn) - 1 else 0.6 * reach

    def _take_step(self, lead: float, steered: bool) -> None:
        if self.destination and not self.destination.lead(self._walk):
            self.destination = None
        step = next(self._walk) if self.destination else self._steering.step(lead)
        self._steps += 1
        self._jumps += step.elapsed == 0
        if self.video != self._renderer.video and step.elapsed <= 0:
            old, self._renderer = self._renderer, self._new_renderer()
            self._retired.append(old.compositor)
            self._thread.submit(self._close_retired)
        picture = self._thread.submit(self._renderer.compositor.draw, step)
        # Played slowly, a frame that the source repeats would be a stall.
        if not (steered and self._repeats[step.heavier]):
            drawn = _Drawn(step, self._renderer, picture, None, self._steps, self._jumps)
            if self._drawn and (steered or self._phase):
                drawn = drawn._replace(pair=self._pair(self._drawn[-1], drawn))
            self._drawn.append(drawn)

    def _pair(self, a: _Drawn, b: _Drawn) -> Future[Pair]:
        # A morph moves much as its heavier side does, and has the least time to spare for finding out.
        key: Hashable = a.step.heavier, b.number - a.number
        plain = not (a.step.blend or b.step.blend)
        if not plain and (a.step.seam or b.step.seam):
            key = None  # A seam shows things from both sides, each with its own motion.
        return self._thread.submit(lambda: b.renderer.pair(a.picture.result(), b.picture.result(), key, keep=plain))

    def _close_retired(self) -> None:
        self._retired.popleft().close()

    def close(self) -> None:
        self._owned.close()
        while self._retired:
            self._close_retired()
