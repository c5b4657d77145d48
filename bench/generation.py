"""How sharp, new and diverse `synth generate` is on the first 13 frames of the given clips, at 256 x 144."""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from neverloop.player.device import Device
from neverloop.player.progress import silent
from neverloop.precompute.synth.generate import generate
from tests.support import patches
from tests.support.clips import read_clip

from .common import excerpt


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", nargs="+", type=Path)
    parser.add_argument("--seeds", type=int, default=8)
    options = parser.parse_args()
    print("| clip | sharpness | motion | novelty | diversity |")
    for clip in options.clips:
        with tempfile.TemporaryDirectory() as scratch:
            small, output = excerpt(clip, Path(scratch) / "clip.mkv", 13, 256, 144), Path(scratch) / "out.mkv"
            source, samples = read_clip(small), []
            for seed in range(options.seeds):
                generate(small, output, seconds=None, noise=3, device=Device(), seed=seed, progress=silent)
                samples.append(read_clip(output))
        measures = patches.sharpness, patches.motion, patches.novelty
        scores = [np.mean([measure(source, made) for made in samples]) for measure in measures]
        print("|", clip.stem, *(f"| {x:.2f}" for x in (*scores, patches.diversity(source, samples))), "|", flush=True)


if __name__ == "__main__":
    main()
