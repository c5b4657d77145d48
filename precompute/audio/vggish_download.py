"""Fetching VGGish's published weights, once."""

import hashlib
import os
import threading
from concurrent.futures import Future
from http.client import HTTPException, HTTPResponse
from urllib.error import URLError
from urllib.request import urlopen

from ...player.audio.analysis.models import ModelChoice, Weights
from ...player.errors import OutputError, SoundError, reason
from ...player.files import replacing
from ...player.progress import Progress

_URL = "https://github.com/harritaylor/torchvggish/releases/download/v0.1/vggish-10086976.pth"
_PUBLISHED_BYTES = 288_567_937
_ANSWER_SECONDS, _STALL_SECONDS = 4, 20


def fetched_weights(choice: ModelChoice, progress: Progress) -> Weights | None:
    """The weights that `choice` calls for, downloaded if need be; None for `spectral`. Raises `SoundError`."""
    return choice.weights(lambda weights: _download(weights, progress))


def _download(weights: Weights, progress: Progress) -> None:
    """Put the file at `weights.path` if its hash is right, and else nothing. Raises `SoundError`."""
    url = os.environ.get("NEVERLOOP_VGGISH_URL") or _URL
    try:
        with _connect(url) as response, replacing(weights.path) as draft, draft.open("wb") as file:
            size, digest = response.length or _PUBLISHED_BYTES, hashlib.sha256()
            while file.tell() < 2 * _PUBLISHED_BYTES and (block := _read(response)):
                file.write(block)
                digest.update(block)
                progress("Downloading VGGish", min(file.tell() / size, 1))
            if digest.hexdigest() != weights.sha256:
                raise SoundError(
                    "The download of VGGish's weights is damaged or not the right file (its SHA-256 differs)"
                )
    except OutputError as error:
        raise SoundError(
            f"VGGish's weights cannot be kept in {weights.path.parent} ({reason(error.__cause__ or error)})"
        ) from None


def _out_of_reach(error: BaseException) -> SoundError:
    cause = error.reason if isinstance(error, URLError) and isinstance(error.reason, OSError) else error
    return SoundError(f"VGGish's weights cannot be downloaded ({reason(cause) or 'no answer'})")


def _read(response: HTTPResponse) -> bytes:
    try:
        return response.read(1 << 18)
    except (OSError, HTTPException) as error:
        raise _out_of_reach(error) from None


def _connect(url: str) -> HTTPResponse:
    # On a thread that can be left behind, because no timeout covers a name server that does not answer.
    answer: Future[HTTPResponse] = Future()

    def ask() -> None:
        try:
            answer.set_result(urlopen(url, timeout=_STALL_SECONDS))
        except (OSError, HTTPException, ValueError) as error:
            answer.set_exception(error)

    if not url.startswith(("https://", "http://")):
        raise SoundError("NEVERLOOP_VGGISH_URL does not start with https:// or http://")
    threading.Thread(target=ask, daemon=True).start()
    try:
        return answer.result(_ANSWER_SECONDS)
    except (OSError, HTTPException, ValueError) as error:
        raise _out_of_reach(error) from None
