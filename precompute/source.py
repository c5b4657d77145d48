"""Reading a user's video file: one pass, giving upright pictures at an even rate."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from io import BufferedReader
from pathlib import Path
from typing import TypeVar

import av
import numpy as np
from av.video.reformatter import ColorRange, VideoReformatter
from av.video.stream import VideoStream

from ..player.errors import ClipError, reason
from ..player.picture import (
    BT709,
    UNSPECIFIED,
    Picture,
    VideoFormat,
    even,
    from_frame,
    from_planes,
    planes,
    scaler_matrix,
)
from .sampled import FULL_CHROMA, HALF_CHROMA, RGB, Sampled

# 1080p either way up.
_MAX_LONG_SIDE, _MAX_SHORT_SIDE = 1920, 1080
_MAX_FPS = 120
# FFmpeg draws text files as a terminal would, and calls that video.
_TEXT_CODECS = {"ansi", "bintext", "xbin", "idf"}
_GIVE_A_VIDEO = "Give a video file, such as an MP4, MOV or WebM."

_Kind = TypeVar("_Kind")


def fingerprint(path: Path) -> str:
    """The SHA-256 of a clip. Raises `ClipError` unless it is a readable file with something in it."""
    with _opened(path) as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def check_readable(path: Path) -> None:
    """Raises `ClipError` as `fingerprint` does."""
    with _opened(path):
        pass


@contextmanager
def _opened(path: Path) -> Iterator[BufferedReader]:
    try:
        if path.is_dir():
            raise ClipError(f"{path} is a folder. {_GIVE_A_VIDEO}")
        if path.stat().st_size == 0:
            raise ClipError(f"{path} is empty. Copy or download it again.")
        with path.open("rb") as file:
            yield file
    except FileNotFoundError:
        raise ClipError(f"There is no file at {path}. Check the name.") from None
    except OSError as error:
        raise ClipError(f"Cannot read {path}: {reason(error)}. Check its name and permissions.") from None


class SourceClip:
    """An open video file. Close it. Everything here raises `ClipError` for a file that will not do."""

    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            # Through an absolute path, a colon or a leading dash in the name is just a name.
            self._container = av.open(
                str(path.absolute()),
                options={"protocol_whitelist": "file", "pattern_type": "none"},
                metadata_errors="ignore",
            )
        except av.FFmpegError:
            raise ClipError(
                f"{path} is not a video, or is damaged or cut short. "
                "Check that it plays in a video player, and copy it again if not."
            ) from None
        try:
            self._stream = self._video_stream()
        except ClipError:
            self.close()
            raise
        self._stream.thread_type = "AUTO"
        self._audio = next((s for s in self._container.streams.audio if s.codec_context), None)
        self._fps = _frame_rate(self._stream)
        self._scaler = VideoReformatter()
        self._sampling: tuple[tuple[int, int], str] | None = None
        self._reached = 0.0
        self.filmed_size = 0, 0
        """Upright, before any shrinking; known from the first picture on."""
        self.start_seconds = float((self._stream.start_time or 0) * (self._stream.time_base or 0))
        self.seconds = self._stated_seconds()
        """The length that the file claims, or 0 if it does not say."""

    def close(self) -> None:
        self._container.close()

    def _video_stream(self) -> VideoStream:
        cover = av.stream.Disposition.attached_pic
        streams = [s for s in self._container.streams.video if not s.disposition & cover]
        if not streams:
            holds = "sound but no video" if self._container.streams.audio else "no video"
            raise ClipError(f"{self._path} has {holds}. {_GIVE_A_VIDEO}")
        if not streams[0].codec_context:
            raise ClipError(f"{self._path} uses a codec that cannot be decoded. Export it as H.264 in an MP4.")
        if streams[0].codec_context.name in _TEXT_CODECS:
            raise ClipError(f"{self._path} is text, not video. {_GIVE_A_VIDEO}")
        return streams[0]

    def _stated_seconds(self) -> float:
        stream = self._stream
        if self._container.format.name == "avi" and stream.frames:
            # FFmpeg shortens the duration of a truncated AVI to fit, but leaves the frame count.
            return float(stream.frames * (stream.time_base or 0))
        if stream.duration:
            return float(stream.duration * (stream.time_base or 0))
        return (self._container.duration or 0) / av.time_base

    def pictures(self, on_sound: Callable[[av.AudioFrame], None]) -> Iterator[tuple[VideoFormat, Picture]]:
        """Each picture with the format that they all have. Sound goes to `on_sound` as it is met."""
        return self._evenly(self._picture, on_sound)

    def samples(self, on_sound: Callable[[av.AudioFrame], None]) -> Iterator[tuple[VideoFormat, Sampled]]:
        """As `pictures`, but losing nothing that 8 bits can hold: RGB stays RGB, and odd sides stay odd."""
        return self._evenly(self._sampled, on_sound)

    def _evenly(
        self, convert: Callable[[av.VideoFrame, VideoFormat, int], _Kind], on_sound: Callable[[av.AudioFrame], None]
    ) -> Iterator[tuple[VideoFormat, _Kind]]:
        video: VideoFormat | None = None
        picture: _Kind | None = None
        count, first = 0, 0.0
        for frame in self._decode(on_sound):
            if video is None:
                video, first, turns = self._format(frame), frame.time or 0.0, round(frame.rotation / 90) % 4
            # Repeat or drop only for a whole frame's error, so that jittery timestamps cause neither.
            lead = 0.0 if frame.pts is None else (frame.time - first) * self._fps - count
            if lead < -0.99:
                continue
            if picture is not None and 0.99 < lead < 60 * self._fps:
                for _ in range(round(lead)):
                    yield video, picture
                count += round(lead)
            picture = convert(frame, video, turns)
            yield video, picture
            count += 1
        if self.seconds - self._reached > max(0.3, 0.05 * self.seconds, 2 / float(self._fps)):
            raise self._cut_short()

    def _decode(self, on_sound: Callable[[av.AudioFrame], None]) -> Iterator[av.VideoFrame]:
        streams = [self._stream, self._audio] if self._audio else [self._stream]
        try:
            for packet in self._container.demux(streams):
                if (stamp := packet.dts if packet.pts is None else packet.pts) is not None:
                    end = float((stamp + (packet.duration or 0)) * packet.time_base) - self.start_seconds
                    self._reached = max(self._reached, end)
                try:
                    frames = packet.decode()
                except av.InvalidDataError:
                    continue  # Players skip a bad packet too.
                for frame in frames:
                    if isinstance(frame, av.VideoFrame):
                        yield frame
                    elif isinstance(frame, av.AudioFrame):
                        on_sound(frame)
        except av.FFmpegError as error:
            if isinstance(error, OSError):
                raise
            raise self._cut_short() from None

    def _cut_short(self) -> ClipError:
        of = f" of its {self.seconds:.1f}" if self.seconds else ""
        return ClipError(
            f"{self._path} is truncated or damaged: only {self._reached:.1f}{of} seconds can be read. "
            "Copy or export it again."
        )

    def _format(self, frame: av.VideoFrame) -> VideoFormat:
        width, height = frame.width, frame.height
        aspect = self._stream.sample_aspect_ratio or Fraction(1)
        if round(frame.rotation / 90) % 2:
            width, height, aspect = height, width, 1 / aspect
        self.filmed_size = width, height
        scale = min(1, _MAX_LONG_SIDE / max(width, height), _MAX_SHORT_SIDE / min(width, height))
        from_rgb = frame.format.is_rgb or frame.format.has_palette
        # The source's colour tags are passed on, not converted away: no player can then tell us from it.
        return VideoFormat(
            width=even(width * scale),
            height=even(height * scale),
            rate=self._fps.as_integer_ratio(),
            pixel_aspect=aspect.as_integer_ratio(),
            matrix=BT709 if from_rgb else frame.colorspace or UNSPECIFIED,
            primaries=frame.color_primaries or UNSPECIFIED,
            transfer=frame.color_trc or UNSPECIFIED,
        )

    def _picture(self, frame: av.VideoFrame, video: VideoFormat, turns: int) -> Picture:
        size = (video.height, video.width) if turns % 2 else (video.width, video.height)
        picture = from_frame(self._converted(frame, video, size, HALF_CHROMA))
        return from_planes(*(np.rot90(plane, turns) for plane in planes(picture))) if turns else picture

    def _sampled(self, frame: av.VideoFrame, video: VideoFormat, turns: int) -> Sampled:
        if self._sampling is None:
            size = frame.width, frame.height
            if max(size) > _MAX_LONG_SIDE or min(size) > _MAX_SHORT_SIDE:
                size = (video.height, video.width) if turns % 2 else (video.width, video.height)
            halved = frame.format.chroma_height(2) == 1 and size[0] % 2 == size[1] % 2 == 0
            rgb = frame.format.is_rgb or frame.format.has_palette
            self._sampling = size, RGB if rgb else HALF_CHROMA if halved else FULL_CHROMA
        sampled = Sampled.of(self._converted(frame, video, *self._sampling))
        return sampled._replace(planes=[np.rot90(plane, turns) for plane in sampled.planes])

    def _converted(self, frame: av.VideoFrame, video: VideoFormat, size: tuple[int, int], layout: str) -> av.VideoFrame:
        full_range = frame.color_range == ColorRange.JPEG
        if not full_range and (frame.format.name, frame.width, frame.height) == (layout, *size):
            return frame
        matrix = scaler_matrix(video.assumed_matrix)
        return self._scaler.reformat(
            frame,
            *size,
            layout,
            src_colorspace=matrix,
            dst_colorspace=matrix,
            src_color_range=ColorRange.JPEG if full_range else ColorRange.MPEG,
            dst_color_range=ColorRange.JPEG if layout == RGB else ColorRange.MPEG,
            interpolation="BICUBIC",
        )


def _frame_rate(stream: VideoStream) -> Fraction:
    """The nominal rate where the frames keep to it, or else their average."""
    nominal, average = stream.guessed_rate, stream.average_rate
    rate = nominal if nominal and (not average or abs(nominal / average - 1) < 0.05) else average
    return min(max(Fraction(rate or 25).limit_denominator(1001), Fraction(1)), Fraction(_MAX_FPS))
