"""A CUDA device for machines that have none, and a counter of the traffic to and from any.

`PretendGpu` sees every torch function that Python calls. Its tensors are ordinary CPU tensors whose
storage carries a mark, so views and parameters keep it. They report the device `cuda:0`, so the
code under test and Lightning take their CUDA branches, and they obey CUDA's rules:

- They do not mix with host tensors, other than scalars and indices.
- They do not become NumPy arrays, nor serve as the lengths of a packed sequence.
- Autocast lowers their matrix products. As in cuDNN, it always lowers an LSTM to float16, and an
  LSTM that ran in inference mode has no backward pass.

It knows nothing of kernels, memory, streams or speed, and checks nothing inside torch's C++ code.
"""

import contextlib
import warnings
from unittest import mock

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode, redispatch_function

CUDA = torch.device("cuda", 0)
WAITING = {  # their results, or the sizes of these, are values that the host must wait for
    *("item", "tolist", "numpy", "equal", "allclose", "is_nonzero", "__contains__"),
    *("__bool__", "__int__", "__float__", "__index__", "__repr__", "__format__"),
    *("nonzero", "argwhere", "masked_select", "unique", "unique_consecutive", "bincount"),
}
MOVING = {"to", "cpu", "cuda", "type_as"}
FROM_DATA = {"tensor", "as_tensor", "asarray"}
INDEXING = {"__getitem__", "__setitem__"}
RECURRENT = {"lstm", "gru", "rnn_tanh", "rnn_relu"}
PACKING = {"_pack_padded_sequence", "_pad_packed_sequence"}
ACROSS_DEVICES = {"copy_", "__set__", "_has_compatible_shallow_copy_type", "_parse_to"}
LOWERED = {"linear", "matmul", "__matmul__", "mm", "bmm", "addmm", "scaled_dot_product_attention"}
WIDENED = {"layer_norm", "softmax", "log_softmax", "logsumexp", "sum", "cross_entropy", "exp"}

CUDA_FUNCTIONS = {  # what these functions of `torch.cuda` return
    "is_available": True,
    "device_count": 1,
    "current_device": 0,
    "set_device": None,
    "synchronize": None,
    "get_device_name": "a pretend GPU",
    "get_device_capability": (8, 0),
    "is_bf16_supported": True,
    "is_current_stream_capturing": False,
    "get_rng_state_all": [],
    "set_rng_state_all": None,
}


def tensors_in(value):
    """List the tensors in nested lists, tuples and dicts."""
    if isinstance(value, Tensor):
        return [value]
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return [tensor for each in value for tensor in tensors_in(each)]
    return []


class WatchedGpu(TorchFunctionMode):
    """Counts the traffic of a real CUDA device.

    Attributes:
        reads: The name of each function so far that made the host wait for the device's values.
        copies: The name of each function so far that sent data to the device.
    """

    def __init__(self):
        super().__init__()
        self.reads, self.copies = [], []

    def holds(self, value):
        """Tell whether this is a tensor on the device."""
        return isinstance(value, Tensor) and value.is_cuda

    def run(self, function, args, kwargs):
        return function(*args, **kwargs)

    def __torch_function__(self, function, types, args=(), kwargs=None):
        result = self.run(function, args, kwargs or {})
        self._count(function.__name__, args, result)
        return result

    def _count(self, name, args, result):
        if name in MOVING or name in FROM_DATA or name in ("copy_", "new_tensor"):
            source = args[1] if name in ("copy_", "new_tensor") else args[0]
            if self.holds(source) != self.holds(result):
                (self.copies if self.holds(result) else self.reads).append(name)
        elif args and self.holds(args[0]):
            if name in WAITING or (name == "where" and len(args) == 1):
                self.reads.append(name)
            elif name in INDEXING:
                for index in args[1] if isinstance(args[1], tuple) else [args[1]]:
                    if self.holds(index) and index.dtype == torch.bool:
                        self.reads.append(name)  # the size of the result depends on the mask
                    elif hasattr(index, "__len__") and not self.holds(index):
                        self.copies.append(name)


class PretendGpu(WatchedGpu):
    """Computes on the CPU, and behaves as a CUDA device. Use it through `cuda_device`."""

    in_backward = False

    def holds(self, value):
        return isinstance(value, Tensor) and hasattr(value.untyped_storage(), "on_gpu")

    def run(self, function, args, kwargs):
        name = function.__name__
        if name == "__get__":
            return self._attribute(function, args[0])
        if name in MOVING:
            return self._move(name, args, kwargs)
        if name == "backward":  # stay in force, since checkpointing runs layers again
            with self, mock.patch.object(self, "in_backward", True):
                return redispatch_function(function, (), args, kwargs)
        if name in ACROSS_DEVICES:
            return function(*args, **kwargs)
        if kwargs.get("device") is not None:
            return self._create(function, args, kwargs)
        if not any(map(self.holds, tensors_in((args, kwargs)))):
            return function(*args, **kwargs)

        self._check(name, args, kwargs)
        if name == "get_device":
            return CUDA.index
        if torch.is_autocast_enabled("cuda"):
            args, kwargs = _autocast(name, (args, kwargs))
        result = function(*args, **kwargs)
        if name == "lstm":
            _check_as_cudnn(args, kwargs, result[0])
        _mark(result[0] if name in PACKING else result)  # their lengths stay on the host
        return result

    def _attribute(self, getter, tensor):
        value, name = getter(tensor), getter.__self__.__name__
        if not self.holds(tensor):
            return value
        if self.in_backward and not torch.is_grad_enabled():
            return value  # checkpointing compares devices with those it saw from inside operations
        _mark(value)  # a gradient, for one, is made where no mode sees it
        return {"device": CUDA, "is_cuda": True, "is_cpu": False}.get(name, value)

    def _move(self, name, args, kwargs):
        tensor, dtype = args[0], None
        wanted = {"cpu": False, "cuda": True}.get(name, self.holds(tensor))
        for target in (*args[1:], kwargs.get("device"), kwargs.get("dtype")):
            if isinstance(target, Tensor):
                wanted, dtype = self.holds(target), target.dtype
            elif isinstance(target, torch.dtype):
                dtype = target
            elif isinstance(target, str | torch.device) or type(target) is int:
                if not _is_cuda(target) and torch.device(target).type != "cpu":
                    return tensor.to(*args[1:], **kwargs)
                wanted = _is_cuda(target)
        copy = wanted != self.holds(tensor) or kwargs.get("copy", False)
        moved = tensor.to(dtype or tensor.dtype, copy=copy)
        return _mark(moved) if wanted else moved

    def _create(self, function, args, kwargs):
        """Run a function that is told on which device to make a tensor."""
        wanted = _is_cuda(kwargs["device"])
        result = function(*args, **(kwargs | {"device": "cpu"} if wanted else kwargs))
        if function.__name__ in FROM_DATA and wanted != self.holds(args[0]):
            result = result.clone()  # it may share the memory of its source
        return _mark(result) if wanted else result

    def _check(self, name, args, kwargs):
        """Raise what CUDA would, for a call with at least one tensor on the device."""
        if name in ("numpy", "__array__") and not kwargs.get("force"):
            raise TypeError("can't convert cuda:0 device type tensor to numpy")
        packed = name in PACKING or (name in RECURRENT and _is_integers(args[1:2]))
        if packed:
            if self.holds(args[1]):
                raise RuntimeError("'lengths' argument should be a 1D CPU int64 tensor")
            args = args[0], *args[2:]
        if name in INDEXING:
            if not self.holds(args[0]):
                raise RuntimeError("indices should be either on cpu or on the same device")
            args = args[0], *args[2:]  # an index may come from the host
        hosts = [each for each in tensors_in((args, kwargs)) if not self.holds(each)]
        in_place = name.endswith("_") and not name.endswith("__")
        written = tensors_in(args[0]) if in_place and args else []
        if any(each.ndim for each in hosts) or not all(map(self.holds, written)):
            raise RuntimeError(f"Expected all tensors to be on the same device, in {name}")


def _is_cuda(device):
    return isinstance(device, int) or torch.device(device).type == "cuda"


def _is_integers(args):
    return any(isinstance(each, Tensor) and each.dtype == torch.int64 for each in args)


def _mark(value):
    """Put the tensors in this value on the pretend device."""
    for tensor in tensors_in(value):
        tensor.untyped_storage().on_gpu = True
    return value


def _autocast(name, value):
    """Cast the arguments of a function as autocast does on CUDA."""
    if name in RECURRENT:
        dtype = torch.float16
    elif name in LOWERED:
        dtype = torch.get_autocast_dtype("cuda")
    elif name in WIDENED:
        dtype = torch.float32
    else:
        return value
    if isinstance(value, Tensor):
        return _mark(value.to(dtype)) if value.is_floating_point() else value
    if isinstance(value, dict):
        return {key: _autocast(name, each) for key, each in value.items()}
    if type(value) in (list, tuple):
        return type(value)(_autocast(name, each) for each in value)
    return value


def _check_as_cudnn(args, kwargs, output):
    """Warn of an LSTM's scattered weights, and refuse its backward pass after inference mode."""
    weights = args[3] if _is_integers(args[1:2]) else args[2]
    storages = {each.untyped_storage().data_ptr() for each in weights}
    owned_by_module = all(isinstance(each, torch.nn.Parameter) for each in weights)  # it packs them
    if len(storages) > 1 and not owned_by_module and not torch.is_autocast_enabled("cuda"):
        warnings.warn("RNN module weights are not part of single contiguous chunk", stacklevel=2)

    def refuse(gradient):
        raise RuntimeError("cudnn RNN backward can only be called in training mode")

    training = kwargs["train"] if "train" in kwargs else args[7 if _is_integers(args[1:2]) else 6]
    if output.requires_grad and not training:
        output.register_hook(refuse)


@contextlib.contextmanager
def cuda_device():
    """Give a `WatchedGpu`: the machine's own CUDA device if it has one, and else a pretend one."""
    if torch.cuda.is_available():
        with WatchedGpu() as gpu:
            yield gpu
        return
    functions = {name: mock.Mock(return_value=value) for name, value in CUDA_FUNCTIONS.items()}
    with (
        mock.patch.multiple(torch.cuda, **functions),
        mock.patch.object(torch.backends.cudnn, "is_acceptable", return_value=False),
        warnings.catch_warnings(),
        PretendGpu() as gpu,
    ):
        warnings.filterwarnings("ignore", "'pin_memory' argument is set as true")
        yield gpu
