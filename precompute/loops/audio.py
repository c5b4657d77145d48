"""The sound of a loop, which must end on the very sample that it began with."""

from contextlib import closing

import numpy as np

from ...player.arrays import Samples
from ...player.audio.soundtrack import SAMPLE_RATE, Soundtrack
from ...player.format.contents import Contents
from ...player.walk.step import Step

# Jumps shift the sound by some milliseconds to meet in phase. This much of it is resampled to take that back.
_STRETCHED = 20 * SAMPLE_RATE


def loop_sound(texture: Contents, steps: list[Step]) -> Samples:
    """For `steps`, which begin and end outside a jump."""
    with closing(Soundtrack(texture.folder, texture.video.fps, texture.graph.starts)) as track:
        sound = np.concatenate([track.play(step.heard) for step in steps])
        lead, onward = track.run_on(steps[0].position)
    if lead:
        from scipy.ndimage import map_coordinates

        count = min(len(sound), _STRETCHED)
        tail = np.concatenate([sound[-count:], onward])
        places = np.arange(count) * (count - lead) / count
        for channel in range(2):
            sound[-count:, channel] = map_coordinates(tail[:, channel], [places], order=5, mode="nearest")
    return sound
