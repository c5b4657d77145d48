"""Playing the playlist: whose frame is next, the fade between two textures, and going on when one fails."""

import asyncio
import logging
import math
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import cv2
import numpy as np

from ...player.audio.soundtrack import SAMPLE_RATE, Samples
from ...player.errors import NeverloopError
from ...player.format.sound_index import Recogniser
from ...player.playback import PlaybackFrame
from ...player.priority import lower_priority
from ...player.steering.dynamic_program import load_kernels
from ...player.steering.track import Track
from ...player.video.picture import Picture, VideoFormat, scaled
from .clip_player import ClipPlayer, RenderParameters
from .playlist import Entry, Playlist
from .settings import LiveSettings

FADE_SECONDS, _RELOAD_FADE_SECONDS = 1.5, 0.4
# A texture that fails this often, with less than this much play between, gives way to the next.
_TRIES, _SOUND_SECONDS = 3, 20.0
_RETRY_SECONDS = 1.0
# After missing the meeting this often, as under close steering, a plain fade has to do.
_MEETING_SECONDS, _PATIENCE_SECONDS, _MISSES = 1.0, 20.0, 8
_log = logging.getLogger("neverloop")


class ChannelFrame(NamedTuple):
    """One frame of the stream."""

    picture: Picture
    sound: Samples | None
    video: VideoFormat
    """The canvas, at the rate of the texture that leads."""
    entry: Entry
    shown: PlaybackFrame | None
    """None while the last picture is held."""


@dataclass
class _Fade:
    player: ClipPlayer | None
    """What fades out, as long as it can be played; after that, `still`."""
    still: Picture
    length: float
    seconds: Fraction = Fraction(0)


class PlaylistPlayer:
    """Await `start`, then one `draw` at a time, and `close`. Pixels are worked on off the event loop."""

    def __init__(self, playlist: Playlist, recogniser: Recogniser | None) -> None:
        self._playlist, self._recogniser = playlist, recogniser
        self._thread = ThreadPoolExecutor(1, "neverloop-draw")
        self._loader = ThreadPoolExecutor(1, "neverloop-load", lower_priority)
        self._lead: ClipPlayer | None = None
        self._coming: tuple[Entry, Future[ClipPlayer]] | None = None
        self._fade: _Fade | None = None
        self._last: ChannelFrame | None = None
        self._seconds = self._turn_began = self._failed_at = self._retry_at = self._grown_at = 0.0
        self._tries = self._misses = 0
        self.failures = 0

    @property
    def stuck(self) -> bool:
        """Whether nothing in the playlist can be played."""
        return self._lead is None and all(entry.problem for entry in self._playlist.entries)

    def jump(self) -> None:
        if self._lead:
            self._lead.jump()

    async def start(self, parameters: RenderParameters) -> None:
        """Raises `TextureError` if no texture can be opened."""
        for left in reversed(range(len(self._playlist.entries))):
            try:
                self._lead = await asyncio.wrap_future(
                    self._thread.submit(self._open, self._playlist.current, parameters)
                )
                break
            except NeverloopError as error:
                if not left:
                    raise
                _log.warning("%s It is skipped.", error)
                self._playlist.next(shuffle=False)
        await asyncio.wrap_future(self._thread.submit(load_kernels))

    def _open(self, entry: Entry, parameters: RenderParameters, start: int | None = None) -> ClipPlayer:
        player = ClipPlayer(entry, parameters, self._recogniser, start)
        if self._last:
            try:
                player.draw(parameters._replace(audio_input=None, due=False))  # The first frame is much the dearest.
            except BaseException:
                player.close()
                raise
        return player

    async def draw(self, parameters: RenderParameters, settings: LiveSettings) -> ChannelFrame:
        """Raises only for the very first frame. Later, the last picture is held until a texture plays again."""
        self._change_over(parameters, settings)
        played = None
        if lead := self._lead:
            try:
                played = await asyncio.wrap_future(self._thread.submit(self._draw, lead, parameters))
            except Exception as error:
                if self._last is None:
                    raise
                self._end_fade()
                self._loader.submit(lead.close)
                self._lead = None
                self._failed(lead.entry, error, settings)
        if played is None:
            assert self._last
            played = self._last._replace(sound=None, shown=None)
        self._last = played
        self._seconds += float(1 / played.video.fps)
        return played

    def _change_over(self, parameters: RenderParameters, settings: LiveSettings) -> None:
        playlist, lead = self._playlist, self._lead
        if self._fade and self._fade.seconds >= self._fade.length:
            self._end_fade()
        if self._fade or self._last is None:
            return
        if lead and lead.entry is playlist.current and 0 < settings.dwell <= self._seconds - self._turn_began:
            playlist.next(shuffle=settings.shuffle)
            self._turn_began = self._seconds
        if lead and lead.texture is lead.entry.texture:
            self._grown_at = self._seconds
        if self._coming is None:
            if (lead is None or lead.entry is not playlist.current) and self._seconds >= self._retry_at:
                self._coming = playlist.current, self._loader.submit(self._open, playlist.current, parameters)
            elif lead and lead.texture is not lead.entry.texture and (start := self._meeting_point()) is not None:
                self._coming = lead.entry, self._loader.submit(self._open, lead.entry, parameters, start)
        elif self._coming[1].done() and not self._early(self._coming[1]):
            (entry, opening), self._coming = self._coming, None
            if error := opening.exception():
                self._tries = _TRIES if lead else self._tries
                self._failed(entry, error, settings)
            elif entry is not playlist.current or self._missed(opening.result()):
                self._loader.submit(opening.result().close)
            else:
                self._fade = _Fade(
                    lead, self._last.picture, FADE_SECONDS if lead and lead.entry is not entry else _RELOAD_FADE_SECONDS
                )
                self._lead, entry.problem = opening.result(), None
                if entry is not self._last.entry:
                    self._turn_began, self._tries = self._seconds, 0

    def _meeting_point(self) -> int | None:
        """A frame soon to come, with no jump near, at which a texture that has gained stages can take over unseen."""
        if not (self._last and (shown := self._last.shown)) or shown.frame.clip:
            return None
        start = shown.step.position + round(_MEETING_SECONDS * self._last.video.fps)
        clear = shown.step.jump.source > start + _RELOAD_FADE_SECONDS * self._last.video.fps
        return start if clear or shown.audio_input or self._seconds > self._grown_at + _PATIENCE_SECONDS else None

    def _early(self, opened: Future[ClipPlayer]) -> bool:
        start, shown = None if opened.exception() else opened.result().start, self._last and self._last.shown
        return bool(start is not None and shown and not shown.step.blend and shown.step.position < start)

    def _missed(self, player: ClipPlayer) -> bool:
        shown = self._last and self._last.shown
        self._misses = self._misses + 1 if player.start and shown and shown.step.position != player.start else 0
        return 0 < self._misses < _MISSES

    def _failed(self, entry: Entry, error: BaseException, settings: LiveSettings) -> None:
        why = str(error) if isinstance(error, NeverloopError) else f"{entry.name} failed to play ({error!r})."
        recent = self._seconds - self._failed_at < _SOUND_SECONDS
        self._tries, self._failed_at = self._tries + 1 if recent or self._lead else 1, self._seconds
        self.failures += 1
        if self._tries < _TRIES:
            if self._tries == 1 and entry.problem is None:
                _log.warning("%s It is opened again.", why)
            return
        if entry.problem is None:
            _log.warning("%s %s", why, "It is skipped." if len(self._playlist.entries) > 1 else "It is tried again.")
        entry.problem = why
        if entry is self._playlist.current:
            self._playlist.next(shuffle=settings.shuffle)
        self._turn_began = self._seconds
        if self.stuck:
            self._retry_at = self._seconds + _RETRY_SECONDS

    def _draw(self, lead: ClipPlayer, parameters: RenderParameters) -> ChannelFrame:
        shown = lead.draw(parameters)
        video = parameters.canvas.model_copy(update={"rate": lead.entry.texture.video.rate})
        picture, sound = lead.placed(shown.frame.yuv, parameters.canvas), shown.frame.sound
        if fade := self._fade:
            samples = round(SAMPLE_RATE / video.fps) if sound is None else len(sound)
            old, old_sound = self._fading(fade, parameters, samples)
            start, fade.seconds = fade.seconds, fade.seconds + 1 / video.fps
            done = np.minimum(np.linspace(float(start), float(fade.seconds), samples) / fade.length, 1)
            share = float((1 - math.cos(math.pi * done.mean())) / 2)
            picture = np.asarray(cv2.addWeighted(old, 1 - share, picture, share, 0), np.uint8)
            if not isinstance(shown.audio_input, Track) and (sound is not None or old_sound.any()):
                turn = done[:, None] * math.pi / 2
                mixed = old_sound * np.cos(turn) + (0 if sound is None else sound * np.sin(turn))
                sound = np.clip(mixed, -1, 1).astype(np.float32)
        return ChannelFrame(picture, sound, video, lead.entry, shown)

    def _fading(self, fade: _Fade, parameters: RenderParameters, samples: int) -> tuple[Picture, Samples]:
        if fade.player:
            try:
                fade.still, sound = fade.player.fading(parameters, float(fade.seconds), samples)
                return fade.still, sound
            except Exception:  # It is on its way out, and is judged when its turn comes again.
                self._loader.submit(fade.player.close)
                fade.player = None
        return scaled(fade.still, (parameters.canvas.width, parameters.canvas.height)), np.zeros(
            (samples, 2), np.float32
        )

    def _end_fade(self) -> None:
        if self._fade and self._fade.player:
            self._loader.submit(self._fade.player.close)
        self._fade = None

    def close(self) -> None:
        self._thread.shutdown()
        self._end_fade()
        self._loader.shutdown()
        if self._lead:
            self._lead.close()
        if self._coming and not self._coming[1].exception():
            self._coming[1].result().close()
