"""Turn a clip into a texture, and a texture into a loop. These two are the public names; see docs/python.md."""

from .loops.looping import loop
from .pipeline.build import build

__all__ = ["build", "loop"]
