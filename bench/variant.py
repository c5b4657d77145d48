"""Adding one 4 s variant to a texture at 720p, beside x264 encoding the clip. Both are whole processes."""

from neverloop.player.report.summary import describe
from neverloop.player.texture import contents
from neverloop.precompute import build
from tests.support.serving import COMMAND

from .common import arguments, footage, timed, transcode


def main() -> None:
    options = arguments(__doc__).parse_args()
    with footage(options.clip, height=720) as clip:
        texture = build(clip, clip.with_suffix(".loop"), quick=True).path
        plain = transcode(clip, clip.with_name("plain.mp4"), "medium")
        ours, memory = timed([*COMMAND, "build", str(clip), "-o", str(texture), "--quick", "--variants", "1"])
        facts = describe(contents(texture))
    print(f"{len(facts['variants'])} kept and {len(facts['dropped_variants'])} dropped")
    print(f"x264 {plain:.1f} s, variant {ours:.1f} s in {memory:.0f} MB: {ours / plain:.2f} times")
    print("targets: at most 1.2 times, under 800 MB")


if __name__ == "__main__":
    main()
