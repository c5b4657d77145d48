"""Playing a texture into a file."""

import csv
import math
from contextlib import ExitStack, closing
from itertools import islice
from pathlib import Path

from .errors import OutputError, SettingError
from .files import AnyPath, replacing
from .progress import Progress, silent
from .settings import DEFAULT_VARIETY
from .texture import Texture, contents
from .writer import VideoWriter, steady_quality

_CONTAINERS = {".mp4": "mp4", ".m4v": "mp4", ".mov": "mov", ".mkv": "matroska"}
_MAX_SECONDS = 24 * 3600


def render(
    texture: Texture | AnyPath,
    output: AnyPath,
    *,
    seconds: float,
    seed: int | None = None,
    variety: float = DEFAULT_VARIETY,
    trace: AnyPath | None = None,
    progress: Progress = silent,
) -> None:
    """Write `seconds` of `texture` to `output` (.mp4, .mov or .mkv), with its sound.

    `trace` names a CSV file that gets a row for each frame. Files appear only when they are whole.
    Raises `TextureError`, `SettingError` or `OutputError`.
    """
    if not isinstance(texture, Texture):
        texture = Texture(texture)
    output = Path(output)
    if not (math.isfinite(seconds) and 0 < seconds <= _MAX_SECONDS):
        raise SettingError(f"seconds must be more than 0 and at most {_MAX_SECONDS} (a day), not {seconds:g}.")
    if output.suffix.lower() not in _CONTAINERS:
        raise OutputError(f"Cannot tell what kind of file {output} is to be. End its name in .mp4, .mov or .mkv.")
    for path in (output, *([Path(trace)] if trace else [])):
        keep_out_of(texture.path, path)
    if trace and Path(trace).resolve() == output.resolve():
        raise OutputError(f"The trace and the video would both be {output}. Give them different names.")
    count = max(1, round(seconds * texture.fps))

    with ExitStack() as stack:
        frames = stack.enter_context(closing(texture.frames(seed=seed, variety=variety)))
        rows = None
        if trace:
            draft = stack.enter_context(replacing(Path(trace)))
            rows = csv.writer(stack.enter_context(draft.open("w", newline="")), lineterminator="\n")
            rows.writerow(["frame", "clip", "source", "blend"])
        draft = stack.enter_context(replacing(output))
        kind = _CONTAINERS[output.suffix.lower()]
        video = contents(texture).video
        x264 = steady_quality(video, finer=3) | {"preset": "veryfast"}
        with VideoWriter(draft, video, x264, sound=texture.has_sound, kind=kind) as writer:
            for number, frame in enumerate(islice(frames, count)):
                writer.write(frame.yuv, frame.sound)
                if rows:
                    rows.writerow([number, frame.clip, frame.source, f"{frame.blend:.4g}"])
                progress("Rendering", (number + 1) / count)


def keep_out_of(folder: Path, path: Path) -> None:
    """Refuse an output that could overwrite part of the texture in `folder`."""
    if path.resolve().is_relative_to(folder.resolve()):
        raise OutputError(f"{path} is inside the texture. Choose a place outside {folder}.")
