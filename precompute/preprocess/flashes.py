"""Changes of light that look like cuts: lightning, a camera's flash, a lamp that blinks.

All work on small grey frames, shape (frames, height, width).
"""

from collections.abc import Iterator

import cv2
import numpy as np
from scipy.ndimage import grey_opening

from ...player.video.picture import Image

_LONGEST_FLASH_SECONDS = 1.5
# Lightning may show what was too dark to see. A longer run that does so is another shot, unless its light is spread
# evenly, to this share of its strength, or it correlates this well with the scene.
_LIGHTNING_SECONDS, _EVEN, _ALIKE = 0.3, 0.2, 0.4
# In levels of luma: how much brighter a flash is on average, and the change of a pixel that is only noise.
_FLASH_LEVELS, _NOISE_LEVELS = 10, 8
# Light darkens no more than this share of the pixels. Things that move meanwhile do darken some.
_DARKENED = 0.08
# The scene is the same after a flash if it has changed by at most this many times what it does in that time anyway.
_SAME_SCENE = 1.5
# A lamp leaves this share of the picture as it was, unless it lights a black one; and it switches this often or more.
_UNLIT_SHARE, _BLACK_CONTRAST, _LEAST_SWITCHES = 0.3, 3.0, 3


def flashes(small: Image, fps: float) -> Iterator[slice]:
    """Short runs of frames that only add light to a scene, which then goes on."""
    light = small.mean(axis=(1, 2))
    unlit = grey_opening(light, (round(_LONGEST_FLASH_SECONDS * fps) + 1,), mode="nearest")
    edges = np.flatnonzero(np.diff(light > unlit + _FLASH_LEVELS / 3, prepend=False, append=False))
    for run in (slice(*pair) for pair in edges.reshape(-1, 2).tolist()):
        before, after = run.start - 1, run.stop
        if before < 0 or after == len(small) or (light[run] - unlit[run]).max() < _FLASH_LEVELS:
            continue
        lag = after - before
        usual = min(_gap(small, before - lag, before), _gap(small, after, after + lag))
        scene = np.minimum(small[before], small[after])
        same = _gap(small, before, after) <= _SAME_SCENE * usual + _NOISE_LEVELS / 2
        lit = small[run.start + int(light[run].argmax())]
        if same and _only_brighter(lit, scene) and (lag <= _LIGHTNING_SECONDS * fps or _nothing_new(lit, scene)):
            yield run


def blinks(small: Image, cuts: list[int]) -> list[int]:
    """Those of `cuts` at which a light is switched, as it is at several others."""
    switches = []
    for cut in cuts:
        off, on = sorted(small[cut - 1 : cut + 1], key=np.mean)
        partly = (cv2.absdiff(on, off) <= _NOISE_LEVELS).mean() > _UNLIT_SHARE
        if _only_brighter(on, off) and (partly or off.std() < _BLACK_CONTRAST):
            switches.append(cut)
    return switches if len(switches) >= _LEAST_SWITCHES else []


def _only_brighter(lit: Image, unlit: Image) -> bool:
    return bool((cv2.subtract(unlit, lit) > _NOISE_LEVELS).mean() < _DARKENED)


def _nothing_new(lit: Image, scene: Image) -> bool:
    a, b = lit - lit.mean(), scene - scene.mean()
    return bool(a.std() < _EVEN * (lit.mean() - scene.mean()) or (a * b).mean() > _ALIKE * a.std() * b.std())


def _gap(small: Image, first: int, second: int) -> float:
    a, b = small[max(first, 0)], small[min(second, len(small) - 1)]
    return float(cv2.norm(a, b, cv2.NORM_L1) / a.size)
