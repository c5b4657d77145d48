"""The public `synth` functions. Each turns plain arguments into those of the application of the same name."""

import secrets
from collections.abc import Callable
from functools import partial
from pathlib import Path

from ...player.files import AnyPath
from ...player.progress import Progress, silent
from ...player.settings import check_seed
from ..devices.choice import AUTO, chosen_device
from ..devices.trials import Work
from ..ingest.clip_options import ClipOptions
from .analogy import analogy as _analogy
from .generate import generate as _generate
from .inpaint import inpaint as _inpaint
from .retarget import retarget as _retarget


def generate(
    clip: AnyPath,
    output: AnyPath,
    *,
    seconds: float | None = None,
    noise: float = 3.0,
    seed: int | None = None,
    device: str = AUTO,
    start: float = 0.0,
    end: float | None = None,
    crop: str | None = None,
    fps: float | None = None,
    max_height: int = 1080,
    background: str | None = None,
    progress: Progress = silent,
) -> int:
    """Write a silent clip that shows the same things as `clip` in another arrangement.

    Args:
        clip: A video file, or a folder of numbered images.
        output: The file to write: H.264 as .mp4 or .mov, or lossless as .mkv. It appears only when it is complete.
        seconds: The length of the result, up to an hour. By default, nine tenths of the clip's.
        noise: How freely things are rearranged, from 0 to 10.
        seed: The same seed gives the same result. By default one is drawn at random.
        device: "auto", "cpu", "cuda" or "mps".
        start, end, crop, fps, max_height, background: How the clip is read, as in `build`.
        progress: Called with the name of the current step and how much of it is done, from 0 to 1.

    Returns:
        The seed that was used.

    Raises:
        ClipError, OutputError, SettingError.

    Example:
        synth.generate("fire.mp4", "more fire.mp4", seconds=8, seed=1)
    """
    reading = ClipOptions(start, end, crop, fps, max_height, background=background)
    application = partial(_generate, Path(clip), Path(output), seconds=seconds, noise=noise)
    return _run(application, seed, device, reading, progress)


def retarget(
    clip: AnyPath,
    output: AnyPath,
    *,
    size: tuple[int, int] | str | None = None,
    seconds: float | None = None,
    seed: int | None = None,
    device: str = AUTO,
    start: float = 0.0,
    end: float | None = None,
    crop: str | None = None,
    fps: float | None = None,
    max_height: int = 1080,
    background: str | None = None,
    progress: Progress = silent,
) -> int:
    """Write `clip` in a new shape or length, without stretching anything. Give `size`, `seconds` or both.

    Args:
        clip: A video file, or a folder of numbered images.
        output: The file to write: H.264 as .mp4 or .mov, or lossless as .mkv. It appears only when it is complete.
        size: The new (width, height) in pixels, or a string such as "1920x1080".
        seconds: The new length, up to an hour. The sound is kept only if this is not given.
        seed: The same seed gives the same result. By default one is drawn at random.
        device: "auto", "cpu", "cuda" or "mps".
        start, end, crop, fps, max_height, background: How the clip is read, as in `build`.
        progress: Called with the name of the current step and how much of it is done, from 0 to 1.

    Returns:
        The seed that was used.

    Raises:
        ClipError, OutputError, SettingError.

    Example:
        synth.retarget("tall.mp4", "wide.mp4", size=(1920, 1080))
    """
    if not (size is None or isinstance(size, str)):
        size = "x".join(map(str, size))
    reading = ClipOptions(start, end, crop, fps, max_height, background=background)
    application = partial(_retarget, Path(clip), Path(output), size=size, seconds=seconds)
    return _run(application, seed, device, reading, progress)


def analogy(
    content: AnyPath,
    style: AnyPath,
    output: AnyPath,
    *,
    seed: int | None = None,
    device: str = AUTO,
    start: float = 0.0,
    end: float | None = None,
    crop: str | None = None,
    fps: float | None = None,
    max_height: int = 1080,
    background: str | None = None,
    progress: Progress = silent,
) -> int:
    """Write a clip that has the layout of `content` and the look and motion of `style`.

    Args:
        content: A clip or a sketch video. The result has its size, length and sound.
        style: The clip that the result's patches are taken from.
        output: The file to write: H.264 as .mp4 or .mov, or lossless as .mkv. It appears only when it is complete.
        seed: The same seed gives the same result. By default one is drawn at random.
        device: "auto", "cpu", "cuda" or "mps".
        start, end, crop, fps, max_height, background: How `content` is read, as in `build`.
            `fps` and `max_height` also apply to `style`.
        progress: Called with the name of the current step and how much of it is done, from 0 to 1.

    Returns:
        The seed that was used.

    Raises:
        ClipError, OutputError, SettingError.

    Example:
        synth.analogy("sketch.mp4", "waterfall.mp4", "result.mp4")
    """
    reading = ClipOptions(start, end, crop, fps, max_height, background=background)
    application = partial(_analogy, Path(content), Path(style), Path(output))
    return _run(application, seed, device, reading, progress)


def inpaint(
    clip: AnyPath,
    mask: AnyPath,
    output: AnyPath,
    *,
    seed: int | None = None,
    device: str = AUTO,
    start: float = 0.0,
    end: float | None = None,
    crop: str | None = None,
    fps: float | None = None,
    max_height: int = 1080,
    background: str | None = None,
    progress: Progress = silent,
) -> int:
    """Write `clip` with the region that `mask` marks filled from the rest of the clip. Everything else is kept.

    Args:
        clip: A video file, or a folder of numbered images.
        mask: An image of the clip's size, or a video with a picture for each frame. Black keeps, white fills,
            and any other colour fills with things of that colour.
        output: The file to write: H.264 as .mp4 or .mov, or lossless as .mkv. It appears only when it is complete.
        seed: The same seed gives the same result. By default one is drawn at random.
        device: "auto", "cpu", "cuda" or "mps".
        start, end, crop, fps, max_height, background: How the clip is read, as in `build`.
        progress: Called with the name of the current step and how much of it is done, from 0 to 1.

    Returns:
        The seed that was used.

    Raises:
        ClipError, OutputError, SettingError.

    Example:
        synth.inpaint("beach.mp4", "person.png", "empty.mp4")
    """
    reading = ClipOptions(start, end, crop, fps, max_height, background=background)
    application = partial(_inpaint, Path(clip), Path(mask), Path(output))
    return _run(application, seed, device, reading, progress)


def _run(
    application: Callable[..., None], seed: int | None, device: str, reading: ClipOptions, progress: Progress
) -> int:
    check_seed(seed)
    seed = secrets.randbelow(1_000_000) if seed is None else seed
    application(device=chosen_device(device, Work.VGPNN), seed=seed, clip_options=reading, progress=progress)
    return seed
