"""VGGish (Hershey et al., 2017): its front end, and its network in torch, which is imported on first use."""

import warnings
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...arrays import Floats
from ...errors import SoundError
from .spectra import HOP, bin_hertz, hann, mel, triangles

_WINDOW, _FFT, _MELS, _FRAMES = 400, 512, 64, 96
EXAMPLE_SAMPLES = (_FRAMES - 1) * HOP + _WINDOW
"""One example is 0.975 s of sound at 16 kHz."""

_BANK = triangles(mel(bin_hertz(_FFT)), np.linspace(mel(125), mel(7500), _MELS + 2))
# Key, channels in and out, and whether a pooling follows.
_CONVOLUTIONS = (
    ("features.0", 1, 64, True),
    ("features.3", 64, 128, True),
    ("features.6", 128, 256, False),
    ("features.8", 256, 256, True),
    ("features.11", 256, 512, False),
    ("features.13", 512, 512, True),
)
_DENSE = (("embeddings.0", 12288, 4096), ("embeddings.2", 4096, 4096), ("embeddings.4", 4096, 128))
# The network is sensitive to level, so every sound is scaled to this RMS first.
_RMS = 0.1


def log_mel(samples: Floats) -> Floats:
    """The front end, on mono sound at 16 kHz. Shape (frames, 64); 96 frames make an example."""
    frames = sliding_window_view(samples, _WINDOW)[::HOP] * hann(_WINDOW)
    return np.asarray(np.log(np.abs(np.fft.rfft(frames, _FFT)) @ _BANK + 0.01), np.float32)


class Vggish:
    """The network with the weights in `path`. Matching needs none of the `dense` layers, which are 270 MB.

    Raises `SoundError` for a file that does not hold VGGish's weights. No code in the file is run.
    """

    def __init__(self, path: Path, *, dense: bool = False, device: str = "cpu") -> None:
        import torch

        self._device = device
        shapes: dict[str, tuple[int, ...]] = {key: (out, into, 3, 3) for key, into, out, _ in _CONVOLUTIONS}
        shapes |= {key: (out, into) for key, into, out in _DENSE if dense}
        fix = "Give the file vggish-10086976.pth of torchvggish, or use --audio-model spectral."
        try:
            with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
                state = torch.load(file, map_location="cpu", weights_only=True)
        except Exception:  # Unpickling bad bytes can raise any exception.
            raise SoundError(f"{path} is not a file of PyTorch weights, or is damaged. {fix}") from None
        self._layers: dict[str, list[torch.Tensor]] = {}
        for key, shape in shapes.items():
            for part, wanted in ((f"{key}.weight", shape), (f"{key}.bias", shape[:1])):
                found = state.get(part) if isinstance(state, dict) else None
                if not (isinstance(found, torch.Tensor) and found.shape == wanted and found.isfinite().all()):
                    raise SoundError(f"{path} does not hold VGGish's weights: {part} is missing or wrong. {fix}")
                layout = torch.channels_last if found.ndim == 4 else torch.contiguous_format
                self._layers.setdefault(key, []).append(found.float().to(device).contiguous(memory_format=layout))

    def features(self, examples: Floats) -> Floats:
        """The last pooled convolution of `examples` (n, 96, 64), with shape (n, 6, 4, 512)."""
        import torch
        from torch.nn import functional

        with torch.inference_mode():
            x = torch.from_numpy(examples).to(self._device)[:, None]
            for key, _, _, pooled in _CONVOLUTIONS:
                weight, bias = self._layers[key]
                x = functional.conv2d(x, weight, bias, padding=1).relu_()
                x = functional.max_pool2d(x, 2) if pooled else x
            return np.asarray(x.permute(0, 2, 3, 1).cpu().numpy())

    def embeddings(self, examples: Floats) -> Floats:
        """The whole network's output, shape (n, 128). It needs the `dense` layers."""
        x = self.features(examples).reshape(len(examples), -1)
        for key, _, _ in _DENSE:
            weight, bias = (part.detach().cpu().numpy() for part in self._layers[key])
            x = np.maximum(x @ weight.T + bias, 0)
        return x

    def describe(self, sounds: Floats) -> Floats:
        """What is matched: for `sounds` (n, EXAMPLE_SAMPLES), the features averaged over time, shape (n, 2048)."""
        levelled = sounds * (_RMS / (sounds.std(axis=1, keepdims=True) + 1e-4))
        features = self.features(np.stack([log_mel(sound) for sound in levelled]))
        return np.asarray(features.mean(axis=1).reshape(len(sounds), -1))


@lru_cache(maxsize=1)
def network(path: Path, _identity: str, device: str) -> Vggish:
    """The network, loaded once for as long as the file is the same."""
    return Vggish(path, device=device)
