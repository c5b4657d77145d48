"""How viewers find the server's UDP ports, through NAT and into containers."""

import ipaddress
import random
import re
from dataclasses import dataclass
from typing import Self
from urllib.parse import unquote

from aioice.ice import get_host_addresses
from pydantic import BaseModel

from ...player.errors import SettingError

MAX_CANDIDATES = 2
_SERVER = re.compile(
    r"(?P<scheme>stun|turns?):(?://)?(?:(?P<user>[^:]+):(?P<password>.+)@)?"
    r"(?P<host>[\w.-]+|\[[0-9a-fA-F:]+\])(?::(?P<port>\d{1,5}))?(?P<query>\?transport=(?:udp|tcp))?",
    re.ASCII,
)
_CANDIDATE = re.compile(r"^a=(?:candidate:|end-of-candidates).*\n?", re.MULTILINE)


class IceServer(BaseModel):
    """As browsers take it."""

    urls: str
    username: str | None = None
    credential: str | None = None

    @classmethod
    def parse(cls, text: str) -> Self:
        """Raises `SettingError`."""
        found = _SERVER.fullmatch(text)
        if (
            not found
            or (found["scheme"] == "stun") == bool(found["user"])
            or (found["scheme"] == "stun" and found["query"])
            or not 0 < int(found["port"] or 1) < 65536
            or not re.fullmatch(r"[ -~]*", unquote(text))
        ):
            raise SettingError("--ice-server is not understood. Write stun:HOST:PORT, or turn:USER:PASSWORD@HOST:PORT.")
        port = found["port"] or (5349 if found["scheme"] == "turns" else 3478)
        user, password = (part and unquote(part) for part in (found["user"], found["password"]))
        url = f"{found['scheme']}:{found['host']}:{port}{found['query'] or ''}"
        return cls(urls=url, username=user, credential=password)

    def link(self) -> str:
        """As a Link header (RFC 9725, 4.6)."""
        fields = {"rel": "ice-server", "username": self.username, "credential": self.credential}
        quoted = {name: re.sub(r'["\\]', r"\\\g<0>", value) for name, value in fields.items() if value}
        return "; ".join([f"<{self.urls}>", *(f'{name}="{value}"' for name, value in quoted.items())])


@dataclass(frozen=True)
class Ice:
    addresses: list[str]
    """Those of this machine on which viewers are offered media."""
    ports: range | None = None
    public_ip: str | None = None
    servers: tuple[IceServer, ...] = ()
    loopback_only: bool = False
    """Whether only this machine may reach the server."""

    def private_addresses(self, offer: str) -> list[str]:
        """More addresses to answer `offer` with, on which nothing but this machine's own datagrams may be taken.

        Firefox pairs with no loopback candidate. Other browsers do, and are given no socket on an interface.
        """
        if not self.loopback_only or self.stun or not re.search(r"^o=mozilla", offer, re.MULTILINE):
            return []
        found = get_host_addresses(use_ipv4=True, use_ipv6=True)
        return [each for each in found if not ipaddress.ip_address(each).is_loopback]

    @property
    def stun(self) -> tuple[str, int] | None:
        """The server that tells us our own public address."""
        for server in self.servers:
            if server.urls.startswith("stun:") and not self.public_ip:
                host, _, port = server.urls.removeprefix("stun:").rpartition(":")
                return host, int(port)
        return None

    def ports_to_try(self) -> list[int]:
        if not self.ports:
            return [0]
        start = random.randrange(len(self.ports))
        return [*self.ports[start:], *self.ports[:start]]

    def vetted(self, offer: str) -> str:
        """`offer` without the addresses that we must not send to.

        A viewer's checks reach us and reveal its address (RFC 8445, 7.3.1.3), so none is needed, and an offer cannot
        aim our packets at anyone. Only a server that finds its way out of a NAT by STUN has to send first: it keeps
        a few, on the public internet.
        """
        left = MAX_CANDIDATES if self.stun else 0

        def vet(line: re.Match[str]) -> str:
            nonlocal left
            try:
                _, _, transport, _, host, port = line[0].split()[:6]
                address = ipaddress.IPv4Address(host)
                fit = transport.lower() == "udp" and address.is_global and not address.is_multicast
                if not (left and fit and 1024 <= int(port) < 65536):
                    return ""
            except ValueError:
                return ""
            left -= 1
            return line[0]

        return _CANDIDATE.sub(vet, offer)
