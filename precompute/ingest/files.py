"""A clip on disk: a file, or a folder of numbered images."""

import hashlib
import os
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedReader
from pathlib import Path

from ...player.errors import ClipError, reason
from ...player.files import in_natural_order
from ...player.format import manifest

GIVE_A_VIDEO = "Give a video file, such as an MP4, MOV, WebM or GIF, or a folder of numbered images."
_IMAGES = {".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".webp", ".tga", ".ppm", ".pgm"}


def numbered_images(folder: Path) -> list[Path]:
    """The longest series of images in `folder` whose names differ only in their numbers; none for a file."""
    series: dict[str, list[Path]] = defaultdict(list)
    with _explained(folder):
        for path in folder.iterdir() if os.path.isdir(folder) else ():  # noqa: PTH112 (it never raises)
            if path.suffix.lower() in _IMAGES and re.search("[0-9]", path.stem) and not path.name.startswith("."):
                series[re.sub("[0-9]+", "0", path.stem.casefold())].append(path)
    return in_natural_order(series[max(sorted(series), key=lambda name: len(series[name]), default="")])


def fingerprint(path: Path) -> str:
    """The SHA-256 of a clip; for a folder, that of its images' hashes. Raises `ClipError`."""
    if images := numbered_images(path):
        return hashlib.sha256("".join(map(fingerprint, images)).encode()).hexdigest()
    with opened(path) as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def check_readable(path: Path) -> None:
    """Raises `ClipError` as `opened` does."""
    with opened(path):
        pass


@contextmanager
def opened(path: Path) -> Iterator[BufferedReader]:
    """Raises `ClipError` unless it is a readable file with something in it."""
    with _explained(path):
        if path.is_dir():
            raise ClipError(f"{path} is a folder with no numbered images. {GIVE_A_VIDEO}")
        if path.stat().st_size == 0:
            raise ClipError(f"{path} is empty. Copy or download it again.")
        with path.open("rb") as file:
            yield file


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise ClipError(f"There is no file at {path}. Check the name.") from None
    except OSError as error:
        raise ClipError(f"Cannot read {path}: {reason(error)}. Check its name and permissions.") from None


def is_texture(path: Path) -> bool:
    """Whether it is meant as one, and not as a clip."""
    # os.path never raises.
    return path.suffix == ".loop" or any(os.path.exists(path / name) for name in (manifest.NAME, manifest.WORK_FOLDER))  # noqa: PTH110
