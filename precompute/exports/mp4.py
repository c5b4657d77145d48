"""Pieces as MP4, with no encoding."""

import io
import tempfile
from fractions import Fraction
from pathlib import Path

import av
from av.container import OutputContainer

from ...player.pieces.store import EncodedFrame
from ...player.video.h264 import add_stream

_FRAGMENTED = {"movflags": "empty_moov+default_base_moof+frag_keyframe+skip_trailer"}


def fragment(frames: list[EncodedFrame], fps: Fraction) -> bytes:
    """With its own header, as Media Source Extensions take it."""
    with av.open(file := io.BytesIO(), "w", format="mp4", options=dict(_FRAGMENTED)) as container:
        _mux(container, frames, fps)
    return file.getvalue()


def whole_file(frames: list[EncodedFrame], fps: Fraction) -> bytes:
    """With its index first, so that it plays while it loads. FFmpeg does that only to a file with a name."""
    with tempfile.TemporaryDirectory(prefix="neverloop-") as scratch:
        path = Path(scratch) / "loop.mp4"
        with av.open(str(path), "w", options={"movflags": "+faststart"}) as container:
            _mux(container, frames, fps)
        return path.read_bytes()


def free_box(contents: bytes) -> bytes:
    """What players skip (ISO/IEC 14496-12, 8.1.2)."""
    return (8 + len(contents)).to_bytes(4) + b"free" + contents


def _mux(container: OutputContainer, frames: list[EncodedFrame], fps: Fraction) -> None:
    stream = add_stream(container, frames[0].data)
    stream.time_base = 1 / fps
    for number, frame in enumerate(frames):
        packet = av.Packet(frame.data)
        packet.stream, packet.time_base, packet.is_keyframe = stream, 1 / fps, frame.keyframe
        packet.pts, packet.dts, packet.duration = number, number, 1
        container.mux_one(packet)
