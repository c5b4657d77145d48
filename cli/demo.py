"""`neverloop demo`."""

from .streaming.options import Streaming, streaming_command


@streaming_command
def demo(given: Streaming) -> None:
    """Stream a built-in texture: rain on a pond. Needs no file and no network."""
    from ..player.progress import Progress
    from ..player.texture import contents
    from ..precompute.cache import demo_texture
    from ..server.show.playlist import Entry
    from .streaming.run import stream

    def load(progress: Progress) -> list[Entry]:
        texture = contents(demo_texture(given.mode, progress))
        return [Entry(texture, texture.manifest.source.name)]

    stream(given, load, offline=True)
