"""The sound stage: a clip's accents, and if it has sound, what each frame sounds and looks like."""

from pathlib import Path

import numpy as np

from ...player.arrays import Floats
from ...player.audio.analysis.passages import passages
from ...player.audio.analysis.spectra import SLICES_A_SECOND
from ...player.audio.analysis.spectral import LAG_SECONDS
from ...player.format.sound_index import SoundIndex
from ...player.progress import Progress
from ...player.video.picture import resize
from ..classic.distances import frame_features
from ..ingest.thumbnails import CELL, Thumbnails
from .accents import visual_accents

_LOOKS, _SAMPLE = 32, 600


def index_sound(
    thumbnails: Thumbnails, activity: Floats, sound: Path | None, fps: float, seed: int, progress: Progress
) -> SoundIndex:
    accents = visual_accents(thumbnails, activity, fps, progress)
    if sound is None:
        return SoundIndex(accents)
    progress("Indexing the sound", 0)
    parts = [passage.description for passage in passages(sound, str(sound))]
    heard = sum(parts[1:], parts[0])
    whole = heard.without_gaps()
    rows = np.rint(((np.arange(len(thumbnails)) + 0.5) / fps + LAG_SECONDS) * SLICES_A_SECOND).astype(np.int64) - 1
    # A soundtrack may end before its picture does.
    lasts, rows = rows < len(heard) + SLICES_A_SECOND // 4, np.minimum(rows, len(heard) - 1)
    gaps = ((whole.sounding > 0.5) & (heard.sounding <= 0.5)).astype(np.float32)

    evenly = np.ones((thumbnails.shape[1] // CELL, thumbnails.shape[2] // CELL), np.float32)
    looks, _ = frame_features(thumbnails, evenly, np.random.default_rng(seed), components=_LOOKS)
    progress("Indexing the sound", 1)
    return SoundIndex(accents, whole.sounding[rows] * lasts, gaps[rows], whole.vectors[rows], looks)


def looks_like(new: Thumbnails, source: Thumbnails, looks: Floats) -> Floats:
    """The `looks` that `new` frames would have had. They are linear in the picture, so the source's give the map."""
    sample = np.unique(np.linspace(0, len(source) - 1, _SAMPLE).astype(int))
    size = source.shape[2] // 2, source.shape[1] // 2
    known, rows = (
        np.stack([resize(frame, size).ravel() for frame in frames]) / 255 for frames in (source[sample], new)
    )
    mean, centre = known.mean(axis=0), looks[sample].mean(axis=0)
    known, rows = known - mean, rows - mean
    weights = np.linalg.solve(known @ known.T + 1e-3 * np.eye(len(known)), looks[sample] - centre)
    return np.asarray(rows @ (known.T @ weights) + centre, np.float32)
