"""What `serve` and `demo` share: claim the port, get the texture, and run the server."""

import asyncio
import os
import sys
import threading
import webbrowser
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from .terminal import progress_bars, say

if TYPE_CHECKING:
    from ..player import Texture
    from ..player.hearing.models import ModelChoice, Weights
    from ..player.progress import Progress


def stream(
    load: Callable[["Progress"], "Texture"],
    *,
    host: str,
    port: int,
    bitrate: int,
    height: int | None,
    open_page: bool,
    settings: dict[str, float | str | None],
    audio: Path | None,
    mic: str | None,
    audio_model: str | None,
    vggish_weights: Path | None,
    offline: bool = False,
) -> None:
    """If `offline`, VGGish is downloaded only when it is asked for by name."""
    from ..player.hearing.decoding import stated_seconds
    from ..player.hearing.models import AUTO, SPECTRAL, ModelChoice, Weights
    from ..player.settings import Settings
    from ..player.texture import contents
    from ..server.listener import Listener

    checked, choice = Settings().changed(settings), ModelChoice.of(audio_model, vggish_weights)
    if offline and choice == ModelChoice(AUTO, None) and not Weights.published().path.is_file():
        choice = ModelChoice(SPECTRAL, None)
    if audio:
        stated_seconds(audio, str(audio))
    # The port first: a build can take minutes, and should not end in "already in use".
    with closing(Listener(host, port)) as listener:
        with progress_bars() as progress:
            opened, weights = _with_model(load(progress), choice, progress)
            texture = contents(opened)
            checked = checked.changed({"mode": texture.mode(checked.mode)})
            vggish = texture.vggish(weights, progress)
        from ..server.service import SoundOptions, serve

        def announce() -> None:
            say(f"Playing {texture.manifest.source.name} at {listener.urls[0]} (Ctrl-C stops it)")
            for url in listener.urls[1:]:
                say(f"On the network: {url}")
            if texture.has_sound and not texture.matches_sound:
                say(
                    "This texture has no sound index, so it follows only loudness and beats. Build it again to add one."
                )
            if open_page:
                _open_browser(listener.urls[0])

        sound = SoundOptions(weights, vggish, audio, mic)
        asyncio.run(serve(texture, listener, checked, height=height, bitrate=bitrate, sound=sound, on_ready=announce))
    say("Stopped.")


def _with_model(texture: "Texture", choice: "ModelChoice", progress: "Progress") -> tuple["Texture", "Weights | None"]:
    """The texture and the weights that it is to be matched with, if any."""
    from ..player.files import cache_folder
    from ..player.hearing.models import SPECTRAL
    from ..player.texture import contents

    if choice.name == SPECTRAL or not contents(texture).matches_sound:
        return texture, None
    from ..precompute.download import fetched_weights
    from ..precompute.stages import with_vggish

    weights = fetched_weights(choice, progress)
    # A texture in the cache is ours to add to. The user's own is changed by `build` alone.
    return with_vggish(texture, weights, progress) if texture.path.parent == cache_folder() else texture, weights


def _open_browser(url: str) -> None:
    # With no screen, `webbrowser` would start a text browser in this terminal.
    if sys.platform == "linux" and not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"))):
        say("There is no screen to open a browser on. Open the address yourself.")
    else:
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
