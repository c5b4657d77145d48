"""What `serve` and `demo` share: claim the port, get the texture, and run the server."""

import asyncio
import os
import sys
import threading
import webbrowser
from collections.abc import Callable
from contextlib import closing
from typing import TYPE_CHECKING

from .terminal import progress_bars, say

if TYPE_CHECKING:
    from ..player import Texture
    from ..player.progress import Progress


def stream(
    load: Callable[["Progress"], "Texture"],
    *,
    host: str,
    port: int,
    bitrate: int,
    height: int | None,
    variety: float,
    open_page: bool,
) -> None:
    from ..player.settings import Settings
    from ..player.texture import contents
    from ..server.listener import Listener

    settings = Settings().changed({"variety": variety})
    # The port first: a build can take minutes, and should not end in "already in use".
    with closing(Listener(host, port)) as listener:
        with progress_bars() as progress:
            texture = contents(load(progress))
        from ..server.service import serve

        def announce() -> None:
            say(f"Playing {texture.manifest.source.name} at {listener.urls[0]} (Ctrl-C stops it)")
            for url in listener.urls[1:]:
                say(f"On the network: {url}")
            if open_page:
                _open_browser(listener.urls[0])

        asyncio.run(serve(texture, listener, settings, height=height, bitrate=bitrate, on_ready=announce))
    say("Stopped.")


def _open_browser(url: str) -> None:
    # With no screen, `webbrowser` would start a text browser in this terminal.
    if sys.platform == "linux" and not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"))):
        say("There is no screen to open a browser on. Open the address yourself.")
    else:
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
