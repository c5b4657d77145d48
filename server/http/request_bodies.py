"""Reading a request's body, within a limit."""

import asyncio
import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fastapi import Request
from starlette.requests import ClientDisconnect

from ...player.errors import reason
from ..errors import RequestError

MAX_BODY_BYTES, MAX_FILE_BYTES = 64 * 1024, 4 << 30
FILE_BODY = {"required": True, "content": {"*/*": {"schema": {"type": "string", "format": "binary"}}}}
_TEXT_SECONDS, _STALL_SECONDS = 10, 30


def media_type(request: Request) -> str:
    return request.headers.get("content-type", "").partition(";")[0].strip().lower()


async def read_text(request: Request) -> str:
    """Raises `RequestError` for a body that is too large, cut short or not UTF-8."""
    body = b""
    try:
        async with asyncio.timeout(_TEXT_SECONDS):
            async for chunk in request.stream():
                body += chunk
                if len(body) > MAX_BODY_BYTES:
                    raise RequestError(413, f"The body is too large. Send at most {MAX_BODY_BYTES} bytes.")
        return body.decode("utf-8-sig")
    except (ClientDisconnect, TimeoutError):
        raise RequestError(400, "The body was cut short. Send it again.") from None
    except UnicodeDecodeError:
        raise RequestError(400, "The body is not text. Send it as UTF-8.") from None


@contextmanager
def kept() -> Iterator[None]:
    """Around saving a file."""
    try:
        yield
    except OSError as error:
        raise RequestError(507, f"The server cannot keep the file: {reason(error)}. Send a smaller one.") from None


async def save(request: Request, path: Path) -> None:
    """Write the body to `path` as it comes. Raises `RequestError`, or `OSError` if the disk will not take it."""
    if media_type(request) == "multipart/form-data":
        raise RequestError(415, "The body is a form. Send the file itself, as `curl --data-binary @FILE` does.")
    too_large = RequestError(413, f"The file is too large. Send at most {MAX_FILE_BYTES >> 30} GB.")
    if (length := int(request.headers.get("content-length", 0))) > MAX_FILE_BYTES:
        raise too_large
    if length > shutil.disk_usage(path.parent).free:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    chunks = request.stream()
    try:
        with await asyncio.to_thread(path.open, "wb") as file:
            while chunk := await asyncio.wait_for(anext(chunks, b""), _STALL_SECONDS):
                if file.tell() + len(chunk) > MAX_FILE_BYTES:
                    raise too_large
                await asyncio.to_thread(file.write, chunk)
    except (ClientDisconnect, TimeoutError):
        raise RequestError(400, "The file was cut short. Send it again.") from None
