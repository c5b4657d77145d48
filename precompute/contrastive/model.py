"""The model that is trained on one clip: which segment may follow which."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from ...player.arrays import Ints
from ...player.device import Device
from ...player.progress import Progress
from .features import Features, principal
from .segments import HARD_NEGATIVES, Segments

TEMPERATURE = 0.1
_HIDDEN, _OUT = 32, 32
# A batch is a few runs of segments in a row, so that most hard negatives are some other query's positive.
_RUNS, _RUN = 4, 8
_EMBEDDED = 128
# Three times as many steps lower the loss further, and leave the jumps no better.
_STEPS_A_SEGMENT, _STEPS = 1 / 3, (40, 330)
_RATE = 8e-3
# The weight in the loss of how far the vectors have moved from where training began. Left free, InfoNCE learns
# whatever tells one moment from all others, and so separates the very repetitions that jumps are made of.
_ANCHOR = 1.0


class _Network(nn.Module):
    """One temporal encoder for all places, and a head each for queries and targets.

    Places are never pooled, and share their weights. Each head adds to a fixed summary of the frames that a
    query shares with its target, so that training starts from the backbone's own likeness.
    """

    def __init__(self, taps: int, channels: int, summary: Tensor) -> None:
        super().__init__()
        self.summary = nn.Buffer(summary)
        self.encoder = nn.Linear(taps * channels, _HIDDEN, bias=False)
        self.query, self.target = (
            nn.Linear(_HIDDEN + summary.shape[1], summary.shape[1], bias=False) for _ in range(2)
        )
        for head in (self.query, self.target):
            nn.init.zeros_(head.weight)

    def forward(self, segments: Tensor, shared: Tensor, head: nn.Module) -> tuple[Tensor, Tensor]:
        """The summary and what is added to it, each (segments, numbers), from (segments, places, taps * channels)."""
        summary = shared @ self.summary
        return summary.flatten(1), head(torch.cat([self.encoder(segments).tanh(), summary], dim=2)).flatten(1)


class Model:
    """Which segment may follow which, in the clip that `features` describe."""

    def __init__(self, features: Features, segments: Segments, device: Device, seed: int) -> None:
        self._features, self.segments, self._device = features, segments, device.name
        self._runs, self._batch = device.batch(_RUNS), device.batch(_EMBEDDED)
        self._rng = np.random.default_rng(seed)
        sample = np.linspace(0, len(features.frames) - 1, 128).astype(np.int64)
        summary = principal(self._gathered(sample, segments.shared_taps, None).cpu(), _OUT)
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            self._network = _Network(len(segments.query_taps), features.frames.shape[2], summary).to(device.name)

    def train(self, progress: Progress) -> list[float]:
        """Returns the loss at each step."""
        steps = int(np.clip(_STEPS_A_SEGMENT * len(self._features.frames) / self.segments.stride, *_STEPS))
        losses = []
        optimiser = torch.optim.Adam(self._network.parameters(), _RATE)
        for step in range(steps):
            optimiser.param_groups[0]["lr"] = _RATE * min(1.0, 2 - 2 * step / steps)
            loss = self._loss()
            optimiser.zero_grad()
            torch.autograd.backward(loss)
            optimiser.step()
            losses.append(loss.item())
            progress("Training on the clip", (step + 1) / steps)
        return losses

    def queries(self, middles: Ints) -> Tensor:
        return self._embedded(middles, self.segments.query_taps, self._network.query)

    def targets(self, middles: Ints) -> Tensor:
        return self._embedded(middles, self.segments.target_taps, self._network.target)

    @torch.no_grad()
    def _embedded(self, middles: Ints, taps: Ints, head: nn.Module) -> Tensor:
        parts = np.array_split(middles, 1 + len(middles) // self._batch)
        return torch.cat([torch.add(*self._parts(part, taps, head, None)).half().cpu() for part in parts])

    def _parts(self, middles: Ints, taps: Ints, head: nn.Module, light: Tensor | None) -> tuple[Tensor, Tensor]:
        whole, shared = (self._gathered(middles, each, light) for each in (taps, self.segments.shared_taps))
        parts: tuple[Tensor, Tensor] = self._network(whole, shared, head)
        return parts

    def _gathered(self, middles: Ints, taps: Ints, light: Tensor | None) -> Tensor:
        frames = self._features.frames
        gathered = frames[np.clip(middles[:, None] + taps, 0, len(frames) - 1)].transpose(1, 2)
        gathered = gathered.to(self._device, torch.float32, memory_format=torch.contiguous_format)
        return (gathered if light is None else gathered.add_(light[:, :, None])).flatten(2)

    def _light(self, count: int) -> Tensor:
        """Varies each segment's lighting at random. Otherwise the model could tell the time from the light."""
        nuisance = self._features.nuisance
        strength = torch.from_numpy(self._rng.standard_normal((count, 1, 1), np.float32))
        return (nuisance[self._rng.integers(len(nuisance), size=count)] * strength).to(self._device)

    def _loss(self) -> Tensor:
        """InfoNCE: each query must pick its own target from those of the batch."""
        segments, frames, stride = self.segments, len(self._features.frames), self.segments.stride
        before, after = 1 - min(HARD_NEGATIVES), max(HARD_NEGATIVES) - 1
        starts = self._rng.integers(frames, size=(self._runs, 1)) - stride * (_RUN // 2)
        asked, offered = (
            np.unique(starts + stride * run) for run in (np.arange(_RUN), np.arange(-before, _RUN + after))
        )
        asked, offered = (middles[(middles >= 0) & (middles < frames)] for middles in (asked, offered))
        sides = (
            self._parts(asked, segments.query_taps, self._network.query, self._light(len(asked))),
            self._parts(offered, segments.target_taps, self._network.target, self._light(len(offered))),
        )
        queries, targets = (summary + added for summary, added in sides)
        # At the batch's mean length this is the paper's cosine, less 1. Unlike that, it lets still frames be alike.
        lengths = queries.square().sum(dim=1, keepdim=True), targets.square().sum(dim=1)
        likeness = (2 * queries @ targets.T - lengths[0] - lengths[1]) / (lengths[0].mean() + lengths[1].mean() + 1e-6)
        # Not negatives: the query's own segment, as in the paper, and what is nearly its target.
        apart = offered - asked[:, None]
        neither = (apart != 0) & (apart >= -stride) & (apart < stride)
        scores = (likeness / TEMPERATURE).masked_fill(torch.from_numpy(neither).to(self._device), -torch.inf)
        truth = torch.from_numpy(np.searchsorted(offered, asked)).to(self._device)
        strayed = sum(added.square().mean() for _, added in sides) / 2
        return functional.cross_entropy(scores, truth) + _ANCHOR * strayed
