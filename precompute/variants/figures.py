"""Finding solid things, such as people, and seeing whether a variant has taken them apart.

Fire and water stir all the time where they are. A solid thing passes: each place is still for the
most part, and optical flow explains what changes. Its parts cannot come from different times.
"""

from itertools import pairwise

import cv2
import numpy as np

from ...player.arrays import Ints
from ...player.transitions.flow import Flow, small_size, warp
from ...player.video.picture import Image, resize
from ..vgpnn.volumes import Volume
from .motion_scale import motion_scale

_LAG = 3
# A change's mean squared over its mean square is 0.64 for steady noise, 0.62 to 0.67 in the fire, water and
# flags that were tried, and 0.16 to 0.54 for people, fish, cars and pendulums.
_STEADY = 0.57
# Flow leaves 10 to 40% of a solid thing's change.
_UNEXPLAINED = 0.45
# A flame is brighter than this, this share of its change is where it has been, and that is at most this share of all.
_BURNT_OUT, _LIT_CHANGE, _MOST_LIT = 235, 0.8, 0.25
# Of it, the second share is in places that are lit for the first share of the time.
_ALWAYS, _CORE = 0.8, 0.2
# Smoke is at least this steady, has this many independent parts, and this share of its change is in one colour.
_WISPY, _WISPS, _ONE_COLOUR, _SMOKE_SIZE = 0.42, 90, 0.98, (128, 72)
# A patch of motion counts if it has this share of the whole. It reaches as far as this share of the strongest.
_LEAST_SHARE, _EDGE = 0.04, 0.25
# Frames of the source this near each other are one time.
_SAME_TIME = 2


class Figures:
    """The solid things in `frames`."""

    def __init__(self, frames: Volume) -> None:
        self._size = small_size(frames.shape[2], frames.shape[1])
        lag = min(_LAG, len(frames) - 1)
        total, squares = np.zeros((2, *self._size[::-1]), np.float32)
        for index in range(len(frames) - lag):
            gap = self._gap(frames[index], frames[index + lag])
            total += gap
            squares += gap * gap
        steadiness = total**2 / (len(frames) - lag) / (squares + 1e-6)

        energy = cv2.GaussianBlur(np.sqrt(squares), (0, 0), 3)
        count, labels = cv2.connectedComponents((energy > _EDGE * energy.max()).astype(np.uint8))
        self._solid = np.zeros(labels.shape, bool)
        kinds = []
        for patch in (labels == label for label in range(1, count)):
            if squares[patch].sum() > _LEAST_SHARE * squares.sum():
                steady = np.average(steadiness[patch], weights=squares[patch] ** 2)
                kinds.append(self._burns(frames, patch, squares) or (steady > _WISPY and self._smokes(frames, patch)))
                if not kinds[-1] and steady < _STEADY and self._flow_explains(frames, patch):
                    self._solid |= patch
        self.fire_or_smoke = bool(kinds) and all(kinds)
        """Whether all that moves is known to be one of those. It says more than that nothing solid was found."""

    def _flow_explains(self, frames: Volume, patch: Image) -> bool:
        flow, change, left = Flow(), 0.0, 0.0
        for index in range(0, len(frames) - 2, max(1, len(frames) // 40)):
            a, b = (resize(cv2.cvtColor(frames[at], cv2.COLOR_RGB2GRAY), self._size) for at in (index, index + 2))
            change += cv2.norm(a, b, cv2.NORM_L2SQR, patch.view(np.uint8))
            left += cv2.norm(a, warp(b, flow.forward(a, b)), cv2.NORM_L2SQR, patch.view(np.uint8))
        return left < _UNEXPLAINED * change

    def _smokes(self, frames: Volume, patch: Image) -> bool:
        """Flow follows slow smoke as it does a crowd. But smoke has a great many wisps, all of one colour."""
        small = np.stack([resize(frame, _SMOKE_SIZE) for frame in frames])
        within = resize(patch.astype(np.float32), _SMOKE_SIZE) > 0
        changes = np.diff(small[::_LAG, within].astype(np.float32), axis=0).reshape(-1, 3)
        colours = np.linalg.eigvalsh(changes.T @ changes)
        return bool(colours[-1] > _ONE_COLOUR * colours.sum() and motion_scale(small[..., 1] * within).parts > _WISPS)

    def _burns(self, frames: Volume, patch: Image, squares: Image) -> bool:
        """A calm flame sways as a solid thing does. But it outshines the camera, and stays upright on its wick.

        A white sky or a piano's keys are burnt out too, and whatever passes before them is no flame.
        """
        sample = (np.maximum.reduce(cv2.split(frame)) for frame in frames[:: max(1, len(frames) // 40)])
        lit = np.mean([resize(each, self._size) > _BURNT_OUT for each in sample], axis=0)
        parts = cv2.connectedComponents((lit > 0).view(np.uint8))[1]
        lit *= np.isin(parts, parts[patch])
        widths, heights, areas = cv2.connectedComponentsWithStats((lit > _ALWAYS).view(np.uint8))[2][1:, 2:].T
        upright = areas[heights > widths].sum() > areas.sum() / 2 and (lit > 0).mean() < _MOST_LIT
        flickers = squares[patch & (lit > 0)].sum() > _LIT_CHANGE * squares[patch].sum()
        return bool(upright and flickers and lit[lit > _ALWAYS].sum() > _CORE * lit.sum())

    def __bool__(self) -> bool:
        return bool(self._solid.any())

    def torn(self, frames: Volume, times: list[Image]) -> float:
        """How much of the solid things comes from another time than the rest of its piece, in the worst quarter.

        `times` gives for each pixel of each frame the frame of the source that it is from.
        """
        shares = []
        for a, b in pairwise(range(0, len(frames), 2)):
            gap = self._gap(frames[a], frames[b]) * self._solid
            moves = cv2.dilate((gap > max(12, 0.2 * gap.max())).astype(np.uint8), np.ones((5, 5), np.uint8))
            count, pieces = cv2.connectedComponents(moves)
            when: Ints = cv2.resize(times[a], self._size, interpolation=cv2.INTER_NEAREST).astype(np.int64)
            span = int(when.max()) + 1
            table = np.bincount((pieces * span + when).ravel(), (gap * moves).ravel(), count * span).reshape(
                count, span
            )
            together = cv2.blur(table, (2 * _SAME_TIME + 1, 1), borderType=cv2.BORDER_CONSTANT) * (2 * _SAME_TIME + 1)
            shares.append(1 - (together.max(axis=1).sum() + 1) / (table.sum() + 1))
        return float(np.quantile(shares, 0.75))

    def _gap(self, a: Image, b: Image) -> Image:
        return resize(np.maximum.reduce(cv2.split(cv2.absdiff(a, b))), self._size).astype(np.float32)
