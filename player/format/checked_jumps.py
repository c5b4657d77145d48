"""`seams.npz`: what the check found in each jump, and the seams. docs/texture-format.md is its specification."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..arrays import Ints
from .graph import Jump
from .seam import Seam

CLEAN = 0.2
"""A jump with a flaw up to this shows nothing that an eye would find."""


class Finding(NamedTuple):
    """What the check found in one jump."""

    flaw: float
    """It grows with how much of the picture has ghosts, and for how long."""
    x: float = 0.5
    y: float = 0.5
    """The middle of the ghosts, as shares of the picture's width and height."""
    spread: float = 0.0
    """Their RMS distance from there, in the same shares."""


@dataclass(frozen=True, eq=False)
class CheckedJumps:
    fluid: bool
    """Whether what moves is like fire or water, in which a morph cannot be told from the clip."""
    searched: bool
    """Whether morphs showed ghosts, so that seams were searched for."""
    findings: dict[Jump, Finding] = field(default_factory=dict)
    seams: dict[Jump, Seam] = field(default_factory=dict)

    def save(self, path: Path) -> None:
        jumps, seams = [*self.seams, *(self.findings.keys() - self.seams.keys())], list(self.seams.values())
        with path.open("wb") as file:
            np.savez_compressed(
                file,
                fluid=self.fluid,
                searched=self.searched,
                jumps=np.array(jumps, np.int64).reshape(-1, 3),
                findings=np.array([self.findings[jump] for jump in jumps], np.float32).reshape(-1, 4),
                seams=np.array([(*each.sound, *each.grid, len(each.packed)) for each in seams], np.int64).reshape(
                    -1, 5
                ),
                shares=np.concatenate([np.zeros(0, np.float32), *(each.shares for each in seams)]),
                fields=np.frombuffer(b"".join(each.packed for each in seams), np.uint8),
            )

    @classmethod
    def load(cls, path: Path, *, frames: int) -> "CheckedJumps":
        """Raises `ValueError` or `LookupError` unless its seams fit a clip of `frames` frames."""
        with np.load(path, allow_pickle=False) as arrays:
            jumps = [Jump(*each) for each in arrays["jumps"].reshape(-1, 3).tolist()]
            findings, shares, fields = arrays["findings"].reshape(-1, 4), arrays["shares"], arrays["fields"].tobytes()
            found = dict(zip(jumps, map(Finding._make, findings.tolist()), strict=True))
            checked, rows = cls(bool(arrays["fluid"]), bool(arrays["searched"]), found), arrays["seams"].tolist()
        first = offset = 0
        for jump, (fade_in, fade_out, height, width, size) in zip(jumps[: len(rows)], rows, strict=True):
            own = shares[first : first + jump.length]
            inside = min(jump) >= 0 and max(jump[:2]) + jump.length <= frames
            if not (inside and len(own) == jump.length and 0 <= fade_in < fade_out <= jump.length):
                raise ValueError("its seams do not fit the clip")
            checked.seams[jump] = Seam(own, (fade_in, fade_out), (height, width), fields[offset : offset + size])
            first, offset = first + jump.length, offset + size
        if not np.isfinite(findings).all() or offset != len(fields):
            raise ValueError("its seams are incomplete")
        return checked

    def placed(self, places: Ints) -> "CheckedJumps":
        """With the frames of variants moved to their `places`, and without the jumps of those whose place is -1."""
        findings = {
            Jump(int(places[jump.source]), int(places[jump.target]), jump.length): finding
            for jump, finding in self.findings.items()
            if max(jump[:2]) < len(places) and min(places[jump.source], places[jump.target]) >= 0
        }
        return replace(self, findings=findings)
