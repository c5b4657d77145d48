"""Frames in, RTP payloads out. Encoders block, so they are run off the event loop."""

import os
from typing import NamedTuple, Protocol

import av
from av.video.frame import PictureType
from av.video.reformatter import VideoReformatter

from ..player.frame import Frame
from ..player.picture import BT601, VideoFormat, scaler_matrix
from ..player.sound import SAMPLE_RATE, audio_frame, sample_at
from .payloads import h264_payloads, vp8_payloads

H264, VP8, OPUS = "video/H264", "video/VP8", "audio/opus"
CLOCK_RATES = {H264: 90_000, VP8: 90_000, OPUS: SAMPLE_RATE}

_PIXELS_A_SECOND_720P30 = 1280 * 720 * 30


class Encoded(NamedTuple):
    """One picture or 20 ms of sound."""

    timestamp: int
    """In the codec's clock, from the channel's start."""
    payloads: list[bytes]
    keyframe: bool
    """Whether a viewer can start here."""


class Encoder(Protocol):
    def encode(self, frame: Frame, tick: int, *, keyframe: bool) -> list[Encoded]:
        """Encode `frame`, which is shown `tick` frame periods after the channel's start."""


class VideoEncoder:
    """H.264 or VP8 with no delay and no keyframe but those asked for: each one shows as a slight pulse."""

    def __init__(self, codec: str, video: VideoFormat, bitrate: int) -> None:
        self._codec, self._video, self._count = codec, video, 0
        self._scaler = VideoReformatter()
        load = video.width * video.height * video.fps / _PIXELS_A_SECOND_720P30
        # With less than a second of buffer a keyframe is starved, and the picture blurs after it.
        options = {"maxrate": str(bitrate), "bufsize": str(bitrate)}
        if codec == H264:
            self._context = av.CodecContext.create("libx264", "w")
            options |= {
                "preset": "veryfast" if load < 0.5 else "superfast",
                "tune": "zerolatency",
                "profile": "baseline",
                "forced-idr": "1",
                "x264-params": "keyint=infinite:scenecut=0:ipratio=1.1",
            }
        else:
            self._context = av.CodecContext.create("libvpx", "w")
            options |= {"deadline": "realtime", "cpu-used": "-8", "lag-in-frames": "0", "g": str(1 << 30)}
        video.configure(self._context)
        self._context.bit_rate, self._context.options = bitrate, options
        self._context.thread_type = "SLICE"
        self._context.thread_count = 1 if load <= 1 else min(4, max(1, (os.cpu_count() or 1) // 2))

    def encode(self, frame: Frame, tick: int, *, keyframe: bool) -> list[Encoded]:
        picture = self._video.frame(frame.yuv, self._count)
        source, target = scaler_matrix(self._video.assumed_matrix), scaler_matrix(BT601)
        if self._codec == VP8 and source != target:  # VP8 knows no other matrix.
            picture = self._scaler.reformat(picture, src_colorspace=source, dst_colorspace=target)
        picture.pict_type = PictureType.I if keyframe else PictureType.NONE
        self._count += 1
        timestamp = round(tick * CLOCK_RATES[self._codec] / self._video.fps)
        return [
            Encoded(timestamp, self._payloads(bytes(packet)), packet.is_keyframe)
            for packet in self._context.encode(picture)
        ]

    def _payloads(self, data: bytes) -> list[bytes]:
        return h264_payloads(data) if self._codec == H264 else vp8_payloads(data, self._count)


class SoundEncoder:
    """Stereo Opus, tuned for music."""

    def __init__(self, video: VideoFormat) -> None:
        self._fps, self._samples = video.fps, 0
        self._offset: int | None = None
        self._context = av.CodecContext.create("libopus", "w")
        self._context.sample_rate, self._context.layout, self._context.format = SAMPLE_RATE, "stereo", "flt"
        self._context.bit_rate = 128_000
        self._context.options = {"application": "audio", "frame_duration": "20"}

    def encode(self, frame: Frame, tick: int, *, keyframe: bool) -> list[Encoded]:
        if frame.sound is None:
            return []
        # Timestamps run on sample by sample, and leap only when the channel's clock has.
        offset = sample_at(tick, self._fps) - self._samples
        if self._offset is None or abs(offset - self._offset) > 2:
            self._offset = offset
        packets = self._context.encode(audio_frame(frame.sound, self._samples))
        self._samples += len(frame.sound)
        return [Encoded(self._offset + (packet.pts or 0), [bytes(packet)], True) for packet in packets]


def make_encoder(codec: str, video: VideoFormat, bitrate: int) -> Encoder:
    return SoundEncoder(video) if codec == OPUS else VideoEncoder(codec, video, bitrate)
