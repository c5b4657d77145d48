"""Small generated clips whose right answers are known."""

from fractions import Fraction

import av
import cv2
import numpy as np

WIDTH, HEIGHT, FPS = 256, 144, 30
PERIOD = 36
"""Frames in one swing of the pendulum, there and back."""


def write_clip(path, pictures, *, fps=FPS, sound=None, times=None, configure=None, codec="libx264", options=None):
    """Write RGB `pictures`, and `sound` of shape (2, samples) at 48 kHz. `times` are in seconds."""
    pictures = list(pictures)
    with av.open(str(path.absolute()), "w", options=options or {}) as container:
        video = container.add_stream(codec, rate=Fraction(fps), options={"crf": "12", "preset": "veryfast"})
        video.height, video.width = pictures[0].shape[:2]
        video.pix_fmt = "yuv420p"
        video.time_base = video.codec_context.time_base = Fraction(1, 3000) if times else 1 / Fraction(fps)
        if configure:
            configure(video)
        audio = None if sound is None else container.add_stream("aac", rate=48000, layout="stereo")
        for index, picture in enumerate(pictures):
            frame = av.VideoFrame.from_ndarray(picture, format="rgb24")
            frame = frame.reformat(format=video.pix_fmt, dst_color_range=video.codec_context.color_range or 1)
            frame.pts, frame.time_base = round(times[index] * 3000) if times else index, video.codec_context.time_base
            container.mux(video.encode(frame))
        container.mux(video.encode(None))
        if audio:
            frame = av.AudioFrame.from_ndarray(sound.astype(np.float32), format="fltp", layout="stereo")
            frame.sample_rate, frame.pts, frame.time_base = 48000, 0, Fraction(1, 48000)
            container.mux(audio.encode(frame))
            container.mux(audio.encode(None))
    return path


def write_lossless(path, pictures):
    with av.open(str(path), "w") as container:
        height, width = pictures[0].shape[:2]
        video = container.add_stream("ffv1", rate=FPS, width=width, height=height, pix_fmt="bgr0")
        for picture in pictures:
            container.mux(video.encode(av.VideoFrame.from_ndarray(np.ascontiguousarray(picture), format="rgb24")))
        container.mux(video.encode(None))
    return path


def read_clip(path, layout="rgb24"):
    with av.open(str(path.absolute())) as container:
        return np.stack([frame.to_ndarray(format=layout) for frame in container.decode(video=0)])


def read_sound(path):
    with av.open(str(path)) as container:
        return np.hstack([frame.to_ndarray() for frame in container.decode(audio=0)])


def grain(rng, shape, sigma):
    noise = cv2.GaussianBlur(rng.standard_normal(shape).astype(np.float32), (0, 0), sigma)
    return noise / noise.std()


def tinted(grey, tint):
    return np.clip(grey[..., None] * tint, 0, 255).astype(np.uint8)


def stream(frames, *, shake=0.0, seed=0):
    """Water that falls and churns in the middle half, between brown rocks. The camera wanders by `shake` pixels."""
    rng = np.random.default_rng(seed)
    rocks = tinted(110 + 30 * grain(rng, (HEIGHT, WIDTH), 1.5), (1, 0.8, 0.6))
    water = grain(rng, (HEIGHT, WIDTH // 2), 2)
    for frame in range(frames):
        water = 0.96 * np.roll(water, 2, axis=0) + 0.28 * grain(rng, water.shape, 2)
        picture = rocks.copy()
        picture[:, WIDTH // 4 : WIDTH * 3 // 4] = tinted(130 + 35 * water, (0.6, 0.85, 1))
        shift = np.array([[1, 0, shake * np.sin(frame / 17)], [0, 1, shake * np.cos(frame / 29)]])
        yield cv2.warpAffine(picture, shift, (WIDTH, HEIGHT), flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)


def hand_held(pictures, *, shake=1.0, exposure=0.0):
    """The middle of `pictures` through a camera that trembles and drifts by 1% and 3%, and whose exposure drifts."""
    height, width = pictures[0].shape[:2]
    tremor = grain(np.random.default_rng(0), (len(pictures), 24), 2)[:, ::8] * shake
    for picture, (x, y, turn), along in zip(pictures, tremor, np.linspace(-0.5, 0.5, len(pictures)), strict=True):
        matrix = cv2.getRotationMatrix2D((width / 2, height / 2), 0.15 * turn, 1.1)
        matrix[:, 2] += 0.003 * width * x + 0.03 * width * along * shake, 0.003 * width * y
        moved = cv2.warpAffine(picture, matrix, (width, height), flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)
        yield cv2.convertScaleAbs(moved, alpha=1 + exposure * along)


def pendulum(frames, *, hand_from=None, noise=1.5):
    """A bob that swings before a wall. From frame `hand_from`, something creeps into the top left corner."""
    rng = np.random.default_rng(1)
    wall = 90 + 12 * grain(rng, (HEIGHT, WIDTH), 3)
    for frame in range(frames):
        picture = tinted(wall + noise * rng.standard_normal(wall.shape), (1, 1, 1))
        x = WIDTH / 2 + 50 * np.sin(2 * np.pi * frame / PERIOD)
        cv2.circle(picture, (round(x * 16), 100 * 16), 12 * 16, (250, 220, 90), -1, cv2.LINE_AA, 4)
        if hand_from is not None and frame >= hand_from:
            cv2.circle(picture, (0, 0), 18 + frame - hand_from, (235, 170, 150), -1)
        yield picture


def tones(seconds):
    """440 Hz on the left and 1,000 Hz on the right."""
    return 0.3 * np.sin(2 * np.pi * np.array([[440], [1000]]) * np.arange(round(seconds * 48000)) / 48000)


def pitch(samples):
    return np.abs(np.fft.rfft(samples)).argmax() * 48000 / len(samples)
