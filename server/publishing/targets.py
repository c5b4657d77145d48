"""What `--publish` names."""

import re
import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal
from urllib.parse import urlsplit

from ...player.errors import SettingError, reason

Kind = Literal["rtp", "rtmp", "rtsp", "whip", "hls", "ndi"]
_KINDS: dict[str, Kind] = {
    "rtp": "rtp",
    "rtmp": "rtmp",
    "rtmps": "rtmp",
    "rtsp": "rtsp",
    "http": "whip",
    "https": "whip",
}
_FORMS = (
    "Give rtp://HOST:PORT, rtmp://HOST/APP/KEY, rtsp://HOST:PORT/PATH, ndi://NAME, "
    "the http address of WHIP, or a folder."
)
_PLAYLIST = "index.m3u8"


def is_url(text: str) -> bool:
    return bool(re.match(r"[A-Za-z][\w+.-]+:/", text))


@dataclass(frozen=True)
class Target:
    kind: Kind
    address: str
    """A URL, the path of an HLS playlist, or the name of an NDI source."""
    name: str
    """For messages. It has no password or stream key."""
    token: str | None = None
    ca: Path | None = None
    """Certificate authorities to trust, beside the usual ones."""
    options: dict[str, str] = field(default_factory=dict)
    """For FFmpeg."""


def target(text: str, token: str | None, ca: Path | None = None) -> Target:
    """An HLS folder is made. Raises `SettingError`."""
    if not is_url(text):
        if not text or re.match(r"(localhost|[\w-]+(\.[\w-]+)+):\d+(/|$)", text):
            raise SettingError(f"--publish needs to know the protocol. {_FORMS}")
        return _folder(Path(text))
    if text.lower().startswith("ndi://"):
        if not ((name := text.partition("://")[2].strip()) and name.isprintable() and len(name.encode()) <= 200):
            raise SettingError("--publish ndi:// needs a name of up to 200 letters, as in ndi://neverloop.")
        return Target("ndi", name, text)
    try:
        parts = urlsplit(text)
        kind, port = _KINDS.get(parts.scheme), parts.port
        (parts.hostname or "").encode("idna")
    except ValueError:
        raise SettingError(f"--publish has a host or port that is not valid. {_FORMS}") from None
    if kind is None:
        raise SettingError(f"--publish cannot send to {parts.scheme}://. {_FORMS}")
    if not parts.hostname or not text.isprintable() or " " in text:
        raise SettingError(f"--publish has an address with no host, or with a space in it. {_FORMS}")
    if kind == "rtp" and not 0 < (port or 0) <= 65532:
        raise SettingError("--publish rtp:// needs a port up to 65532, as in rtp://127.0.0.1:5004.")
    return Target(kind, text, f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}", token, ca)


def through_tunnel(target: Target, port: int) -> Target:
    """An rtmps:// `target` as plain RTMP to a `port` on loopback, which still tells the server its true address."""
    parts = urlsplit(target.address)
    user, at, host = parts.netloc.rpartition("@")
    rest = target.address.partition(parts.netloc)[2]
    # As FFmpeg reads it: /APP/KEY, or /APP/INSTANCE/KEY.
    names = rest.removeprefix("/").split("/")
    app = "/".join(names[: 2 if len(names) > 2 and ":" not in names[1] else 1])
    address = f"rtmp://{user}{at}127.0.0.1:{port}{rest}"
    return replace(target, address=address, options={"rtmp_tcurl": f"rtmps://{host}/{app}"})


def _folder(path: Path) -> Target:
    playlist = path if path.suffix == ".m3u8" else path / _PLAYLIST
    if "%" in playlist.name:
        raise SettingError(f"FFmpeg takes the % in {playlist.name} for a pattern. Choose another name.")
    try:
        playlist.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=playlist.parent).close()
    except OSError as error:
        raise SettingError(
            f"Cannot write HLS to {playlist.parent}: {reason(error)}. Choose a folder that you may write to."
        ) from None
    return Target("hls", str(playlist.absolute()), str(playlist))
