"""`neverloop serve`."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from . import options
from .streaming import stream

if TYPE_CHECKING:
    from ..player import Texture
    from ..player.progress import Progress


def serve(
    source: Annotated[Path, typer.Argument(metavar="SOURCE", help="A texture, or a video file.", readable=False)],
    host: options.Host = options.HOST,
    port: options.Port = options.PORT,
    bitrate: options.Bitrate = options.BITRATE,
    height: options.Height = None,
    mode: options.Mode = None,
    variety: options.Variety = options.VARIETY,
    variant_share: options.VariantShare = options.VARIANT_SHARE,
    open_page: options.Open = False,
    audio: options.Audio = None,
    mic: options.Mic = None,
    follow: options.Follow = options.FOLLOW,
    sensitivity: options.Sensitivity = options.SENSITIVITY,
    delay_ms: options.Delay = 0,
    audio_model: options.AudioModel = None,
    vggish_weights: options.VggishWeights = None,
) -> None:
    """Stream a texture to browsers. A video file is built once, into your cache folder."""

    def load(progress: "Progress") -> "Texture":
        from ..player import Texture

        if os.path.isdir(source) or source.suffix == ".loop":  # noqa: PTH112 (it never raises)
            return Texture(source)
        from ..precompute.cache import cached_texture

        return cached_texture(source, mode, progress)

    stream(
        load,
        host=host,
        port=port,
        bitrate=bitrate,
        height=height,
        open_page=open_page,
        settings={
            "mode": mode,
            "variety": variety,
            "variant_share": variant_share,
            "follow": follow,
            "sensitivity": sensitivity,
            "delay_ms": delay_ms,
        },
        audio=audio,
        mic=mic,
        audio_model=audio_model,
        vggish_weights=vggish_weights,
    )
