"""Decoding stored pictures, for the renditions and codecs that have no pieces of their own."""

import time

import av

from ...player.video.picture import NO_PICTURE, Picture, from_frame
from ..channel.interfaces import StoredPicture

# Begun between two keyframes, it spends up to this long on each frame until it has caught up.
_CATCH_UP_SECONDS = 0.012


class StoredDecoder:
    """Give it every stored picture. It decodes only when asked, which blocks."""

    def __init__(self) -> None:
        self._group: list[bytes] = []
        self._decoder: av.VideoCodecContext | None = None
        self._decoded, self._picture = 0, NO_PICTURE

    def add(self, stored: StoredPicture) -> None:
        if stored.group_frames:
            self._group, self._decoded = [], 0
        self._group.append(stored.data)

    def rest(self) -> None:
        self._decoder, self._decoded, self._picture = None, 0, NO_PICTURE

    def picture(self) -> Picture:
        """The newest that it gets to."""
        decoder = self._decoder = self._decoder or av.CodecContext.create("h264", "r")
        deadline = time.monotonic() + _CATCH_UP_SECONDS
        frames: list[av.VideoFrame] = []
        for count, data in enumerate(self._group[self._decoded :]):
            if count > 1 and time.monotonic() > deadline:
                break
            self._decoded += 1
            frames = decoder.decode(av.Packet(data)) or frames
        if frames:
            self._picture = from_frame(frames[-1])
        return self._picture
