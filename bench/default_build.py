"""The default build of a clip, beside x264 encoding it with its default preset. Both are whole processes."""

import statistics
import tempfile
from pathlib import Path

from neverloop.player.texture import contents
from tests.support.serving import COMMAND

from .common import arguments, footage, timed, transcode


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--runs", type=int, default=3)
    options, ratios = parser.parse_args(), []
    with footage(options.clip, height=720) as scaled:
        clip = options.clip or scaled
        for _ in range(options.runs):
            texture = Path(tempfile.mkdtemp(dir=scaled.parent))
            plain = transcode(clip, scaled.with_name("plain.mp4"), "medium")
            ours, memory = timed([*COMMAND, "build", str(clip), "-o", str(texture)])
            ratios.append(ours / plain)
            print(
                f"x264 {plain:.1f} s, build {ours:.1f} s in {memory:.0f} MB, {len(contents(texture).variants)} variants"
            )
    print(f"median ratio {statistics.median(ratios):.2f} (target: at most 6)")


if __name__ == "__main__":
    main()
