"""How visible the jumps are in 60 s renders of the given clips, beside a plain loop of each."""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from neverloop.player import render
from neverloop.player.report import describe
from neverloop.player.texture import contents
from neverloop.precompute import build
from tests.support.seams import grey_frames, judge


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", nargs="+", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    print("| clip | seconds | plain loop's pop | pop | ghost | motion | jumps a minute | frames visited | variants |")
    for clip in options.clips:
        with tempfile.TemporaryDirectory() as scratch:
            texture, output = build(clip, Path(scratch) / "clip.loop"), Path(scratch) / "out.mp4"
            render(texture, output, seconds=60, seed=options.seed)
            source, facts = grey_frames(clip), describe(contents(texture))
            ours, loop = judge(source, grey_frames(output)), judge(source, np.concatenate([source, source[:1]]))
        print(
            f"| {clip.stem} | {facts['seconds']:.0f} | {loop.pop:.2f} | {ours.pop:.2f} | {ours.ghost:.2f} "
            f"| {ours.motion:.2f} | {facts['trial']['jumps_a_minute']:.0f} | {facts['trial']['coverage']:.0%} "
            f"| {len(facts['variants'])}, {facts['trial']['variant_share']:.0%} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
