"""Which part of a clip is read, and what may be done to it."""

import math
import re
from dataclasses import asdict, dataclass, fields
from typing import Any, NamedTuple, Self

from ...player.errors import SettingError

MAX_FPS, LEAST_SIDE = 120, 16
_TALLEST = 2160


class Box(NamedTuple):
    left: int
    top: int
    width: int
    height: int


@dataclass(frozen=True)
class Choices:
    """Raises `SettingError`."""

    start: float = 0.0
    end: float | None = None
    crop: str | None = None
    fps: float | None = None
    """Of a folder of images."""
    max_height: int = 1080
    trim: bool = True
    stabilise: bool = True
    even_exposure: bool = True
    reverse: bool = True

    def __post_init__(self) -> None:
        if not 0 <= self.start < math.inf:
            raise SettingError(f"--start must be 0 seconds or more, not {self.start:g}.")
        if self.end is not None and not self.start < self.end < math.inf:
            raise SettingError(f"--end must come after --start. Give more than {self.start:g} seconds.")
        if self.fps is not None and not 1 <= self.fps <= MAX_FPS:
            raise SettingError(f"--fps must be from 1 to {MAX_FPS}, not {self.fps:g}.")
        if not LEAST_SIDE <= self.max_height <= _TALLEST:
            raise SettingError(f"--max-height must be from {LEAST_SIDE} to {_TALLEST}, not {self.max_height}.")
        self._crop_numbers()

    @classmethod
    def stored(cls, made: dict[str, Any]) -> Self:
        return cls(**{field.name: made[field.name] for field in fields(cls) if field.name in made})

    @property
    def made(self) -> dict[str, Any]:
        """Those that are not the default."""
        return {name: value for name, value in asdict(self).items() if value != getattr(Choices, name)}

    def _crop_numbers(self) -> list[int]:
        if self.crop is None:
            return []
        if not re.fullmatch(r"\d{1,6}[xX:]\d{1,6}([+:]\d{1,6}[+:]\d{1,6})?", self.crop.strip()):
            raise SettingError(f"{self.crop!r} is not a crop. Write WIDTHxHEIGHT+LEFT+TOP, like 1280x720+320+0.")
        numbers = [int(number) for number in re.findall(r"\d+", self.crop)]
        if min(numbers[:2]) < LEAST_SIDE:
            raise SettingError(f"The crop {self.crop} is too small. Each side must be at least {LEAST_SIDE}.")
        return numbers

    def box(self, width: int, height: int) -> Box:
        """The part of a picture of this size that is kept. Without a corner, a crop is in the middle."""
        wide, tall, *corner = self._crop_numbers() or (width, height)
        left, top = corner or ((width - wide) // 2, (height - tall) // 2)
        if min(left, top) < 0 or left + wide > width or top + tall > height:
            raise SettingError(f"The crop {self.crop} reaches outside the picture. Keep it within {width}x{height}.")
        return Box(left, top, wide, tall)


AS_IT_COMES = Choices()
