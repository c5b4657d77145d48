"""Late frames and memory with one viewer of 1080p30, beside aiortc looping the same clip."""

import asyncio
import sys

from neverloop.precompute import build
from tests.support.network import isolate
from tests.support.serving import serving

from .common import arguments, footage, peak_megabytes
from .crowd import watch


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    options = parser.parse_args()
    if not isolate():
        sys.exit("This needs root on Linux, to make a network namespace.")
    with footage(options.clip, height=1080) as clip:
        texture = build(clip, clip.with_suffix(".loop"), quick=True).path
        with serving(clip, command=[sys.executable, "-m", "bench.plain_aiortc"]) as server:
            plain = asyncio.run(watch(server.url, server.process.pid, 1, options.seconds / 3))
        with serving("serve", texture, "--no-adapt", "--live") as server:
            ours = asyncio.run(watch(server.url, server.process.pid, 1, options.seconds))
            counts, memory = server.state()["counts"], peak_megabytes(server.process.pid)
    for name, result in (("aiortc", plain), ("neverloop", ours)):
        print(
            f"{name:10} {result.least_fps:.1f} frames/s, {result.late_share:.2%} late, {result.server_cores:.2f} cores"
        )
    print(
        f"neverloop made {counts['jumps']} jumps, and itself counts {counts['late_frames']} late of {counts['frames']}"
    )
    print(f"peak memory {memory:.0f} MB (targets: under 1% late, under 600 MB)")
    print(f"CPU beside the baseline: {ours.server_cores / plain.server_cores:.2f} times")


if __name__ == "__main__":
    main()
