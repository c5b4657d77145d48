"""The one picture that every viewer sees: a clock that draws, encodes and sends."""

import asyncio
import logging
import math
from fractions import Fraction
from typing import NamedTuple

from ...player.format.sound_index import Recogniser
from ...player.steering.audio_features import AudioInput
from ...player.steering.live_analyser import LiveAnalyser
from ..stream.encoded_stream import EncodedStream
from ..stream.encoders import AccessUnit, RawFrame
from ..stream.h264_levels import h264_level
from ..stream.renditions import EncodedStreams
from .canvas import canvas_for
from .clip_player import RenderParameters
from .clock import Clock
from .lead_time import LeadTime
from .overload_control import OverloadControl
from .playlist import Playlist
from .playlist_player import ChannelFrame, PlaylistPlayer
from .settings import LiveSettings
from .statistics import Statistics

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
    played: ChannelFrame
    start: Fraction
    """How long the frames before it last."""
    begin: float | None
    """When it was to be begun, if it follows a live sound. Other frames are drawn well ahead."""
    took: float


class _Ready(NamedTuple):
    played: ChannelFrame
    due: float
    begin: float | None
    encoding_took: float
    units: list[tuple[EncodedStream, AccessUnit]]


class Channel:
    """Plays `playlist` while any stream is taken, and rests otherwise. `run` owns all its work."""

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
        self.clock, self.statistics = Clock(), Statistics()
        self.counts = self.statistics.counts
        self.playlist_player = PlaylistPlayer(playlist, recogniser)
        self._canvas = canvas_for([entry.texture.video for entry in playlist.entries], height)
        self._most_bitrate = bitrate
        self.overload = OverloadControl(self._canvas, adapt=adapt)
        self.streams = EncodedStreams(bitrate, self._viewers_changed)
        self.viewers = 0
        self.played: ChannelFrame | None = None
        """The last frame that was sent."""
        self.ready = asyncio.Event()
        """Set once the first frame is drawn."""
        self.audio_input: AudioInput | None = None
        """What steers the frames that are drawn from now on."""
        self.watched = asyncio.Event()
        self._attended_until = -math.inf
        self._slip = Fraction(0)
        """A frame is due at its start plus this. It grows while the channel rests or lags."""
        self._drawn_until = Fraction(0)
        self._lead = LeadTime()
        # A full queue makes the stage before it wait; nothing is ever dropped from either.
        fastest = max(entry.texture.video.fps for entry in playlist.entries)
        self._drawn: asyncio.Queue[_Drawn] = asyncio.Queue(math.ceil(_AHEAD_SECONDS * fastest))
        self._encoded: asyncio.Queue[_Ready] = asyncio.Queue(_ENCODED_AHEAD)

    @property
    def keyframes(self) -> int:
        """Of the stream itself, not of its lower renditions."""
        return sum(renditions[0].keyframes for renditions in self.streams.video.values())

    @property
    def bitrate(self) -> int:
        """Of the best video that is being sent."""
        return round(self.statistics.bitrate) if self.watched.is_set() else 0

    @property
    def level(self) -> int:
        """The H.264 level that holds the stream at its full size, whichever texture plays."""
        fastest = max(entry.texture.video.fps for entry in self.playlist.entries)
        return h264_level(self._canvas.width, self._canvas.height, fastest, self._most_bitrate)

    def attend(self, seconds: float = _ATTENTION_SECONDS) -> None:
        """Someone is at the controls."""
        self._attended_until = max(self._attended_until, self.clock.seconds() + seconds)

    def _viewers_changed(self) -> None:
        taking = set().union(*(stream.subscribers for stream in self.streams.pictures()))
        self.viewers = sum(viewer.is_viewer for viewer in taking)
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
            await asyncio.to_thread(self.playlist_player.close)

    def _parameters(self, *, due: bool = False) -> RenderParameters:
        attended = self.clock.seconds() < self._attended_until
        return RenderParameters(self.settings, self.audio_input, self.overload.level.canvas, due, attended)

    async def _draw(self) -> None:
        await self.playlist_player.start(self._parameters())
        period = 0.0
        while True:
            begin, due = None, float(self._drawn_until + self._slip)
            if isinstance(self.audio_input, LiveAnalyser) and self.settings.follow:
                begin = due - self._lead.seconds(period)
                await asyncio.sleep(begin - self.clock.seconds())
            else:
                ahead = _ATTENDED_AHEAD_SECONDS if self._parameters().attended else _AHEAD_SECONDS
                await asyncio.sleep(due - max(ahead, (_ENCODED_AHEAD + 2) * period) - self.clock.seconds())
            began = self.clock.seconds()
            played = await self.playlist_player.draw(self._parameters(due=begin is not None), self.settings)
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
            audio_input = played.shown.audio_input if played.shown else None
            if start <= stale and any(each not in (None, self.audio_input) for each in (audio_input, before)):
                # Drawn before a rest, with the sound or the fade of a track that may have been stopped hours ago.
                played = played._replace(sound=None)
            before, period = audio_input, 1 / played.video.fps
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

            frame = RawFrame(
                played.picture, played.sound, played.video, start + self._slip, self.overload.level.fast_preset
            )
            streams, began = [stream for stream in self.streams if stream], self.clock.seconds()
            results = await asyncio.gather(*(stream.encode(frame) for stream in streams))
            units = [(stream, unit) for stream, result in zip(streams, results, strict=True) for unit in result]
            encoding_took = self.clock.seconds() - began
            self.statistics.frame_seconds.observe(took + encoding_took)
            if begin is not None:
                self._lead.note(self.clock.seconds() - begin)
            await self._encoded.put(_Ready(played, due, begin, encoding_took, units))

    async def _send(self) -> None:
        jumps = 0
        while True:
            played, due, begin, encoding_took, units = await self._encoded.get()
            # Keyframes first: a viewer that changes rendition leaves the old one there.
            units.sort(key=lambda pair: not pair[1].keyframe)
            for sound, early in ((True, _SOUND_EARLY_SECONDS), (False, 0)):
                await asyncio.sleep(due - early - self.clock.seconds())
                for stream, unit in units:
                    if (unit.size is None) == sound:
                        await stream.send(unit)
            now, period = self.clock.seconds(), float(1 / played.video.fps)
            self.played = played
            self.counts.frames += 1
            self.statistics.note_sent(max((len(unit.data) for _, unit in units if unit.size), default=0), period)
            self.counts.late_frames += now > due + period
            if shown := played.shown:
                self.counts.jumps += shown.jumps > jumps
                jumps = shown.jumps
                self.statistics.note_pulse(shown.reading.pulse)
            if begin is not None:
                self.statistics.steering_delay.observe(now - begin)
            self._govern(period, late=now > due + period, busy=encoding_took)

    def _govern(self, seconds: float, *, late: bool, busy: float) -> None:
        if news := self.overload.note(seconds, late=late, busy=busy):
            _log.warning("%s", news)
