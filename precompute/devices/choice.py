"""What `--device` comes to. `auto` takes a GPU only if its trial, which is kept in the cache, showed that it helps."""

import json
import logging
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

from pydantic import TypeAdapter

from ...player import pytorch
from ...player.device import CPU, CUDA, MPS, Device
from ...player.errors import OutputError, SettingError
from ...player.files import cache_folder, replacing
from . import probe
from .trials import Trial, Work, try_out

AUTO = "auto"
_KEPT = TypeAdapter(dict[str, Trial])
_log = logging.getLogger(__name__)


def check_device(name: str) -> None:
    """Raises `SettingError` unless `name` is `auto` or a device that works."""
    if name not in (AUTO, CPU, CUDA, MPS):
        raise SettingError(f"There is no device called {name!r}. Set --device to auto, cpu, cuda or mps.")
    if name in (AUTO, CPU):
        return
    if not pytorch.installed():
        raise SettingError(f"--device {name} needs PyTorch. {pytorch.INSTALL_IT}, or use --device cpu.")
    if not probe.is_offered(name):
        needs = "an NVIDIA GPU, its driver and a CUDA build of torch" if name == CUDA else "a Mac with Apple silicon"
        raise SettingError(f"--device {name} needs {needs}, and torch finds no such GPU here. Use --device cpu.")
    if fault := probe.fault_of(name):
        raise SettingError(
            f"--device {name} does not work here ({fault}). `neverloop doctor` says what may help; or use --device cpu."
        )


def chosen_device(name: str, work: Work) -> Device:
    """Raises `SettingError`. Looking for a GPU can take seconds, so call it only when there is `work` for one."""
    check_device(name)
    return Device(next((gpu for gpu in probe.GPUS if _helps(gpu, work)), CPU) if name == AUTO else name)


def _helps(gpu: str, work: Work) -> bool:
    if not (probe.has_driver(gpu) and probe.is_offered(gpu)):
        return False
    if not (fault := probe.fault_of(gpu)):
        trial = _kept().get(_key(gpu, work)) or new_trial(gpu, work)
        if not (fault := trial.fault):
            _log.info("%s: a trial took %.2f s on %s and %.2f s on the CPU.", work, trial.seconds, gpu, trial[1])
            return trial.helps
    _log.warning("The CPU is used for %s, as %s does not work (%s). See `neverloop doctor`.", work, gpu, fault)
    return False


def new_trial(gpu: str, work: Work) -> Trial:
    """Try `work` on `gpu`, and keep the timing for `auto`. A fault is not kept, as it may pass."""
    trial, key = try_out(work, gpu), _key(gpu, work)
    kept = {name: each for name, each in _kept().items() if name != key} | ({} if trial.fault else {key: trial})
    with suppress(OutputError), replacing(_file()) as draft:
        draft.write_text(json.dumps(kept, indent=2), encoding="utf-8")
    return trial


def _key(gpu: str, work: Work) -> str:
    """Another card or release is tried anew."""
    return f"{work} on {gpu} ({probe.name_of(gpu)}), torch {version('torch')}, neverloop {version('neverloop')}"


def _file() -> Path:
    return cache_folder() / "devices.json"


def _kept() -> dict[str, Trial]:
    try:
        return _KEPT.validate_json(_file().read_bytes())
    except (OSError, ValueError):
        return {}
