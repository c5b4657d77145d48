"""The frames stage: the frame store, sound, mean picture and thumbnails. A clip that needs mending is read twice."""

import itertools
import logging
import shutil
from collections.abc import Iterable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from ..player.errors import ClipError, OutputError
from ..player.manifest import MEAN_FILE, SOUND_FILE, TURNED, VIDEO_FILE, clip_file
from ..player.picture import Picture, VideoFormat, planes
from ..player.progress import Progress
from ..player.sound import sample_at
from ..player.store import KEYFRAME_INTERVAL, FrameReader
from ..player.writer import VideoWriter, steady_quality
from .mending.plan import make_plan
from .mending.turning import never_returns, pictures_at, there_and_back
from .reading.choices import Choices
from .reading.source import SourceClip
from .reading.timing import MIN_FRAMES
from .soundtrack import SoundtrackWriter, keep_part
from .thumbnails import Pile, Thumbnails, thumbnail

# No B-frames, so that a frame waits for no later one. `fastdecode` files are a tenth larger and
# decode in about two thirds of the time, which a jump, with its two decoders, needs.
_X264 = {"preset": "superfast", "tune": "fastdecode", "g": str(KEYFRAME_INTERVAL)}
# What a stored pixel usually takes, and a frame's thumbnail and sound.
_PIXEL_BYTES, _FRAME_BYTES = 0.06, 35_000
_log = logging.getLogger("neverloop")


class Ingested(NamedTuple):
    video: VideoFormat
    thumbnails: Thumbnails
    first: int
    """How many frames were trimmed from the start."""
    notes: dict[str, str]


def store_writer(path: Path, video: VideoFormat) -> VideoWriter:
    return VideoWriter(path, video, steady_quality(video) | _X264)


def check_clip(clip: Path, choices: Choices, output: Path | None) -> None:
    """Refuse at once a clip that is beyond the limits, or that there is no room for at `output`."""
    with closing(SourceClip(clip, choices)) as source:
        needed = source.frames * (source.pixels * _PIXEL_BYTES + _FRAME_BYTES)
    for folder in (output.absolute(), *output.absolute().parents) if output else ():
        try:
            free = shutil.disk_usage(folder).free
        except OSError:
            continue
        if free < needed:
            raise OutputError(
                f"There is no room for {output}: it needs about {needed / 1e6:,.0f} MB, and {free / 1e6:,.0f} MB are "
                "free. Free some, choose another disk, or take less with --end or --max-height."
            )
        return


def ingest(clip: Path, choices: Choices, folder: Path, progress: Progress) -> Ingested:
    """Write the stage's files into `folder`, holding only a few full-size frames at a time."""
    store, track = folder / VIDEO_FILE, folder / SOUND_FILE
    with (
        closing(SourceClip(clip, choices)) as source,
        closing(SoundtrackWriter(track, source.start_seconds)) as sound,
    ):
        pictures = source.pictures(sound.add)
        opening = list(itertools.islice(pictures, MIN_FRAMES))
        _check_length(clip, len(opening), choices)
        video, rest = opening[0][0], (picture for _, picture in itertools.chain(opening, pictures))
        thumbnails = _store(rest, video, folder, "Reading the clip", source.frames or 1800, progress)

    plan = make_plan(store, video, thumbnails, choices, progress)
    kept, fps = plan.frames, float(video.fps)
    trimmed = len(kept) < len(thumbnails)
    if trimmed or plan.steadying or plan.exposure:
        del thumbnails
        with closing(SourceClip(clip, choices)) as source:
            wanted = itertools.islice(source.pictures(), kept.start, kept.stop)
            mended = (plan.apply(picture, frame) for frame, (_, picture) in enumerate(wanted))
            thumbnails = _store(mended, video, folder, "Mending the clip", len(kept), progress)
    audible = sound.audible
    if audible and (trimmed or choices.end):
        audible = keep_part(track, range(sample_at(kept.start, video.fps), sample_at(kept.stop, video.fps)))
    if not audible:
        track.unlink()

    # Sound cannot be played backward, and where there is some, things are happening that cannot either.
    if choices.reverse and not audible and never_returns(thumbnails, fps):
        forward, positions = store.rename(folder / "forward.mp4"), there_and_back(len(kept), fps)
        with closing(FrameReader(forward, video)) as reader:
            turned = pictures_at(positions, reader.read, len(kept))
            thumbnails = _store(turned, video, folder, "Adding the way back", len(positions), progress)
        forward.unlink()
        plan.notes[TURNED] = (
            "The clip never returns to an earlier look, so it plays forward and back (--no-reverse dissolves instead)."
        )
    for note in plan.notes.values():
        _log.warning("%s: %s", clip.name, note)
    return Ingested(video, thumbnails, kept.start, plan.notes)


def _store(
    pictures: Iterable[Picture], video: VideoFormat, folder: Path, work: str, expected: int, progress: Progress
) -> Thumbnails:
    total = np.zeros((video.height, video.width), np.float64)
    with ExitStack() as owned:
        store, pile = owned.enter_context(store_writer(folder / VIDEO_FILE, video)), owned.enter_context(Pile(folder))
        for picture in pictures:
            store.write(picture)
            cv2.accumulate(planes(picture)[0], total)
            pile.add(thumbnail(picture, video))
            progress(work, min(0.99, store.frames / expected))
        thumbnails = pile.whole()
    np.savez_compressed(folder / MEAN_FILE, luma=np.rint(total / len(thumbnails)).astype(np.uint8))
    progress(work, 1)
    return thumbnails


def _check_length(clip: Path, frames: int, choices: Choices) -> None:
    if frames < MIN_FRAMES and (choices.start or choices.end):
        raise ClipError(f"That part of {clip} is too short: {frames} frames. Give --start and --end a second or more.")
    if frames == 0:
        raise ClipError(f"No picture in {clip} can be decoded. Export it again, as H.264 in an MP4.")
    if frames == 1:
        raise ClipError(f"{clip} is a still image. Give a video with a few seconds of motion.")
    if frames < MIN_FRAMES:
        raise ClipError(f"{clip} is too short: {frames} frames, and {MIN_FRAMES} are needed. Give a few seconds.")


def stored_thumbnails(folder: Path, video: VideoFormat, frames: int, progress: Progress, clip: int = 0) -> Thumbnails:
    """Thumbnails from a texture's frame store, for a stage that is added later."""
    with closing(FrameReader(folder / clip_file(clip, "mp4"), video)) as reader, Pile(folder) as pile:
        for position in range(frames):
            pile.add(thumbnail(reader.read(position), video))
            progress("Reading the stored frames", (position + 1) / frames)
        return pile.whole()
