"""Diverse generation: another clip with the same patches, in another arrangement."""

from contextlib import closing
from pathlib import Path

import numpy as np

from ...player.progress import Progress
from ..vgpnn.backend import Backend
from ..vgpnn.engine import Recipe, Task
from ..vgpnn.volumes import Shape
from .footage import PATCH, Footage
from .lengthen import lengthened
from .limits import checked_frames, checked_noise
from .output import output_file
from .pieces import Piece, made_in_pieces

# A little shorter than the source, so that different places take their motion from different times.
_LENGTH = 0.9
# The paper's, but without the first two additions plain patches crowd out detailed ones.
_RECIPE = Recipe(alpha=0.02, cohesion=(0.1, 0.1), in_step=True)


def generate(
    clip: Path, output: Path, *, seconds: float | None, noise: float, backend: Backend, seed: int, progress: Progress
) -> None:
    """`noise` is a standard deviation, where black to white is 2. Raises `NeverloopError`."""
    sigma = checked_noise(noise) * 127.5
    checked_frames(seconds, None)
    with output_file(output, clip) as out, closing(Footage(clip, progress)) as footage:
        frames = checked_frames(seconds, footage.video.fps) or max(PATCH.frames, round(_LENGTH * footage.frames))
        rng = np.random.default_rng(seed)

        def task_for(piece: Piece) -> Task:
            return Task(
                piece.source,
                piece.shape,
                guess=lengthened(piece.source, piece.shape.frames, rng),
                noise=sigma,
                noise_seed=seed,
            )

        shape = Shape(frames, *footage.size[::-1])
        pictures = made_in_pieces(footage, shape, task_for, _RECIPE, backend, rng, progress, "Generating")
        out.write(pictures, footage.video, None)
