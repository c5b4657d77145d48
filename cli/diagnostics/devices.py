"""Each GPU's results and speed, beside the CPU's."""

from collections.abc import Iterator

from ...player import pytorch
from ...player.device import CUDA
from ...precompute.devices import probe
from ...precompute.devices.choice import new_trial
from ...precompute.devices.trials import Work, cpu_seconds
from .finding import Finding, Status

_RIGHT_BUILD = "Update the driver, and install the build of torch that pytorch.org names for this card."
_MEANWHILE = "Until then, --device auto uses the CPU."


def devices() -> Iterator[Finding]:
    works = list(Work) if pytorch.installed() else [Work.VGPNN]
    yield Finding(Status.OK, "cpu: " + ", ".join(f"{work} {cpu_seconds(work):.2f} s" for work in works))
    if not (gpus := [gpu for gpu in probe.GPUS if probe.has_driver(gpu)]):
        yield Finding(Status.ABSENT, "A GPU", "None is needed. An NVIDIA card needs its driver installed.")
    for gpu in gpus:
        yield from _gpu(gpu)


def _gpu(gpu: str) -> Iterator[Finding]:
    fix = _RIGHT_BUILD if gpu == CUDA else "Update macOS and torch."
    if not probe.is_offered(gpu):
        fix = fix if pytorch.installed() else f"{pytorch.INSTALL_IT}."
        yield Finding(Status.ABSENT, f"{gpu}: its driver is here, but torch does not offer it", fix)
    elif fault := probe.fault_of(gpu):
        yield Finding(Status.FAULT, f"{gpu} does not work ({fault})", f"{fix} {_MEANWHILE}")
    else:
        for work in Work:
            trial, name = new_trial(gpu, work), f"{gpu} ({probe.name_of(gpu)}), {work}"
            if trial.fault:
                yield Finding(Status.FAULT, f"{name}: {trial.fault}", f"Please report this. {_MEANWHILE}")
            else:
                speed = f"{trial.seconds:.2f} s, {trial.cpu_seconds / trial.seconds:.1f} times the CPU's speed"
                used = "it" if trial.helps else "the CPU"
                yield Finding(Status.OK, f"{name}: right results in {speed}. --device auto uses {used}")
