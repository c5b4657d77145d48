"""Steered playing without a server: a file that is known ahead, or the same sound heard live by a pretend clock."""

import itertools
from contextlib import closing

import numpy as np

from neverloop.player.audio.analysis.spectra import RATE
from neverloop.player.audio.decoding import decode
from neverloop.player.playback import Playback
from neverloop.player.settings import Settings
from neverloop.player.steering.live_analyser import LiveAnalyser
from neverloop.player.steering.track import OfflineTrack
from neverloop.player.steering.track_analysis import analyse
from neverloop.player.texture import contents


def mono(path):
    return np.vstack(list(decode(path, "sound", rate=RATE, channels=2))).mean(axis=1)


def steered(texture, audio, *, live=False, seed=0, height=None, weights=None, **settings):
    """What is shown at each frame while the file `audio` lasts."""
    opened, fps = contents(texture), float(contents(texture).video.fps)
    vggish = opened.vggish(weights, lambda *_: None)
    recogniser = vggish and vggish.recogniser(weights)
    video = opened.video.on_screen(height) if height else opened.video
    settings = Settings().changed(settings)
    with closing(Playback(opened, video, settings, seed=seed, vggish=vggish)) as playback:
        if live:
            yield from _heard_live(playback, mono(audio), fps, recogniser)
            return
        parts = analyse(audio, "sound", recogniser)
        with closing(OfflineTrack(audio, "sound", parts, fps, vggish=bool(vggish))) as playback.audio_input:
            yield from itertools.takewhile(lambda shown: shown.audio_input, iter(playback.draw, None))


def _heard_live(playback, samples, fps, recogniser):
    """A frame knows only the sound from 30 ms before its time, as in the server."""
    now = 0.0
    playback.audio_input = analyser = LiveAnalyser(lambda: now)
    for frame in range(round(len(samples) / RATE * fps)):
        before, now = now, max(0, frame / fps - 0.03)
        analyser.feed(samples[round(before * RATE) : round(now * RATE)])
        if recogniser and frame % 8 == 0 and (example := analyser.example(playback.settings)):
            analyser.recognise(next(recogniser.one(example[0])), example[1])
        yield playback.draw()


def positions(shown):
    return np.array([each.frame.source for each in shown])


def speeds(shown):
    return np.array([each.reading.speed for each in shown])
