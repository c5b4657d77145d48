"""The frames stage: one pass over the source gives the frame store, sound, mean picture and thumbnails."""

from contextlib import ExitStack, closing
from pathlib import Path

import cv2
import numpy as np

from ..player.errors import ClipError
from ..player.manifest import MEAN_FILE, SOUND_FILE, VIDEO_FILE, clip_file
from ..player.picture import VideoFormat, planes
from ..player.progress import Progress
from ..player.store import KEYFRAME_INTERVAL, FrameReader
from ..player.writer import VideoWriter, steady_quality
from .soundtrack import SoundtrackWriter
from .source import SourceClip
from .thumbnails import Thumbnails, stack, thumbnail

MIN_FRAMES = 12

# No B-frames, so that a frame waits for no later one. `fastdecode` files are a tenth larger and
# decode in about two thirds of the time, which a jump, with its two decoders, needs.
_X264 = {"preset": "superfast", "tune": "fastdecode", "g": str(KEYFRAME_INTERVAL)}


def store_writer(path: Path, video: VideoFormat) -> VideoWriter:
    return VideoWriter(path, video, steady_quality(video) | _X264)


def ingest(clip: Path, folder: Path, progress: Progress) -> tuple[VideoFormat, Thumbnails]:
    """Write the stage's files into `folder`, holding only a few full-size frames at a time."""
    thumbnails = []
    with ExitStack() as owned:
        source = owned.enter_context(closing(SourceClip(clip)))
        sound = owned.enter_context(closing(SoundtrackWriter(folder / SOUND_FILE, source.start_seconds)))
        store = None
        for video, picture in source.pictures(sound.add):
            if store is None:
                store = owned.enter_context(store_writer(folder / VIDEO_FILE, video))
                total = np.zeros((video.height, video.width), np.float32)
            store.write(picture)
            cv2.accumulate(planes(picture)[0], total)
            thumbnails.append(thumbnail(picture, video))
            progress("Reading the clip", min(0.99, store.frames / video.fps / (source.seconds or 60)))

    _check_length(clip, len(thumbnails))
    if not sound.audible:
        (folder / SOUND_FILE).unlink()
    np.savez_compressed(folder / MEAN_FILE, luma=np.rint(total / len(thumbnails)).astype(np.uint8))
    progress("Reading the clip", 1)
    return video, stack(thumbnails)


def _check_length(clip: Path, frames: int) -> None:
    if frames == 0:
        raise ClipError(f"No picture in {clip} can be decoded. Export it again, as H.264 in an MP4.")
    if frames == 1:
        raise ClipError(f"{clip} is a still image. Give a video with a few seconds of motion.")
    if frames < MIN_FRAMES:
        raise ClipError(f"{clip} is too short: {frames} frames, and {MIN_FRAMES} are needed. Give a few seconds.")


def stored_thumbnails(folder: Path, video: VideoFormat, frames: int, progress: Progress, clip: int = 0) -> Thumbnails:
    """Thumbnails from a texture's frame store, for a stage that is added later."""
    thumbnails = []
    with closing(FrameReader(folder / clip_file(clip, "mp4"), video)) as reader:
        for position in range(frames):
            thumbnails.append(thumbnail(reader.read(position), video))
            progress("Reading the stored frames", (position + 1) / frames)
    return stack(thumbnails)
