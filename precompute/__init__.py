"""Turn a clip into a texture, and a texture into a loop or an export.

The public names are these three and the subpackage `synth`; see docs/python.md.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .exports.exporting import export
    from .loops.looping import loop
    from .pipeline.build import build

__all__ = ["build", "export", "loop"]

_MODULES = {"build": ".pipeline.build", "export": ".exports.exporting", "loop": ".loops.looping"}


def __getattr__(name: str) -> object:
    """They are imported when they are first used. A server that only plays is spared 40 MB of SciPy."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULES[name], __name__), name)


def __dir__() -> list[str]:
    return [*globals(), *_MODULES]
