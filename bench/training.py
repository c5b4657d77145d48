"""The time and memory of the contrastive stage for one minute of 720p, beside a transcode of the same."""

import sys

from neverloop.precompute import build

from .common import arguments, footage, timed, transcode

_STAGE = """
import sys
from pathlib import Path
from neverloop.player.format.contents import Contents
from neverloop.player.format.small_frames import FrameCache
from neverloop.player.progress import silent
from neverloop.precompute.pipeline.build_directory import build_directory
from neverloop.precompute.pipeline.frames_stage import stored_thumbnails
from neverloop.precompute.pipeline.mode_stages import add_contrastive, wanted_training
texture = Contents(Path(sys.argv[1]))
with build_directory(texture.folder, silent) as directory:
    thumbnails = stored_thumbnails(texture.folder, texture.video, texture.frames, silent)
    training = wanted_training(directory, lambda: thumbnails, FrameCache(), "resnet18", "cpu", 0)
    add_contrastive(directory, training.work(silent), training.backbone)
"""


def main() -> None:
    with footage(arguments(__doc__).parse_args().clip, height=720, seconds=60) as clip:
        texture = build(clip, clip.with_suffix(".loop"), quick=True)
        baseline = transcode(clip, clip.with_name("out.mp4"), "superfast")
        seconds, megabytes = timed([sys.executable, "-c", _STAGE, str(texture.path)])
    print(f"{seconds:.0f} s and {megabytes:.0f} MB: {seconds / baseline:.1f} times the transcode's {baseline:.1f} s")


if __name__ == "__main__":
    main()
