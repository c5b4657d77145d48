"""The flow that a jump's morph follows."""

import math

import cv2
import numpy as np

from ..video.picture import Image, resize
from .camera import Camera
from .flow import Flow, met, relaxed, relit

# Flow is believed in full where it takes away this share of the difference.
_TRUSTED_GAIN = 0.25
# Differences of this many grey levels are noise, which flow should not chase.
_NOISE = 1.0
# Within a jump, the flow is renewed about this many times. More makes a slow scene shiver.
_RENEWALS = 4.0
# And it is searched for this many times at most.
_SEARCHES = 8
# In a jump this long, the flow may change by one of its pixels a frame; in a longer one, by less.
_HASTE_FRAMES = 9
# Flow that makes the difference this many times larger is moving something that stood still.
_HARM = 1.25
# Flow this many pixels long must match twice as well.
_FAR = 30
# Pixels of flow allowed for each grey level of difference nearby.
_REACH = 0.6
_CROSS = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))


class JumpFlow:
    """Follows the flow through one jump of `length` frames, during which both sides keep moving.

    Raw flow matches well and looks bad: it drags scenery along, and marbles fire. So it is weighed
    against no flow at all, smoothed where it would tear the picture, and steadied over time.
    """

    def __init__(self, length: int) -> None:
        self._finder = Flow()
        self._renewal = min(0.8, _RENEWALS / length)
        # A long jump's flow changes slowly, and need not be looked for in every frame.
        self._interval = math.ceil(length / _SEARCHES)
        self._haste = (_HASTE_FRAMES / length) ** 2
        self._camera = Camera()
        self._frames = 0
        self._flow: Image
        self._latest: Image

    def update(self, a: Image, b: Image, blend: float) -> Image:
        """The flow for the next frame of the jump, as `Flow.between` gives it but at half the size."""
        searching, was_fixed = self._frames % self._interval == 0, self._camera.flow is None
        b = relit(b, a)
        if searching or not was_fixed:
            self._camera.update(a, b)
        rigid = self._camera.flow
        if searching:
            aligned = (a, b) if rigid is None else met(a, b, resize(rigid, (a.shape[1], a.shape[0])), blend)
            self._latest = self._find(*aligned, blend)
        if self._frames == 0:
            self._flow = self._latest
        elif was_fixed and rigid is not None:
            self._flow = self._flow - rigid / 2  # The camera takes over without a jolt.
        change = self._renewal * (self._latest - self._flow)
        self._flow = self._flow + change * _pair(np.minimum(self._haste / (_length(change) + 1e-6), 1))
        self._frames += 1
        return self._flow if rigid is None else np.asarray(self._flow + rigid / 2)

    def _find(self, a: Image, b: Image, blend: float) -> Image:
        half = a.shape[1] // 2, a.shape[0] // 2

        def match(flow: Image | None) -> tuple[Image, Image]:
            """How far the sides differ when moved by `flow`, and how strong the edges are that they share."""
            pair = (a, b) if flow is None else met(a, b, flow, blend)
            edges = cv2.morphologyEx(cv2.min(*pair), cv2.MORPH_GRADIENT, _CROSS)
            return _local(cv2.absdiff(*pair), half) + _NOISE, _local(edges, half) + _NOISE

        raw = self._finder.between(a, b, blend)
        (unmoved, still_edges), (moved, moved_edges) = match(None), match(raw)
        raw = resize(raw, half)
        # A long way must earn its length: along a horizon, any distance matches about as well.
        moved *= 1 + _length(raw) / _FAR

        # Each place votes for its flow and for standing still, by how well each lines up its edges.
        for_flow = _fourth(moved_edges / moved) * np.clip((1 - moved / unmoved) / _TRUSTED_GAIN, 0, 1)
        for_rest = _fourth(still_edges / unmoved * np.minimum(moved / unmoved, 1))
        votes = _pair(for_flow) * raw
        flow = _blur(votes, 1.5) / _pair(_blur(for_flow + for_rest, 1.5) + 1e-6)
        flow = relaxed(flow)

        # Smoothing spreads flow onto scenery again. Where that makes the match worse, it is pinned.
        harm = match(resize(flow, (a.shape[1], a.shape[0])))[0] / unmoved
        pinned = cv2.dilate(np.clip((harm - _HARM) / _HARM, 0, 1), _CROSS, iterations=2)
        free = 1 - np.minimum(1.5 * _blur(pinned, 1.5), 1)
        # Nor is a long way worth going for a small difference.
        worth = _REACH * _blur(cv2.dilate(unmoved - _NOISE, _CROSS, iterations=2), 2)
        free *= np.minimum(worth / (_length(flow) + 1e-3), 1)
        return np.asarray(flow * _pair(free / 2))


def _length(flow: Image) -> Image:
    return cv2.magnitude(*cv2.split(flow))


def _fourth(field: Image) -> Image:
    return np.asarray(np.square(np.square(field)))


def _blur(field: Image, sigma: float) -> Image:
    return cv2.GaussianBlur(field, (0, 0), sigma)


def _local(image: Image, size: tuple[int, int]) -> Image:
    return _blur(resize(image, size).astype(np.float32), 1.2)


def _pair(field: Image) -> Image:
    return cv2.merge([field, field])
