"""Sending lost packets again when a viewer asks by NACK (RFC 4585), in an RTX stream if it has one (RFC 4588)."""

import secrets
import struct

HEADER = struct.Struct("!BBHII")
"""Of RTP (RFC 3550, 5.1)."""
MARKER = 0x80

# A viewer may have one packet sent again for every two that it was sent, and save up this many.
_MAX_CREDIT = 256
_SRTP_REPLAY_WINDOW = 1000


class Retransmitter:
    """For one RTP stream. The packets themselves are kept once for all viewers, by `EncodedStream`."""

    def __init__(self, rtx_payload_type: int | None, rtx_ssrc: int) -> None:
        self._payload_type, self._ssrc = rtx_payload_type, rtx_ssrc
        self._sequence, self._credit = secrets.randbits(15), 0.0

    def note_sent(self, packets: int) -> None:
        self._credit = min(self._credit + packets / 2, _MAX_CREDIT)

    def retransmit(self, packet: bytes, age: int) -> bytes | None:
        """What to send for a lost `packet`, after which `age` more were sent. None if it may not be sent again."""
        if self._credit < 1:
            return None
        self._credit -= 1
        if self._payload_type is None:
            return packet if age < _SRTP_REPLAY_WINDOW else None
        # RFC 4588, 4: a stream of its own, with the first sequence number ahead of the payload.
        first, second, _, timestamp, _ = HEADER.unpack_from(packet)
        self._sequence = self._sequence + 1 & 0xFFFF
        header = HEADER.pack(first, second & MARKER | self._payload_type, self._sequence, timestamp, self._ssrc)
        return header + packet[2:4] + packet[HEADER.size :]
