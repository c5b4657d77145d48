"""What a texture holds and how well it will play."""

import os
from itertools import islice
from typing import Any

import numpy as np

from .contents import Contents
from .hearing.models import SPECTRAL, VGGISH
from .settings import Settings

# The mean cost of the jumps that are played, and what a viewer makes of it.
_VERDICTS = (
    (2.5, "excellent", "jumps are hard to tell from ordinary motion"),
    (5.0, "good", "a close look can find some jumps"),
    (9.0, "fair", "some things fade in or out at jumps; a longer or steadier clip would help"),
    (float("inf"), "poor", "the clip never returns to an earlier look, so jumps show as slow dissolves"),
)
_TRIAL_MINUTES = 5


def describe(texture: Contents) -> dict[str, Any]:
    """The facts that `inspect --json` prints; docs/commands.md explains them."""
    graph, video, fps = texture.graph, texture.video, float(texture.video.fps)
    steps = list(islice(texture.walk(Settings(), 0), round(_TRIAL_MINUTES * 60 * fps)))
    costs = {graph[index]: float(graph.cost[index]) for index in range(len(graph))}
    played = [costs[step.jump] for step in steps if step.elapsed == 0] or list(costs.values())
    # The ends of variants cost nothing, and would hide how good the other jumps are.
    mean_cost = float(np.mean([cost for cost in played if cost] or [0]))
    _, quality, meaning = next(verdict for verdict in _VERDICTS if mean_cost <= verdict[0])
    manifest, shown = texture.manifest, np.array([step.heavier for step in steps])
    return {
        "format_version": manifest.version,
        "source": manifest.source.name,
        "stages": list(manifest.stages),
        "bytes": sum(seal.bytes for files in manifest.stages.values() for seal in files.values()),
        "width": video.width,
        "height": video.height,
        "fps": round(fps, 3),
        "frames": texture.frames,
        "seconds": round(texture.frames / fps, 2),
        "sound": texture.has_sound,
        "audio_model": _audio_model(texture),
        "accents": int((texture.sound_index.accents > 0.5).sum()),
        "usable": {
            "start": graph.usable.start,
            "stop": graph.usable.stop,
            "share": round(len(graph.usable) / texture.frames, 3),
        },
        "jumps": {
            "count": len(graph),
            "quality": quality,
            "meaning": meaning,
            "cost": _spread(graph.cost),
            "seconds": _spread(graph.length / fps),
            "least_variety": round(graph.variety_range(fps)[0], 1),
        },
        "variants": [
            {
                "clip": number,
                "frames": clip.frames,
                "leaves": clip.leaves,
                "returns": clip.returns,
                "jumps": len(variant.links),
            }
            for number, (clip, variant) in enumerate(zip(manifest.clips[1:], texture.variants, strict=True), 1)
        ],
        "dropped_variants": [each.reason for each in manifest.dropped],
        "trial": {
            "minutes": _TRIAL_MINUTES,
            "jumps_a_minute": round(len(played) / _TRIAL_MINUTES, 1),
            "mean_cost": round(mean_cost, 2),
            "coverage": round(len(np.unique(shown[shown < texture.frames])) / texture.frames, 3),
            "variant_share": round(float((shown >= texture.frames).mean()), 3),
        },
    }


def _audio_model(texture: Contents) -> str | None:
    if not texture.matches_sound:
        return None
    return VGGISH if texture.vggish_index and os.environ.get("NEVERLOOP_AUDIO_MODEL") != SPECTRAL else SPECTRAL


def _spread(values: Any) -> dict[str, float]:
    quantiles = np.quantile(values, [0, 0.5, 1])
    return {name: round(float(value), 2) for name, value in zip(("min", "median", "max"), quantiles, strict=True)}
