"""Install this checkout into the Python that runs this file, with the build of torch that suits the machine.

PyPI's torch for Linux brings about 3 GB of CUDA, which is of use only with an NVIDIA driver. pyproject.toml cannot
name another index for one package, so the CPU build is installed first, and pip then finds torch already there.
"""

import argparse
import json
import os
import platform
import subprocess
import sys
import threading
import tomllib
import urllib.request
from contextlib import suppress
from http.client import HTTPException
from importlib.util import find_spec
from pathlib import Path

ROOT = Path(__file__).absolute().parent.parent
CPU_INDEX = "https://download.pytorch.org/whl/cpu"
_ANSWER_SECONDS = 5.0
# The kernel's driver, and what stands for it in WSL.
_NVIDIA_FILES = "/proc/driver/nvidia/version", "/dev/nvidiactl", "/usr/lib/wsl/lib/libcuda.so.1"
_INSTALL = "install", "-c", "constraints.txt"
_WITHOUT_TORCH = "Everything plays; builds leave out the contrastive mode, and sound is matched without VGGish."


def light_requirements() -> list[str]:
    """All that the project requires but torch."""
    required = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    return [each for each in required if not each.startswith("torch")]


def pip(*arguments: str, quiet: bool = False) -> subprocess.CompletedProcess[bytes]:
    return subprocess.run([sys.executable, "-m", "pip", *arguments], cwd=ROOT, capture_output=quiet)


def has_torch() -> bool:
    return find_spec("torch") is not None


def has_nvidia_driver() -> bool:
    return any(Path(name).exists() for name in _NVIDIA_FILES)


def pypi_brings_cuda() -> bool:
    return sys.platform == "linux" and platform.machine() in ("x86_64", "aarch64")


def answers(index: str) -> bool:
    """Whether `index` lists torch. pip would retry for minutes, and looking up a name has no timeout of its own."""
    answered = threading.Event()

    def ask() -> None:
        with suppress(OSError, ValueError, HTTPException):
            urllib.request.urlopen(f"{index.rstrip('/')}/torch/", timeout=_ANSWER_SECONDS).close()
            answered.set()

    thread = threading.Thread(target=ask, daemon=True)
    thread.start()
    thread.join(_ANSWER_SECONDS)
    return answered.is_set()


def install_cpu_torch(index: str) -> str | None:
    """From pip's `find-links` if the CPU build is there, or else from `index`. Returns why not, if it fails."""
    alone = *_INSTALL, "--no-deps", "--only-binary", "torch", "torch"
    local = pip(*alone, "--no-index", "--dry-run", "--quiet", "--report", "-", quiet=True)
    found = json.loads(local.stdout)["install"] if local.returncode == 0 else []
    if any(each["metadata"]["version"].endswith("+cpu") for each in found):
        source = ["--no-index"]
    elif not index:
        return "TORCH_INDEX is empty"
    elif answers(index):
        source = ["--index-url", index, "--retries", "1"]
    else:
        return "its index cannot be reached"
    return "pip could not install it" if pip(*alone, *source).returncode else None


def install(torch: str, index: str, *, dev: bool) -> int:
    """Returns the exit status."""
    note = None
    if torch == "none":
        note = None if has_torch() else f"Installed without torch. {_WITHOUT_TORCH} `make install` adds it."
    elif torch != "pypi" and pypi_brings_cuda() and not has_torch() and (torch == "cpu" or not has_nvidia_driver()):
        why = install_cpu_torch(index)
        if why and dev and torch == "auto":
            print(f"There is no CPU build of torch: {why}. The tests need torch, so PyPI's comes, with 3 GB of CUDA.")
        elif why and torch == "cpu":
            print(f"There is no CPU build of torch: {why}. Check TORCH_INDEX, or use TORCH=pypi.", file=sys.stderr)
            return 1
        elif why:
            torch = "none"
            note = (
                f"Installed without torch, as there is no CPU build: {why}. {_WITHOUT_TORCH} "
                "`make install` tries again, and `make install TORCH=pypi` takes PyPI's, with 3 GB of CUDA."
            )
    if torch == "none":
        status = pip(*_INSTALL, *light_requirements()).returncode or pip("install", "--no-deps", "-e", ".").returncode
    else:
        status = pip(*_INSTALL, "-e", ".[dev]" if dev else ".").returncode
    if note and not status:
        print(note)
    return status


def main() -> None:
    parser = argparse.ArgumentParser(description="Install neverloop from this checkout into this Python.")
    parser.add_argument(
        "--torch",
        choices=["auto", "cpu", "pypi", "none"],
        default="auto",
        help="auto takes the CPU build unless there is an NVIDIA driver, and none if that cannot be had.",
    )
    parser.add_argument("--dev", action="store_true", help="With the tools for tests.")
    parser.add_argument("--list-light", action="store_true", help="Only print the requirements other than torch.")
    given = parser.parse_args()
    if given.list_light:
        print("\n".join(light_requirements()))
    elif given.dev and given.torch == "none":
        parser.error("the tests need torch. Choose another --torch, or leave out --dev.")
    else:
        sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
        sys.exit(install(given.torch, os.environ.get("TORCH_INDEX", CPU_INDEX), dev=given.dev))


if __name__ == "__main__":
    main()
