"""What encoders give: access units of video, and packets of sound."""

from typing import NamedTuple


class VideoUnit(NamedTuple):
    """One encoded picture."""

    timestamp: int
    """In the codec's clock, from the channel's start. It never wraps."""
    payloads: list[bytes]
    """For RTP."""
    keyframe: bool
    """Whether a subscriber can start here."""
    data: bytes = b""
    """For a container."""
    duration: int = 0
    regular: bool = False
    """Whether it is one of the keyframes that come at a fixed interval, whatever others are asked for."""
    stored: bool = False
    """Whether it comes from a piece."""


class AudioUnit(NamedTuple):
    """About 20 ms of encoded sound. Its fields are as in `VideoUnit`."""

    timestamp: int
    payloads: list[bytes]
    data: bytes = b""
    duration: int = 0

    @property
    def keyframe(self) -> bool:
        """A subscriber can start at any."""
        return True


AccessUnit = VideoUnit | AudioUnit
