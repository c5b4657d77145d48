"""Plain RTP: video to a port and sound to the port two above, each with its RTCP one above that."""

import asyncio
import secrets
import socket
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from urllib.parse import urlsplit

from ..stream.encoders import H264, OPUS
from ..stream.renditions import EncodedStreams
from ..webrtc.rtp_sender import RtpParameters, RtpSender
from ..webrtc.sessions import REPORT_SECONDS
from ..webrtc.srtp_transport import Route, SrtpTransport
from .targets import Target

_PAYLOAD_TYPES = {H264: 96, OPUS: 111}
_LOOK_UP_SECONDS = 60


class _PlainTransport(SrtpTransport):
    def __init__(self, sock: socket.socket, host: Callable[[], str], port: int, on_drop: Callable[[int], None]) -> None:
        super().__init__(lambda: Route(sock, (host(), port)), bytes, bytes, on_drop)
        self._reports = SrtpTransport(lambda: Route(sock, (host(), port + 1)), bytes, bytes, on_drop)

    def send_rtcp(self, packet: bytes) -> None:
        self._reports.send_rtcp(packet)


async def send_rtp(
    streams: EncodedStreams, target: Target, began: Callable[[], None], _: Callable[[str], None]
) -> None:
    parts = urlsplit(target.address)
    look_up = partial(asyncio.get_running_loop().getaddrinfo, parts.hostname, parts.port, type=socket.SOCK_DGRAM)
    family, *_unused, address = min(await look_up())
    host = str(address[0])
    with ExitStack() as owned:
        sock = owned.enter_context(socket.socket(family, socket.SOCK_DGRAM))
        sock.setblocking(False)
        senders = []
        for offset, (codec, payload_type) in enumerate(_PAYLOAD_TYPES.items()):
            transport = _PlainTransport(
                sock, lambda: host, (parts.port or 0) + 2 * offset, streams.statistics.note_dropped
            )
            rtp_parameters = RtpParameters(codec, payload_type, secrets.randbits(32), None, 0, "neverloop")
            sender = RtpSender(
                streams.renditions(codec, is_viewer=False),
                transport,
                rtp_parameters,
                streams.clock,
                is_viewer=False,
            )
            sender.start()
            owned.callback(sender.stop)
            senders.append(sender)
        began()
        while True:
            for _second in range(_LOOK_UP_SECONDS):
                for sender in senders:
                    sender.report()
                await asyncio.sleep(REPORT_SECONDS)
            # Nothing comes back to say that the name has moved to another address.
            with suppress(OSError):
                host = str(min(await look_up(family=family))[-1][0])
