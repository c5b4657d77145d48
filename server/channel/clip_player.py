"""One texture of the playlist while it plays, and while it fades out."""

from dataclasses import replace

import numpy as np

from ...player.arrays import Samples
from ...player.audio.soundtrack import SAMPLE_RATE
from ...player.format.sound_index import Recogniser
from ...player.playback import Playback, PlaybackFrame
from ...player.settings import Settings
from ...player.steering.audio_features import AudioFeatures, AudioInput
from ...player.steering.track import Track
from ...player.video.letterbox import Letterboxer, drawing_format
from ...player.video.picture import Picture, VideoFormat
from ...player.walk.destination import Destination
from .interfaces import RenderParameters
from .playlist import Entry, available


class _ClipAudioInput:
    """An audio input, adapted to one texture's frame rate and VGGish index."""

    def __init__(self, audio_input: AudioInput, fps: float, columns: slice) -> None:
        self.audio_input, self._fps, self._columns = audio_input, fps, columns
        self.leads = True
        """During a fade, only the incoming texture advances a track."""

    def next_features(self, settings: Settings) -> AudioFeatures | None:
        if isinstance(self.audio_input, Track):
            self.audio_input.fps = self._fps
        features = self.audio_input.next_features(settings)
        if features is None or features.vggish is None:
            return features
        return replace(features, vggish=features.vggish[:, self._columns])

    def play(self, count: int) -> Samples | None:
        return self.audio_input.play(count) if self.leads else None


class ClipPlayer:
    """Raises `TextureError`. It blocks, so keep it off the event loop, on one thread at a time. Close it."""

    def __init__(
        self, entry: Entry, parameters: RenderParameters, recogniser: Recogniser | None, start: int | None
    ) -> None:
        self.entry, self.texture, self.start = entry, entry.texture, start
        self._columns = recogniser.columns(entry.vggish) if recogniser and entry.vggish else slice(0)
        self._canvas, self._placer = parameters.canvas, Letterboxer()
        self._video = drawing_format(entry.texture.video, parameters.canvas)
        self._audio_input: _ClipAudioInput | None = None
        self.playback = Playback(
            self.texture, self._video, self._own(parameters.settings), vggish=entry.vggish, start=start
        )
        self._pictures: list[Picture] = []
        self._sound: Samples = np.zeros((0, 2), np.float32)
        self._faded_frames = 0

    def _own(self, settings: Settings) -> Settings:
        return settings.model_copy(update={"mode": available(self.texture, settings.mode)})

    def jump(self, to: int | None) -> None:
        if to is None:
            self.playback.jump_wanted = True
        else:
            self.playback.destination = Destination(to, float(self._video.fps))

    def draw(self, parameters: RenderParameters, *, leads: bool = True) -> PlaybackFrame:
        """The next frame, at the size that it is drawn at."""
        playback = self.playback
        if parameters.canvas != self._canvas:
            self._canvas, playback.video = (
                parameters.canvas,
                drawing_format(self.entry.texture.video, parameters.canvas),
            )
        if parameters.audio_input is not (self._audio_input and self._audio_input.audio_input):
            self._audio_input = (
                _ClipAudioInput(parameters.audio_input, float(self._video.fps), self._columns)
                if parameters.audio_input
                else None
            )
        if self._audio_input:
            self._audio_input.leads = leads
        playback.settings, playback.audio_input, playback.attended = (
            self._own(parameters.settings),
            self._audio_input,
            parameters.attended,
        )
        playback.tempo = parameters.tempo
        shown = playback.draw(due=parameters.due)
        self._pictures = [*self._pictures[-1:], shown.frame.yuv]
        return shown._replace(audio_input=shown.audio_input and parameters.audio_input)

    def placed(self, picture: Picture, canvas: VideoFormat) -> Picture:
        return self._placer.place(picture, self._video, canvas)

    def fading(self, parameters: RenderParameters, seconds: float, samples: int) -> tuple[Picture, Samples]:
        """Its picture on the canvas and some of its sound, `seconds` after the fade to the next texture began."""
        position = round(seconds * self._video.fps, 3)
        while self._faded_frames < position + 1:
            sound = self.draw(parameters, leads=False).frame.sound
            silence = np.zeros((int(SAMPLE_RATE / self._video.fps) + 1, 2), np.float32)
            self._sound = np.vstack([self._sound, silence if sound is None else sound])
            self._faded_frames += 1
        if not position:
            # A faster texture would run out of sound before its next frame is drawn.
            self._sound = np.pad(self._sound, ((max(0, samples - len(self._sound)), 0), (0, 0)), mode="symmetric")
        heard, self._sound = self._sound[:samples], self._sound[samples:]
        phase = position % 1
        picture = self.playback.between(self._pictures[0], self._pictures[1], phase) if phase else self._pictures[-1]
        return self.placed(picture, parameters.canvas), np.pad(heard, ((0, samples - len(heard)), (0, 0)))

    def close(self) -> None:
        self.playback.close()
