"""New footage from the patches of a clip, by VGPNN. The names below are the public ones; see docs/python.md.

Importing this loads numba, so `neverloop.precompute` does not import it: use `from neverloop.precompute import synth`.
"""

from .api import analogy, generate, inpaint, retarget

__all__ = ["analogy", "generate", "inpaint", "retarget"]
