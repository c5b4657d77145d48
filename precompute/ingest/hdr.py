"""HLG and PQ to ordinary video, after ITU-R BT.2100 and BT.2408."""

import tempfile
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from av.video.reformatter import ColorRange, VideoReformatter

from ...player.video.picture import BT709, BT2020, Image, scaler_matrix

PQ, HLG = 16, 18
# In cd/m². Light is kept as it is up to the knee, a share of paper white, and the rest is rolled off toward the peak.
_WHITE, _PEAK, _KNEE = 203.0, 1000.0, 0.6
_P3 = 12
_TO_709 = {
    BT709: np.eye(3),
    _P3: np.array([[1.2249, -0.2249, 0], [-0.0421, 1.0421, 0], [-0.0196, -0.0786, 1.0982]]),
    BT2020: np.array([[1.6605, -0.5876, -0.0728], [-0.1246, 1.1329, -0.0083], [-0.0182, -0.1006, 1.1187]]),
}
_GRID = 49


def _light(signal: Image, transfer: int) -> Image:
    """In cd/m²."""
    if transfer == PQ:
        power = signal ** (1 / 78.84375)
        return np.asarray(10_000 * (np.maximum(power - 0.8359375, 0) / (18.8515625 - 18.6875 * power)) ** 6.277394636)
    scene = np.where(signal <= 0.5, signal**2 / 3, (np.exp((signal - 0.55991073) / 0.17883277) + 0.28466892) / 12)
    return np.asarray(_PEAK * scene * (scene @ (0.2627, 0.678, 0.0593))[..., None] ** 0.2)


def _mapped(signal: Image, transfer: int, primaries: int) -> Image:
    light = np.maximum(_light(signal, transfer) / _WHITE @ _TO_709.get(primaries, _TO_709[BT2020]).T, 0)
    # By the brightest channel, so that hues stay what they are.
    top = np.maximum(light.max(axis=-1, keepdims=True), _KNEE)
    over, most = (top - _KNEE) / (1 - _KNEE), (_PEAK / _WHITE - _KNEE) / (1 - _KNEE)
    rolled = np.minimum(_KNEE + (1 - _KNEE) * over * (1 + over / most**2) / (1 + over), 1)
    return np.asarray((light * rolled / top) ** (1 / 2.4))


class ToneMapper:
    """For frames like `first`. It gives RGB of `size`."""

    def __init__(self, first: av.VideoFrame, size: tuple[int, int]) -> None:
        self._size, self._scaler, self._graph = size, VideoReformatter(), av.filter.Graph()
        self._matrix = scaler_matrix(BT709 if first.colorspace == BT709 else BT2020)
        grid = np.stack(np.meshgrid(*[np.linspace(0, 1, _GRID)] * 3, indexing="ij")[::-1], axis=-1).reshape(-1, 3)
        with tempfile.TemporaryDirectory(prefix="neverloop-") as scratch:
            table, rows = Path(scratch) / "sdr.cube", _mapped(grid, first.color_trc, first.color_primaries)
            np.savetxt(table, rows, "%.4f", header=f"LUT_3D_SIZE {_GRID}", comments="")
            graph, layout = self._graph, av.VideoFormat("gbrp12le")
            inlet = graph.add_buffer(width=size[0], height=size[1], format=layout, time_base=Fraction(1, 25))
            graph.link_nodes(inlet, graph.add("lut3d", file=str(table)), graph.add("buffersink")).configure()

    def __call__(self, frame: av.VideoFrame) -> av.VideoFrame:
        self._graph.vpush(
            self._scaler.reformat(
                frame,
                *self._size,
                "gbrp12le",
                src_colorspace=self._matrix,
                src_color_range=ColorRange.JPEG if frame.color_range == ColorRange.JPEG else ColorRange.MPEG,
                dst_color_range=ColorRange.JPEG,
                interpolation="BICUBIC",
            )
        )
        return self._graph.vpull()
