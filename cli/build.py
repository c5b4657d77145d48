"""`neverloop build`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from .terminal import progress_bars, say


def build(
    clip: Annotated[Path, typer.Argument(metavar="CLIP", help="A video file.", readable=False)],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="NAME.loop", help="The texture's folder.")],
    quick: Annotated[bool, typer.Option("--quick", help="Make only what playing needs.")] = False,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same texture.")] = 0,
) -> None:
    """Turn a clip into a texture, or add what a texture lacks."""
    from .. import precompute
    from ..player.report import describe
    from ..player.texture import contents
    from .inspect import summary

    with progress_bars() as progress:
        texture = precompute.build(clip, output, quick=quick, seed=seed, progress=progress)
        # The first morph after an install compiles its kernels: better here than when a stream is awaited.
        progress("Preparing the player", 0)
        contents(texture).compositor(contents(texture).video).close()
        progress("Preparing the player", 1)
    for line in summary(describe(contents(texture))):
        say(line)
    name = f"./{output}" if str(output).startswith("-") else str(output)
    say(f"Play it with: neverloop serve {shlex.quote(name)} --open")
