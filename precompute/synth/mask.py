"""The mask of an inpainting: an image, or a video with a picture for each frame."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import av
import cv2
import numpy as np

from ...player.errors import ClipError
from ...player.video.picture import Image
from ..ingest.files import check_readable
from .footage import Footage

# Channels that differ by less than this are grey, and one above the second is paint: JPEG blurs both.
_GREY, _PAINT = 40, 100


class Marks(NamedTuple):
    hole: Image
    """255 where the picture is to be filled."""
    cued: Image
    """255 where a colour is asked for."""
    colours: Image


class Mask:
    """Raises `ClipError` unless the file is a mask that fits `footage`."""

    def __init__(self, path: Path, footage: Footage) -> None:
        check_readable(path)
        self._path, self.frames = path, 0
        marked, clear = False, False
        for marks in self._each():
            height, width = marks.hole.shape
            if (width, height) not in (footage.size, footage.filmed_size):
                raise ClipError(
                    f"The mask {path} is {width}x{height}, and the clip is {footage.filmed_size[0]}x"
                    f"{footage.filmed_size[1]}. Paint it over a frame of the clip, at the same size."
                )
            marked = marked or bool(marks.hole.any())
            clear = clear or not cv2.dilate(marks.hole, np.ones((9, 9), np.uint8)).all()
            self.frames += 1
        if self.frames not in (1, footage.frames):
            raise ClipError(
                f"The mask {path} has {self.frames} frames, and the clip has {footage.frames}. "
                "Give one image, or a video as long as the clip."
            )
        if not marked:
            raise ClipError(f"The mask {path} marks nothing. Paint what is to be filled in white, on black.")
        if not clear:
            raise ClipError(f"The mask {path} leaves nothing to fill it with. Paint what is to be kept in black.")

    def marks(self, size: tuple[int, int]) -> Iterator[Marks]:
        """For each frame in turn, at (width, height). An image is given for ever."""
        for marks in self._each():
            hole, cued, colours = (cv2.resize(each, size, interpolation=cv2.INTER_AREA) for each in marks)
            sized = Marks(np.uint8(255) * (hole > 0), np.uint8(255) * (cued > 250), colours)
            yield sized
        while True:
            yield sized

    def _each(self) -> Iterator[Marks]:
        options = {"protocol_whitelist": "file", "pattern_type": "none"}
        try:
            with av.open(str(self._path.absolute()), options=options, metadata_errors="ignore") as container:
                for frame in container.decode(video=0):
                    yield _marks(np.rot90(frame.to_ndarray(format="rgba"), round(frame.rotation / 90)))
        except (av.FFmpegError, IndexError):
            raise ClipError(f"The mask {self._path} is not an image or a video. Give a PNG.") from None


def _marks(rgba: Image) -> Marks:
    *channels, alpha = cv2.split(np.ascontiguousarray(rgba))
    most, least = np.maximum.reduce(channels), np.minimum.reduce(channels)
    coloured = most - least > _GREY
    if alpha.min() < 128:
        hole = alpha >= 128
        cued = hole & (least < 255 - _GREY)
    else:
        # A colour bleeds into the black around it in a JPEG or a video, but not for more than a pixel or two.
        cued = cv2.morphologyEx(coloured.view(np.uint8), cv2.MORPH_OPEN, np.ones((3, 3), np.uint8)) > 0
        hole = cued | (most > _PAINT)
    return Marks(np.uint8(255) * hole, np.uint8(255) * cued, cv2.merge(channels))
