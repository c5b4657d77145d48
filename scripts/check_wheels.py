"""Resolve the dependencies, wheels only, for each platform that docs/install.md names. It needs uv and the index."""

import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).absolute().parent.parent
OLDEST, NEWEST = "3.11", "3.15"


class Platform(NamedTuple):
    name: str
    triple: str
    python: str
    torch: bool
    """Whether torch must come with it."""
    macos: str = "14.0"
    blocked: bool = False
    """Whether a dependency other than torch is known to have no wheel."""


PLATFORMS = [
    *(
        Platform(name, triple, python, torch=True)
        for name, triple in (
            ("Linux x86-64", "x86_64-manylinux_2_28"),
            ("Linux Arm", "aarch64-manylinux_2_28"),
            ("macOS 14 Arm", "aarch64-apple-darwin"),
            ("Windows x86-64", "x86_64-pc-windows-msvc"),
        )
        for python in (OLDEST, NEWEST)
    ),
    *(
        Platform("macOS 13 Intel", "x86_64-apple-darwin", python, torch=False, macos="13.0", blocked=python == NEWEST)
        for python in (OLDEST, "3.14", NEWEST)
    ),
    Platform("macOS 13 Arm", "aarch64-apple-darwin", OLDEST, torch=True, macos="13.0", blocked=True),
    *(Platform("Windows Arm", "aarch64-pc-windows-msvc", python, False, blocked=True) for python in (OLDEST, "3.14")),
]


def check(platform: Platform) -> tuple[bool, str]:
    """Whether it is as expected, and what was found."""
    command = [sys.executable, "-m", "uv", "pip", "compile", "pyproject.toml", "-c", "constraints.txt"]
    command += ["--only-binary", ":all:", "--python-platform", platform.triple, "--python-version", platform.python]
    environment = os.environ | {"MACOSX_DEPLOYMENT_TARGET": platform.macos, "NO_COLOR": "1"}
    done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    if done.returncode:
        cause = re.search(r"No solution found.*?Because (?:all versions of )?([\w-]+)", done.stderr, re.DOTALL)
        if cause and platform.blocked and cause[1] != "torch":
            return True, f"known to be blocked by {cause[1]}"
        return False, done.stderr
    torch = re.search(r"^torch==\S+", done.stdout, re.MULTILINE)
    news = "; it is no longer blocked, so update docs/install.md" if platform.blocked else ""
    return bool(torch) == platform.torch, f"resolves with {torch[0] if torch else 'no torch'}{news}"


def main() -> None:
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(check, PLATFORMS))
    for platform, (expected, found) in zip(PLATFORMS, results, strict=True):
        print(f"{'ok  ' if expected else 'FAIL'} {platform.name}, Python {platform.python}: {found}")
    sys.exit(not all(expected for expected, _ in results))


if __name__ == "__main__":
    main()
