"""Choosing the back end. Each is imported only when it is chosen: one needs numba, and the other torch."""

from .backend import Backend


def backend(device: str) -> Backend:
    """The back end for `cpu`, `cuda` or `mps`."""
    if device == "cpu":
        from .cpu import NumbaBackend

        return NumbaBackend()
    from .gpu import TorchBackend

    return TorchBackend(device)
