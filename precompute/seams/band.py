"""The band around a cut, in which one side gives way to the other."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from ...player.arrays import Floats


def band(joined: NDArray[np.bool_], in_time: Floats, in_space: Floats) -> Floats:
    """The weight of the side that is `joined`: a half at the cut, and from there toward 0 and 1.

    `in_time` and `in_space` say how much it changes at each place, in a frame and in a cell. All have shape
    (frames, rows, columns).
    """
    distance = np.full(joined.shape, 0.5, np.float32)
    for _ in range(2):
        _sweep(joined, in_time, in_space, distance)
    return np.asarray(0.5 + np.where(joined, distance, -distance), np.float32)


@njit(cache=True, nogil=True)
def _sweep(joined: NDArray[np.bool_], in_time: Floats, in_space: Floats, distance: Floats) -> None:
    """A chamfer distance transform, forward and then backward."""
    frames, rows, columns = joined.shape
    for way in (1, -1):
        for t in range(0 if way > 0 else frames - 1, frames if way > 0 else -1, way):
            for y in range(0 if way > 0 else rows - 1, rows if way > 0 else -1, way):
                for x in range(0 if way > 0 else columns - 1, columns if way > 0 else -1, way):
                    here, least = (t, y, x), distance[t, y, x]
                    for axis, other in enumerate(((t - way, y, x), (t, y - way, x), (t, y, x - way))):
                        if 0 <= other[axis] < joined.shape[axis]:
                            step = in_space[here] if axis else in_time[here]
                            least = min(least, distance[other] + step if joined[other] == joined[here] else step / 2)
                    distance[here] = least
