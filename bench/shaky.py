"""Seams of steady clips to which shake, drift and changing exposure are added, with and without preprocessing."""

import argparse
import logging
import tempfile
from pathlib import Path

import av
import numpy as np

from neverloop.player import render
from neverloop.player.report.summary import describe
from neverloop.player.texture import contents
from neverloop.precompute import build
from tests.support import clips
from tests.support.seams import grey_frames, judge


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", nargs="+", type=Path)
    logging.getLogger("neverloop").setLevel(logging.ERROR)
    print("| clip | footage | pop | motion | done |")
    for clip in parser.parse_args().clips:
        with tempfile.TemporaryDirectory() as scratch, av.open(str(clip)) as source:
            folder, stream = Path(scratch), source.streams.video[0]
            size = {"width": 640, "height": 2 * round(320 * stream.height / stream.width)}
            pictures = np.stack([frame.to_ndarray(format="rgb24", **size) for frame in source.decode(stream)])
            steady = clips.write_clip(folder / "steady.mp4", clips.hand_held(pictures, shake=0))
            shaky = clips.write_clip(folder / "shaky.mp4", clips.hand_held(pictures, exposure=0.25))
            cases = ("steady", steady, False), ("shaky", shaky, False), ("preprocessed", shaky, True)
            for name, footage, enabled in cases:
                texture = build(footage, folder / f"{name}.loop", quick=True, stabilise=enabled, even_exposure=enabled)
                render(texture, folder / "out.mp4", seconds=20, seed=1)
                facts, played = describe(contents(texture)), grey_frames(folder / "out.mp4")
                seams = judge(grey_frames(steady), played)
                print(f"| {clip.stem} | {name} | {seams.pop:.2f} | {seams.motion:.2f} | {', '.join(facts['notes'])} |")


if __name__ == "__main__":
    main()
