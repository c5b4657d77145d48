"""Opening a server's ports, and printing the links to it."""

import io
import os
import secrets
import sys
import threading
import webbrowser
from contextlib import ExitStack, closing, suppress
from urllib.parse import urlencode

import segno

from ...player.errors import SettingError
from ...server.access.listener import Listener
from ...server.access.rules import Access, machine_names
from ...server.access.tls import Certificate, self_signed
from ...server.control.osc import osc_socket
from ...server.venue.config import NetworkConfig
from ...server.webrtc.ice import Ice, IceServer
from ..terminal import say
from .options import Streaming


def open_network(given: Streaming, owned: ExitStack, *, channel_tokens: bool) -> NetworkConfig:
    """Raises `NeverloopError`. What has to be closed is added to `owned`."""
    listener = owned.enter_context(closing(Listener(given.host, given.port)))
    names = [*(given.allow_host or ()), *([given.public_ip] if given.public_ip else [])]
    # A name or a public address means that a proxy or a tunnel lets others in, even to loopback.
    shared = not listener.local or names or given.view_token or channel_tokens
    token = given.token or (secrets.token_urlsafe(16) if shared else None)
    if token and token == given.view_token:
        raise SettingError("--token and --view-token are the same, so every viewer could steer. Change one.")
    if given.tls_key and not given.tls_cert:
        raise SettingError("--tls-key needs its certificate. Add --tls-cert FILE.")
    certificate = Certificate(given.tls_cert, given.tls_key) if given.tls_cert else None
    if given.tls and not certificate:
        certificate = self_signed([*listener.hosts, *machine_names(), *names])
    servers = tuple(map(IceServer.parse, given.ice_server or ()))
    return NetworkConfig(
        listener=listener,
        access=Access(token, given.view_token, [*names, given.host, *(certificate.names if certificate else ())]),
        ice=Ice(listener.media_addresses, given.ice_ports, given.public_ip, servers, listener.local),
        max_viewers=given.max_viewers,
        certificate=certificate,
        osc=owned.enter_context(osc_socket(given.osc_host, given.osc_port)) if given.osc_port else None,
    )


def announce(playing: str, channels: list[str], network: NetworkConfig, given: Streaming) -> None:
    def link(host: str, token: str | None, path: str = "") -> str:
        place = f"[{host}]" if ":" in host else host
        query = f"?{urlencode({'token': token})}" if token else ""
        return f"http{'s' if network.certificate else ''}://{place}:{network.listener.port}/{path}{query}"

    access, (here, *others) = network.access, network.listener.hosts
    if not network.listener.local:
        named = [host for host in given.allow_host or () if ":" not in host]
        others = list(dict.fromkeys([*named, *filter(None, [given.public_ip]), *others]))
    say(f"Playing {playing} at {link(here, access.view_token)} (Ctrl-C stops it)")
    for host in others:
        say(f"On the network: {link(host, access.view_token)}")
    for name in channels:
        say(f"Channel {name}: {link(here, access.view_token, f'c/{name}/')}")
    if network.osc:
        say(f"OSC: {given.osc_host} port {given.osc_port}, addresses under /neverloop/")
    if given.tls and not given.tls_cert:
        say("The certificate is self-signed, so each browser warns once. Choose to go on.")
    if access.token:
        controls = link([*others, here][0], access.token)
        say(f"With the controls (keep this link to yourself): {controls}")
        if not network.listener.local:
            _show_qr_code(controls)
    if given.open:
        _open_browser(link(here, access.token))


def _show_qr_code(link: str) -> None:
    # The blocks are the light squares, so on a terminal the colours are set, whatever its theme.
    start, end = ("\x1b[97;40m", "\x1b[0m") if sys.stdout.isatty() else ("", "")
    with suppress(UnicodeError, segno.DataOverflowError):
        segno.make_qr(link).terminal(drawn := io.StringIO(), compact=True)
        print("\n".join(start + line + end for line in drawn.getvalue().splitlines()), flush=True)


def _open_browser(url: str) -> None:
    # With no screen, `webbrowser` would start a text browser in this terminal.
    if sys.platform == "linux" and not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"))):
        say("There is no screen to open a browser on. Open the address yourself.")
    else:
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
