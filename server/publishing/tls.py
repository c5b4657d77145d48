"""TLS for outputs, with the certificate and the host name verified.

FFmpeg's own is not used for rtmps://. By default it verifies nothing, and the GnuTLS in PyAV's Linux wheel looks for
authorities only in /etc/pki/tls/cert.pem, which Debian does not have. So FFmpeg speaks plain RTMP to a tunnel on
loopback, which passes nothing on until Python's `ssl` has accepted the other end.
"""

import asyncio
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import httpx

from ...player.errors import SettingError, reason

_CONNECT_SECONDS, _CHUNK_BYTES = 6.0, 1 << 16


def client_context(ca: Path | None) -> ssl.SSLContext:
    """Trusts the system's authorities, certifi's (python.org's macOS build finds none), and those in `ca`.

    It takes a few frames' time. Raises `SettingError`.
    """
    context = httpx.create_ssl_context(trust_env=False)
    context.load_default_certs()
    try:
        if ca:
            context.load_verify_locations(ca)
    except ssl.SSLError:
        raise SettingError(f"{ca} holds no certificate. Give --publish-ca a PEM file of certificates.") from None
    except OSError as error:
        raise SettingError(f"Cannot read --publish-ca {ca}: {reason(error)}. Check its name and permissions.") from None
    return context


def explained(error: BaseException) -> str:
    """Why a connection failed, with the fix if that was its certificate."""
    cause: BaseException | None = error
    while cause:
        if isinstance(cause, ssl.SSLCertVerificationError):
            why = cause.verify_message.rstrip(".")
            return f"its certificate is not trusted ({why}); --publish-ca FILE names an authority of your own"
        cause = cause.__cause__ or cause.__context__
    return "it does not speak TLS" if isinstance(error, ssl.SSLError) else str(error)


@dataclass
class Tunnel:
    port: int = 0
    """On 127.0.0.1."""
    failure: str | None = None
    """Why the newest connection was not made."""


@asynccontextmanager
async def tunnel(host: str, port: int, ca: Path | None) -> AsyncIterator[Tunnel]:
    """Each connection to the tunnel is carried to `host` over TLS, until the block ends."""
    context, state = await asyncio.to_thread(client_context, ca), Tunnel()
    carrying: set[asyncio.Task[None]] = set()

    async def carry(near_in: asyncio.StreamReader, near_out: asyncio.StreamWriter) -> None:
        try:
            async with asyncio.timeout(_CONNECT_SECONDS):
                far_in, far_out = await asyncio.open_connection(host, port, ssl=context)
            state.failure = None
            await asyncio.gather(_copy(near_in, far_out), _copy(far_in, near_out))
        except OSError as error:
            state.failure = explained(error) if isinstance(error, ssl.SSLError) else reason(error) or "no answer"
        finally:
            near_out.transport.abort()

    def accept(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        for old in carrying:  # FFmpeg has one connection at a time.
            old.cancel()
        carrying.add(task := asyncio.create_task(carry(reader, writer)))
        task.add_done_callback(carrying.discard)

    server = await asyncio.start_server(accept, "127.0.0.1", 0)
    try:
        state.port = server.sockets[0].getsockname()[1]
        yield state
    finally:
        server.close()
        for task in carrying:
            task.cancel()
        await asyncio.gather(*carrying, return_exceptions=True)


async def _copy(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    try:
        with suppress(OSError):
            while data := await reader.read(_CHUNK_BYTES):
                writer.write(data)
                await writer.drain()
    finally:
        writer.transport.abort()
