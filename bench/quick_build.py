"""A quick build of one minute of 720p, beside a plain x264 superfast transcode. Both are whole processes."""

import statistics
import sys

from tests.support.serving import COMMAND

from .common import arguments, footage, timed

_TRANSCODE = """
import sys, av
with av.open(sys.argv[1]) as source, av.open(sys.argv[2], "w") as output:
    video = source.streams.video[0]
    video.thread_type = "AUTO"
    stream = output.add_stream("libx264", rate=30, options={"preset": "superfast"})
    stream.width, stream.height, stream.thread_type = video.width, video.height, "FRAME"
    for frame in source.decode(video):
        frame.pict_type = 0
        output.mux(stream.encode(frame))
    output.mux(stream.encode(None))
"""


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()
    ratios = []
    with footage(options.clip, height=720, seconds=60) as clip:
        for run in range(options.runs):
            plain, _ = timed([sys.executable, "-c", _TRANSCODE, str(clip), str(clip.with_name("plain.mp4"))])
            ours, memory = timed([*COMMAND, "build", str(clip), "-o", str(clip.with_name(f"{run}.loop")), "--quick"])
            ratios.append(ours / plain)
            print(f"transcode {plain:.1f} s, quick build {ours:.1f} s in {memory:.0f} MB")
    print(f"median ratio {statistics.median(ratios):.2f} (targets: at most 2, under 1,000 MB)")


if __name__ == "__main__":
    main()
