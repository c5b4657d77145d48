"""A file that FFmpeg's libraries decode."""

import itertools
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
from av.container import InputContainer
from av.video.stream import VideoStream

from ...player.audio.decoding import FORMATS
from ...player.errors import ClipError
from .files import GIVE_A_VIDEO
from .frame_rate import Timed, frame_rate

# Formats that hold their own pictures. Playlists are left out: they would have FFmpeg open other files.
_FORMATS = (
    f"{FORMATS},apng,av1,dirac,dnxhd,gif,h263,h264,hevc,ivf,m4v,mjpeg,mpegvideo,nut,obu,rm,swf,vc1,vvc,wtv,"
    "yuv4mpegpipe,image2,bmp_pipe,gif_pipe,jpeg_pipe,png_pipe,tiff_pipe,webp_pipe"
)
# FFmpeg's own decoders for these ignore the alpha that WebM keeps beside the picture.
_WITH_ALPHA = {"vp8": "libvpx", "vp9": "libvpx-vp9"}
_SAMPLED_PACKETS = 300


class VideoFile:
    """Close it. Everything here raises `ClipError` for a file that cannot be used."""

    def __init__(self, path: Path) -> None:
        self._path, self._reached = path, 0.0
        with self._open() as container:
            stream = self._video_stream(container)
            self._index, self.size = stream.index, (stream.width, stream.height)
            self.pixel_aspect = stream.sample_aspect_ratio or Fraction(1)
            self.seconds = _stated_seconds(container, stream)
            """The length that the file claims, or 0 if it does not say."""
            times, end = list[float](), 0.0
            with suppress(av.FFmpegError):
                for packet in itertools.islice(container.demux(stream), _SAMPLED_PACKETS):
                    if packet.size and (stamp := packet.dts if packet.pts is None else packet.pts) is not None:
                        times.append(float(stamp * packet.time_base))
                        end = max(end, times[-1] + float((packet.duration or 0) * packet.time_base))
            self.fps = frame_rate(times, stream.guessed_rate, end)
            self.origin = float((stream.start_time or 0) * (stream.time_base or 0))
            """The time of the first picture, on the clock that the sound has too."""
        self._container = self._open()

    def close(self) -> None:
        self._container.close()

    def _open(self) -> InputContainer:
        options = {"protocol_whitelist": "file", "format_whitelist": _FORMATS, "pattern_type": "none"}
        try:
            # Through an absolute path, a colon or a leading dash in the name is just a name.
            return av.open(str(self._path.absolute()), options=options, metadata_errors="ignore")
        except av.FFmpegError:
            raise ClipError(
                f"{self._path} is not a video, or is damaged or cut short. "
                "Check that it plays in a video player, and copy it again if not."
            ) from None

    def _video_stream(self, container: InputContainer) -> VideoStream:
        streams = [s for s in container.streams.video if not s.disposition & av.stream.Disposition.attached_pic]
        if not streams:
            holds = "sound but no video" if container.streams.audio else "no video"
            raise ClipError(f"{self._path} has {holds}. {GIVE_A_VIDEO}")
        if not streams[0].codec_context:
            raise ClipError(f"{self._path} uses a codec that cannot be decoded. Export it as H.264 in an MP4.")
        return streams[0]

    def frames(self, start: float, on_sound: Callable[[av.AudioFrame], None]) -> Iterator[Timed]:
        """Progressive frames, from `start` seconds or before. Sound goes to `on_sound` as it is met."""
        yield from _deinterlaced(self._decoded(start, on_sound))
        if self.seconds - self._reached > max(0.3, 0.05 * self.seconds, 2 / float(self.fps)):
            raise self._cut_short()

    def _decoded(self, start: float, on_sound: Callable[[av.AudioFrame], None]) -> Iterator[Timed]:
        container = self._container
        video: Any = container.streams[self._index]
        sounds = [stream for stream in container.streams.audio if stream.codec_context][:1]
        decoder = video.codec_context
        if decoder.name in _WITH_ALPHA and "alpha_mode" in map(str.lower, video.metadata):
            decoder = av.CodecContext.create(_WITH_ALPHA[decoder.name], "r")
        decoder.thread_type = "AUTO"
        tick = float(video.time_base)
        # Only these have an index that can be trusted to seek to a keyframe before the time.
        if start > 2 and container.format.name.startswith(("mov", "matroska")):
            with suppress(av.FFmpegError):
                container.seek(int((self.origin + start - 1) / tick), stream=video)
        try:
            for packet in container.demux(video, *sounds):
                if (stamp := packet.dts if packet.pts is None else packet.pts) is not None:
                    end = float((stamp + (packet.duration or 0)) * packet.time_base) - self.origin
                    self._reached = max(self._reached, end)
                try:
                    frames = decoder.decode(packet) if packet.stream.type == "video" else packet.decode()
                except av.InvalidDataError:
                    continue  # Players skip a bad packet too.
                for frame in frames:
                    if isinstance(frame, av.AudioFrame):
                        on_sound(frame)
                    elif isinstance(frame, av.VideoFrame):
                        seconds = None if frame.pts is None else frame.pts * tick - self.origin
                        yield Timed(seconds, frame.duration * tick, frame)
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


def _stated_seconds(container: InputContainer, stream: VideoStream) -> float:
    if container.format.name == "avi" and stream.frames:
        # FFmpeg shortens the duration of a truncated AVI to fit, but leaves the frame count.
        return float(stream.frames * (stream.time_base or 0))
    if stream.duration:
        return float(stream.duration * (stream.time_base or 0))
    return (container.duration or 0) / av.time_base


def _deinterlaced(frames: Iterator[Timed]) -> Iterator[Timed]:
    """One for each of `frames`. From the first that is marked as interlaced, they go through bwdif."""
    for first in frames:
        if first.frame.interlaced_frame:
            break
        yield first
    else:
        return

    def shape(timed: Timed) -> tuple[int, int, str]:
        return timed.frame.width, timed.frame.height, timed.frame.format.name

    for (width, height, layout), run in itertools.groupby(itertools.chain([first], frames), shape):
        graph, waiting = av.filter.Graph(), deque[Timed]()
        inlet = graph.add_buffer(width=width, height=height, format=av.VideoFormat(layout), time_base=Fraction(1, 25))
        graph.link_nodes(inlet, graph.add("bwdif", "mode=send_frame:deint=interlaced"), graph.add("buffersink"))
        graph.configure()
        for timed in itertools.chain(run, [None]):
            waiting.extend([timed] if timed else [])
            graph.vpush(timed.frame if timed else None)
            with suppress(av.BlockingIOError, av.EOFError):
                while True:
                    frame = graph.vpull()
                    yield waiting.popleft()._replace(frame=frame)
