"""Turn a clip into a texture, and a texture into a loop or an export.

The public names are these three and the subpackage `synth`; see docs/python.md.
"""

from .exports.exporting import export
from .loops.looping import loop
from .pipeline.build import build

__all__ = ["build", "export", "loop"]
