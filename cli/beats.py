"""`neverloop beats`."""

from pathlib import Path
from typing import Annotated

import typer

from .groups import grouped


@grouped
def beats(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A sound file, or a video with sound.", readable=False)],
    live: Annotated[
        bool, typer.Option("--live", help="Predict each beat from the sound before it, as for a microphone.")
    ] = False,
) -> None:
    """Print each beat of a sound: its time in seconds, and its place in the bar."""
    from ..player.audio.beats.listing import predicted_beats, tracked_beats

    for seconds, place in (predicted_beats if live else tracked_beats)(file):
        print(f"{seconds:.3f}\t{place + 1}")
