"""Arrays that live on a backend's device."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from portable.errors import ArgumentError
from portable.language.dtypes import float64
from portable.runtime import profiling
from portable.runtime.backend import Backend
from portable.runtime.selection import choice

from . import exporting, transfer
from . import layout as layouts
from .host_arrays import as_array
from .layout import Shape
from .strided import BackendLike, Strided

if TYPE_CHECKING:
    from numpy.typing import DTypeLike, NDArray


class View(Strided):
    """An array of one to four dimensions in the memory of one backend.

    Slicing gives a subview of the same memory. Reading elements waits for earlier launches.

    Args:
        data: A NumPy array, nested lists, bytes or another View. It is always copied.
        backend: A name such as "numba" or "opencl:1". By default, the one in use.
        layout: "right" (row-major), "left" (column-major), or "native", which is right on a CPU and
            left on a GPU.
        label: A name for errors and profiles.
        dtype: The elements' type. By default, that of the data.

    Raises:
        ArgumentError: The data is no array of a supported type and number of dimensions.
        DeviceMemoryError: It does not fit on the device.

    Example:
        >>> grid = pt.View([[1, 2], [3, 4]], dtype=pt.float32)
        >>> grid[:, 0] = 0
        >>> grid.numpy().tolist()
        [[0.0, 2.0], [0.0, 4.0]]
    """

    __slots__ = ()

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
        transfer.deep_copy(self, data)

    @classmethod
    def zeros(
        cls,
        shape: int | Shape,
        dtype: DTypeLike = float64,
        backend: BackendLike = None,
        layout: str = "right",
        label: str | None = None,
    ) -> View:
        """A View of that `shape`, filled with zeros. The rest is as for `View(...)`."""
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
    def T(self) -> View:  # noqa: N802 - NumPy's name
        """The same memory, with the axes in the opposite order."""
        return self._part(0, self._shape[::-1], self._strides[::-1])

    def reshape(self, *shape: int | Shape) -> View:
        """The same memory in another shape, of which one extent may be -1. It never copies."""
        if layouts.dense_layout(self._shape, self._strides) != "right":
            raise ArgumentError("only a row-major View without gaps can be reshaped: copy it first")
        extents = layouts.shape_of_size(shape[0] if len(shape) == 1 else shape, self.size)
        return self._part(0, extents, layouts.dense_strides(extents, "right"))

    def numpy(self) -> NDArray[Any]:
        """A copy on the host, made once all earlier launches are done."""
        return transfer.host_copy(self)

    def to(self, backend: str | Backend) -> View:
        """A copy on that backend."""
        return View(self, backend, "left" if self.layout == "left" else "right", self.label)

    def fill(self, value: Any) -> None:
        """Set every element to one number, converted as a kernel's store converts it."""
        transfer.fill(self, value)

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
        transfer.deep_copy(self._select(key)[0], value)

    def __len__(self) -> int:
        return self._shape[0]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.numpy()) if self.ndim == 1 else map(self.__getitem__, range(len(self)))

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        if copy is False:
            raise ArgumentError("a View becomes a NumPy array only by a copy")
        return np.asarray(self.numpy(), dtype)

    def __dlpack__(self, **options: Any) -> Any:
        return exporting.to_dlpack(self, **options)

    def __dlpack_device__(self) -> Any:
        return exporting.dlpack_device(self)

    @property
    def __cuda_array_interface__(self) -> Any:
        return exporting.cuda_array_interface(self)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickles and copies hold the elements, never the device's pointers."""
        layout = "left" if self.layout == "left" else "right"
        return View, (self.numpy(), self.backend, layout, self.label)

    def __repr__(self) -> str:
        label = f"{self.label!r}, " if self.label else ""
        return f"View({label}shape={self._shape}, dtype={self.dtype}, backend={self.backend!r})"
