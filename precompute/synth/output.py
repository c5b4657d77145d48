"""Writing a synthesised clip: lossless as .mkv, and otherwise H.264 that any player shows."""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import av
from av.video.reformatter import ColorRange

from ...player.audio.soundtrack import SoundFile
from ...player.errors import OutputError
from ...player.files import replacing
from ...player.video.picture import VideoFormat, scaler_matrix
from ...player.video.writer import VideoWriter, container_for, steady_quality
from ..ingest.planar import HALF_CHROMA, RGB, PlanarImage


class Output:
    def __init__(self, draft: Path, kind: str, scratch: Path) -> None:
        self._draft, self._kind, self.scratch = draft, kind, scratch
        self.lossless = kind == "matroska"

    def write(self, pictures: Iterable[PlanarImage], video: VideoFormat, sound: Path | None) -> None:
        """`video` gives the rate and the colours, and the pictures the size."""
        with ExitStack() as owned:
            track = owned.enter_context(closing(SoundFile(sound))) if sound else None
            writer = None
            for picture in pictures:
                frame = self._frame(picture, video)
                if writer is None:
                    # Players guess a missing matrix from the size, so it is stated if that changes.
                    same = (frame.width, frame.height) == (video.width, video.height)
                    matrix = video.matrix if same else video.assumed_matrix
                    sized = video.model_copy(update={"width": frame.width, "height": frame.height, "matrix": matrix})
                    options = {} if self.lossless else steady_quality(sized, finer=3) | {"preset": "veryfast"}
                    layout = frame.format.name if self.lossless else None
                    writer = VideoWriter(
                        self._draft, sized, options, sound=bool(track), kind=self._kind, lossless=layout
                    )
                    owned.enter_context(writer)
                writer.write(frame, track.during(writer.frames, video.fps) if track else None)

    def _frame(self, picture: PlanarImage, video: VideoFormat) -> av.VideoFrame:
        if self.lossless:
            return picture.frame().reformat(format="bgr0") if picture.layout == RGB else picture.frame()
        if picture.layout == HALF_CHROMA:
            return picture.frame()
        width, height = (side - side % 2 for side in picture.size)
        frame = picture._replace(planes=[plane[:height, :width] for plane in picture.planes]).frame()
        matrix = scaler_matrix(video.assumed_matrix)
        return frame.reformat(
            format=HALF_CHROMA, src_colorspace=matrix, dst_colorspace=matrix, dst_color_range=ColorRange.MPEG
        )


@contextmanager
def output_file(path: Path, *inputs: Path) -> Iterator[Output]:
    """The file appears when the block ends well. Raises `OutputError`, at once if it cannot be written."""
    kind = container_for(path)
    for read in inputs:
        if path.resolve() == read.resolve():
            raise OutputError(f"{path} is an input, and would be overwritten. Choose another name for the output.")
    with replacing(path) as draft, tempfile.TemporaryDirectory(prefix="neverloop-") as scratch:
        yield Output(draft, kind, Path(scratch))
