"""Every form in which a channel can be sent. Each is encoded only while someone takes it."""

from collections.abc import Callable, Iterator
from functools import partial

from .encoded_stream import Feed
from .encoders import AAC, H264, OPUS, VP8, SoundEncoder, VideoEncoder

# For viewers whose links cannot take the stream: its lines, and the most and the greatest share of its bitrate.
_LOWER_TIERS = (360, 600_000, 1 / 4), (180, 150_000, 1 / 12)
_LEAST_BITRATE = 30_000


class Feeds:
    def __init__(self, bitrate: int, on_change: Callable[[], None]) -> None:
        tiers = [
            (bitrate, None),
            *((max(min(most, round(bitrate * share)), _LEAST_BITRATE), lines) for lines, most, share in _LOWER_TIERS),
        ]
        self.video = {
            codec: [Feed(partial(VideoEncoder, codec, *tier), on_change) for tier in tiers] for codec in (H264, VP8)
        }
        """For each codec, the stream itself and then its lower tiers."""
        self._sound = {
            (codec, pauses): Feed(partial(SoundEncoder, codec, pauses=pauses), on_change)
            for codec, pauses in ((OPUS, True), (OPUS, False), (AAC, False))
        }

    def tiers(self, codec: str, *, person: bool = True) -> list[Feed]:
        """Another server gets no lower tier, and silence where there is no sound: it gives up a track that pauses."""
        if codec in self.video:
            return self.video[codec] if person else self.video[codec][:1]
        return [self._sound[codec, person and codec == OPUS]]

    def pictures(self) -> Iterator[Feed]:
        return (feed for tiers in self.video.values() for feed in tiers)

    def __iter__(self) -> Iterator[Feed]:
        yield from self.pictures()
        yield from self._sound.values()
