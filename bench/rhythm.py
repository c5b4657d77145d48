"""How motion follows loudness and the beat, beside the same walk with `follow` at 0.

Every second passage of the music is turned down by 26 dB. The beats are those of NAME.beats beside the music, or
else those that librosa finds at its defaults in the untouched music.
"""

import argparse
import tempfile
from pathlib import Path

import librosa
import numpy as np

from neverloop.player.audio.analysis.spectra import RATE
from neverloop.precompute import build
from tests.support import rhythm
from tests.support.seams import grey_frames, judge
from tests.support.sounds import write_wav
from tests.support.steering import mono, steered

_WAYS = {"file": {}, "live": {"live": True}, "follow 0": {"follow": 0}}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clip", type=Path)
    parser.add_argument("music", nargs="+", type=Path)
    parser.add_argument("--ways", nargs="+", choices=_WAYS, default=_WAYS)
    options = parser.parse_args()
    print("targets: loud over quiet 1.5; over a clear beat at most 0.8 and at least 1.2")
    with tempfile.TemporaryDirectory() as scratch:
        texture = build(options.clip, Path(scratch) / "clip.loop", audio_model="spectral", quick=True)
        fps, source = float(texture.fps), grey_frames(texture.path / "clip0.mp4")
        for music in options.music:
            samples = mono(music)[: 5 * rhythm.PASSAGE_SECONDS * RATE]
            resampled = librosa.resample(samples, orig_sr=RATE, target_sr=22050)
            beats = librosa.beat.beat_track(y=resampled, units="time")[1]
            if music.with_suffix(".beats").exists():
                beats = np.loadtxt(music.with_suffix(".beats"), ndmin=2)[:, 0]
            audio = write_wav(Path(scratch) / "music.wav", rhythm.loud_and_quiet(samples, RATE), RATE)
            for way in options.ways:
                greys, speeds, jumps = [], [], 0
                for shown in steered(texture, audio, **_WAYS[way]):
                    greys.append(rhythm.small_grey(shown.frame))
                    speeds.append(shown.reading.speed)
                    jumps = shown.jumps
                changes = rhythm.motion(greys)
                loud, quiet = rhythm.passage_masks(len(changes), fps)
                swing = rhythm.over_the_beat(changes, fps, beats, loud)
                # These are limited-range, as the stream is, and the source's were read as full-range.
                seams = judge(source, np.clip((np.stack(greys) - 16.0) * (255 / 219) + 0.5, 0, 255).astype(np.uint8))
                print(
                    f"{music.stem:18} {way:9} loud over quiet {changes[loud].mean() / changes[quiet].mean():.2f}, "
                    f"speeds {np.mean(speeds, where=loud):.2f} and {np.mean(speeds, where=quiet):.2f}, "
                    f"over the beat {swing.min():.2f} to {swing.max():.2f} (most at {swing.argmax()}/8), "
                    f"ghost {seams.ghost:.2f}, least change {changes.min() / changes.mean():.2f} of the mean, "
                    f"{jumps * 60 * fps / len(greys):.0f} jumps a minute",
                    flush=True,
                )


if __name__ == "__main__":
    main()
