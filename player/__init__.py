"""Open a texture and play it. The names below are the public ones; see docs/python.md."""

from .compositor import Frame
from .errors import ClipError, NeverloopError, OutputError, SettingError, TextureError
from .rendering import render
from .texture import Texture

__all__ = [
    "ClipError",
    "Frame",
    "NeverloopError",
    "OutputError",
    "SettingError",
    "Texture",
    "TextureError",
    "render",
]
