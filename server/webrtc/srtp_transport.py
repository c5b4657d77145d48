"""The SRTP transport: encrypting a viewer's packets and writing them to its socket."""

import socket
import struct
import sys
from collections.abc import Callable
from typing import NamedTuple

# Linux cuts one large send into datagrams of a given size (UDP_SEGMENT in udp(7)). One trip through
# the network stack for a whole burst is most of what makes a viewer cheap.
_UDP_SEGMENT = 103
_SIZE = struct.Struct("H")


class Route(NamedTuple):
    socket: socket.socket
    address: tuple[str, int]


class SrtpTransport:
    """Never waits and never queues: what the socket has no room for is dropped, and `on_drop` is called."""

    def __init__(
        self,
        route: Callable[[], Route | None],
        protect_rtp: Callable[[bytes], bytes],
        protect_rtcp: Callable[[bytes], bytes],
        on_drop: Callable[[int], None],
    ) -> None:
        self._route, self._on_drop = route, on_drop
        self._protect_rtp, self._protect_rtcp = protect_rtp, protect_rtcp
        self._can_segment = sys.platform == "linux"

    def send_rtp(self, packets: list[bytes]) -> None:
        """All packets are of one size, but the last may be shorter."""
        self._send(list(map(self._protect_rtp, packets)))

    def send_rtcp(self, packet: bytes) -> None:
        self._send([self._protect_rtcp(packet)])

    def _send(self, datagrams: list[bytes]) -> None:
        if (route := self._route()) is None:
            return
        if self._can_segment and len(datagrams) > 1:
            try:
                size = (socket.IPPROTO_UDP, _UDP_SEGMENT, _SIZE.pack(len(datagrams[0])))
                route.socket.sendmsg(datagrams, [size], 0, route.address)
                return
            except BlockingIOError:
                self._on_drop(len(datagrams))
                return
            except OSError:
                self._can_segment = False  # An old kernel, or a device that cannot do it.
        for datagram in datagrams:
            try:
                route.socket.sendto(datagram, route.address)
            except OSError:
                self._on_drop(1)
