"""The pretrained models in the cache, and whether they work."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...player import pytorch
from ...player.arrays import Floats
from ...player.audio.analysis.models import Weights
from ...player.audio.analysis.spectra import RATE
from ...player.audio.analysis.vggish import EXAMPLE_SAMPLES
from ...player.device import CPU
from ...player.errors import NeverloopError
from ...precompute.contrastive.weights import cached_weights
from .finding import Finding, Status

_TAKES = 3


def models(vggish_file: Path | None) -> Iterator[Finding]:
    yield _resnet()
    yield _vggish(vggish_file)


def _resnet() -> Finding:
    if (file := cached_weights()) is None:
        return Finding(Status.ABSENT, "ResNet-18", "`neverloop build` downloads it, or trains on pixels if it cannot.")
    if not pytorch.installed():
        return Finding(Status.ABSENT, "ResNet-18 is here, but cannot be run", f"{pytorch.INSTALL_IT}.")
    from ...precompute.contrastive.backbones import backbone

    try:
        backbone(file, CPU)
    except NeverloopError:
        return Finding(Status.FAULT, "ResNet-18 is damaged", f"Delete {file.resolve()}, and build again.")
    return Finding(Status.OK, "ResNet-18 loads and runs")


def _vggish(file: Path | None) -> Finding:
    published = Weights.published()
    if file is None and not published.path.is_file():
        fix = "`neverloop build` downloads it for a clip with sound. Without it, the spectral model matches sound."
        return Finding(Status.ABSENT, "VGGish", fix)
    if not pytorch.installed():
        return Finding(Status.ABSENT, "VGGish is here, but cannot be run", f"{pytorch.INSTALL_IT}.")
    sounds = _sounds()
    try:
        weights = Weights.in_file(file or published.path)
        if file is None and weights.sha256 != published.sha256:
            return Finding(Status.FAULT, "VGGish is damaged", f"Delete {published.path}, and build again.")
        confused = _confused(weights.describe(np.concatenate(list(sounds.values()))), list(sounds))
    except NeverloopError as error:
        cause, _, fix = str(error).rpartition(". ")
        return Finding(Status.FAULT, cause, fix)
    which = "VGGish" if weights.sha256 == published.sha256 else "VGGish, with other weights than the published ones,"
    if confused:
        fix = "Use --audio-model spectral, and please report this."
        return Finding(Status.FAULT, f"{which} takes {' and '.join(confused)} for other sounds", fix)
    return Finding(Status.OK, f"{which} tells these apart: {', '.join(sounds)}")


def _sounds() -> dict[str, Floats]:
    """A few takes of each, which differ in pitch, timing and noise."""
    rng, time = np.random.default_rng(0), np.arange(EXAMPLE_SAMPLES) / RATE
    pace, start = rng.uniform(0.96, 1.04, (_TAKES, 1)), rng.random((_TAKES, 1))
    noise = rng.standard_normal((_TAKES, EXAMPLE_SAMPLES))
    made = {
        "a whistle": np.sin(2 * np.pi * 2000 * pace * time),
        "a buzz": 2 * (110 * pace * time % 1) - 1,
        "a siren": np.sin(2 * np.pi * 800 * time + 100 * np.sin(2 * np.pi * (3 * pace * time + start))),
        "a hiss": noise,
        "claps": noise * np.exp(-20 * ((4 * pace * time + start) % 1)),
    }
    return {name: (0.2 * sound + 0.0005 * noise).astype(np.float32) for name, sound in made.items()}


def _confused(features: Floats, names: list[str]) -> list[str]:
    """The sounds of which some take is no nearer to another of its own than to any other sound."""
    kinds = np.arange(len(features)) // _TAKES
    distances = np.linalg.norm(features[:, None] - features, axis=2) + np.diag(np.full(len(features), np.inf))
    same = kinds[:, None] == kinds
    own, other = (np.where(among, distances, np.inf).min(axis=1) for among in (same, ~same))
    return [names[kind] for kind in np.unique(kinds[~(own < other)])]
