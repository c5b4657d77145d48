"""What describes a picture, place by place, before anything is learnt from the clip."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import torch
from safetensors import SafetensorError
from safetensors.torch import load_file
from torch import Tensor
from torch.nn import functional

from ...player.errors import SettingError, reason
from .weights import PIXELS, REPOSITORY, RESNET

STRIDE = 16
"""Pixels to a place."""

# ImageNet's, which the network was trained with.
_MEAN, _SPREAD = (0.485, 0.456, 0.406), (0.229, 0.224, 0.225)
# The last stage knows what a thing is and hardly where, and a jump depends on where.
_STAGES = 3


class Backbone(NamedTuple):
    name: str
    describe: Callable[[Tensor], list[Tensor]]
    """From RGB between 0 and 1, shape (pictures, 3, height, width), to maps (pictures, channels, rows, columns)."""


def backbone(weights: Path | None, device: str) -> Backbone:
    """ResNet-18 with `weights`, or else plain pixels. Raises `SettingError` if they are not that network's."""
    if weights is None:
        return Backbone(PIXELS, lambda pictures: [pixels(pictures)])
    try:
        # On the CPU, so that a fault of the device is not taken for one of the file.
        loaded = load_file(weights)
        ResNet(loaded)(torch.zeros(1, 3, STRIDE, STRIDE))
    except (OSError, SafetensorError, KeyError, RuntimeError) as error:
        cause = reason(error) if isinstance(error, OSError) else "it is damaged, or another network's"
        raise SettingError(
            f"Cannot use {weights} as ResNet-18's weights: {cause}. "
            f"Give the model.safetensors of {REPOSITORY}, or use --backbone pixels."
        ) from None
    network = ResNet({name: tensor.to(device) for name, tensor in loaded.items()})
    # The network is trained to ignore small shifts, which viewers do notice, so the pixels are added to its features.
    return Backbone(RESNET, lambda pictures: [network(pictures), pixels(pictures)])


def standardised(pictures: Tensor) -> Tensor:
    mean, spread = (pictures.new_tensor(values)[:, None, None] for values in (_MEAN, _SPREAD))
    return (pictures - mean) / spread


def pixels(pictures: Tensor) -> Tensor:
    return functional.pixel_unshuffle(functional.avg_pool2d(pictures, 4), STRIDE // 4)


class ResNet:
    """ResNet-18 (He et al., 2016) without its classifier, from weights named as timm names them."""

    def __init__(self, weights: dict[str, Tensor]) -> None:
        self._layers: dict[str, tuple[Tensor, Tensor]] = {}
        for key, kernel in weights.items():
            if kernel.ndim == 4:
                # Each batch norm is folded into the convolution before it.
                name = key.removesuffix(".weight")
                norm = name.replace("conv", "bn").replace("downsample.0", "downsample.1")
                scale = weights[f"{norm}.weight"] * (weights[f"{norm}.running_var"] + 1e-5).rsqrt()
                folded = (kernel * scale[:, None, None, None]).contiguous(memory_format=torch.channels_last)
                self._layers[name] = folded, weights[f"{norm}.bias"] - scale * weights[f"{norm}.running_mean"]

    def _convolve(self, name: str, x: Tensor, stride: int = 1) -> Tensor:
        kernel, bias = self._layers[name]
        return functional.conv2d(x, kernel, bias, stride, kernel.shape[-1] // 2)

    def stages(self, pictures: Tensor, count: int) -> list[Tensor]:
        """The output of each of the first `count` of its four stages."""
        x = standardised(pictures).contiguous(memory_format=torch.channels_last)
        x = functional.max_pool2d(self._convolve("conv1", x, 2).relu_(), 3, 2, 1)
        outputs = []
        for stage in range(1, count + 1):
            for block in range(2):
                name, stride = f"layer{stage}.{block}", 2 if stage > 1 and block == 0 else 1
                skip = self._convolve(f"{name}.downsample.0", x, stride) if stride > 1 else x
                inner = self._convolve(f"{name}.conv1", x, stride).relu_()
                x = self._convolve(f"{name}.conv2", inner).add_(skip).relu_()
            outputs.append(x)
        return outputs

    def __call__(self, pictures: Tensor) -> Tensor:
        *_, fine, coarse = self.stages(pictures, _STAGES)
        return torch.cat([functional.avg_pool2d(fine, 2), coarse], dim=1)
