"""`neverloop demo`."""

from . import options
from .streaming import stream


def demo(
    host: options.Host = options.HOST,
    port: options.Port = options.PORT,
    bitrate: options.Bitrate = options.BITRATE,
    height: options.Height = None,
    variety: options.Variety = options.VARIETY,
    open_page: options.Open = False,
) -> None:
    """Stream a built-in texture: rain on a pond. Needs no file and no network."""
    from ..precompute.cache import demo_texture

    stream(demo_texture, host=host, port=port, bitrate=bitrate, height=height, variety=variety, open_page=open_page)
