"""DINOv2-small (Oquab et al., 2023) as a backbone, to compare with the one that is used."""

import torch
from huggingface_hub import hf_hub_download
from safetensors.torch import load_file
from torch import Tensor
from torch.nn import functional

from neverloop.precompute.contrastive.backbones import STRIDE, Backbone, pixels, standardised

_PATCH, _LAYERS, _HEADS, _WIDTH, _TRAINED_SIDE = 14, 12, 6, 384, 37


def dinov2() -> Backbone:
    weights = load_file(hf_hub_download("facebook/dinov2-small", "model.safetensors"))

    def pair(name: str) -> tuple[Tensor, Tensor]:
        return weights[f"{name}.weight"], weights[f"{name}.bias"]

    def norm(x: Tensor, name: str) -> Tensor:
        return functional.layer_norm(x, (_WIDTH,), *pair(name), eps=1e-6)

    def layer(x: Tensor, name: str) -> Tensor:
        normed = norm(x, f"{name}.norm1")
        parts = (functional.linear(normed, *pair(f"{name}.attention.attention.{p}")) for p in ("query", "key", "value"))
        heads = functional.scaled_dot_product_attention(*(p.unflatten(2, (_HEADS, -1)).transpose(1, 2) for p in parts))
        attended = functional.linear(heads.transpose(1, 2).flatten(2), *pair(f"{name}.attention.output.dense"))
        x = x + attended * weights[f"{name}.layer_scale1.lambda1"]
        hidden = functional.gelu(functional.linear(norm(x, f"{name}.norm2"), *pair(f"{name}.mlp.fc1")))
        return x + functional.linear(hidden, *pair(f"{name}.mlp.fc2")) * weights[f"{name}.layer_scale2.lambda1"]

    def describe(pictures: Tensor) -> list[Tensor]:
        grid = [side // STRIDE for side in pictures.shape[2:]]
        x = functional.interpolate(standardised(pictures), [side * _PATCH for side in grid], mode="bilinear")
        x = functional.conv2d(x, *pair("embeddings.patch_embeddings.projection"), _PATCH)
        places = weights["embeddings.position_embeddings"]
        x = x + functional.interpolate(places[:, 1:].mT.unflatten(2, (_TRAINED_SIDE, -1)), grid, mode="bicubic")
        x = torch.cat([(weights["embeddings.cls_token"] + places[:, :1]).expand(len(x), -1, -1), x.flatten(2).mT], 1)
        for number in range(_LAYERS):
            x = layer(x, f"encoder.layer.{number}")
        return [norm(x, "layernorm")[:, 1:].mT.unflatten(2, grid), pixels(pictures)]

    return Backbone("dinov2", describe)
