"""WHIP (RFC 9725): we post an offer to another server, and send to it as to a viewer."""

import asyncio
from collections.abc import Callable
from contextlib import AsyncExitStack, suppress

import httpx
from aioice.ice import get_host_addresses

from ..errors import PublishError
from ..stream.renditions import EncodedStreams
from ..webrtc.ice import Ice
from ..webrtc.sessions import Session
from .targets import Target
from .tls import client_context, explained

_ANSWER_SECONDS, _GOODBYE_SECONDS = 10.0, 1.0


async def send_whip(
    streams: EncodedStreams, target: Target, began: Callable[[], None], _: Callable[[str], None]
) -> None:
    headers = {"Authorization": f"Bearer {target.token}"} if target.token else {}
    async with AsyncExitStack() as owned:
        tls = await asyncio.to_thread(client_context, target.ca)
        client = await asyncio.to_thread(
            httpx.AsyncClient,
            headers=headers,
            verify=tls,
            timeout=_ANSWER_SECONDS,
            follow_redirects=True,
            trust_env=False,
        )
        await owned.enter_async_context(client)
        session = Session(
            streams, Ice([*get_host_addresses(use_ipv4=True, use_ipv6=True), "127.0.0.1"]), is_viewer=False
        )
        session.on_connected = began
        owned.push_async_callback(session.peer.close)
        offer = await session.peer.offer()
        try:
            response = await client.post(target.address, content=offer, headers={"Content-Type": "application/sdp"})
        except httpx.HTTPError as error:
            raise PublishError(explained(error)) from None
        if response.status_code in (401, 403):
            raise PublishError(f"it answers {response.status_code}, so it wants a valid --publish-token")
        if not response.is_success:
            raise PublishError(f"it answers {response.status_code} {response.reason_phrase}")
        if "location" in response.headers:
            location = response.url.join(response.headers["location"])
            # A media server behind a proxy may name an http address, to which the token must not go in the clear.
            if response.url.scheme == "https":
                location = location.copy_with(scheme="https")
            owned.push_async_callback(_leave, client, location)
        await session.peer.accept(response.text)
        await session.run()
    raise PublishError("the connection has ended, or no UDP gets through")


async def _leave(client: httpx.AsyncClient, session: httpx.URL) -> None:
    with suppress(httpx.HTTPError):
        await client.delete(session, timeout=_GOODBYE_SECONDS)
