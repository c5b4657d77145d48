"""One texture of the playlist while it plays, and while it fades out."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...player.audio.soundtrack import SAMPLE_RATE, Samples
from ...player.format.sound_index import Recogniser
from ...player.playback import Playback, Shown
from ...player.settings import Settings
from ...player.steering.audio_features import Outlook, Source
from ...player.steering.track import Track
from ...player.video.picture import Picture, VideoFormat
from .canvas import Placer, drawing_format
from .playlist import Entry, available


class Cue(NamedTuple):
    """What the next frame is to be drawn with."""

    settings: Settings
    source: Source | None
    canvas: VideoFormat
    due: bool = False
    attended: bool = False


class _Hearing:
    """A source as one texture hears it."""

    def __init__(self, source: Source, fps: float, columns: slice) -> None:
        self.source, self._fps, self._columns = source, fps, columns
        self.leads = True
        """Only the side that leads moves a track on."""

    def hear(self, settings: Settings) -> Outlook | None:
        if isinstance(self.source, Track):
            self.source.fps = self._fps
        outlook = self.source.hear(settings)
        if outlook is None or outlook.vggish is None:
            return outlook
        return replace(outlook, vggish=outlook.vggish[:, self._columns])

    def play(self, count: int) -> Samples | None:
        return self.source.play(count) if self.leads else None


class Side:
    """Raises `TextureError`. It blocks, so keep it off the event loop, on one thread at a time. Close it."""

    def __init__(self, entry: Entry, cue: Cue, recogniser: Recogniser | None, start: int | None) -> None:
        self.entry, self.texture, self.start = entry, entry.texture, start
        self._columns = recogniser.columns(entry.vggish) if recogniser and entry.vggish else slice(0)
        self._canvas, self._placer = cue.canvas, Placer()
        self._video = drawing_format(entry.texture.video, cue.canvas)
        self._hearing: _Hearing | None = None
        self._playback = Playback(self.texture, self._video, self._own(cue.settings), vggish=entry.vggish, start=start)
        self._pictures: list[Picture] = []
        self._sound: Samples = np.zeros((0, 2), np.float32)
        self._faded_frames = 0

    def _own(self, settings: Settings) -> Settings:
        return settings.model_copy(update={"mode": available(self.texture, settings.mode)})

    def jump(self) -> None:
        self._playback.jump_wanted = True

    def draw(self, cue: Cue, *, leads: bool = True) -> Shown:
        """The next frame, at the size that it is drawn at."""
        playback = self._playback
        if cue.canvas != self._canvas:
            self._canvas, playback.video = cue.canvas, drawing_format(self.entry.texture.video, cue.canvas)
        if cue.source is not (self._hearing and self._hearing.source):
            self._hearing = _Hearing(cue.source, float(self._video.fps), self._columns) if cue.source else None
        if self._hearing:
            self._hearing.leads = leads
        playback.settings, playback.source, playback.attended = self._own(cue.settings), self._hearing, cue.attended
        shown = playback.draw(due=cue.due)
        self._pictures = [*self._pictures[-1:], shown.frame.yuv]
        return shown._replace(source=shown.source and cue.source)

    def placed(self, picture: Picture, canvas: VideoFormat) -> Picture:
        return self._placer.place(picture, self._video, canvas)

    def fading(self, cue: Cue, seconds: float, samples: int) -> tuple[Picture, Samples]:
        """Its placed picture, and so much of its sound, `seconds` after it lost the lead to a texture of any rate."""
        position = round(seconds * self._video.fps, 3)
        while self._faded_frames < position + 1:
            sound = self.draw(cue, leads=False).frame.sound
            silence = np.zeros((int(SAMPLE_RATE / self._video.fps) + 1, 2), np.float32)
            self._sound = np.vstack([self._sound, silence if sound is None else sound])
            self._faded_frames += 1
        if not position:
            # A faster texture would run out of sound before its next frame is drawn.
            self._sound = np.pad(self._sound, ((max(0, samples - len(self._sound)), 0), (0, 0)), mode="symmetric")
        heard, self._sound = self._sound[:samples], self._sound[samples:]
        phase = position % 1
        picture = self._playback.between(self._pictures[0], self._pictures[1], phase) if phase else self._pictures[-1]
        return self.placed(picture, cue.canvas), np.pad(heard, ((0, samples - len(heard)), (0, 0)))

    def close(self) -> None:
        self._playback.close()
