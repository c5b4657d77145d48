"""Encoding a group of pictures so that any other may follow it unseen.

A keyframe replaces all the coding noise at once, which shows as a pulse. So a group ends on a few ever sharper frames,
and begins on a sharp one: little noise is then left to replace.
"""

from collections.abc import Iterable

import av

from ...player.pieces.store import EncodedFrame, Encoding, Quantisers
from ...player.video.picture import Picture

STREAM_PRESET, EXPORT_PRESET = "veryfast", "faster"
RAMP = 0, 2, 4, 7, 10, 13
"""How much coarser than the last frame of a group each of those before it is, until they are as usual."""
MOST_STEPS = 19
"""x264 lets a keyframe be this much finer than the frames after it."""


def encode_group(
    pictures: Iterable[Picture], count: int, encoding: Encoding, quantisers: Quantisers
) -> list[EncodedFrame]:
    """`count` pictures, of which the first becomes the only keyframe."""
    # A fixed quantiser, not a rate factor: with that, how sharp a keyframe is would depend on the length of its group.
    usual, join = quantisers
    ramp = [join + more for more in RAMP[: count - 1] if join + more < usual]
    zones = "/".join(f"{count - 1 - back},{count - 1 - back},q={quantiser}" for back, quantiser in enumerate(ramp))
    ratio = 2 ** ((usual - join) / 6)
    # With `stitchable`, the parameter sets do not depend on the quantisers.
    parameters = f"keyint=infinite:scenecut=0:bframes=0:stitchable=1:ipratio={ratio:.3f}"
    encoder = av.CodecContext.create("libx264", "w")
    encoding.video.configure(encoder)
    encoder.thread_count = 1
    encoder.options = {
        "qp": str(usual),
        # WebRTC takes Baseline alone.
        "profile": "baseline" if encoding.bitrate else "high",
        "preset": STREAM_PRESET if encoding.bitrate else EXPORT_PRESET,
        "x264-params": parameters + (f":zones={zones}" if zones else ""),
    }
    packets = [
        packet
        for number, picture in enumerate(pictures)
        for packet in encoder.encode(encoding.video.frame(picture, number))
    ]
    return [EncodedFrame(bytes(packet), packet.is_keyframe) for packet in (*packets, *encoder.encode(None))]
