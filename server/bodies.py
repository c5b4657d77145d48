"""Reading a request's body, within a limit."""

import asyncio
from pathlib import Path

from fastapi import Request
from starlette.requests import ClientDisconnect

from .errors import RequestError

MAX_BODY_BYTES = 64 * 1024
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


async def save(request: Request, path: Path, limit: int) -> None:
    """Write the body to `path` as it comes. Raises `RequestError`, or `OSError` if the disk will not take it."""
    too_large = RequestError(413, f"The file is too large. Send at most {limit >> 30} GB, as an MP3 or FLAC perhaps.")
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large
    chunks = request.stream()
    try:
        with await asyncio.to_thread(path.open, "wb") as file:
            while chunk := await asyncio.wait_for(anext(chunks, b""), _STALL_SECONDS):
                if file.tell() + len(chunk) > limit:
                    raise too_large
                await asyncio.to_thread(file.write, chunk)
    except (ClientDisconnect, TimeoutError):
        raise RequestError(400, "The file was cut short. Send it again.") from None
