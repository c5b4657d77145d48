"""What a texture stores for steering. docs/texture-format.md is its specification."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Floats
from ..audio.analysis.models import EXAMPLES_A_SECOND, Weights
from ..audio.analysis.passages import passages
from ..audio.analysis.series import unit
from ..audio.analysis.spectral import DIMENSIONS
from ..progress import Progress

_VGGISH_FEATURES, _VGGISH_COMPONENTS, _VGGISH_SAMPLE = 2048, 48, 1000


def _save(path: Path, record: Any) -> None:
    arrays = {field.name: getattr(record, field.name) for field in fields(record)}
    with path.open("wb") as file:
        np.savez_compressed(file, **{name: array for name, array in arrays.items() if array is not None})


def _load(path: Path, shapes: dict[str, tuple[int | None, ...]]) -> dict[str, Any]:
    """Those of the arrays that are there. A size of None is free."""
    with np.load(path, allow_pickle=False) as arrays:
        found = {name: arrays[name].astype(np.float32) for name in shapes if name in arrays}
    for name, array in found.items():
        fits = all(wanted in (None, size) for wanted, size in zip(shapes[name], array.shape, strict=True))
        if not (fits and np.isfinite(array).all()):
            raise ValueError(f"{name} in {path.name} does not fit the clip")
    return found


@dataclass(frozen=True, eq=False)
class SoundIndex:
    """Each array has a row for each frame. A silent clip has `accents` alone."""

    accents: Floats
    """Where motion is suddenly stopped or turned, from 0 to 1."""
    sounding: Floats | None = None
    gaps: Floats | None = None
    """1 for a silent frame between two sounds, which `sounding` counts as sound."""
    spectral: Floats | None = None
    looks: Floats | None = None
    """Features whose distances are those of the frames' pictures, to price jumps that the graph lacks."""

    def save(self, path: Path) -> None:
        _save(path, self)

    @classmethod
    def load(cls, path: Path, *, frames: int) -> "SoundIndex":
        """Raises `ValueError` unless the file holds an index of `frames` frames."""
        shapes = {
            "accents": (frames,),
            "sounding": (frames,),
            "gaps": (frames,),
            "spectral": (frames, DIMENSIONS),
            "looks": (frames, None),
        }
        found = _load(path, shapes)
        if set(found) not in ({"accents"}, set(shapes)):
            raise ValueError(f"{path.name} lacks an array")
        return cls(**found)


@dataclass(frozen=True, eq=False)
class Recogniser:
    """Takes sound through VGGish to the few directions in which a clip's sounds differ, for each clip side by side."""

    weights: Weights
    indexes: tuple["VggishIndex", ...]

    @property
    def dimensions(self) -> int:
        return int(self.columns(self.indexes[-1]).stop)

    def columns(self, index: "VggishIndex") -> slice:
        """Those of one clip: its directions, and one more for all that they leave out."""
        start = sum(each.basis.shape[1] + 1 for each in self.indexes[: self.indexes.index(index)])
        return slice(start, start + index.basis.shape[1] + 1)

    def project(self, features: Floats) -> Floats:
        parts = []
        for index in self.indexes:
            known = unit(unit(features) - index.mean) @ index.basis
            parts += [known, np.sqrt(np.maximum(1 - np.square(known).sum(axis=1, keepdims=True), 0))]
        return np.hstack(parts)

    def one(self, sound: Floats) -> Iterator[Floats]:
        """The vector of one example."""
        yield self.project(self.weights.describe(sound[None]))[0]

    def along(self, samples: Floats) -> Iterator[Floats]:
        return map(self.project, self.weights.describe_along(samples))


@dataclass(frozen=True, eq=False)
class VggishIndex:
    sha256: str
    """Of the weights that made it. It is of no use with others."""
    mean: Floats
    basis: Floats
    vectors: Floats
    """A row for each frame."""

    @classmethod
    def of(cls, sound: Path, weights: Weights, sounding: Floats, fps: float, progress: Progress) -> "VggishIndex":
        """Index the file `sound`, for which `sounding` has a row a frame. Raises `SoundError`."""
        batches: list[Floats] = []
        progress("Listening with VGGish", 0)
        for passage in passages(sound, str(sound)):
            for batch in weights.describe_along(passage.samples):
                batches.append(unit(batch))
                done = len(batches) * len(batches[0]) / EXAMPLES_A_SECOND * fps / len(sounding)
                progress("Listening with VGGish", min(done, 0.99))
        features = np.vstack(batches)
        rows = np.minimum(np.rint(np.arange(len(sounding)) / fps * EXAMPLES_A_SECOND).astype(int), len(features) - 1)
        heard = np.unique(rows[sounding >= min(0.5, sounding.max())])
        sample = features[heard[:: -(-len(heard) // _VGGISH_SAMPLE)]]
        mean = sample.mean(axis=0)
        basis = np.linalg.svd(sample - mean, full_matrices=False)[2][:_VGGISH_COMPONENTS].T
        progress("Listening with VGGish", 1)
        return cls(weights.sha256, mean, basis, unit((features - mean) @ basis)[rows])

    def recogniser(self, weights: Weights) -> Recogniser:
        return Recogniser(weights, (self,))

    def save(self, path: Path) -> None:
        _save(path, self)

    @classmethod
    def load(cls, path: Path, *, frames: int) -> "VggishIndex":
        """Raises `ValueError` or `KeyError` unless the file holds an index of `frames` frames."""
        with np.load(path, allow_pickle=False) as arrays:
            sha256, (_, components) = str(arrays["sha256"]), arrays["basis"].shape
        shapes = {"mean": (_VGGISH_FEATURES,), "basis": (_VGGISH_FEATURES, components), "vectors": (frames, components)}
        found = _load(path, dict(shapes))
        return cls(sha256, found["mean"], found["basis"], found["vectors"])
