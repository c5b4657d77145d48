"""A picture of the best, the median and the worst jump that a texture plays, each as a strip of frames."""

from contextlib import closing
from pathlib import Path

import cv2
import numpy as np

from ..errors import OutputError
from ..files import replacing
from ..format.contents import Contents
from ..format.graph import Jump
from ..rendering import keep_out_of
from ..video.picture import Image, resize
from ..walk.step import Step
from .quality import findings
from .simulation import simulate

_FRAMES, _PIXELS, _CAPTION = 5, 480 * 270, 30
_PAPER, _INK = 250, (40, 40, 40)


def draw_jumps(texture: Contents, output: Path) -> None:
    """Write the picture to `output`, a JPEG or PNG file. Raises `OutputError`."""
    if (kind := output.suffix.lower()) not in (".jpg", ".jpeg", ".png"):
        raise OutputError(f"Cannot tell what kind of picture {output} is to be. End its name in .jpg or .png.")
    keep_out_of(texture.folder, output)
    mode = texture.mode(None)
    played = simulate(texture, mode).jumps or [texture.graphs[mode].preferred()[0]]
    ranked = sorted(dict(findings(texture, played)).items(), key=lambda pair: pair[1].flaw)
    strips, fps = [], float(texture.video.fps)
    for name, (jump, finding) in (("Best", ranked[0]), ("Median", ranked[len(ranked) // 2]), ("Worst", ranked[-1])):
        strip = cv2.copyMakeBorder(_strip(texture, jump), _CAPTION, 0, 0, 0, cv2.BORDER_CONSTANT, value=[_PAPER] * 3)
        caption = (
            f"{name}: a {'seam' if jump in texture.graph.seams else 'morph'} of {jump.length / fps:.1f} s "
            f"from {jump.source / fps:.1f} s to {jump.target / fps:.1f} s, flaw {finding.flaw:.2f}"
        )
        strips.append(cv2.putText(strip, caption, (6, 21), cv2.FONT_HERSHEY_SIMPLEX, 0.55, _INK, 1, cv2.LINE_AA))
    with replacing(output) as draft:
        draft.write_bytes(cv2.imencode(kind, np.vstack(strips))[1].tobytes())


def _strip(texture: Contents, jump: Jump) -> Image:
    """The frames at which the jump is a tenth, three tenths and so on of the way across."""
    from ..transitions.compositor import Compositor  # Imports numba.

    stored = texture.video
    video = stored.on_screen(round(stored.height * (_PIXELS / (stored.width * stored.height)) ** 0.5))
    steps = [Step(jump.source + t, jump, texture.graph.seams.get(jump)) for t in range(jump.length)]
    mean = resize(texture.mean, (video.width, video.height))
    with closing(Compositor(texture.folder, video, mean, texture.graph.starts)) as compositor:
        pictures = [compositor.draw(step) for step in steps]
    blends = np.array([step.blend for step in steps])
    shown = (int(np.abs(blends - (place + 0.5) / _FRAMES).argmin()) for place in range(_FRAMES))
    return np.hstack([video.rgb(pictures[index])[..., ::-1] for index in shown])
