"""What a channel counts and times."""

from dataclasses import dataclass

from prometheus_client import Histogram

# A beat is counted when the pulse has risen by this much from its last low.
_BEAT_RISE = 0.35
_BITRATE_SECONDS = 2.0
_SECONDS = (0.002, 0.005, 0.01, 0.0167, 0.025, 0.0333, 0.05, 0.075, 0.1, 0.25, 1.0)


@dataclass
class Counts:
    frames: int = 0
    """Frames encoded and sent."""
    late_frames: int = 0
    """Of those, the ones that left more than a frame period after their time."""
    dropped_frames: int = 0
    """Frame periods in which nothing was sent, as the clock gave up lost time."""
    jumps: int = 0
    beats: int = 0
    """Beats and onsets that the picture has been shown with."""
    vggish_examples: int = 0
    """Seconds of a microphone's sound, four a second, that VGGish has described."""
    dropped_packets: int = 0
    """Packets that a viewer's socket had no room for."""


class Statistics:
    def __init__(self) -> None:
        self.counts = Counts()
        self.frame_seconds = _timer("frame", "Time to draw a frame and to encode it.")
        self.steering_delay = _timer(
            "steering_delay", "From hearing a live sound to sending the frame that follows it."
        )
        self.bitrate = self._least_pulse = self._last_pulse = 0.0

    def note_dropped(self, packets: int) -> None:
        self.counts.dropped_packets += packets

    def note_sent(self, octets: int, seconds: float) -> None:
        """A picture of so many bytes was sent, to be shown for so long."""
        self.bitrate += (8 * octets / seconds - self.bitrate) * min(seconds / _BITRATE_SECONDS, 1)

    def note_pulse(self, pulse: float) -> None:
        if pulse < self._last_pulse:
            self._least_pulse = pulse
        elif pulse > self._least_pulse + _BEAT_RISE:
            self.counts.beats += 1
            self._least_pulse = 1.0
        self._last_pulse = pulse


def _timer(name: str, meaning: str) -> Histogram:
    return Histogram(f"neverloop_{name}_seconds", meaning, buckets=_SECONDS, registry=None)
