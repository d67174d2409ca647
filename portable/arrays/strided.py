"""Where an array's elements are: its buffer, its offset, its shape and its strides."""

from __future__ import annotations

import functools
import math
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from portable.errors import ArgumentError
from portable.language.dtypes import ELEMENT_TYPES, float64
from portable.language.elements import Element, element_of
from portable.runtime.backend import Backend, Buffer
from portable.runtime.selection import get_backend

from . import layout as layouts
from .layout import Shape

if TYPE_CHECKING:
    from numpy.typing import DTypeLike, NDArray


BackendLike = str | Backend | None
_PLAIN: dict[Any, Element] = {
    name: Element(np.dtype(of)) for of in ELEMENT_TYPES for name in (of, np.dtype(of))
}


@functools.cache
def _kind(*traits: object) -> object:
    """One token for all Views that need the same code. Launches hash it, so it is a bare object."""
    return object()


@functools.lru_cache(maxsize=32)  # a loop takes a few slices again and again
def _reach(shape: Shape, strides: Shape, size: int, words: int) -> tuple[int, int, int | None]:
    """The bounds of an array's bytes, from its first element, and the axis of its neighbours."""
    low, high = layouts.span(shape, strides)
    return low * size, (high and high + words - 1) * size, layouts.unit_axis(strides, words)


def _element(dtype: Any) -> Element:
    if type(dtype) is Element:
        return dtype
    try:
        return _PLAIN[dtype]
    except (KeyError, TypeError):
        return element_of(dtype)


class Strided:
    """The part of a `View` that moves no data, on which its copies and exports are built.

    `element` is None if the elements are plain numbers. Otherwise the offset and the strides count
    its words or, in the layout "fields", its elements: each of its numbers then has an array of its
    own in the buffer, and `planes` has their offsets.
    """

    __slots__ = (
        "__weakref__", "_layout", "_shape", "_strides", "buffer", "dtype", "element", "fields",
        "kind", "label", "offset", "owner", "planes",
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
        shape, owner = layouts.as_shape(shape), get_backend(backend)
        if layout not in ("right", "left", "native", "fields"):
            raise ArgumentError(f"layout is 'right', 'left', 'native' or 'fields', not {layout!r}")
        if layout == "native":
            layout = "left" if owner.gpu_shaped else "right"
        what, element = f"View '{label}'" if label else "a View", _element(dtype)
        strides = layouts.dense_strides(shape, "left" if layout == "left" else "right")
        if element.is_plain:
            buffer = owner.allocate(math.prod(shape) * element.dtype.itemsize, what, content)
            self._locate(owner, buffer, element.dtype, 0, shape, strides, label)
            self._layout: str | None = "right" if layout == "fields" else layout
            return
        stored, room, planes = element.aligned(), math.prod(shape), list[int]()
        if layout == "fields":
            room = -(-room // 64) * 64 + 16  # so that the planes start in different sets of a cache
            planes = [room * start // leaf.itemsize for leaf, start in stored.leaves]
        else:
            strides = tuple(stride * stored.words for stride in strides)
        buffer = owner.allocate(room * stored.dtype.itemsize, what, content)
        self._locate(
            owner, buffer, element.dtype.base, 0, shape, strides, label, stored, tuple(planes)
        )
        self._layout = layout

    def _locate(
        self,
        owner: Backend,
        buffer: Buffer,
        dtype: np.dtype[Any],
        offset: int,
        shape: Shape,
        strides: Shape,
        label: str | None,
        element: Element | None = None,
        planes: tuple[int, ...] = (),
    ) -> None:
        self.owner, self.buffer, self.dtype, self.offset = owner, buffer, dtype, offset
        self._shape, self._strides, self._layout, self.label = shape, strides, None, label
        self.element, self.planes = element, planes
        # What a launch needs is worked out once, here. `programs/abi.py` describes the fields.
        if planes:
            self.kind = _kind(owner, element, len(shape), layouts.unit_axis(strides), "fields")
            self.fields: tuple[Any, ...] = tuple(
                value for part in self.numbers() for value in part.fields
            )
            return
        size, words = (element.word.itemsize, element.words) if element else (dtype.itemsize, 1)
        low, high, unit_axis = _reach(shape, strides, size, words)
        start = buffer.address + offset * size
        self.kind = _kind(owner, element or dtype, len(shape), unit_axis, buffer.stands_in)
        self.fields = (buffer.handle, offset, *shape, *strides, start + low, start + high)

    def require_own_memory(self) -> None:
        """Before a write."""
        if self.buffer.stands_in:
            raise ArgumentError(
                f"from_dlpack had to copy this array to {self.owner.name}, so a write would not "
                "reach the original: pass the array itself, or write to a pt.View(...) of it"
            )

    def _like(self, offset: int, shape: Shape, strides: Shape) -> Self:
        """Other elements of the same buffer. The offset is from this one's first."""
        view = type(self).__new__(type(self))
        where = self.owner, self.buffer, self.dtype, self.offset + offset, shape, strides
        view._locate(*where, self.label, self.element, self.planes)
        return view

    def part(self, position: int) -> Self:
        """One field, row or component of every element, in the same memory."""
        assert self.element is not None
        (part, start), view = self.element.parts[position], type(self).__new__(type(self))
        planes: tuple[int, ...] = ()
        if self.planes:
            first = sum(len(earlier.leaves) for earlier, _ in self.element.parts[:position])
            planes, offset, strides = (
                self.planes[first : first + len(part.leaves)],
                self.offset,
                self._strides,
            )
            if not part.parts:
                planes, offset = (), offset + self.planes[first]
        else:
            ratio = self.element.word.itemsize // part.word.itemsize
            offset = self.offset * ratio + start // part.word.itemsize
            strides = tuple(stride * ratio for stride in self._strides)
        where = self.owner, self.buffer, part.dtype.base, offset, self._shape, strides
        view._locate(*where, self.label, None if part.is_plain else part, planes)
        return view

    def numbers(self) -> list[Self]:
        """A plain View of each number of the element, in the type that memory holds."""
        assert self.element is not None
        word, found = self.element.word.itemsize, []
        for position, (dtype, start) in enumerate(self.element.leaves):
            ratio = 1 if self.planes else word // dtype.itemsize
            first = self.planes[position] if self.planes else start // dtype.itemsize
            strides = tuple(stride * ratio for stride in self._strides)
            found.append(
                self.over(
                    self.owner,
                    self.buffer,
                    dtype,
                    self.offset * ratio + first,
                    self._shape,
                    strides,
                    self.label,
                )
            )
        return found

    def words(self) -> Self:
        """A plain View of packed elements, with one more axis for each one's words."""
        assert self.element is not None
        shape, strides = (*self._shape, self.element.words), (*self._strides, 1)
        return self.over(
            self.owner, self.buffer, self.element.word, self.offset, shape, strides, self.label
        )

    def empty_like(
        self,
        shape: int | Shape | None = None,
        backend: BackendLike = None,
        layout: str | None = None,
    ) -> Self:
        """A new View of the same kind of element. By default it has the same shape and backend."""
        layout = layout or ("fields" if self.planes else "right")
        element = Element(
            np.dtype((self.dtype, self.item_shape)), self.element and self.element.cls
        )
        return self.empty(
            self._shape if shape is None else shape, element, backend or self.owner, layout
        )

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
        view, element = cls.__new__(cls), _element(dtype)
        view._locate(
            owner,
            buffer,
            element.dtype.base,
            offset,
            shape,
            strides,
            label,
            None if element.is_plain else element,
        )
        return view

    @classmethod
    def empty(
        cls,
        shape: int | Shape,
        dtype: DTypeLike | Element = float64,
        backend: BackendLike = None,
        layout: str = "right",
        label: str | None = None,
        *,
        item_shape: int | Shape = (),
    ) -> Self:
        """A View of that `shape` whose elements are not set. The rest is as for `View(...)`."""
        view = cls.__new__(cls)
        element = element_of(dtype, layouts.as_shape(item_shape)) if item_shape else dtype
        view._allocate(shape, element, backend, layout, label)
        return view

    @property
    def shape(self) -> Shape:
        """The extent of each dimension."""
        return self._shape

    @property
    def steps(self) -> Shape:
        """The strides, in elements or, if those are not plain numbers, in their largest parts."""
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
        return self.size * (self.element or self).dtype.itemsize

    @property
    def backend(self) -> str:
        """The name of the backend that holds it."""
        return self.owner.name

    @property
    def layout(self) -> str:
        """ "right", "left", "fields", or "strided" for a subview with gaps."""
        if self._layout or self.planes:
            return self._layout or "fields"
        words = self.element.words if self.element else 1
        if any(stride % words for stride in self._strides):
            return "strided"
        return (
            layouts.dense_layout(self._shape, tuple(stride // words for stride in self._strides))
            or "strided"
        )

    @property
    def item_shape(self) -> Shape:
        """The shape of the vector or the matrix that each element is, or else ()."""
        return self.element.dtype.shape if self.element else ()

    @property
    def word_size(self) -> int:
        """The bytes that the offset and the strides count, unless the layout is "fields"."""
        return (self.element.word if self.element else self.dtype).itemsize

    def overlaps(self, other: Strided) -> bool:
        """Whether the spans of memory that the two cover have a byte in common."""
        if self.planes or other.planes:
            ours, theirs = (view.numbers() if view.planes else [view] for view in (self, other))
            return any(a.overlaps(b) for a in ours for b in theirs)
        (low, high), (other_low, other_high) = self.fields[-2:], other.fields[-2:]
        return bool(low < other_high and other_low < high)
