"""Watching torch's operations, and making them fail as a GPU's do."""

import weakref
from contextlib import contextmanager

import torch
from torch._subclasses.fake_tensor import FakeTensorMode
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

# Their result's shape or value is needed on the host, which must then wait for the device.
_WAITING = ("_local_scalar_dense", "nonzero", "masked_select", "unique", "is_nonzero", "equal", "repeat_interleave")


def tensors(*trees):
    return [each for each in tree_leaves(trees) if isinstance(each, torch.Tensor)]


class Watch(TorchDispatchMode):
    """Records operations, those that wait, those that mix devices, and the most bytes that their results ever held."""

    def __init__(self):
        super().__init__()
        self.operations, self.waits, self.mixed, self.peak, self._held = 0, [], [], 0, {}

    def __torch_dispatch__(self, operation, types, arguments=(), options=None):
        result, name, given = operation(*arguments, **options or {}), operation.__name__, tensors(arguments, options)
        if operation.namespace == "prim":
            return result
        self.operations += 1
        masked = name.startswith("index") and any(each.dtype == torch.bool for each in tensors(arguments[1:2]))
        places = {each.device.type for each in given}
        fetched = "cuda" in places and any(each.device.type == "cpu" for each in tensors(result))
        if masked or fetched or name.lstrip("_").startswith(tuple(each.lstrip("_") for each in _WAITING)):
            self.waits.append(name)
        if len({each.device.type for each in given if each.ndim}) > 1:
            self.mixed.append(name)
        for storage in (each.untyped_storage() for each in tensors(result) if not operation.is_view):
            if id(storage) not in self._held and not any(storage is each.untyped_storage() for each in given):
                self._held[id(storage)] = storage.nbytes()
                weakref.finalize(storage, self._held.pop, id(storage))
        self.peak = max(self.peak, sum(self._held.values()))
        return result


class Failing(TorchDispatchMode):
    """While `device` is not the plain CPU, raises `error` for any new tensor of more than `most` bytes."""

    def __init__(self, device, error, most=0):
        super().__init__()
        self._device, self._error, self._most, self.failures = device, error, most, 0

    def __torch_dispatch__(self, operation, types, arguments=(), options=None):
        result = operation(*arguments, **options or {})
        made = [] if operation.is_view else tensors(result)
        if self._device.name != "cpu" and any(each.nbytes > self._most for each in made):
            self.failures += 1
            raise self._error
        return result


class _Unguarded(TorchFunctionMode):
    """These methods select the device before they dispatch, which a CPU build of torch cannot do for CUDA.

    For as long as one runs, fake CUDA tensors pass for ones on `meta`, which is not the CPU either.
    """

    _GUARDED = ("to", "contiguous", "__getitem__", "__setitem__", "__invert__", "interpolate")

    def __torch_function__(self, function, types, arguments=(), options=None):
        if function.__name__ not in self._GUARDED:
            return function(*arguments, **options or {})
        cuda, meta = torch.device("cuda", 0), torch.device("meta")
        touched = [each for each in tensors(arguments) if each.device.type == "cuda"]
        for each in touched:
            each.fake_device = meta
        arguments = [meta if isinstance(each, torch.device) and each.type == "cuda" else each for each in arguments]
        result = function(*arguments, **options or {})
        for each in (*touched, *tensors(result)):
            if each.device.type == "meta":
                each.fake_device = cuda
        return result


@contextmanager
def fake_cuda():
    """Tensors on `cuda` have shapes and no values, and an operation that mixes them with the CPU's fails."""
    with FakeTensorMode(allow_non_fake_inputs=True), _Unguarded():
        yield
