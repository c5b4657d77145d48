"""Clips that Pillow decodes: a folder of images, and animated WebP, which FFmpeg cannot."""

import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from PIL import Image, ImageOps

from ...player.errors import ClipError
from .files import opened
from .frame_rate import Timed, frame_rate

FOLDER_FPS = 30
# As in browsers, a frame whose delay is below the first value is shown for the second value.
_NO_DELAY_MS, _DEFAULT_DELAY_MS = 10, 100


@contextmanager
def _image(path: Path) -> Iterator[Image.Image]:
    with opened(path) as file, warnings.catch_warnings(action="ignore"):
        try:
            image = Image.open(file, formats=["PNG", "JPEG", "BMP", "TIFF", "WEBP", "PPM", "TGA"])
        except (OSError, ValueError, Image.DecompressionBombError):
            raise _unreadable(path) from None
        yield image


def _unreadable(path: Path) -> ClipError:
    return ClipError(f"{path} is not an image, or is damaged or cut short. Export it again.")


def _frame(image: Image.Image, number: int, path: Path) -> av.VideoFrame:
    try:
        image.seek(number)
        upright = ImageOps.exif_transpose(image)
        if upright.mode.startswith("I"):  # Pillow clips 16-bit grey, and does not scale it.
            upright = Image.fromarray((np.asarray(upright) >> 8).astype(np.uint8))
        return av.VideoFrame.from_ndarray(np.asarray(upright.convert("RGBA")), format="rgba")
    except (OSError, ValueError, EOFError, SyntaxError):
        raise _unreadable(path) from None


class _Images:
    origin, pixel_aspect = 0.0, Fraction(1)

    def close(self) -> None:
        pass


class ImageFolder(_Images):
    def __init__(self, paths: list[Path], fps: float | None) -> None:
        self._paths, self._rate = paths, Fraction(fps or FOLDER_FPS).limit_denominator(1001)
        self.seconds = float(len(paths) / self._rate)
        few = [float(number / self._rate) for number in range(min(len(paths), 12))]
        self.fps = frame_rate(few, self._rate, self.seconds)
        with _image(paths[0]) as image:
            self.size = image.size

    def frames(self, start: float, _: object) -> Iterator[Timed]:
        for number in range(int(start * self._rate), len(self._paths)):
            with _image(path := self._paths[number]) as image:
                if image.size != self.size:
                    raise ClipError(
                        f"{path} is {image.width}x{image.height}, and the first image is "
                        f"{self.size[0]}x{self.size[1]}. Remove it, or give them all one size."
                    )
                frame = _frame(image, 0, path)
            yield Timed(float(number / self._rate), float(1 / self._rate), frame)


class AnimatedWebP(_Images):
    def __init__(self, path: Path, delays: list[float]) -> None:
        self._path, self._delays = path, delays
        self._times = np.cumsum([0, *delays[:-1]]).tolist()
        self.seconds, self.fps = sum(delays), frame_rate(self._times, None, sum(delays))
        with _image(path) as image:
            self.size = image.size

    def frames(self, start: float, _: object) -> Iterator[Timed]:
        with _image(self._path) as image:
            for number, (seconds, lasts) in enumerate(zip(self._times, self._delays, strict=True)):
                yield Timed(seconds, lasts, _frame(image, number, self._path))


def webp_delays(path: Path) -> list[float]:
    """The seconds of each frame (RFC 9649, 2.7.1.1), without decoding any; none unless it is an animated WebP."""
    delays = []
    with opened(path) as file:
        head = file.read(12)
        while head[:4] + head[8:] == b"RIFFWEBP" and len(chunk := file.read(24)) == 24:
            kind, size = struct.unpack_from("<4sI", chunk)
            if kind == b"ANMF":
                delay = int.from_bytes(chunk[20:23], "little")
                delays.append((delay if delay > _NO_DELAY_MS else _DEFAULT_DELAY_MS) / 1000)
            file.seek(size + size % 2 - 16, 1)
    return delays
