"""`synth generate` at the paper's size, beside x264 encoding the whole clip at 720p; and at ten times the voxels."""

import statistics
import sys
from pathlib import Path

from tests.support.serving import COMMAND

from .common import arguments, excerpt, footage, timed, transcode

_WITH_TORCH = """
import sys
from pathlib import Path
from neverloop.cli.tuning import tune_process
tune_process()
from neverloop.player.device import TORCH_ON_CPU, Device
from neverloop.precompute.synth.generate import generate
clip, output = map(Path, sys.argv[1:])
generate(clip, output, seconds=None, noise=3, device=Device(TORCH_ON_CPU), seed=0, progress=lambda *_: None)
"""


def generated(clip: Path, runs: int) -> tuple[float, float]:
    """The median seconds of the whole process, and its memory."""
    command = [*COMMAND, "synth", "generate", str(clip), "-o", str(clip.with_name("out.mkv")), "--device", "cpu"]
    seconds, memory = zip(*(timed([*command, "--seed", str(seed)]) for seed in range(runs)), strict=True)
    return statistics.median(seconds), max(memory)


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--no-torch", action="store_true")
    options = parser.parse_args()
    with footage(options.clip, height=720) as clip:
        source = options.clip or clip
        small = excerpt(source, clip.with_name("small.mkv"), 13, 256, 144)
        generated(small, 1)  # Compiles the kernels.
        plain = statistics.median(transcode(source, clip.with_name("plain.mp4"), "medium") for _ in range(options.runs))
        ours, memory = generated(small, options.runs)
        print(
            f"x264 {plain:.1f} s, generate {ours:.2f} s in {memory:.0f} MB: {ours / plain:.2f} (target: at most 0.12)"
        )
        fixed, _ = generated(excerpt(source, clip.with_name("least.mkv"), 3, 8, 8), options.runs)
        print(f"of that, starting up and loading the kernels: {fixed:.2f} s")
        # A larger picture than 640 x 360 would be searched at a fraction of its size.
        for sides in ((130, 256, 144), (21, 640, 360)):
            large, memory = generated(excerpt(source, clip.with_name("large.mkv"), *sides), 1)
            print(
                f"ten times the voxels, {sides}: {large:.1f} s in {memory:.0f} MB, {large / ours:.1f} times as long, "
                f"or {(large - fixed) / (ours - fixed):.1f} times without starting up"
            )
        if not options.no_torch:
            seconds, memory = timed([sys.executable, "-c", _WITH_TORCH, str(small), str(clip.with_name("out.mkv"))])
            print(
                f"torch on the CPU: {seconds:.0f} s in {memory:.0f} MB, {seconds / ours:.0f} times numba's (target: 10)"
            )


if __name__ == "__main__":
    main()
