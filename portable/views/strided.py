"""Where an array's elements are: its buffer, its offset, its shape and its strides."""

from __future__ import annotations

import functools
import math
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from portable.errors import ArgumentError
from portable.language.dtypes import element_type, float64
from portable.runtime.backend import Backend, Buffer
from portable.runtime.selection import get_backend

from . import layout as layouts
from .layout import Shape

if TYPE_CHECKING:
    from numpy.typing import DTypeLike, NDArray


BackendLike = str | Backend | None


@functools.cache
def _kind(*traits: object) -> object:
    """One token for all Views that need the same code. Launches hash it, so it is a bare object."""
    return object()


class Strided:
    """The part of a `View` that moves no data, on which its copies and exports are built."""

    __slots__ = (
        "__weakref__", "_layout", "_shape", "_strides", "buffer", "dtype", "fields", "kind",
        "label", "offset", "owner",
    )  # fmt: skip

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
        self._locate(owner, buffer, dtype, 0, shape, layouts.dense_strides(shape, layout), label)
        self._layout: str | None = layout

    def _locate(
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
        # What a launch needs is worked out once, here. `launch/abi.py` describes the fields.
        self.kind = _kind(owner, dtype, len(shape), layouts.unit_axis(strides))
        self.fields: tuple[Any, ...] = (buffer.handle, offset, *shape, *strides, low, high)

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
    ) -> Self:
        """A View of memory that exists already. For the library: nothing is checked."""
        view = cls.__new__(cls)
        view._locate(owner, buffer, dtype, offset, shape, strides, label)
        return view

    @classmethod
    def empty(
        cls,
        shape: int | Shape,
        dtype: DTypeLike = float64,
        backend: BackendLike = None,
        layout: str = "right",
        label: str | None = None,
    ) -> Self:
        """A View of that `shape` whose elements are not set. The rest is as for `View(...)`."""
        view = cls.__new__(cls)
        view._allocate(shape, dtype, backend, layout, label)
        return view

    @property
    def shape(self) -> Shape:
        """The extent of each dimension."""
        return self._shape

    @property
    def steps(self) -> Shape:
        """The strides, in elements."""
        return self._strides

    @property
    def ndim(self) -> int:
        """The number of dimensions."""
        return len(self._shape)

    @property
    def size(self) -> int:
        """The number of elements."""
        return math.prod(self._shape)

    @property
    def nbytes(self) -> int:
        """The bytes of the elements, without any gaps between them."""
        return self.size * self.dtype.itemsize

    @property
    def backend(self) -> str:
        """The name of the backend that holds it."""
        return self.owner.name

    @property
    def layout(self) -> str:
        """ "right", "left", or "strided" for a subview with gaps."""
        return self._layout or layouts.dense_layout(self._shape, self._strides) or "strided"

    def overlaps(self, other: Strided) -> bool:
        """Whether the spans of memory that the two cover have a byte in common."""
        (low, high), (other_low, other_high) = self.fields[-2:], other.fields[-2:]
        return bool(low < other_high and other_low < high)
