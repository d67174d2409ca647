"""Other libraries' arrays, which are borrowed through DLPack or the CUDA array interface."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from portable.errors import ArgumentError
from portable.language.dtypes import element_type
from portable.language.records import leaves_of, with_leaves
from portable.runtime.backend import Backend, Buffer
from portable.runtime.selection import choice, get_backend

from . import layout as layouts
from .host_arrays import word_size
from .strided import BackendLike, Strided

if TYPE_CHECKING:
    from numpy.typing import NDArray

CPU, CUDA, CUDA_HOST, CUDA_MANAGED = 1, 2, 3, 13  # DLPack's device types
S = TypeVar("S", bound=Strided)
LAZY = (
    "has a lazy sign or conjugate, so its memory does not hold its values: pass its "
    ".resolve_neg().resolve_conj()"
)


class Resolved(np.ndarray[Any, np.dtype[Any]]):
    """A read-only copy of the values of a tensor that `is_lazy`."""


@functools.lru_cache(maxsize=256)
def _is_foreign_type(kind: type) -> bool:
    """A launch asks this of every argument, so the answer is kept."""
    has_protocol = hasattr(kind, "__dlpack__") or hasattr(kind, "__cuda_array_interface__")
    return has_protocol and not issubclass(kind, Strided | np.ndarray | np.generic)


def is_foreign(value: Any) -> bool:
    kind: Any = type(value)
    return _is_foreign_type(kind)


def is_on_host(array: Any) -> bool:
    """If not, it is on an NVIDIA GPU."""
    kind, _ = array.__dlpack_device__() if hasattr(array, "__dlpack_device__") else (CUDA, None)
    if kind not in (CPU, CUDA_HOST, CUDA, CUDA_MANAGED):
        raise ArgumentError(f"memory on DLPack's device type {int(kind)} cannot be shared")
    return kind in (CPU, CUDA_HOST)


def is_lazy(array: Any) -> bool:
    """PyTorch keeps these as flags, and exports a negated tensor's memory as if it had none."""
    return any(getattr(array, flag, bool)() for flag in ("is_neg", "is_conj"))


def resolved(array: Any) -> Any:
    """The array or, if it is lazy, a copy that holds its values."""
    if getattr(array, "requires_grad", False):
        raise ArgumentError(
            f"this {type(array).__name__} requires a gradient, which no kernel would give it: "
            "pass its .detach()"
        )
    return array.resolve_neg().resolve_conj() if is_lazy(array) else array


def in_host_memory(array: Any) -> NDArray[Any]:
    try:
        shared = np.from_dlpack(resolved(array))
    except (BufferError, RuntimeError) as error:
        raise ArgumentError(f"this {type(array).__name__} cannot be shared: {error}") from None
    if is_lazy(array):
        shared = shared.view(Resolved)
        shared.flags.writeable = False
    return shared


def adopt(
    cls: type[S],
    owner: Backend,
    address: int,
    keep: Any,
    dtype: Any,
    shape: Any,
    strides: Any,
    label: str | None,
) -> S:
    """A View of memory that `keep` keeps alive. `strides` are in bytes, or None for row-major."""
    element, shape = element_type(dtype), layouts.as_shape(shape)
    size, words = word_size(element), element.itemsize // word_size(element)
    if element != np.dtype(dtype) or any(number % size for number in (address, *(strides or ()))):
        raise ArgumentError("only aligned memory in this machine's byte order can be shared")
    steps = tuple(stride // size for stride in strides or ()) or tuple(
        stride * words for stride in layouts.dense_strides(shape, "right")
    )
    low, high = layouts.span(shape, steps)
    start = address + low * size
    buffer = Buffer(owner.handle_for(start), max((high - low + words - 1) * size, 1), start, keep)
    return cls.over(owner, buffer, element, -low, shape, steps, label)


def in_cuda_memory(
    cls: type[S], array: Any, wanted: Backend | None, label: str | None
) -> tuple[S, bool]:
    """A View of the same memory, on the GPU that holds it, and whether that is read-only."""
    owner = wanted if wanted and wanted.cuda_device is not None else get_backend("cuda")
    if (device := owner.cuda_device_of(array)) not in (None, owner.cuda_device):
        owner = get_backend(f"cuda:{device}")
    foreign, keep, is_read_only = owner.borrow_array(array)
    layout = foreign.dtype, foreign.shape, foreign.strides
    return adopt(cls, owner, foreign.data.ptr, keep, *layout, label), is_read_only


def _shared(cls: type[Strided], array: Any, backend: BackendLike) -> Any:
    if is_on_host(array):
        return in_host_memory(array)
    if resolved(array) is not array:
        raise ArgumentError(f"this {type(array).__name__} {LAZY}")
    wanted = get_backend(backend) if backend else choice().backend
    view, is_read_only = in_cuda_memory(cls, array, wanted, None)
    if is_read_only:
        raise ArgumentError(
            f"this {type(array).__name__} is read-only, and a kernel may write to its arguments: "
            "pass pt.from_dlpack(...) of it, which is a copy"
        )
    return view


def with_foreign_shared(cls: type[Strided], value: Any, backend: BackendLike) -> Any:
    """Arguments, with a NumPy array or a `cls` of the same memory in place of each foreign array.

    If they hold none, the very same object comes back.
    """
    if not any(map(is_foreign, leaves_of(value))):
        return value
    leaves = (
        _shared(cls, leaf, backend) if is_foreign(leaf) else leaf for leaf in leaves_of(value)
    )
    return with_leaves(value, leaves)


def as_data(cls: type[Strided], data: Any) -> Any:
    """For reading only: a foreign array as NumPy's or as a `cls`, and anything else as it is."""
    if not is_foreign(data):
        return data
    if is_on_host(data):
        return np.asarray(in_host_memory(data))
    return in_cuda_memory(cls, resolved(data), choice().backend, None)[0]
