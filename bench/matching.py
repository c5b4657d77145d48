"""How well the picture agrees with a sound, beside the baselines of Narasimhan et al. (2021).

Without arguments: the generated performer, through a room. With a clip: its own sound in shuffled
pieces, and then the sound of each other file.
"""

import argparse
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import librosa
import numpy as np

from neverloop.player import Texture
from neverloop.player.audio.analysis.spectra import RATE
from neverloop.player.texture import contents
from neverloop.precompute import build
from tests.support import sounds
from tests.support.steering import mono, positions, steered

_SEEDS = range(4)
_CHUNK_SECONDS, _SAME_PLACE_SECONDS, _SEGMENT_SECONDS = 2, 0.2, 0.5
Measure = Callable[[np.ndarray], float]


def notes(samples: np.ndarray, fps: float) -> np.ndarray:
    """A centred constant-Q spectrum for each frame: a source statistics that steering does not use."""
    spectrum = np.sqrt(np.abs(librosa.cqt(samples, sr=RATE, hop_length=128, fmin=65.4, n_bins=72))).T
    rows = spectrum[((np.arange(int(len(samples) / RATE * fps)) + 0.5) / fps * RATE / 128).astype(int)]
    rows = rows - rows.mean(axis=0)
    return rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-9)


def ways(texture: Texture, audio: Path, seed: int) -> dict[str, np.ndarray]:
    """For each way of choosing them, the clip's frames."""
    fps = float(texture.fps)
    likeness = notes(mono(audio), fps) @ notes(mono(texture.path / "clip0.wav"), fps).T
    count, frames = likeness.shape

    def nearest(rows: np.ndarray) -> np.ndarray:
        runs = (np.arange(frames)[:, None] + np.arange(len(rows))) % frames
        return runs[likeness[rows, runs].sum(axis=1).argmax()]

    segments = np.array_split(np.arange(count), max(1, round(count / fps / _SEGMENT_SECONDS)))
    chosen = {
        "neverloop, file": positions(steered(texture, audio, seed=seed, height=16)),
        "neverloop, live": positions(steered(texture, audio, seed=seed, height=16, live=True)),
        "random clip": (np.random.default_rng(seed).integers(frames) + np.arange(count)) % frames,
        "audio nearest neighbour": nearest(np.arange(count)),
        "the same, with a cut every 0.5 s": np.concatenate([nearest(rows) for rows in segments]),
    }
    return {name: shown[: count - 1] for name, shown in chosen.items()}


def compare(title: str, texture: Texture, simulations: list[tuple[Path, Measure]]) -> None:
    scores: dict[str, list[float]] = {}
    for seed, (audio, measure) in enumerate(simulations):
        for name, shown in ways(texture, audio, seed).items():
            scores.setdefault(name, []).append(measure(shown))
    print(title)
    for name, values in scores.items():
        print(f"  {name:34} {np.mean(values):.2f} (worst {min(values):.2f})", flush=True)


def shuffled(texture: Texture, path: Path, seed: int) -> tuple[Path, Measure]:
    own, fps = mono(texture.path / "clip0.wav"), float(texture.fps)
    size, rng = _CHUNK_SECONDS * RATE, np.random.default_rng(seed)
    order = np.concatenate([rng.permutation(len(own) // size) for _ in range(2)])
    sounds.write_wav(path, np.concatenate([own[piece * size :][:size] for piece in order]), RATE)

    def in_place(shown: np.ndarray) -> float:
        piece, within = np.divmod(np.arange(len(shown)) / fps, _CHUNK_SECONDS)
        truth = order[piece.astype(int)] * _CHUNK_SECONDS + within
        return float((np.abs(shown / fps - truth) <= _SAME_PLACE_SECONDS).mean())

    return path, in_place


def same_notes(texture: Texture, audio: Path) -> Measure:
    heard, own = (notes(mono(path), float(texture.fps)) for path in (audio, texture.path / "clip0.wav"))
    return lambda shown: float((heard[: len(shown)] * own[np.minimum(shown.astype(int), len(own) - 1)]).sum(1).mean())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clip", nargs="?", type=Path)
    parser.add_argument("others", nargs="*", type=Path)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        clip = options.clip or sounds.write_performer(folder / "performer.mp4")
        texture = build(clip, folder / "clip.loop", audio_model="spectral", quick=True)
        if not contents(texture).matches_sound:
            parser.error("the clip has no sound")
        if not options.clip:
            simulations = []
            for seed in _SEEDS:
                sequence = sounds.new_sequence(seed)
                heard = sounds.through_a_room(sounds.performance(sequence, seed + 1), seed)
                measure = partial(sounds.agreement, sequence=sequence)
                simulations.append((sounds.write_wav(folder / f"{seed}.wav", heard), measure))
            return compare("Frames with the right action (target 0.90):", texture, simulations)
        simulations = [shuffled(texture, folder / f"{seed}.wav", seed) for seed in _SEEDS]
        compare(
            f"Its own sound, shuffled: frames within {_SAME_PLACE_SECONDS} s of the true one:", texture, simulations
        )
        for other in options.others:
            title = f"{other.name}: likeness of the notes heard and the notes shown:"
            compare(title, texture, [(other, same_notes(texture, other))] * len(_SEEDS))


if __name__ == "__main__":
    main()
