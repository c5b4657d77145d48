"""The adapter to aiortc, and the only module that uses its private names (tests/server/webrtc/test_peer.py).

aiortc negotiates, and does ICE and DTLS. Its RTP senders are never started: they cut up and build
each packet anew for every viewer, in several coroutines, and hide keyframe requests.
"""

import asyncio
import socket
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any

from aioice import Candidate
from aioice.candidate import candidate_foundation, candidate_priority
from aioice.ice import StunProtocol, server_reflexive_candidate
from aiortc import (
    RTCBundlePolicy,
    RTCConfiguration,
    RTCPeerConnection,
    RTCRtpSender,
    RTCRtpTransceiver,
    RTCSessionDescription,
    rtp,
    sdp,
)
from aiortc.codecs import CODECS, is_rtx
from aiortc.rtcpeerconnection import find_common_codecs
from aiortc.rtcrtpparameters import RTCRtpSendParameters

from ..errors import PublishError, RequestError
from ..stream.encoders import H264, OPUS, VP8
from .ice import Ice
from .rtp_sender import RtpParameters, RtpSender
from .sdp import as_whip_offer, with_level, with_stereo
from .srtp_transport import Route, SrtpTransport

_MAX_SECTIONS = 8
_STUN_SECONDS = 1.0
_SEND_AN_OFFER = "Send the SDP offer of a WebRTC connection that receives video."


class Peer:
    """One connection. `on_stream` is called for each stream once it can be sent. Close it.

    `level` is the H.264 level of what is sent. One that `offers` is for WHIP.
    """

    def __init__(
        self,
        ice: Ice,
        on_stream: Callable[[SrtpTransport, RtpParameters], RtpSender],
        on_drop: Callable[[int], None],
        *,
        level: int,
        offers: bool,
    ) -> None:
        self._ice, self._on_stream, self._on_drop = ice, on_stream, on_drop
        self._level = level
        policy = RTCBundlePolicy.MAX_BUNDLE if offers else RTCBundlePolicy.BALANCED
        self._connection = RTCPeerConnection(RTCConfiguration(iceServers=[], bundlePolicy=policy))
        self.ended = asyncio.Event()
        """Set when the connection has failed, or either side has closed it."""
        self._connection.on("connectionstatechange", self._state_changed)

    def _state_changed(self) -> None:
        if self._connection.connectionState in ("failed", "closed"):
            self.ended.set()

    async def answer(self, offer: str) -> str:
        """The SDP answer. Raises `RequestError`."""
        try:
            offer = self._ice.vetted(offer)
            for codec in _choose_codecs(sdp.SessionDescription.parse(offer)):
                self._add_stream(codec)
            await self._connection.setRemoteDescription(RTCSessionDescription(offer, "offer"))
            for transceiver in self._connection.getTransceivers():
                if transceiver.direction != "sendonly" and not transceiver.stopped:
                    transceiver.direction = "inactive"
            answer = await self._connection.createAnswer()
        except RequestError:
            raise
        except Exception as error:  # aiortc's parser can raise any exception on a bad line.
            cause = f" ({str(error)[:200]})" if isinstance(error, ValueError) else ""
            raise RequestError(400, f"The offer is not valid SDP{cause}. {_SEND_AN_OFFER}") from error

        return await self._describe(answer, self._ice.private_addresses(offer))

    async def offer(self) -> str:
        """An SDP offer of picture and sound, whose answer is given to `accept`."""
        for codec in (H264, OPUS):
            self._add_stream(codec)
        return as_whip_offer(await self._describe(await self._connection.createOffer(), []))

    async def accept(self, answer: str) -> None:
        """Raises `PublishError`."""
        try:
            await self._connection.setRemoteDescription(RTCSessionDescription(answer, "answer"))
        except Exception as error:
            raise PublishError("its answer is not SDP that takes H.264 Baseline and Opus") from error

    async def _describe(self, description: RTCSessionDescription, private: list[str]) -> str:
        transports = [transceiver.sender.transport for transceiver in self._connection.getTransceivers()]
        if self._connection.sctp:
            transports.append(self._connection.sctp.transport)
        for transport in set(transports):
            connection: Any = transport.transport._connection
            connection.get_component_candidates = partial(_candidates, connection, self._ice, private)
        await self._connection.setLocalDescription(description)
        described = self._connection.localDescription.sdp
        if "a=candidate:" not in described:
            raise RequestError(503, "The server cannot open a UDP port for another viewer. Try again later.")
        return with_level(with_stereo(described), self._level)

    def _add_stream(self, codec: str) -> None:
        kind = codec.partition("/")[0]
        transceiver = self._connection.addTransceiver(kind, "sendonly")
        known = RTCRtpSender.getCapabilities(kind).codecs
        transceiver.setCodecPreferences([c for c in known if c.mimeType == codec or is_rtx(c)])
        started = False

        async def send(parameters: RTCRtpSendParameters) -> None:
            nonlocal started
            if not started and not self.ended.is_set():
                started = True
                self._start(transceiver, codec, parameters)

        transceiver.sender.send = send  # type: ignore[method-assign]

    def _start(self, transceiver: RTCRtpTransceiver, codec: str, parameters: RTCRtpSendParameters) -> None:
        transport = transceiver.sender.transport
        payload_type = next(c.payloadType for c in parameters.codecs if not is_rtx(c))
        repairs = (c.payloadType for c in parameters.codecs if is_rtx(c) and c.parameters["apt"] == payload_type)
        assert payload_type is not None
        rtp_parameters = RtpParameters(
            codec=codec,
            payload_type=payload_type,
            ssrc=transceiver.sender._ssrc,
            rtx_payload_type=next(repairs, None),
            rtx_ssrc=transceiver.sender._rtx_ssrc,
            cname=parameters.rtcp.cname or "neverloop",
        )
        route = partial(_route, transport.transport._connection)
        srtp = SrtpTransport(route, transport._tx_srtp.protect, transport._tx_srtp.protect_rtcp, self._on_drop)
        transport._register_rtp_sender(
            _Feedback(self._on_stream(srtp, rtp_parameters), rtp_parameters.ssrc), parameters
        )

    async def close(self) -> None:
        self.ended.set()
        await self._connection.close()


class _Feedback:
    """Stands where aiortc's router expects a sender, and passes its RTCP on."""

    def __init__(self, sender: RtpSender, ssrc: int) -> None:
        self._sender, self._ssrc = sender, ssrc

    async def _handle_rtcp_packet(self, packet: rtp.AnyRtcpPacket) -> None:
        self._sender.feedback(packet)


class _PrivateProtocol(StunProtocol):
    """On an interface's address, it drops whatever does not come from one of this machine's `own`."""

    def __init__(self, connection: Any, own: list[str]) -> None:
        super().__init__(connection)
        self._own = own

    def datagram_received(self, data: bytes | str, addr: tuple[Any, ...]) -> None:
        if addr[0] in self._own:
            super().datagram_received(data, addr)


def _choose_codecs(offer: sdp.SessionDescription) -> list[str]:
    if len(offer.media) > _MAX_SECTIONS:
        raise RequestError(400, f"The offer has {len(offer.media)} media sections. Offer one video and one audio.")

    def accepted(kind: str) -> set[str] | None:
        media = next((media for media in offer.media if media.kind == kind), None)
        if media is None or media.direction in ("sendonly", "inactive"):
            return None
        if not (media.dtls and media.dtls.fingerprints):
            raise RequestError(400, f"The offer has no DTLS fingerprint. {_SEND_AN_OFFER}")
        return {codec.mimeType for codec in find_common_codecs(CODECS[kind], media.rtp.codecs)}

    if (video := accepted("video")) is None:
        raise RequestError(400, f"The offer does not ask for video. {_SEND_AN_OFFER}")
    if not video & {H264, VP8}:
        raise RequestError(422, "The offer has no codec that this server sends. Offer H.264 Baseline or VP8.")
    # For a silent clip too: a track may be played to it at any time. Until then nothing is sent.
    with_sound = OPUS in (accepted("audio") or ())
    return [H264 if H264 in video else VP8, *([OPUS] if with_sound else [])]


async def _candidates(
    connection: Any, ice: Ice, private: list[str], component: int, addresses: list[str]
) -> list[Candidate]:
    """In place of aioice's own, which listens on any port of every interface except loopback."""
    ports, hosts = ice.ports_to_try(), []
    for address in [*ice.addresses, *private]:
        if sock := _bound(address, ports):
            protocol = _PrivateProtocol(connection, private) if address in private else StunProtocol(connection)
            await asyncio.get_running_loop().create_datagram_endpoint(lambda: protocol, sock=sock)  # noqa: B023
            protocol.local_candidate = _candidate("host", component, *sock.getsockname()[:2])
            connection._protocols.append(protocol)
            hosts.append(protocol)
    found = [protocol.local_candidate for protocol in hosts]
    if ice.public_ip:
        found += [_candidate("srflx", component, ice.public_ip, port) for port in {each.port for each in found}]
    elif stun := ice.stun:
        asked = (asyncio.wait_for(server_reflexive_candidate(each, stun), _STUN_SECONDS) for each in _outward(hosts))
        answers = await asyncio.gather(*asked, return_exceptions=True)
        found += [answer[0] for answer in answers if isinstance(answer, tuple)]
    return found


def _outward(hosts: list[StunProtocol]) -> list[StunProtocol]:
    return [each for each in hosts if ":" not in (host := each.local_candidate.host) and not host.startswith("127.")]


def _bound(address: str, ports: list[int]) -> socket.socket | None:
    with suppress(OSError), ExitStack() as owned:
        sock = owned.enter_context(
            socket.socket(socket.AF_INET6 if ":" in address else socket.AF_INET, socket.SOCK_DGRAM)
        )
        for port in ports:
            with suppress(OSError):
                sock.bind((address, port))
                owned.pop_all()
                return sock
    return None


def _candidate(kind: str, component: int, host: str, port: int) -> Candidate:
    # A reflexive candidate has to name a base, and need not give it away (RFC 8839, 5.1).
    base: dict[str, Any] = {} if kind == "host" else {"related_address": "0.0.0.0", "related_port": 9}
    foundation, priority = candidate_foundation(kind, "udp", host), candidate_priority(component, kind)
    return Candidate(foundation, component, "udp", priority, host, port, kind, **base)


def _route(ice: Any) -> Route | None:
    pair = ice._nominated.get(1)
    sock = pair and pair.protocol.transport._sock
    return Route(sock, pair.remote_addr) if sock else None
