"""The options of a build, beside those for reading its clip."""

from dataclasses import dataclass
from typing import Annotated

import typer

from . import options


@dataclass(frozen=True)
class BuildOptions:
    quick: Annotated[bool, typer.Option("--quick", help="Make only what playing needs: the classic mode.")] = False
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same texture.")] = 0
    variants: Annotated[
        int | None,
        typer.Option(metavar="N", help="How many clips of new footage to add.  [default: 2, or 0 if --quick]"),
    ] = None
    device: options.Device = "auto"
    backbone: Annotated[
        str | None,
        typer.Option(
            metavar="auto|resnet18|pixels|FILE",
            help="What the contrastive model is trained on.  [default: NEVERLOOP_BACKBONE, or auto]",
        ),
    ] = None
    audio_model: options.AudioModel = None
    vggish_weights: options.VggishWeights = None
