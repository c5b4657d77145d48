"""Which steps a build still has before it, and about how long each takes."""

from typing import NamedTuple

from ...player import pytorch
from ...player.format.contents import Contents
from ...player.format.manifest import CONTRASTIVE, GENETIC
from ...player.progress import Forecasting, Progress

CHECKS, NEW_CHECKS = "Checking the jumps", "Checking the new jumps"
_VARIANT, _SEAMS = "Making variant", "Finding seams"
_QUICK = "Reading the clip", "Comparing frames", "Judging jumps", "Finding the rhythm"
_TRAINING = "Loading PyTorch", "Describing frames", "Training on the clip", "Refining jumps"
_LAST = "Breeding orders", "Comparing the modes"


class ClipSize(NamedTuple):
    frames: int
    pixels: int


def foretell_all(progress: Progress, size: ClipSize, *, quick: bool, variants: int) -> None:
    """For a new texture."""
    slow = [] if quick else [CHECKS, *_TRAINING * pytorch.installed(), NEW_CHECKS, *_LAST]
    _tell(progress, size, [*_QUICK, *slow, *_variants(0, variants)])


def foretell(
    progress: Progress, texture: Contents, *, quick: bool, variants: int, training: bool | None = None
) -> None:
    """For one that plays. It is told again as more is known, such as whether there is any `training` to do."""
    stages = texture.manifest.stages
    if training is None:
        training = not quick and CONTRASTIVE not in stages and pytorch.installed()
    steps = [*_TRAINING * training, *_variants(len(texture.variants), 0 if texture.needs_seams else variants)]
    if not quick:
        steps += [CHECKS] * (texture.checked is None) + [NEW_CHECKS] * bool(steps)
        steps += _LAST if steps or GENETIC not in stages else ()
    _tell(progress, ClipSize(texture.frames, texture.video.width * texture.video.height), steps)


def _variants(made: int, wanted: int) -> list[str]:
    return [f"{_VARIANT} {number}" for number in range(made + 1, wanted + 1)]


def _tell(progress: Progress, size: ClipSize, steps: list[str]) -> None:
    if isinstance(progress, Forecasting):
        progress.expect(steps, lambda step: _seconds(step, size))


def _seconds(step: str, size: ClipSize) -> float:
    """On two cores with nothing else to do. Only their ratios matter for long."""
    # A clip that does not say how long it is, is taken to be a minute.
    thousands, megapixels = (size.frames or 1800) / 1000, size.pixels / 1e6
    reading, jumps = thousands * (0.5 + 6 * megapixels), 0.6 + thousands
    times = {
        "Reading the stored frames": reading / 2,
        **dict.fromkeys(("Reading the clip", "Cropping the bars"), reading),
        **dict.fromkeys(("Mending the clip", "Adding the way back"), 2 * reading),
        "Following the camera": 8 * thousands,
        "Comparing frames": 0.3 * thousands,
        "Judging jumps": jumps,
        "Finding the rhythm": 0.5 * thousands,
        CHECKS: 2 * jumps + reading / 3,
        NEW_CHECKS: 2.5 * jumps,
        _SEAMS: 10 + 25 * thousands,
        "Loading PyTorch": 4,
        "Describing frames": 1 + 22 * thousands,
        "Training on the clip": 1 + thousands,
        "Refining jumps": 2 * jumps,
        _VARIANT: 5 + 4 * megapixels,
        "Breeding orders": 6,
        "Comparing the modes": 3,
    }
    return next((seconds for name, seconds in times.items() if step.startswith(name)), 1.0)
