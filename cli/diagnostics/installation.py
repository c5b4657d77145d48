"""Versions, codecs, extras, sound inputs and the cache."""

import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from importlib import metadata

from ...precompute.threads import cores
from .finding import Finding, Status

_REINSTALL = "Reinstall it: pip install --force-reinstall"
# What is loaded from compiled code, and so can be installed and still not work.
_COMPILED = {"numpy": "numpy", "av": "av", "cv2": "opencv-python-headless", "numba": "numba", "aiortc": "aiortc"}
_ENCODERS = {
    "libx264": "textures and streams",
    "libopus": "sound over WebRTC",
    "aac": "sound in files",
    "libvpx-vp9": "WebM",
    "ffv1": "lossless .mkv",
    "prores_ks": "--codec prores",
    "dxv": "--codec dxv",
}
_DECODERS = {"h264": "textures", "hevc": "clips from phones", "vp9": "WebM clips", "libdav1d": "AV1 clips"}
_EXTRAS = {"aalink": "Ableton Link", "cyndilib": "NDI", "distributed": "batch --cluster"}
# Others may hold secrets.
_SHOWN_VARIABLES = "NEVERLOOP_AUDIO_MODEL", "NEVERLOOP_BACKBONE", "CUDA_VISIBLE_DEVICES"
_LEAST_FREE_BYTES = 1e9


def versions() -> Iterator[Finding]:
    yield Finding(Status.OK, f"neverloop {metadata.version('neverloop')} on Python {platform.python_version()}")
    yield Finding(Status.OK, f"{platform.platform()}, {cores()} cores")
    # One with a marker belongs to an extra, or is PyTorch.
    required = [re.split(r"[^\w.-]", each)[0] for each in metadata.requires("neverloop") or () if ";" not in each]
    found = {name: installed_version(name) for name in required}
    yield Finding(Status.OK, ", ".join(f"{name} {version}" for name, version in found.items() if version))
    for name in (name for name, version in found.items() if not version):
        yield Finding(Status.FAULT, f"{name} is not installed", f"Install it: pip install {name}")
    for module, name in _COMPILED.items():
        if found.get(name) and (fault := import_fault(module)):
            yield Finding(Status.FAULT, f"{name} does not load ({fault})", f"{_REINSTALL} {name}")
    for name in (name for name in _SHOWN_VARIABLES if name in os.environ):
        yield Finding(Status.OK, f"{name} is {os.environ[name]!r}")


def installed_version(name: str) -> str | None:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return None


def import_fault(module: str) -> str | None:
    """Tried in a child, because a library that was built for another machine can crash its process."""
    child = subprocess.run([sys.executable, "-P", "-c", f"import {module}"], capture_output=True, check=False)
    if not child.returncode:
        return None
    return child.stderr.decode(errors="replace").strip().rpartition("\n")[2] or f"exit status {child.returncode}"


def codecs() -> Iterator[Finding]:
    import av

    yield Finding(Status.OK, f"FFmpeg {av.ffmpeg_version_info}")
    for kind, wanted in (("encoder", _ENCODERS), ("decoder", _DECODERS)):
        present = []
        for name, use in wanted.items():
            try:
                present.append(av.Codec(name, "w" if kind == "encoder" else "r").name)
            except ValueError:
                fix = f"PyAV's own wheel has it. {_REINSTALL} --only-binary av av"
                yield Finding(Status.FAULT, f"There is no {name} {kind}, for {use}", fix)
        yield Finding(Status.OK, f"{kind.capitalize()}s: {', '.join(present)}")


def extras() -> Iterator[Finding]:
    for name, use in {"torch": "the contrastive mode, VGGish and GPUs", **_EXTRAS}.items():
        if not (version := installed_version(name)):
            yield Finding(Status.ABSENT, f"{name}, for {use}", f"If you want that: pip install {name}")
        elif fault := import_fault(name):
            yield Finding(Status.FAULT, f"{name} {version} does not load ({fault})", f"{_REINSTALL} {name}")
        else:
            yield Finding(Status.OK, f"{name} {version}, for {use}")


def sound_inputs() -> Iterator[Finding]:
    from ...player.errors import SoundError
    from ...server.audio.devices import input_devices

    try:
        found = input_devices()
    except SoundError as error:
        cause, _, fix = str(error).partition(". ")
        yield Finding(Status.ABSENT, cause, fix)
        return
    for device in found:
        yield Finding(Status.OK, f"{device.name}, at {device.rate} Hz{' (default)' * device.default}")
    if not found:
        yield Finding(Status.ABSENT, "This machine has none", "Plug in a microphone, or use the page's.")


def cache() -> Iterator[Finding]:
    from ...player.errors import reason
    from ...player.files import cache_folder

    folder, fix = cache_folder(), "NEVERLOOP_CACHE chooses another folder."
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        free = shutil.disk_usage(folder).free
    except OSError as error:
        yield Finding(Status.FAULT, f"{folder} cannot be written ({reason(error)})", fix)
        return
    text = f"{folder}, with {free / 1e9:,.1f} GB free"
    yield Finding(Status.OK, text) if free >= _LEAST_FREE_BYTES else Finding(Status.FAULT, text, f"Free some. {fix}")
