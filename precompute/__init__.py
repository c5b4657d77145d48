"""Turn a clip into a texture, and a texture into a loop.

The public names are these two and the subpackage `synth`; see docs/python.md.
"""

from .loops.looping import loop
from .pipeline.build import build

__all__ = ["build", "loop"]
