"""Options that several commands share."""

import re
from typing import Annotated

import typer

_UNITS = {"": 1, "k": 1000, "m": 1_000_000}


def _bits_a_second(text: str) -> int:
    found = re.fullmatch(r"(\d{1,12}(?:\.\d+)?) ?([km]?)", text.strip().lower())
    bitrate = round(float(found[1]) * _UNITS[found[2]]) if found else 0
    if not 50_000 <= bitrate <= 100_000_000:
        raise typer.BadParameter(f"{text!r} is not a bitrate from 50k to 100M. Write it like 3M or 800k.")
    return bitrate


Host = Annotated[str, typer.Option(help="The address to listen on; 0.0.0.0 lets the whole network in.")]
Port = Annotated[int, typer.Option(min=0, max=65535, help="The port of the page; 0 takes any free one.")]
Bitrate = Annotated[int, typer.Option(parser=_bits_a_second, metavar="RATE", help="Video bits a second.")]
Height = Annotated[int | None, typer.Option(min=16, help="Shrink the stream to this many lines.")]
Open = Annotated[bool, typer.Option("--open", help="Open the page in a browser.")]
Variety = Annotated[float, typer.Option(help="Jumps a minute, from 1 to 120.")]

HOST, PORT, VARIETY = "127.0.0.1", 8080, 15.0
BITRATE: int = "3M"  # type: ignore[assignment]  # Typer parses a default as it does what is typed.
