"""Arrays that live on a backend's device."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

from . import layout as layouts
from . import profiling
from .backend import Backend, Buffer
from .dtypes import element_type, float64
from .errors import ArgumentError
from .layout import Shape
from .selection import choice, get_backend

if TYPE_CHECKING:
    from numpy.typing import DTypeLike, NDArray

BackendLike = str | Backend | None


@functools.cache
def _kind(*traits: object) -> object:
    """One token for all Views that need the same code. Launches hash it, so it is a bare object."""
    return object()


def as_array(data: Any, dtype: DTypeLike | None = None) -> NDArray[Any]:
    """Host data as a NumPy array of a supported type, without a copy where possible."""
    if isinstance(data, bytes | bytearray):
        data = np.frombuffer(data, np.uint8)
    try:
        array = np.asarray(data, None if isinstance(data, np.ndarray) else dtype)
    except (ValueError, TypeError, OverflowError) as error:
        raise ArgumentError(f"this {type(data).__name__} is no array of numbers: {error}") from None
    return array.astype(element_type(array.dtype), copy=False)


class View:
    """An array of one to four dimensions on one backend. It always copies the data it is given.

    `layout` is "right" (row-major), "left" (column-major) or "native": right on a CPU and left on
    a GPU. Slicing gives a subview of the same memory.
    """

    __slots__ = (
        "__weakref__", "_layout", "_shape", "_strides", "buffer", "dtype", "fields", "kind",
        "label", "offset", "owner",
    )  # fmt: skip

    def __init__(
        self,
        data: Any,
        backend: BackendLike = None,
        layout: str = "right",
        label: str | None = None,
        *,
        dtype: DTypeLike | None = None,
    ) -> None:
        if isinstance(data, View):
            backend = backend or choice.backend or data.owner
        else:
            data = as_array(data, dtype)
            as_it_lies = dtype is None and layout == "right" and data.flags.c_contiguous
            if as_it_lies and data.size and not profiling.active:
                content = data.ravel().view(np.uint8)
                self._allocate(data.shape, data.dtype, backend, layout, label, content)
                return
        self._allocate(data.shape, data.dtype if dtype is None else dtype, backend, layout, label)
        _module("transfer").deep_copy(self, data)

    def _allocate(
        self,
        shape: Any,
        dtype: Any,
        backend: BackendLike,
        layout: str,
        label: str | None,
        content: NDArray[Any] | None = None,
    ) -> None:
        shape, dtype, owner = layouts.as_shape(shape), element_type(dtype), get_backend(backend)
        if layout not in ("right", "left", "native"):
            raise ArgumentError(f"layout is 'right', 'left' or 'native', not {layout!r}")
        if layout == "native":
            layout = "left" if owner.gpu_shaped else "right"
        what = f"View '{label}'" if label else "a View"
        buffer = owner.allocate(math.prod(shape) * dtype.itemsize, what, content)
        self._place(owner, buffer, dtype, 0, shape, layouts.dense_strides(shape, layout), label)
        self._layout: str | None = layout

    def _place(
        self,
        owner: Backend,
        buffer: Buffer,
        dtype: np.dtype[Any],
        offset: int,
        shape: Shape,
        strides: Shape,
        label: str | None,
    ) -> None:
        self.owner, self.buffer, self.dtype, self.offset = owner, buffer, dtype, offset
        self._shape, self._strides, self._layout, self.label = shape, strides, None, label
        (low, high), size = layouts.span(shape, strides), dtype.itemsize
        low, high = buffer.address + (offset + low) * size, buffer.address + (offset + high) * size
        # What a launch needs is worked out once, here.
        self.kind = _kind(owner, dtype, len(shape), layouts.unit_axis(strides))
        self.fields = (buffer.handle, offset, *shape, *strides, low, high)

    @classmethod
    def over(
        cls,
        owner: Backend,
        buffer: Buffer,
        dtype: np.dtype[Any],
        offset: int,
        shape: Shape,
        strides: Shape,
        label: str | None = None,
    ) -> View:
        """A View of memory that exists already. For the library: nothing is checked."""
        view = cls.__new__(cls)
        view._place(owner, buffer, dtype, offset, shape, strides, label)
        return view

    @classmethod
    def empty(
        cls,
        shape: int | Shape,
        dtype: DTypeLike = float64,
        backend: BackendLike = None,
        layout: str = "right",
        label: str | None = None,
    ) -> View:
        view = cls.__new__(cls)
        view._allocate(shape, dtype, backend, layout, label)
        return view

    @classmethod
    def zeros(
        cls,
        shape: int | Shape,
        dtype: DTypeLike = float64,
        backend: BackendLike = None,
        layout: str = "right",
        label: str | None = None,
    ) -> View:
        view = cls.empty(shape, dtype, backend, layout, label)
        if size := view.nbytes:
            view.owner.zero(view.buffer, 0, size)
        return view

    @classmethod
    def full(
        cls,
        shape: int | Shape,
        value: Any,
        dtype: DTypeLike | None = None,
        backend: BackendLike = None,
        layout: str = "right",
        label: str | None = None,
    ) -> View:
        """Every element is `value`, whose type it takes if no dtype is given."""
        dtype = as_array(value).dtype if dtype is None else dtype
        view = cls.empty(shape, dtype, backend, layout, label)
        view.fill(value)
        return view

    @property
    def shape(self) -> Shape:
        return self._shape

    @property
    def steps(self) -> Shape:
        """The strides, in elements."""
        return self._strides

    @property
    def ndim(self) -> int:
        return len(self._shape)

    @property
    def size(self) -> int:
        return math.prod(self._shape)

    @property
    def nbytes(self) -> int:
        return self.size * self.dtype.itemsize

    @property
    def backend(self) -> str:
        return self.owner.name

    @property
    def layout(self) -> str:
        """ "right", "left", or "strided" for a subview with gaps."""
        return self._layout or layouts.dense_layout(self._shape, self._strides) or "strided"

    @property
    def T(self) -> View:  # noqa: N802 - NumPy's name
        return self._part(0, self._shape[::-1], self._strides[::-1])

    def reshape(self, *shape: int | Shape) -> View:
        """The same memory in another shape, of which one extent may be -1. It never copies."""
        if layouts.dense_layout(self._shape, self._strides) != "right":
            raise ArgumentError("only a row-major View without gaps can be reshaped: copy it first")
        extents = layouts.shape_of_size(shape[0] if len(shape) == 1 else shape, self.size)
        return self._part(0, extents, layouts.dense_strides(extents, "right"))

    def numpy(self) -> NDArray[Any]:
        """A copy on the host, made once all earlier launches are done."""
        array = np.empty(self._shape, self.dtype, "F" if self.layout == "left" else "C")
        _module("transfer").deep_copy(array, self)
        return array

    def to(self, backend: str | Backend) -> View:
        """A copy on that backend."""
        return View(self, backend, "left" if self.layout == "left" else "right", self.label)

    def fill(self, value: Any) -> None:
        _module("transfer").fill(self, value)

    def overlaps(self, other: View) -> bool:
        """Whether the stretches of memory that the two span have a byte in common."""
        (low, high), (other_low, other_high) = self.fields[-2:], other.fields[-2:]
        return bool(low < other_high and other_low < high)

    def _part(self, offset: int, shape: Shape, strides: Shape) -> View:
        start = self.offset + offset
        return View.over(self.owner, self.buffer, self.dtype, start, shape, strides, self.label)

    def _select(self, key: Any) -> tuple[View, bool]:
        """The subview, and whether it stands for a single element."""
        name = f"View '{self.label}'" if self.label else "a View"
        offset, shape, strides = layouts.select(self._shape, self._strides, key, name)
        return self._part(offset, shape or (1,), strides or (1,)), not shape

    def __getitem__(self, key: Any) -> Any:
        part, is_element = self._select(key)
        return part.numpy()[0] if is_element else part

    def __setitem__(self, key: Any, value: Any) -> None:
        _module("transfer").deep_copy(self._select(key)[0], value)

    def __len__(self) -> int:
        return self._shape[0]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.numpy()) if self.ndim == 1 else map(self.__getitem__, range(len(self)))

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        if copy is False:
            raise ArgumentError("a View becomes a NumPy array only by a copy")
        return np.asarray(self.numpy(), dtype)

    def __dlpack__(self, **options: Any) -> Any:
        return _module("interop").to_dlpack(self, **options)

    def __dlpack_device__(self) -> Any:
        return _module("interop").dlpack_device(self)

    @property
    def __cuda_array_interface__(self) -> Any:
        return _module("interop").cuda_array_interface(self)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickles and copies hold the elements, never the device's pointers."""
        layout = "left" if self.layout == "left" else "right"
        return View, (self.numpy(), self.backend, layout, self.label)

    def __repr__(self) -> str:
        label = f"{self.label!r}, " if self.label else ""
        return f"View({label}shape={self._shape}, dtype={self.dtype}, backend={self.backend!r})"


@functools.cache
def _module(name: str) -> Any:
    """Copying may launch kernels, and launches need this module."""
    return import_module(f".{name}", __package__)
