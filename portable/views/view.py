"""Arrays that live on a backend's device."""

from __future__ import annotations

import contextlib
import functools
import operator
from collections.abc import Callable, Iterator
from numbers import Number
from typing import TYPE_CHECKING, Any, Generic

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from portable.arrays import layout as layouts
from portable.arrays.foreign import as_data, is_foreign
from portable.arrays.host_arrays import as_array
from portable.arrays.layout import Shape
from portable.arrays.strided import BackendLike, Strided
from portable.errors import ArgumentError
from portable.language.dtypes import float64
from portable.language.elements import Element, element_of
from portable.language.records import is_record_class, make_record
from portable.language.vectors import HostVector
from portable.runtime import profiling
from portable.runtime.backend import Backend
from portable.runtime.selection import choice
from portable.support.lazy import public

from . import exporting, transfer

if TYPE_CHECKING:
    from numpy.typing import DTypeLike, NDArray
    from typing_extensions import TypeVar

    Item = TypeVar("Item", default=Any)
else:
    from typing import TypeVar  # which has defaults only from Python 3.13

    Item = TypeVar("Item")


@public("portable")
class View(Strided, Generic[Item]):
    """An array of one to eight dimensions in the memory of one backend.

    Slicing gives a subview of the same memory, and so does a field's name, as in `atoms["x"]`.
    Reading elements waits for earlier launches. As an annotation in a kernel, `pt.View[pt.float64]`
    refuses an array of any other type.

    Args:
        data: A NumPy array, which may be structured, any array with `__dlpack__`, nested lists,
            bytes or another View. It is always copied.
        backend: A name such as "numba" or "opencl:1". By default, the one in use.
        layout: "right" (row-major), "left" (column-major), or "native", which is right on a CPU and
            left on a GPU. "fields" gives each field or component its own row-major array. No kernel
            has to change with the layout.
        label: A name for errors and profiles.
        dtype: The elements' type, or their class of records. By default, that of the data.
        item_shape: The shape of the data's last one or two axes, if those are to be one vector or
            matrix. `shape` then leaves them out, and `numpy()` gives them back.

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
        self: View[Any],
        data: Any,
        backend: BackendLike = None,
        layout: str = "right",
        label: str | None = None,
        *,
        dtype: DTypeLike | None = None,
        item_shape: int | Shape = (),
    ) -> None:
        item_shape = layouts.as_shape(item_shape) if item_shape else ()
        if type(data) is np.ndarray and layout == "right" and not item_shape:
            wanted: Any = dtype
            ready = (dtype is None or type(dtype) is type) and _as_it_lies(data.dtype, wanted)
            is_watched = profiling.active or choice().recording
            if ready and data.flags.c_contiguous and data.size and not is_watched:
                content = data.ravel().view(np.uint8)
                self._allocate(data.shape, ready, backend, layout, label, content)
                return
        data = as_data(View, data)
        if isinstance(data, View):
            backend, whole = backend or choice().backend or data.owner, data.shape + data.item_shape
            if dtype is None:
                dtype = data.element and data.element.cls
            item_shape = item_shape or data.item_shape
        else:
            dtype = _class_of_records(data) if dtype is None else dtype
            data = as_array(data, None if dtype is None else element_of(dtype).dtype.base)
            whole = data.shape
        element = element_of(data.dtype if dtype is None else dtype, item_shape)
        if (
            isinstance(data, View)
            and data.dtype.names
            and dtype is (data.element and data.element.cls)
        ):
            element = Element(data.dtype, element.cls)
        rank = len(whole) - len(element.dtype.shape)
        if whole[max(rank, 0) :] != element.dtype.shape:
            raise ArgumentError(
                f"data of shape {whole} does not end in the item_shape {element.dtype.shape}"
            )
        self._allocate(whole[:rank], element, backend, layout, label)
        transfer.deep_copy(self, data)

    @classmethod
    def zeros(
        cls,
        shape: int | Shape,
        dtype: DTypeLike | Element = float64,
        backend: BackendLike = None,
        layout: str = "right",
        label: str | None = None,
        *,
        item_shape: int | Shape = (),
    ) -> View:
        """A View of that `shape`, filled with zeros. The rest is as for `View(...)`."""
        view = cls.empty(shape, dtype, backend, layout, label, item_shape=item_shape)
        if choice().recording:
            for numbers in view.numbers() if view.element else [view]:
                numbers.fill(0)
        elif size := view.nbytes:
            view.owner.zero(view.buffer, 0, view.buffer.size if view.planes else size)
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
        dtype = (
            (_class_of_records(value, named_tuples=True) or as_array(value).dtype)
            if dtype is None
            else dtype
        )
        item_shape = value.shape if isinstance(value, HostVector) else ()
        view = cls.empty(shape, dtype, backend, layout, label, item_shape=item_shape)
        view.fill(value)
        return view

    @property
    def T(self) -> View:  # noqa: N802 - NumPy's name
        """The same memory, with the axes in the opposite order."""
        return self._like(0, self._shape[::-1], self._strides[::-1])

    def transpose(self, *axes: int | Shape | None) -> View:
        """The same memory, with the axes in that order, or by default in the opposite one."""
        given: Any = axes[0] if len(axes) == 1 else axes or None
        if given is None:
            return self.T
        try:
            order = normalize_axis_tuple(given, self.ndim)
        except (TypeError, ValueError):
            order = ()
        if len(order) != self.ndim:
            raise ArgumentError(f"{given} is no order of the {self.ndim} axes of this View")
        shape, strides = (tuple(of[axis] for axis in order) for of in (self._shape, self._strides))
        return self._like(0, shape, strides)

    def copy(self) -> View:
        """A new View of the same elements, on the same backend."""
        return self.to(self.owner)

    def astype(self, dtype: DTypeLike) -> View:
        """A copy with another type of element, converted as a kernel's store converts."""
        return View(self, self.owner, self._own_layout(), self.label, dtype=dtype)

    def resize(self, *shape: int | Shape) -> View:
        """A new View of that shape, as in Kokkos. Elements keep their indices; new ones are 0."""
        extents = layouts.as_shape(shape[0] if len(shape) == 1 else shape)
        if len(extents) != self.ndim:
            raise ArgumentError(
                f"resize keeps the {self.ndim} axes of a View, so {extents} will not do"
            )
        element = Element(
            np.dtype((self.dtype, self.item_shape)), self.element and self.element.cls
        )
        resized = View.zeros(extents, element, self.owner, self._own_layout(), self.label)
        common = tuple(map(slice, map(min, extents, self._shape)))
        resized[common] = self[common]
        return resized

    def __eq__(self, other: object) -> Any:
        """By element, as a NumPy array of bools."""
        return self._compared(operator.eq, other)

    def __ne__(self, other: object) -> Any:
        return self._compared(operator.ne, other)

    __hash__ = Strided.__hash__

    def _compared(self, compare: Callable[[Any, Any], Any], other: Any) -> Any:
        comparable = View, np.ndarray, np.generic, Number, list, tuple
        if not (isinstance(other, comparable) or is_foreign(other)):
            return NotImplemented
        return compare(self.numpy(), as_data(View, other))

    def reshape(self, *shape: int | Shape) -> View:
        """The same memory in another shape, of which one extent may be -1. It never copies."""
        unit = self.element.words if self.element and not self.planes else 1
        dense = layouts.dense_strides(self._shape, "right")
        if any(
            size > 1 and own != step * unit
            for size, own, step in zip(self._shape, self._strides, dense, strict=True)
        ):
            raise ArgumentError("only a row-major View without gaps can be reshaped: copy it first")
        extents = layouts.shape_of_size(shape[0] if len(shape) == 1 else shape, self.size)
        return self._like(
            0, extents, tuple(stride * unit for stride in layouts.dense_strides(extents, "right"))
        )

    def numpy(self) -> NDArray[Any]:
        """A copy on the host, made once all earlier launches are done."""
        return transfer.host_copy(self)

    def to(self, backend: str | Backend) -> View:
        """A copy on that backend."""
        return View(self, backend, self._own_layout(), self.label)

    def fill(self, value: Any) -> None:
        """Set every element to one number, converted as a kernel's store converts it."""
        transfer.fill(self, value)

    def _select(self, key: Any) -> tuple[View, bool]:
        """The subview, and whether it stands for a single element."""
        name = f"View '{self.label}'" if self.label else "a View"
        if isinstance(key, str) and self.dtype.names:
            if key not in self.dtype.names:
                raise ArgumentError(
                    f"{name} has no field {key!r}, only {', '.join(self.dtype.names)}"
                )
            return self.part(self.dtype.names.index(key)), False
        offset, shape, strides = layouts.select(self._shape, self._strides, key, name)
        return self._like(offset, shape or (1,), strides or (1,)), not shape

    def __getitem__(self, key: Any) -> Any:
        part, is_element = self._select(key)
        return _as_element(part.numpy()[0], part.element) if is_element else part

    def __setitem__(self, key: Any, value: Any) -> None:
        transfer.deep_copy(self._select(key)[0], value)

    def __len__(self) -> int:
        return self._shape[0]

    def __iter__(self) -> Iterator[Any]:
        return (
            (_as_element(element, self.element) for element in self.numpy())
            if self.ndim == 1
            else map(self.__getitem__, range(len(self)))
        )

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
        kinds = {"dtype": self.element and self.element.cls, "item_shape": self.item_shape}
        make = functools.partial(View, **kinds) if any(kinds.values()) else View  # type: ignore[arg-type]
        return make, (self.numpy(), self.backend, self._own_layout(), self.label)

    def _own_layout(self) -> str:
        return "right" if self.layout == "strided" else self.layout

    def __repr__(self) -> str:
        label = f"{self.label!r}, " if self.label else ""
        items = f", item_shape={self.item_shape}" if self.item_shape else ""
        return (
            f"View({label}shape={self._shape}{items}, dtype={self.dtype}, backend={self.backend!r})"
        )


@functools.lru_cache(maxsize=256)
def _as_it_lies(held: np.dtype[Any], wanted: Any) -> Element | None:
    """The element, if an array of that type can go to the device with no conversion."""
    with contextlib.suppress(ArgumentError):  # the general path says why
        element = element_of(held if wanted is None else wanted)
        if element.dtype == held and element.is_aligned:
            return element
    return None


def _class_of_records(data: Any, *, named_tuples: bool = False) -> type | None:
    """That of the first element. In a list, a named tuple is a row, as it is for NumPy."""
    first = data
    while isinstance(first, list) and first:
        first = first[0]
    if not is_record_class(type(first)):
        return None
    return None if isinstance(first, tuple) and not named_tuples else type(first)


def _as_element(found: Any, element: Element | None) -> Any:
    if element is None or not (element.cls or element.dtype.shape):
        return found
    if element.cls is None:
        return found.view(HostVector)
    return make_record(
        element.cls, map(_as_element, tuple(found), (part for part, _ in element.parts))
    )
