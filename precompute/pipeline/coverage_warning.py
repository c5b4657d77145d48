"""Saying so when most of a clip will never be seen."""

import logging

from ...player.format.graph import Graph
from ...player.format.manifest import TURNED, UNUSED, Manifest

_log = logging.getLogger(__name__)


def note_unused(manifest: Manifest, graph: Graph) -> None:
    """Bring the note in `manifest` up to date with `graph`, and warn if it is new."""
    source = manifest.source
    played = 1 if TURNED in source.notes else len(graph.usable) / manifest.clips[0].frames
    known = source.notes.pop(UNUSED, None)
    if (used := source.kept_share * played) < 0.5:
        why = "The rest is other shots, fades or blank frames (--no-trim keeps them)."
        if played < source.kept_share:
            why = "There is no good way back from the rest. A longer clip would help."
        source.notes[UNUSED] = f"MORE THAN HALF OF THE CLIP IS UNUSED: only {int(100 * used)}% of it plays. {why}"
        if not known:
            _log.warning("%s: %s", source.name, source.notes[UNUSED])
