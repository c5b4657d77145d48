"""The sound of a piece.

Compressed sound does not join without a gap. So each piece's runs on beyond both its ends, with the very samples that
its neighbours have there, and the browser fades from one to the next within that margin.
"""

import io
from contextlib import closing
from typing import NamedTuple

import av
import numpy as np

from ...player.arrays import Samples
from ...player.audio.soundtrack import SAMPLE_RATE, SoundFile, Soundtrack, audio_frame, sample_at
from ...player.format.contents import Contents
from ...player.format.graph import locate
from ...player.format.manifest import clip_file
from ...player.pieces.plan import Piece

MARGIN = SAMPLE_RATE // 12
"""In samples. It also covers the encoder's delay, which not every browser removes."""


class PieceSound(NamedTuple):
    data: bytes
    """AAC in MP4."""
    samples: int
    """From one boundary to the other. A jump shifts the sound a little to meet in phase, and that counts too."""


def piece_sound(texture: Contents, piece: Piece, bitrate: int) -> PieceSound:
    with closing(Soundtrack(texture.folder, texture.video.fps, texture.graph.starts)) as track:
        played = np.concatenate([track.play(step.heard) for step in piece.steps(texture.graph)])
        lead, _ = track.run_on(piece.stop)
    before, after = _around(texture, piece.start, -MARGIN, 0), _around(texture, piece.stop, lead, MARGIN)
    with av.open(file := io.BytesIO(), "w", format="mp4") as container:
        stream = container.add_stream("aac", rate=SAMPLE_RATE, layout="stereo", bit_rate=bitrate)
        container.mux(stream.encode(audio_frame(np.concatenate([before, played, after]), 0)))
        container.mux(stream.encode(None))
    return PieceSound(file.getvalue(), len(played) - lead)


def _around(texture: Contents, frame: int, start: int, stop: int) -> Samples:
    """The samples from `start` up to `stop`, counted from the beginning of `frame`."""
    clip, position = locate(texture.graph.starts, frame)
    first = sample_at(position, texture.video.fps) + start
    with closing(SoundFile(texture.folder / clip_file(clip, "wav"))) as file:
        samples = file.read(max(first, 0), stop - start + min(first, 0))
    return np.pad(samples, ((max(-first, 0), 0), (0, 0)))
