"""Turn a clip into a texture. `build` is the public name; see docs/python.md."""

from .stages import build

__all__ = ["build"]
