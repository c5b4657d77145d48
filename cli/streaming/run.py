"""Check the options, claim the ports, get the textures, and run the server."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import ExitStack

from ...player.audio.analysis.models import AUTO, SPECTRAL, ModelChoice, Weights
from ...player.audio.decoding import stated_seconds
from ...player.errors import SettingError
from ...player.files import cache_folder
from ...player.progress import Progress
from ...player.texture import Texture, contents
from ...server.channel.playlist import Entry, Playlist
from ...server.channel.settings import LiveSettings
from ...server.control.midi import parse_bindings
from ...server.service import ChannelConfig, serve
from ..terminal import progress_bars, say
from .network import announce, open_network
from .options import Streaming
from .settings_file import SettingsFile
from .sources import build_upload, finish_texture, make_pieces, uploaded

_log = logging.getLogger(__name__)


def stream(given: Streaming, load: Callable[[Progress], list[Entry]], *, offline: bool = False) -> None:
    """If `offline`, VGGish is downloaded only when it is asked for by name."""
    settings = LiveSettings().changed({name: getattr(given, name) for name in LiveSettings.model_fields})
    midi = parse_bindings(given.midi or ())
    choice = ModelChoice.of(given.audio_model, given.vggish_weights)
    if offline and choice == ModelChoice(AUTO, None) and not Weights.published().path.is_file():
        choice = ModelChoice(SPECTRAL, None)
    if given.audio:
        stated_seconds(given.audio, str(given.audio))
    with ExitStack() as owned:
        # The ports first: a build can take minutes, and should not end in "already in use".
        network = open_network(given, owned)
        with progress_bars() as progress:
            loaded = load(progress)
            playlist = Playlist(loaded + uploaded(given.uploads, loaded))
            weights = _add_vggish(playlist.entries, choice, progress)
        _begin(playlist, settings, given)
        config = ChannelConfig(
            playlist=playlist,
            settings=settings,
            height=given.height,
            bitrate=given.bitrate,
            adapt=given.adapt,
            weights=weights,
            audio=given.audio,
            device=given.mic,
            link=given.link,
            midi=midi,
            keep=SettingsFile(given.config).save if given.config else None,
            builder=build_upload,
            finisher=None if given.quick else finish_texture,
            piece_maker=None if given.live else make_pieces,
            uploads=given.uploads,
        )
        more = f" and {len(playlist.entries) - 1} more" if playlist.entries[1:] else ""
        asyncio.run(serve(config, network, lambda: announce(playlist.current.name + more, network, given)))
    say("Stopped.")


def _begin(playlist: Playlist, settings: LiveSettings, given: Streaming) -> None:
    checks: list[Callable[[], None]] = [
        lambda: playlist.check_mode(settings.mode),
        lambda: playlist.start(given.first, shuffle=settings.shuffle),
    ]
    for check in checks:
        try:
            check()
        except SettingError as error:
            # A saved choice may name a texture that is gone. That must not stop an unattended display from starting.
            if not given.config:
                raise
            _log.warning("%s It starts without that setting.", error)
    for entry in playlist.entries:
        if entry.texture.has_sound and not entry.texture.matches_sound:
            _log.warning("%s has no sound index, so it follows only loudness and beats. Build it again.", entry.name)


def _add_vggish(entries: list[Entry], choice: ModelChoice, progress: Progress) -> Weights | None:
    """Returns the weights that sound is to be matched with, if any."""
    matching = [entry for entry in entries if entry.texture.matches_sound]
    if choice.name == SPECTRAL or not matching:
        return None
    from ...precompute.audio.vggish_download import fetched_weights
    from ...precompute.pipeline.build import with_vggish

    weights = fetched_weights(choice, progress)
    for entry in matching:
        # A texture in the cache is ours to add to. The user's own is changed by `build` alone.
        if entry.texture.folder.parent == cache_folder():
            entry.texture = contents(with_vggish(Texture(entry.texture.folder), weights, progress))
        entry.vggish = entry.texture.vggish(weights, progress)
    return weights
