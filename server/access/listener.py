"""The server's listening TCP socket, and the addresses at which it can be reached."""

import errno
import ipaddress
import os
import socket

from aioice.ice import get_host_addresses

from ...player.errors import reason
from ..errors import ListenError


class Listener:
    """Claims a TCP port, 0 for any free one. Raises `ListenError`. Close it."""

    def __init__(self, host: str, port: int) -> None:
        self._wanted = host, port
        try:
            # IPv4 first: browsers pair with it more readily, `localhost` included.
            family, _, _, _, address = min(socket.getaddrinfo(host, port, type=socket.SOCK_STREAM))
            self.socket = socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP)
        except (OSError, UnicodeError):
            raise self._unknown_host() from None
        try:
            if os.name == "posix":
                self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            self.socket.bind(address)
        except OSError as error:
            self.close()
            raise self._explain(error) from None
        name, self.port = self.socket.getsockname()[:2]
        self._address = ipaddress.ip_address(name)

    def listen(self) -> None:
        """Start taking connections. Until now they were refused, and did not hang through a long build."""
        try:
            self.socket.listen(512)
        except OSError as error:
            raise self._explain(error) from None

    def close(self) -> None:
        self.socket.close()

    @property
    def media_addresses(self) -> list[str]:
        """Where viewers are offered media: nowhere that the HTTP port is not."""
        if self._address.is_unspecified:
            return [*get_host_addresses(use_ipv4=True, use_ipv6=self._address.version == 6), "127.0.0.1"]
        return ["127.0.0.1"] if self._address == ipaddress.ip_address("::1") else [str(self._address)]

    @property
    def local(self) -> bool:
        """Whether only this machine can reach it."""
        return self._address.is_loopback

    @property
    def hosts(self) -> list[str]:
        """The addresses of the page, the one for this machine first."""
        if self._address.is_unspecified:
            *others, loopback = self.media_addresses
            return [loopback, *others]
        return [str(self._address)]

    def _unknown_host(self) -> ListenError:
        return ListenError(
            f"{self._wanted[0]!r} is not an address of this machine. "
            "Use --host 127.0.0.1 for this machine alone, or --host 0.0.0.0 for the whole network."
        )

    def _explain(self, error: OSError) -> ListenError:
        host, port = self._wanted
        if error.errno == errno.EADDRINUSE:
            return ListenError(
                f"Port {port} is already in use. Stop the program that has it, or choose another with --port."
            )
        if error.errno == errno.EADDRNOTAVAIL:
            return self._unknown_host()
        return ListenError(f"Cannot listen on {host} port {port}: {reason(error)}. Choose another with --port.")
