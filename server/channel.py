"""The one picture that every viewer sees: a clock that walks, draws, encodes and sends."""

import asyncio
import itertools
import math
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from ..player.contents import Contents
from ..player.playback import Playback, Shown
from ..player.settings import Settings
from ..player.steering.ear import Ear
from ..player.steering.index import VggishIndex
from ..player.steering.outlook import Source
from ..player.steering.values import load_kernels
from .encoders import CLOCK_RATES, OPUS, Encoded, make_encoder
from .feed import Feed
from .lead import Lead

# Frames are drawn this far ahead, to carry the clock through the dearer frames of a jump.
_AHEAD_SECONDS = 0.6
# And encoded this many frames ahead, so that a busy moment on the machine does not make one late.
_ENCODED_AHEAD = 2
# Sound leaves this long before its picture. Browsers buffer it for longer, and take seconds to even that out.
_SOUND_EARLY_SECONDS = 0.02
# A beat is counted when the pulse has risen by this much from its last low.
_BEAT_RISE = 0.35
# Further behind than this, the clock gives up the lost time instead of rushing to make it good.
_MAX_LAG_SECONDS = 0.25


@dataclass
class Counts:
    frames: int = 0
    """Frames encoded and sent."""
    late_frames: int = 0
    """Of those, the ones that left more than a frame period after their time."""
    jumps: int = 0
    beats: int = 0
    """Beats and onsets that the picture has been shown with."""
    vggish_examples: int = 0
    """Seconds of a microphone's sound, four a second, that VGGish has described."""
    dropped_packets: int = 0
    """Packets that a viewer's socket had no room for."""


class _Drawn(NamedTuple):
    shown: Shown
    begin: float | None
    """When it was to be begun, if it follows a live sound. Other frames are drawn well ahead."""


class Channel:
    """Plays `texture` while any feed has a viewer, and rests otherwise. `run` owns all its work."""

    def __init__(
        self,
        texture: Contents,
        settings: Settings,
        *,
        height: int | None,
        bitrate: int,
        vggish: VggishIndex | None = None,
    ) -> None:
        self.texture, self.video = texture, texture.video.on_screen(height)
        self.counts = Counts()
        self.shown: Shown | None = None
        self.feeds = {
            codec: Feed(partial(make_encoder, codec, self.video, bitrate), self._viewers_changed)
            for codec in CLOCK_RATES
        }
        self.ready = asyncio.Event()
        """Set once the first frame is drawn."""
        self.settings = settings
        self.source: Source | None = None
        """What steers the frames that are drawn from now on."""
        self._vggish = vggish
        self._slip = 0
        """Frame number n is due at tick n + slip. It grows while the channel rests or lags."""
        self._least_pulse, self._last_pulse = 0.0, 0.0
        self._period = float(1 / self.video.fps)
        self._lead = Lead(self._period)
        self._origin, self._wall_origin = time.monotonic(), time.time()
        self._watched = asyncio.Event()
        # A full queue makes the stage before it wait; nothing is ever dropped from either.
        self._drawn: asyncio.Queue[_Drawn] = asyncio.Queue(math.ceil(_AHEAD_SECONDS / self._period))
        self._encoded: asyncio.Queue[tuple[int, Shown, list[tuple[Feed, Encoded]]]] = asyncio.Queue(_ENCODED_AHEAD)

    @property
    def viewers(self) -> int:
        return sum(len(feed) for codec, feed in self.feeds.items() if codec != OPUS)

    @property
    def keyframes(self) -> int:
        return sum(feed.keyframes for codec, feed in self.feeds.items() if codec != OPUS)

    def seconds(self) -> float:
        """The channel's clock, from which all its timestamps count."""
        return time.monotonic() - self._origin

    def wall_time(self, seconds: float) -> float:
        """A reading of the channel's clock as Unix time. It does not follow changes to the system's."""
        return self._wall_origin + seconds

    def _due(self, number: int) -> float:
        return (number + self._slip) * self._period

    def _viewers_changed(self) -> None:
        if self.viewers:
            self._watched.set()
        else:
            self._watched.clear()

    async def run(self) -> None:
        """Play until cancelled. Raises `TextureError` if the texture turns out to be unreadable."""
        tasks = [asyncio.create_task(work) for work in (self._draw(), self._keep_time(), self._send())]
        try:
            await asyncio.gather(*tasks)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)

    async def _draw(self) -> None:
        loop = asyncio.get_running_loop()
        with ThreadPoolExecutor(1, "neverloop-draw") as thread:
            start = partial(Playback, self.texture, self.video, self.settings, vggish=self._vggish)
            playback = await loop.run_in_executor(thread, start)
            try:
                await loop.run_in_executor(thread, load_kernels)
                for number in itertools.count():
                    begin = None
                    if isinstance(self.source, Ear) and self.settings.follow:
                        begin = self._due(number) - self._lead.seconds
                        await asyncio.sleep(begin - self.seconds())
                    playback.settings, playback.source = self.settings, self.source
                    shown = await loop.run_in_executor(thread, partial(playback.draw, due=begin is not None))
                    await self._drawn.put(_Drawn(shown, begin))
                    self.ready.set()
            finally:
                thread.submit(playback.close)

    async def _keep_time(self) -> None:
        stale, before = -1, None
        for number in itertools.count():
            if not self._watched.is_set():
                await self._watched.wait()
                self._slip = max(self._slip, math.floor(self.seconds() / self._period) - number)
                stale = number + self._drawn.qsize() + 1
            shown, begin = await self._drawn.get()
            if number <= stale and any(source not in (None, self.source) for source in (shown.source, before)):
                # Drawn before a rest, with the sound or the fade of a track that may have been stopped hours ago.
                shown = shown._replace(frame=replace(shown.frame, sound=None))
            before = shown.source
            early = self._due(number) - self.seconds()
            if early < -_MAX_LAG_SECONDS:
                self.counts.late_frames += 1
                self._slip = math.floor(self.seconds() / self._period) - number
            tick = number + self._slip
            if begin is None or tick * self._period - begin >= _MAX_LAG_SECONDS:
                begin = None  # If it waited through a rest, it says nothing of the machine.
                await asyncio.sleep(early - _ENCODED_AHEAD * self._period)
            feeds = [feed for feed in self.feeds.values() if feed]
            results = await asyncio.gather(*(feed.encode(shown.frame, tick, self.seconds()) for feed in feeds))
            units = [(feed, unit) for feed, result in zip(feeds, results, strict=True) for unit in result]
            if begin is not None:
                self._lead.note(self.seconds() - begin)
            await self._encoded.put((tick, shown, units))

    async def _send(self) -> None:
        while True:
            tick, shown, units = await self._encoded.get()
            for sound, early in ((True, _SOUND_EARLY_SECONDS), (False, 0)):
                await asyncio.sleep(tick * self._period - early - self.seconds())
                for feed, unit in units:
                    if (feed is self.feeds[OPUS]) == sound:
                        await feed.send(unit)
            self.shown = shown
            self.counts.frames += 1
            self.counts.jumps = shown.jumps
            self._count_beat(shown.reading.pulse)
            self.counts.late_frames += self.seconds() > (tick + 1) * self._period

    def _count_beat(self, pulse: float) -> None:
        if pulse < self._last_pulse:
            self._least_pulse = pulse
        elif pulse > self._least_pulse + _BEAT_RISE:
            self.counts.beats += 1
            self._least_pulse = 1.0
        self._last_pulse = pulse
