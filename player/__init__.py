"""Open a texture and play it. The names below are the public ones; see docs/python.md."""

from .errors import ClipError, NeverloopError, OutputError, SettingError, SoundError, TextureError
from .frame import Frame
from .rendering import render
from .texture import Texture

__all__ = [
    "ClipError",
    "Frame",
    "NeverloopError",
    "OutputError",
    "SettingError",
    "SoundError",
    "Texture",
    "TextureError",
    "render",
]
