"""The one picture that every viewer sees: a clock that draws, encodes and sends."""

import asyncio
import logging
import math
from fractions import Fraction
from typing import NamedTuple

from ...player.format.sound_index import Recogniser
from ...player.steering.audio_features import Source
from ...player.steering.live_analyser import Ear
from ..stream.encoded_stream import Feed
from ..stream.encoders import Encoded, Moment
from ..stream.h264_levels import h264_level
from ..stream.renditions import Feeds
from .canvas import canvas_for
from .clip_player import Cue
from .clock import Clock
from .lead_time import Lead
from .overload_control import Governor
from .playlist import Playlist
from .playlist_player import Deck, Played
from .settings import LiveSettings
from .statistics import Meters

# Frames are drawn this far ahead, to carry the clock through the dearer frames of a jump. It is also how long a
# control takes to show, so for a while after one is used it is less.
_AHEAD_SECONDS, _ATTENDED_AHEAD_SECONDS, _ATTENTION_SECONDS = 0.6, 0.2, 600.0
# And encoded this many frames ahead, so that a busy moment on the machine does not make one late.
_ENCODED_AHEAD = 2
# Sound leaves this long before its picture. Browsers buffer it for longer, and take seconds to even that out.
_SOUND_EARLY_SECONDS = 0.02
# Further behind than this, the clock gives up the lost time instead of rushing to make it good.
_MAX_LAG_SECONDS = 0.25
_log = logging.getLogger("neverloop")


class _Drawn(NamedTuple):
    played: Played
    start: Fraction
    """How long the frames before it last."""
    begin: float | None
    """When it was to be begun, if it follows a live sound. Other frames are drawn well ahead."""
    took: float


class _Ready(NamedTuple):
    played: Played
    due: float
    begin: float | None
    encoding_took: float
    units: list[tuple[Feed, Encoded]]


class Channel:
    """Plays `playlist` while any feed is taken, and rests otherwise. `run` owns all its work."""

    def __init__(
        self,
        playlist: Playlist,
        settings: LiveSettings,
        *,
        height: int | None,
        bitrate: int,
        adapt: bool = False,
        recogniser: Recogniser | None = None,
    ) -> None:
        self.playlist, self.settings = playlist, settings
        self.clock, self.meters = Clock(), Meters()
        self.counts = self.meters.counts
        self.deck = Deck(playlist, recogniser)
        self._canvas = canvas_for([entry.texture.video for entry in playlist.entries], height)
        self._most_bitrate = bitrate
        self.governor = Governor(self._canvas, adapt=adapt)
        self.feeds = Feeds(bitrate, self._viewers_changed)
        self.viewers = 0
        self.played: Played | None = None
        """The last frame that was sent."""
        self.ready = asyncio.Event()
        """Set once the first frame is drawn."""
        self.source: Source | None = None
        """What steers the frames that are drawn from now on."""
        self.watched = asyncio.Event()
        self._attended_until = -math.inf
        self._slip = Fraction(0)
        """A frame is due at its start plus this. It grows while the channel rests or lags."""
        self._drawn_until = Fraction(0)
        self._lead = Lead()
        # A full queue makes the stage before it wait; nothing is ever dropped from either.
        fastest = max(entry.texture.video.fps for entry in playlist.entries)
        self._drawn: asyncio.Queue[_Drawn] = asyncio.Queue(math.ceil(_AHEAD_SECONDS * fastest))
        self._encoded: asyncio.Queue[_Ready] = asyncio.Queue(_ENCODED_AHEAD)

    @property
    def keyframes(self) -> int:
        """Of the stream itself, not of its lower tiers."""
        return sum(tiers[0].keyframes for tiers in self.feeds.video.values())

    @property
    def bitrate(self) -> int:
        """Of the best video that is being sent."""
        return round(self.meters.bitrate) if self.watched.is_set() else 0

    @property
    def level(self) -> int:
        """The H.264 level that holds the stream at its full size, whichever texture plays."""
        fastest = max(entry.texture.video.fps for entry in self.playlist.entries)
        return h264_level(self._canvas.width, self._canvas.height, fastest, self._most_bitrate)

    def attend(self, seconds: float = _ATTENTION_SECONDS) -> None:
        """Someone is at the controls."""
        self._attended_until = max(self._attended_until, self.clock.seconds() + seconds)

    def _viewers_changed(self) -> None:
        taking = set().union(*(feed.viewers for feed in self.feeds.pictures()))
        self.viewers = sum(viewer.person for viewer in taking)
        if taking:
            self.watched.set()
        else:
            self.watched.clear()

    async def run(self) -> None:
        """Play until cancelled. Raises `TextureError` if there is no first frame to be had."""
        tasks = [asyncio.create_task(work) for work in (self._draw(), self._keep_time(), self._send())]
        try:
            await asyncio.gather(*tasks)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)
            await asyncio.to_thread(self.deck.close)

    def _cue(self, *, due: bool = False) -> Cue:
        attended = self.clock.seconds() < self._attended_until
        return Cue(self.settings, self.source, self.governor.level.canvas, due, attended)

    async def _draw(self) -> None:
        await self.deck.start(self._cue())
        period = 0.0
        while True:
            begin, due = None, float(self._drawn_until + self._slip)
            if isinstance(self.source, Ear) and self.settings.follow:
                begin = due - self._lead.seconds(period)
                await asyncio.sleep(begin - self.clock.seconds())
            else:
                ahead = _ATTENDED_AHEAD_SECONDS if self._cue().attended else _AHEAD_SECONDS
                await asyncio.sleep(due - max(ahead, (_ENCODED_AHEAD + 2) * period) - self.clock.seconds())
            began = self.clock.seconds()
            played = await self.deck.draw(self._cue(due=begin is not None), self.settings)
            start, period = self._drawn_until, float(1 / played.video.fps)
            self._drawn_until += 1 / played.video.fps
            await self._drawn.put(_Drawn(played, start, begin, self.clock.seconds() - began))
            self.ready.set()

    async def _keep_time(self) -> None:
        stale, before = Fraction(0), None
        while True:
            if rested := not self.watched.is_set():
                await self.watched.wait()
                stale = self._drawn_until
            played, start, begin, took = await self._drawn.get()
            source = played.shown.source if played.shown else None
            if start <= stale and any(each not in (None, self.source) for each in (source, before)):
                # Drawn before a rest, with the sound or the fade of a track that may have been stopped hours ago.
                played = played._replace(sound=None)
            before, period = source, 1 / played.video.fps
            behind = self.clock.seconds() - float(start + self._slip)
            if behind > (0 if rested else _MAX_LAG_SECONDS):
                lost = math.floor(behind / period)
                self._slip += lost * period
                self.counts.dropped_frames += 0 if rested else lost
                self.counts.late_frames += not rested
                if not rested:
                    self._govern(min(behind, 1.0), late=True, busy=0.0)
            due = float(start + self._slip)
            if begin is None or due - begin >= _MAX_LAG_SECONDS:
                begin = None  # If it waited through a rest, it says nothing of the machine.
                await asyncio.sleep(due - _ENCODED_AHEAD * period - self.clock.seconds())

            moment = Moment(played.picture, played.sound, played.video, start + self._slip, self.governor.level.hasty)
            feeds, began = [feed for feed in self.feeds if feed], self.clock.seconds()
            results = await asyncio.gather(*(feed.encode(moment) for feed in feeds))
            units = [(feed, unit) for feed, result in zip(feeds, results, strict=True) for unit in result]
            encoding_took = self.clock.seconds() - began
            self.meters.frame_seconds.observe(took + encoding_took)
            if begin is not None:
                self._lead.note(self.clock.seconds() - begin)
            await self._encoded.put(_Ready(played, due, begin, encoding_took, units))

    async def _send(self) -> None:
        jumps = 0
        while True:
            played, due, begin, encoding_took, units = await self._encoded.get()
            # Keyframes first: a viewer that changes tier leaves the old one there, and must not get a picture twice.
            units.sort(key=lambda pair: not pair[1].keyframe)
            for sound, early in ((True, _SOUND_EARLY_SECONDS), (False, 0)):
                await asyncio.sleep(due - early - self.clock.seconds())
                for feed, unit in units:
                    if (unit.size is None) == sound:
                        await feed.send(unit)
            now, period = self.clock.seconds(), float(1 / played.video.fps)
            self.played = played
            self.counts.frames += 1
            self.meters.note_sent(max((len(unit.data) for _, unit in units if unit.size), default=0), period)
            self.counts.late_frames += now > due + period
            if shown := played.shown:
                self.counts.jumps += shown.jumps > jumps
                jumps = shown.jumps
                self.meters.note_pulse(shown.reading.pulse)
            if begin is not None:
                self.meters.steering_delay.observe(now - begin)
            self._govern(period, late=now > due + period, busy=encoding_took)

    def _govern(self, seconds: float, *, late: bool, busy: float) -> None:
        if news := self.governor.note(seconds, late=late, busy=busy):
            _log.warning("%s", news)
