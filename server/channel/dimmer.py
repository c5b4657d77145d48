"""Brightness and blackout."""

import cv2
import numpy as np

from ...player.video.picture import Picture

# From full light to black takes this long, so that switching it cannot strobe.
_FADE_SECONDS = 0.35


class Dimmer:
    def __init__(self) -> None:
        self.light: float | None = None
        """From 0 to 1. The first frame takes whatever is wanted."""

    def next(self, wanted: float, seconds: float) -> float:
        light, step = wanted if self.light is None else self.light, seconds / _FADE_SECONDS
        self.light = min(max(wanted, light - step), light + step)
        return self.light


def dimmed(picture: Picture, light: float) -> Picture:
    result, lines = np.empty_like(picture), len(picture) * 2 // 3
    for rows, black in ((slice(lines), 16), (slice(lines, None), 128)):
        cv2.convertScaleAbs(picture[rows], result[rows], light, black * (1 - light))
    return result
