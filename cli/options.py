"""Options that several commands share."""

import os
from pathlib import Path
from typing import Annotated

import typer

Height = Annotated[int | None, typer.Option(min=16, help="Shrink the stream to this many lines.")]
Mode = Annotated[
    str | None,
    typer.Option(metavar="classic|contrastive|genetic", help="How frames are ordered.  [default: the texture's best]"),
]
Variety = Annotated[float, typer.Option(help="Jumps a minute, from 1 to 120.")]
VariantShare = Annotated[float, typer.Option(help="The share of the frames that variants give, from 0 to 1.")]
Audio = Annotated[Path | None, typer.Option(metavar="FILE", help="Play this sound file and follow it.", readable=False)]
Mic = Annotated[
    str | None, typer.Option(metavar="[NAME]", help="Follow this machine's microphone, or the one of `devices` named.")
]
Follow = Annotated[float, typer.Option(help="How closely the picture follows sound, from 0 (not at all) to 1.")]
Sensitivity = Annotated[float, typer.Option(help="From 0 to 1; the higher, the less sound it takes.")]
Delay = Annotated[float, typer.Option(help="Milliseconds that the picture waits, for sound that is heard late.")]
Punch = Annotated[float, typer.Option(help="How hard the picture moves on a beat, from 0 (a sway) to 1.")]
AllowFlashing = Annotated[
    bool, typer.Option("--allow-flashing", help="Let speed and jumps cause more than three flashes a second.")
]
Codec = Annotated[
    str | None, typer.Option(metavar="h264|prores|dxv", help="ProRes and DXV go in a .mov file, with PCM sound.")
]
AudioModel = Annotated[
    str | None,
    typer.Option(
        metavar="auto|vggish|spectral", help="What sound is matched with.  [default: NEVERLOOP_AUDIO_MODEL, or auto]"
    ),
]
VggishWeights = Annotated[
    Path | None, typer.Option(metavar="FILE", help="VGGish's weights, instead of downloading them.", readable=False)
]
Device = Annotated[
    str, typer.Option(metavar="auto|cpu|cuda|mps", help="Where to compute; auto is a GPU if there is one.")
]

FOLLOW, SENSITIVITY, VARIANT_SHARE, PUNCH = 0.7, 0.5, 0.25, 0.5
VARIETY = 15.0


def with_mic_name(arguments: list[str]) -> list[str]:
    """`arguments` with an empty name after a bare --mic. Typer has no option whose value is optional."""
    if "--mic" not in arguments:
        return arguments
    after = arguments.index("--mic") + 1
    following = arguments[after] if after < len(arguments) else "-"
    # In `serve --mic clip.mp4`, what follows is the source.
    if following.startswith("-") or (os.path.exists(following) and not any(map(os.path.exists, arguments[1:after]))):  # noqa: PTH110 (it never raises)
        return [*arguments[:after], "", *arguments[after:]]
    return arguments
