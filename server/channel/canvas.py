"""The one shape that a stream keeps, whatever is played on it."""

from collections import Counter

from ...player.video.picture import VideoFormat


def canvas_for(formats: list[VideoFormat], height: int | None) -> VideoFormat:
    """The largest of the shape that has the most pixels in all, so that two GIFs do not outvote a film."""
    shapes = [round(each.on_screen().width / each.height, 1) for each in formats]
    pixels = Counter[float]()
    for each, shape in zip(formats, shapes, strict=True):
        pixels[shape] += each.width * each.height
    commonest = pixels.most_common(1)[0][0]
    alike = (each for each, shape in zip(formats, shapes, strict=True) if shape == commonest)
    return max(alike, key=lambda each: each.height).on_screen(height)
