"""`neverloop demo`."""

from functools import partial

from . import options
from .streaming import stream


def demo(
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
    """Stream a built-in texture: rain on a pond. Needs no file and no network."""
    from ..precompute.cache import demo_texture

    stream(
        partial(demo_texture, mode),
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
        offline=True,
    )
