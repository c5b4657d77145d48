"""A texture playing: walk, steering, pictures and sound together. `render` and `serve` share everything up to here."""

from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing
from typing import NamedTuple

from .compositor import Compositor
from .contents import Contents
from .frame import Frame
from .manifest import SOUND_FILE
from .mixer import Mixer
from .picture import Picture, VideoFormat, resize
from .settings import Settings
from .sound import Soundtrack
from .steering.index import VggishIndex
from .steering.outlook import Source
from .steering.pilot import Pilot, Reading
from .tween import Tween
from .walk import Step

# Steps are drawn this far beyond the two that a picture lies between. More would delay a jump that sound asks for.
_STEPS_AHEAD = 2


class Shown(NamedTuple):
    frame: Frame
    step: Step
    """The step at or just before the frame."""
    jumps: int
    """How many jumps have begun so far."""
    reading: Reading
    source: Source | None
    """What steered the frame."""


class Playback:
    """Frames at the size of `video`. `settings` and `source` may be set from any thread. Close it.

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
    ) -> None:
        self.settings = settings
        self.source: Source | None = None
        self._video, self._walk = video, texture.walk(settings, seed)
        self._pilot = Pilot(self._walk, texture.graph, texture.sound_index, vggish, float(video.fps), seed)
        mean = resize(texture.mean, (video.width, video.height))
        self._tween = Tween(mean)
        self._steps: deque[tuple[Step, Future[Picture]]] = deque()
        self._phase, self._jumps = 0.0, 0
        with ExitStack() as owned:
            self._compositor = owned.enter_context(closing(Compositor(texture.folder, video, mean)))
            own = Soundtrack(texture.folder / SOUND_FILE, video.fps) if texture.has_sound else None
            self._mixer = owned.enter_context(closing(Mixer(own, video.fps)))
            self._thread = ThreadPoolExecutor(1, "neverloop-compose")
            owned.callback(self._thread.shutdown, cancel_futures=True)
            self._owned = owned.pop_all()

    def draw(self) -> Shown:
        """The next frame. Raises `TextureError` if the frame store cannot be decoded."""
        settings, source = self.settings, self.source
        self._walk.variety = settings.variety
        outlook = source.hear(settings) if source else None
        if outlook is None:
            source = None
        last = self._steps[0][0] if self._steps else None
        speed = self._pilot.speed(outlook, settings.follow, last, self._phase)
        passed, self._phase = divmod(round(self._phase + speed, 6), 1) if last else (0, 0.0)
        while len(self._steps) < passed + 2 + _STEPS_AHEAD:
            step = self._pilot.step(len(self._steps) - passed - self._phase)
            self._steps.append((step, self._thread.submit(self._compositor.draw, step)))
        for _ in range(int(passed)):
            self._steps.popleft()
            self._jumps += self._steps[0][0].elapsed == 0

        (step, drawn), (following, coming) = self._steps[0], self._steps[1]
        picture, position, blend = drawn.result(), step.heavier, step.blend
        if phase := self._phase:
            picture = self._tween.between(picture, coming.result(), phase)
            position, blend = step.toward(following, phase)
        natural = speed == 1 and not phase and not (source and settings.follow)
        sound = self._mixer.play(step if natural else None, source)
        frame = Frame(picture, sound, step.clip, position, blend, self._video)
        return Shown(frame, step, self._jumps, self._pilot.reading, source)

    def close(self) -> None:
        self._owned.close()
