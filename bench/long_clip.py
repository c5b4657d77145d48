"""A quick build of many minutes, beside one of one minute. Both are whole processes."""

from pathlib import Path

import av

from tests.support.serving import COMMAND

from .common import arguments, footage, timed


def repeated(minute: Path, times: int) -> Path:
    path = minute.with_name(f"{times}.mp4")
    with av.open(str(path), "w") as output, av.open(str(minute)) as source:
        stream, length = output.add_stream_from_template(source.streams.video[0]), source.streams.video[0].duration or 0
        for turn in range(times):
            source.seek(0)
            for packet in source.demux(video=0):
                if packet.pts is not None and packet.dts is not None:
                    packet.stream, packet.pts, packet.dts = (
                        stream,
                        packet.pts + turn * length,
                        packet.dts + turn * length,
                    )
                    output.mux(packet)
    return path


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--minutes", type=int, default=10)
    parser.add_argument("--height", type=int, default=720)
    options = parser.parse_args()
    with footage(options.clip, height=options.height, seconds=60) as minute:
        taken = []
        for minutes in (1, options.minutes):
            clip = repeated(minute, minutes)
            seconds, memory = timed([*COMMAND, "build", str(clip), "-o", str(clip.with_suffix(".loop")), "--quick"])
            print(f"{minutes} min: {seconds:.0f} s in {memory:.0f} MB", flush=True)
            taken.append(seconds)
    print(f"{taken[1] / taken[0]:.1f} times as long (targets: at most {options.minutes}, under 1,000 MB)")


if __name__ == "__main__":
    main()
