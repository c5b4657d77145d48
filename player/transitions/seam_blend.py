"""The picture within a jump that has a seam.

Away from the seam each side is shown as it was filmed. In a band around it the sides are warped to meet and mixed.
Unlike a morph, it does not restore contrast: in solid things that only makes a double edge stronger.
"""

import cv2
import numpy as np

from ..format.seam import FLOW_UNIT, FULL, Seam
from ..video.picture import Image, Picture, planes, resize
from .dissolve import mix
from .warping import Warper


class SeamBlend:
    """Draws the frames of one seam, in any order and at any size."""

    def __init__(self, seam: Seam) -> None:
        self._fields = seam.fields()

    def between(self, a: Picture, b: Picture, frame: int) -> Picture:
        """Frame number `frame` of the jump, whose sides then show `a` and `b`."""
        weights, flow, light = self._fields.weights[frame], self._fields.flow[frame], self._fields.light
        share = weights * np.float32(1 / FULL)
        # The light changes evenly through the whole jump, wherever the seam is.
        shifts = light * ((frame + 0.5) / len(self._fields.weights) - share)
        flows = None
        if flow.any():
            cells = flow * np.float32(1 / FLOW_UNIT)
            way = self._fields.warps[frame][..., None] * np.float32(1 / FULL)
            flows = cells * -way, cells * (1 - way)

        picture, size = np.empty_like(a), (0, 0)
        for out, plane_a, plane_b, shift in zip(planes(picture), planes(a), planes(b), shifts, strict=True):
            if size != (size := out.shape[::-1]):
                sized = resize(weights, size)
                warpers = flows and (Warper(flows[0], size), Warper(flows[1], size))
            met = (warpers[0](plane_a, 1), warpers[1](plane_b, 1)) if warpers else (plane_a, plane_b)
            out[:] = mix(*met, sized)
            _add(out, shift)
        return picture


def _add(plane: Image, shift: Image) -> None:
    if np.abs(shift).max() >= 0.5:
        levels = resize(np.rint(shift + 128).astype(np.uint8), plane.shape[::-1])
        cv2.addWeighted(plane, 1, levels, 1, -128, plane)
