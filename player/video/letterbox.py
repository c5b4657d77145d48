"""Fitting a picture into a canvas of another shape."""

import numpy as np
from av.video.reformatter import VideoReformatter

from .picture import Picture, VideoFormat, even, from_frame, planes, scaled, scaler_matrix

# A picture this close to the canvas's shape is stretched to fill it, rather than leave a thin bar.
_NEAR = 0.015


def _fitted(video: VideoFormat, canvas: VideoFormat) -> tuple[int, int]:
    wider = video.width * canvas.height / (video.height * canvas.width)
    if abs(wider - 1) < _NEAR:
        return canvas.width, canvas.height
    return (canvas.width, even(canvas.height / wider)) if wider > 1 else (even(canvas.width * wider), canvas.height)


def drawing_format(video: VideoFormat, canvas: VideoFormat) -> VideoFormat:
    """What to draw a texture at: as large as it is shown, but no larger than it is."""
    video = video.on_screen()
    width, height = _fitted(video, canvas)
    return video.model_copy(update={"width": width, "height": height}) if height < video.height else video


class Letterboxer:
    """Use it from one thread at a time."""

    def __init__(self) -> None:
        self._scaler = VideoReformatter()

    def place(self, picture: Picture, video: VideoFormat, canvas: VideoFormat) -> Picture:
        """`picture`, which has the colours of `video`, whole and in the middle of `canvas`, on black."""
        source, target = scaler_matrix(video.assumed_matrix), scaler_matrix(canvas.assumed_matrix)
        if source != target:
            frame = self._scaler.reformat(video.frame(picture), src_colorspace=source, dst_colorspace=target, threads=1)
            picture = from_frame(frame)
        width, height = size = _fitted(video, canvas)
        picture = scaled(picture, size)
        if size == (canvas.width, canvas.height):
            return picture
        whole = np.full((canvas.height * 3 // 2, canvas.width), 128, np.uint8)
        whole[: canvas.height] = 16
        left, top = (canvas.width - width) // 4, (canvas.height - height) // 4
        for plane, part, scale in zip(planes(whole), planes(picture), (2, 1, 1), strict=True):
            plane[top * scale : top * scale + part.shape[0], left * scale : left * scale + part.shape[1]] = part
        return whole
