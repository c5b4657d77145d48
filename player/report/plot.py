"""A picture of a texture's distance matrix and jumps."""

# Drawn with OpenCV: matplotlib would be a new dependency for this one picture, and takes 0.6 s to import.

from pathlib import Path

import cv2
import numpy as np

from ..errors import OutputError
from ..files import replacing
from ..format.contents import Contents
from ..format.manifest import CLASSIC_FILE
from ..rendering import keep_out_of
from ..video.picture import Image

_SIDE, _LEFT, _TOP, _BOTTOM = 720, 80, 76, 84
_PAPER, _INK, _JUMP, _USABLE = (250, 250, 250), (40, 40, 40), (70, 150, 255), (90, 190, 60)


def plot(texture: Contents, output: Path) -> None:
    """Write the picture to `output`, a PNG file. Raises `OutputError`."""
    if output.suffix.lower() != ".png":
        raise OutputError(f"The plot is a PNG, and {output} is not named like one. End its name in .png.")
    keep_out_of(texture.folder, output)
    page = np.full((_TOP + _SIDE + _BOTTOM, _LEFT + _SIDE + 40, 3), _PAPER, np.uint8)
    with np.load(texture.folder / CLASSIC_FILE, allow_pickle=False) as arrays:
        distances = arrays["distances"].astype(np.float32)
    low, high = np.quantile(distances, [0.02, 0.99])
    shades = np.clip((distances - low) / (high - low + 1e-6) * 235, 0, 235).astype(np.uint8)
    matrix = cv2.applyColorMap(cv2.resize(shades, (_SIDE, _SIDE), interpolation=cv2.INTER_NEAREST), cv2.COLORMAP_BONE)
    page[_TOP : _TOP + _SIDE, _LEFT : _LEFT + _SIDE] = matrix

    def at(frame: float) -> int:
        return round(frame / texture.frames * _SIDE)

    graph = texture.classic
    for index in range(len(graph)):
        source, target, length = graph[index]
        centre = _LEFT + at(target + length / 2 + 0.5), _TOP + at(source + length / 2 + 0.5)
        cv2.circle(page, centre, 3 if len(graph) < 1000 else 1, _JUMP, -1, cv2.LINE_AA)
    bar = (_LEFT + at(graph.usable.start), _TOP + _SIDE + 3), (_LEFT + at(graph.usable.stop), _TOP + _SIDE + 8)
    cv2.rectangle(page, *bar, _USABLE, -1)

    for frame in np.linspace(0, texture.frames, 6):
        label = f"{frame / float(texture.video.fps):.1f} s"
        _write(page, label, _LEFT + at(frame) - 20, _TOP + _SIDE + 30)
        _write(page, label, 12, _TOP + at(frame) + 5)
    _write(page, "Distance between frames: darker is more alike.", _LEFT, 28)
    _write(page, f"Dots: the {len(graph)} jumps, from their row's time to their column's.", _LEFT, 54)
    _write(page, "Green: the part of the clip that is played.", _LEFT, _TOP + _SIDE + 64)
    with replacing(output) as draft:
        draft.write_bytes(cv2.imencode(".png", page)[1].tobytes())


def _write(page: Image, text: str, x: int, y: int) -> None:
    cv2.putText(page, text, (x, y), cv2.FONT_HERSHEY_SIMPLEX, 0.55, _INK, 1, cv2.LINE_AA)
