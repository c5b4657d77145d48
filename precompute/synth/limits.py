"""What may be asked for. Each check raises `SettingError`."""

import math
import re
from fractions import Fraction

from ...player.errors import SettingError
from .footage import PATCH

_MAX_SECONDS = 3600
_MAX_SIDE, _MAX_PIXELS = 4096, 4096 * 2160
_MAX_NOISE = 10
# Beyond this many times the source's side, or this fraction of it, the result no longer resembles the source.
_MAX_RATIO = 10


def checked_frames(seconds: float | None, fps: Fraction | None) -> int | None:
    """How many frames `seconds` is, once `fps` is known."""
    if seconds is None:
        return None
    if not (math.isfinite(seconds) and 0 < seconds <= _MAX_SECONDS):
        raise SettingError(f"--seconds must be more than 0 and at most {_MAX_SECONDS} (an hour), not {seconds:g}.")
    if fps and round(seconds * fps) < PATCH.frames:
        raise SettingError(
            f"--seconds {seconds:g} is shorter than a patch, which is {PATCH.frames} frames. "
            f"Ask for at least {math.ceil(100 * PATCH.frames / fps) / 100:g}."
        )
    return round(seconds * fps) if fps else None


def checked_noise(noise: float) -> float:
    if not 0 <= noise <= _MAX_NOISE:
        raise SettingError(f"--noise must be from 0 to {_MAX_NOISE}, not {noise:g}. The usual range is 2 to 5.")
    return noise


def checked_size(text: str, *, even: bool) -> tuple[int, int]:
    """The width and height in `text`."""
    found = re.fullmatch(r"\s*(\d{1,12})\s*[xX\u00d7]\s*(\d{1,12})\s*", text)
    if not found:
        raise SettingError(f"{text!r} is not a size. Write --size as WIDTHxHEIGHT, like 1920x1080.")
    width, height = int(found[1]), int(found[2])
    if min(width, height) <= PATCH.width:
        raise SettingError(f"The size {width}x{height} is too small. Each side must be at least {PATCH.width + 1}.")
    if max(width, height) > _MAX_SIDE or width * height > _MAX_PIXELS:
        raise SettingError(f"The size {width}x{height} is too large. Ask for at most 4096x2160, either way up.")
    if even and (width % 2 or height % 2):
        raise SettingError(
            f"The size {width}x{height} has an odd side, which H.264 cannot. Make it even, or write .mkv."
        )
    return width, height


def check_ratio(size: tuple[int, int], source: tuple[int, int]) -> None:
    ratios = [wanted / side for wanted, side in zip(size, source, strict=True)]
    if max(*ratios, max(ratios) / min(ratios)) > _MAX_RATIO:
        raise SettingError(
            f"The size {size[0]}x{size[1]} is too far from the clip's {source[0]}x{source[1]}: a side or the shape "
            f"would change by more than {_MAX_RATIO} times. Ask for a nearer size."
        )
