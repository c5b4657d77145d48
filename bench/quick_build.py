"""A quick build of one minute of 720p, beside a plain x264 superfast transcode. Both are whole processes."""

import statistics

from tests.support.serving import COMMAND

from .common import arguments, footage, timed, transcode


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()
    ratios = []
    with footage(options.clip, height=720, seconds=60) as clip:
        for run in range(options.runs):
            plain = transcode(clip, clip.with_name("plain.mp4"), "superfast")
            ours, memory = timed([*COMMAND, "build", str(clip), "-o", str(clip.with_name(f"{run}.loop")), "--quick"])
            ratios.append(ours / plain)
            print(f"transcode {plain:.1f} s, quick build {ours:.1f} s in {memory:.0f} MB")
    print(f"median ratio {statistics.median(ratios):.2f} (targets: at most 1.3, under 1,000 MB)")


if __name__ == "__main__":
    main()
