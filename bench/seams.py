"""How visible the jumps are in 60 s renders of the given clips in each mode, beside a plain loop of each."""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from neverloop.player import render
from neverloop.player.report.summary import describe
from neverloop.player.texture import contents
from neverloop.precompute import build
from tests.support.seams import grey_frames, judge


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", nargs="+", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    print("| clip | mode | plain loop's pop | pop | ghost | motion | jumps a minute | seen in a minute | diversity |")
    for clip in options.clips:
        with tempfile.TemporaryDirectory() as scratch:
            texture, output = build(clip, Path(scratch) / "clip.loop"), Path(scratch) / "out.mp4"
            source = grey_frames(texture.path / "clip0.mp4")
            loop = judge(source, np.concatenate([source, source[:1]]))
            for mode, facts in describe(contents(texture))["modes"].items():
                render(texture, output, seconds=60, seed=options.seed, mode=mode)
                ours = judge(source, grey_frames(output))
                print(
                    f"| {clip.stem} | {mode} | {loop.pop:.2f} | {ours.pop:.2f} | {ours.ghost:.2f} | {ours.motion:.2f} "
                    f"| {facts['jumps_a_minute']:.0f} | {facts['coverage']:.0%} | {facts['diversity']:.1f} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
