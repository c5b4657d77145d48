"""Reading a request's body, within a limit."""

from fastapi import Request
from starlette.requests import ClientDisconnect

from .errors import RequestError

MAX_BODY_BYTES = 64 * 1024


def media_type(request: Request) -> str:
    return request.headers.get("content-type", "").partition(";")[0].strip().lower()


async def read_text(request: Request) -> str:
    """Raises `RequestError` for a body that is too large, cut short or not UTF-8."""
    body = b""
    try:
        async for chunk in request.stream():
            body += chunk
            if len(body) > MAX_BODY_BYTES:
                raise RequestError(413, f"The body is too large. Send at most {MAX_BODY_BYTES} bytes.")
        return body.decode("utf-8-sig")
    except ClientDisconnect:
        raise RequestError(400, "The body was cut short. Send it again.") from None
    except UnicodeDecodeError:
        raise RequestError(400, "The body is not text. Send it as UTF-8.") from None
