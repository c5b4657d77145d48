"""Generated sounds, a room to hear them in, and a performer who makes them."""

import wave

import cv2
import numpy as np
from scipy.signal import butter, fftconvolve, sosfilt

from .clips import FPS, HEIGHT, WIDTH, grain, tinted, write_clip

RATE = 48000
REST, HORN, SHAKER, DRUM = range(4)
FILMED = [(action, 1.6 if action else 1.2) for action in (0, 1, 0, 2, 0, 3, 0, 2, 0, 1, 0, 3, 0)]
"""The performer always rests between actions, so a new sequence needs jumps that were never filmed."""


def write_wav(path, samples, rate=RATE):
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, rate, 0, "NONE", ""))
        file.writeframes((np.clip(samples, -1, 1) * 32767).astype(np.int16).tobytes())
    return path


def sound_of(action, seconds, rng):
    """Each action is as loud as the others, and a little different every time."""
    t = np.arange(round(seconds * RATE)) / RATE
    if action == REST:
        return 0 * t
    if action == HORN:
        phase = 2 * np.pi * 330 * rng.uniform(0.995, 1.005) * t + 0.4 * np.sin(2 * np.pi * 5 * t)
        sound = sum(np.sin(n * phase) / n for n in range(1, 6))
    elif action == SHAKER:
        sound = sosfilt(butter(2, [2500, 6500], "band", fs=RATE, output="sos"), rng.standard_normal(len(t)))
        sound *= 1.3 + np.sin(2 * np.pi * 7 * t)
    else:
        since = t % 0.2
        sound = np.sin(2 * np.pi * 130 * since) * np.exp(-since / 0.07)
        sound += 0.2 * rng.standard_normal(len(t)) * np.exp(-since / 0.01)
    return 0.15 * sound / sound.std() * np.minimum(np.minimum(t, t[::-1]) / 0.005, 1)


def performance(sequence, seed=0):
    rng = np.random.default_rng(seed)
    return np.concatenate([sound_of(action, seconds, rng) for action, seconds in sequence])


def actions(sequence, fps=FPS):
    """The action at each frame."""
    ends = np.cumsum([seconds for _, seconds in sequence])
    times = (np.arange(round(ends[-1] * fps)) + 0.5) / fps
    return np.array([action for action, _ in sequence])[np.searchsorted(ends, times)]


def new_sequence(seed, count=16):
    rng, sequence = np.random.default_rng(seed), [(REST, 1.5)]
    for _ in range(count):
        sequence.append(((sequence[-1][0] + int(rng.integers(1, 4))) % 4, round(rng.uniform(1.2, 3), 1)))
    return sequence


def through_a_room(samples, seed=0, *, drop_db=20, echo_seconds=0.5, noise_db=-50):
    """As a microphone across a room has it: fainter, with an echo as strong as the sound, over pink noise."""
    rng = np.random.default_rng(seed)
    t = np.arange(round(echo_seconds * RATE)) / RATE
    response = rng.standard_normal(len(t)) * 10 ** (-3 * t / echo_seconds) * (t > 0.01)
    response /= np.linalg.norm(response)
    response[0] = 1
    heard = fftconvolve(samples, response / np.sqrt(2))[: len(samples)] * 10 ** (-drop_db / 20)
    return heard + pink_noise(len(samples), rng) * 10 ** (noise_db / 20)


def pink_noise(count, rng):
    hertz = np.maximum(np.fft.rfftfreq(count, 1 / RATE), 40)
    noise = np.fft.irfft(np.fft.rfft(rng.standard_normal(count)) / np.sqrt(hertz), count)
    return noise / noise.std()


def groove(seconds, *, period=0.5, first=0.25):
    """A drum on each beat over a held chord."""
    t = np.arange(round(seconds * RATE)) / RATE
    since = (t - first) % period
    snap = np.random.default_rng(0).standard_normal(len(t)) * np.exp(-since / 0.02)
    drum = (np.sin(2 * np.pi * 70 * since) * np.exp(-since / 0.08) + 0.5 * snap) * (t >= first)
    return 0.4 * drum + 0.04 * sum(np.sin(2 * np.pi * hertz * t) for hertz in (220, 277, 330))


def performer(sequence):
    """A figure who reaches left, right or up for each action and beats time there, and sways at rest."""
    wall = 70 + 10 * grain(np.random.default_rng(2), (HEIGHT, WIDTH), 3)
    places = np.array([(128, 112), (62, 70), (194, 70), (128, 22)], float)
    hand = places[REST].copy()
    for frame, action in enumerate(actions(sequence)):
        hand += (places[action] - hand) * 0.45
        beat = np.sin(2 * np.pi * frame / (9 if action else 40)) * (9 if action else 1.5)
        at = tuple(round(16 * x) for x in hand + np.array([beat / 2, beat]))
        picture = tinted(wall, (0.8, 0.9, 1.1))
        cv2.ellipse(picture, (128, 100), (20, 38), 0, 0, 360, (200, 90, 70), -1, cv2.LINE_AA)
        cv2.line(picture, (128 * 16, 78 * 16), at, (230, 180, 150), 6, cv2.LINE_AA, 4)
        cv2.circle(picture, at, 11 * 16, (250, 220, 90), -1, cv2.LINE_AA, 4)
        yield picture


def write_performer(path, sequence=FILMED):
    return write_clip(path, performer(sequence), sound=np.tile(performance(sequence), (2, 1)))


def agreement(positions, sequence, filmed=FILMED):
    """The share of frames that show the action of `sequence`, leaving out a third of a second each side of a change."""
    wanted, shown = actions(sequence), actions(filmed)
    count = min(len(wanted), len(positions))
    right = shown[np.minimum(np.asarray(positions[:count], int), len(shown) - 1)] == wanted[:count]
    changes = np.flatnonzero(np.diff(wanted, prepend=-1))
    settled = np.abs(np.arange(count)[:, None] + 0.5 - changes).min(axis=1) > FPS / 3
    return right[settled].mean()
