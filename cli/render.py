"""`neverloop render`."""

import secrets
from pathlib import Path
from typing import Annotated

import typer

from . import options
from .terminal import progress_bars, say


def render(
    texture: Annotated[Path, typer.Argument(metavar="TEXTURE", help="A texture's folder.", readable=False)],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="OUT.mp4", help="The file to write.")],
    seconds: Annotated[float, typer.Option(help="How long it is to be.")],
    seed: Annotated[int | None, typer.Option(min=0, help="The same seed gives the same walk.")] = None,
    trace: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Also list what each frame shows.")] = None,
    variety: options.Variety = options.VARIETY,
) -> None:
    """Play a texture into a video file."""
    from .. import player

    seed = secrets.randbelow(1_000_000) if seed is None else seed
    with progress_bars() as progress:
        player.render(texture, output, seconds=seconds, seed=seed, variety=variety, trace=trace, progress=progress)
    say(f"Wrote {output} (seed {seed}).")
