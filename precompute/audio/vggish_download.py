"""Fetching VGGish's published weights, once."""

import hashlib
import os
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import closing, contextmanager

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
        with _get(url) as (size, blocks), replacing(weights.path) as draft, draft.open("wb") as file:
            digest = hashlib.sha256()
            while file.tell() < 2 * _PUBLISHED_BYTES and (block := next(blocks, b"")):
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


@contextmanager
def _get(url: str) -> Iterator[tuple[int, Iterator[bytes]]]:
    """The expected size of the file at `url`, and its bytes in blocks. Raises `SoundError`."""
    import httpx  # Most builds download nothing, and need not wait for this import.

    if not url.startswith(("https://", "http://")):
        raise SoundError("NEVERLOOP_VGGISH_URL does not start with https:// or http://")
    answer: Future[httpx.Response] = Future()

    def ask(client: httpx.Client) -> None:
        try:
            answer.set_result(client.send(client.build_request("GET", url), stream=True))
        except Exception as error:
            answer.set_exception(error)

    try:
        # httpx trusts only certifi's authorities. A company's own is among the system's.
        context = httpx.create_ssl_context(trust_env=False)
        context.load_default_certs()
        with httpx.Client(verify=context, follow_redirects=True, timeout=_STALL_SECONDS) as client:
            # On a thread that can be abandoned, because no timeout covers a name server that does not answer.
            threading.Thread(target=ask, args=(client,), daemon=True).start()
            with closing(answer.result(_ANSWER_SECONDS)) as response:
                if not response.is_success:
                    raise _not_downloaded(f"HTTP {response.status_code} {response.reason_phrase}")
                size = int(response.headers.get("content-length", 0)) or _PUBLISHED_BYTES
                yield size, response.iter_bytes(1 << 18)
    # A proxy in the environment that httpx cannot use is an ImportError or a ValueError.
    except (httpx.HTTPError, httpx.InvalidURL, OSError, ImportError, ValueError) as error:
        raise _not_downloaded(reason(error) or "no answer") from None


def _not_downloaded(cause: str) -> SoundError:
    return SoundError(f"VGGish's weights cannot be downloaded ({cause})")
