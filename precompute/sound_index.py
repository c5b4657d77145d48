"""The sound stage: a clip's accents, and if it has sound, what each frame sounds and looks like."""

from pathlib import Path

import numpy as np

from ..player.hearing.passages import passages
from ..player.hearing.spectra import SLICES_A_SECOND
from ..player.hearing.spectral import LAG_SECONDS
from ..player.progress import Progress
from ..player.steering.index import SoundIndex
from .accents import visual_accents
from .distances import frame_features
from .thumbnails import CELL, Thumbnails

_LOOKS = 32


def index_sound(thumbnails: Thumbnails, sound: Path | None, fps: float, seed: int, progress: Progress) -> SoundIndex:
    accents = visual_accents(thumbnails, fps, progress)
    if sound is None:
        return SoundIndex(accents)
    progress("Indexing the sound", 0)
    described = [passage.description for passage in passages(sound, str(sound))]
    # A soundtrack may end before its picture does: one more row, of silence, stands for the rest.
    sounding = np.concatenate([*(part.sounding for part in described), np.zeros(1, np.float32)])
    vectors = np.vstack([part.vectors for part in described])
    rows = np.rint(((np.arange(len(thumbnails)) + 0.5) / fps + LAG_SECONDS) * SLICES_A_SECOND).astype(np.int64) - 1
    within = np.minimum(rows, len(vectors) - 1)
    sounding = sounding[np.where(rows - within > SLICES_A_SECOND // 4, -1, within)]

    evenly = np.ones((thumbnails.shape[1] // CELL, thumbnails.shape[2] // CELL), np.float32)
    looks, _ = frame_features(thumbnails, evenly, np.random.default_rng(seed), components=_LOOKS)
    progress("Indexing the sound", 1)
    return SoundIndex(accents, sounding, vectors[within], looks)
