"""Every form in which a channel can be sent. Each is encoded only while someone takes it."""

from collections.abc import Callable, Iterator
from functools import partial

from .encoded_stream import EncodedStream
from .encoders import AAC, H264, OPUS, VP8, SoundEncoder, VideoEncoder

# For viewers whose links cannot take the stream: its lines, and the most and the greatest share of its bitrate.
_LOWER_RENDITIONS = (360, 600_000, 1 / 4), (180, 150_000, 1 / 12)
_LEAST_BITRATE = 30_000


class EncodedStreams:
    def __init__(self, bitrate: int, on_change: Callable[[], None]) -> None:
        renditions = [
            (bitrate, None),
            *(
                (max(min(most, round(bitrate * share)), _LEAST_BITRATE), lines)
                for lines, most, share in _LOWER_RENDITIONS
            ),
        ]
        self.video = {
            codec: [EncodedStream(partial(VideoEncoder, codec, *rendition), on_change) for rendition in renditions]
            for codec in (H264, VP8)
        }
        """For each codec, the stream itself and then its lower renditions."""
        self._sound = {
            (codec, pauses): EncodedStream(partial(SoundEncoder, codec, pauses=pauses), on_change)
            for codec, pauses in ((OPUS, True), (OPUS, False), (AAC, False))
        }

    def renditions(self, codec: str, *, is_viewer: bool = True) -> list[EncodedStream]:
        """Another server gets the best one alone, and silence where there is no sound: it drops a track that pauses."""
        if codec in self.video:
            return self.video[codec] if is_viewer else self.video[codec][:1]
        return [self._sound[codec, is_viewer and codec == OPUS]]

    def pictures(self) -> Iterator[EncodedStream]:
        return (stream for renditions in self.video.values() for stream in renditions)

    def __iter__(self) -> Iterator[EncodedStream]:
        yield from self.pictures()
        yield from self._sound.values()
