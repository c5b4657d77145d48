"""`neverloop serve`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from .clip_options import PreprocessingOptions
from .groups import grouped
from .streaming.options import Streaming


@grouped
def serve(
    given: Streaming,
    reading: PreprocessingOptions,
    sources: Annotated[
        list[Path] | None,
        typer.Argument(metavar="SOURCE...", help="Textures, video files, or folders of them.", readable=False),
    ] = None,
) -> None:
    """Stream a texture to browsers, or several in turn. A video file is built once, into your cache folder."""
    if not sources:
        raise typer.BadParameter("Name a texture, a video or a folder, here or as `sources` in --config.")
    from ..precompute.ingest.clip_options import ClipOptions
    from .streaming.run import stream
    from .streaming.sources import entries

    stream(given, partial(entries, sources, ClipOptions(**vars(reading)), given.mode))
