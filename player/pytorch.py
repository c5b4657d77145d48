"""PyTorch is optional. Only the contrastive mode, VGGish and GPUs need it."""

from importlib.util import find_spec

INSTALL_IT = "Install it with `pip install torch`"


def installed() -> bool:
    """Found without importing it, which takes seconds."""
    try:
        return find_spec("torch") is not None
    except (ImportError, ValueError):
        return False
