"""How many viewers of 720p30 at 3 Mbit/s get 29 frames/s, beside aiortc encoding for each viewer."""

import asyncio
import sys
from pathlib import Path

from neverloop.precompute import build
from tests.support.network import isolate
from tests.support.serving import COMMAND, serving

from .common import arguments, footage
from .crowd import watch


def most_viewers(name: str, command: list[str], source: Path, counts: list[int], seconds: float) -> int:
    held = 0
    for count in counts:
        with serving(source, command=command) as server:
            result = asyncio.run(watch(server.url, server.process.pid, count, seconds))
        print(
            f"{name:10} {count:4} viewers: the worst has {result.least_fps:4.1f} frames/s, "
            f"{result.megabits:.1f} Mbit/s each, server {result.server_cores:.2f} cores"
        )
        if result.least_fps < 29:
            break
        held = count
    return held


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--counts", type=int, nargs="+", default=[1, 50, 100, 200, 300, 400, 500])
    parser.add_argument("--seconds", type=float, default=20)
    options = parser.parse_args()
    if not isolate():
        sys.exit("This needs root on Linux, to make a network namespace.")
    with footage(options.clip, height=720) as clip:
        texture = build(clip, clip.with_suffix(".loop"), quick=True).path
        plain = [sys.executable, "-m", "bench.plain_aiortc"]
        baseline = most_viewers("aiortc", plain, clip, [1, 2, 3, 4, 6, 8, 12, 16], options.seconds)
        ours = most_viewers("neverloop", [*COMMAND, "serve", "--no-adapt"], texture, options.counts, options.seconds)
    print(f"neverloop holds {ours} (target 500) and aiortc {baseline}: {ours / max(baseline, 1):.0f} times as many")


if __name__ == "__main__":
    main()
