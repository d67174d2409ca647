"""An array's element as a tree of numbers: what a record, a vector or a complex number holds."""

from __future__ import annotations

import functools
import itertools
from typing import Any, NamedTuple

import numpy as np

from portable.errors import ArgumentError

from .annotations import number_type_in
from .dtypes import ELEMENT_TYPES, element_type
from .records import field_annotations, is_record_class

MOST_NUMBERS = 256  # in one element or vector, since each becomes a variable
_STORED_AS = {np.dtype(np.float16): np.dtype(np.uint16)}
_PLAIN = frozenset(map(np.dtype, ELEMENT_TYPES))


class Element(NamedTuple):
    """A vector's `dtype` has a shape. `cls` is the class of a record, if it has one."""

    dtype: np.dtype[Any]
    cls: type | None = None

    @property
    def is_plain(self) -> bool:
        """Whether devices have this type themselves."""
        return self.dtype in _PLAIN

    @property
    def parts(self) -> tuple[tuple[Element, int], ...]:
        """Each field, row or component, with its offset in bytes. A real number has none."""
        return _parts(self)

    @property
    def leaves(self) -> tuple[tuple[np.dtype[Any], int], ...]:
        """The type in memory of each number, with its offset in bytes."""
        return _leaves(self)

    @property
    def word(self) -> np.dtype[Any]:
        """The unit of offsets and strides, where whole elements lie one after another."""
        return _word(self)

    @property
    def words(self) -> int:
        return self.dtype.itemsize // self.word.itemsize

    @property
    def is_aligned(self) -> bool:
        """Whether a kernel can reach each number where it lies. NumPy packs fields by default."""
        return _is_aligned(self)

    def aligned(self) -> Element:
        return self if self.is_aligned else Element(_as_c_struct(self.dtype), self.cls)


@functools.lru_cache(maxsize=1024)
def _parts(element: Element) -> tuple[tuple[Element, int], ...]:
    dtype, cls = element
    if dtype.shape:
        row = np.dtype((dtype.base, dtype.shape[1:]))
        return tuple(
            (Element(row, cls), row.itemsize * position) for position in range(dtype.shape[0])
        )
    if dtype.names and dtype.fields:
        notes = field_annotations(cls) if cls else {}
        classes = {name: note for name, note in notes.items() if is_record_class(note)}
        return tuple(
            (Element(dtype[name], classes.get(name)), dtype.fields[name][1]) for name in dtype.names
        )
    if dtype.kind == "c":
        real = np.finfo(dtype).dtype
        return (Element(real), 0), (Element(real), real.itemsize)
    return ()


@functools.lru_cache(maxsize=1024)
def _leaves(element: Element) -> tuple[tuple[np.dtype[Any], int], ...]:
    inner = ((dtype, at + offset) for part, at in element.parts for dtype, offset in part.leaves)
    leaves = tuple(itertools.islice(inner, MOST_NUMBERS + 1))
    if len(leaves) > MOST_NUMBERS:
        raise ArgumentError(
            f"an element holds at most {MOST_NUMBERS} numbers: keep its long rows in their own View"
        )
    return leaves or ((_STORED_AS.get(element.dtype, element.dtype), 0),)


@functools.lru_cache(maxsize=1024)
def _word(element: Element) -> np.dtype[Any]:
    types = {dtype for dtype, _ in element.leaves}
    size = max(of.itemsize for of in types)
    return types.pop() if len(types) == 1 else np.dtype(f"u{size}")


@functools.lru_cache(maxsize=1024)
def _is_aligned(element: Element) -> bool:
    offsets = any(offset % dtype.itemsize for dtype, offset in element.leaves)
    return not offsets and element.dtype.itemsize % element.word.itemsize == 0


def _as_c_struct(dtype: np.dtype[Any]) -> np.dtype[Any]:
    if dtype.base.names is None:
        return dtype
    fields = [(name, _as_c_struct(dtype.base[name])) for name in dtype.base.names]
    return np.dtype((np.dtype(fields, align=True), dtype.shape))


@functools.lru_cache(maxsize=1024)
def _dtype_of_class(cls: type) -> np.dtype[Any]:
    fields = []
    for name, note in field_annotations(cls).items():
        if is_record_class(note):
            dtype = _dtype_of_class(note)
        elif isinstance(note, np.dtype) or any(
            note is kind for kind in (int, float, bool, complex)
        ):
            dtype = np.dtype(note)
        elif isinstance(number_type_in(note), type):
            dtype = np.dtype(number_type_in(note))
        else:
            raise ArgumentError(
                f"to make an array of {cls.__name__}, annotate its field '{name}' with a type "
                "such as pt.float32, another record, or np.dtype((pt.float32, 3)) for a vector"
            )
        fields.append((name, dtype))
    return np.dtype(fields, align=True)


def element_of(dtype: Any, item_shape: tuple[int, ...] = ()) -> Element:
    """For a NumPy type or a class of records. Raises `ArgumentError` if kernels lack it."""
    if isinstance(dtype, Element):
        return dtype
    cls = dtype if is_record_class(dtype) else None
    if cls or (isinstance(dtype, np.dtype) and dtype.shape):
        dtype = _dtype_of_class(cls) if cls else dtype
        dtype, item_shape = dtype.base, (*item_shape, *dtype.shape)
    base = element_type(dtype)
    if item_shape and (base.names or len(item_shape) > 2):
        raise ArgumentError("item_shape is that of a vector or a matrix of numbers")
    return Element(np.dtype((base, item_shape)) if item_shape else base, cls)


def dtype_of(record: type) -> np.dtype[Any]:
    """Give NumPy's structured type for a class of records, laid out as a C struct.

    Args:
        record: A `NamedTuple` or a frozen dataclass, whose fields are annotated with their types.

    Returns:
        The type, with which `np.zeros` and its kind make arrays of such records.

    Raises:
        ArgumentError: It is no such class, or a field has no type.

    Example:
        >>> from typing import NamedTuple
        >>> class Atom(NamedTuple):
        ...     x: pt.float32
        ...     kind: pt.uint8
        >>> np.zeros(3, pt.dtype_of(Atom))["kind"]
        array([0, 0, 0], dtype=uint8)
    """
    if not is_record_class(record):
        raise ArgumentError(f"expected a NamedTuple or a frozen dataclass, not {record!r}")
    return _dtype_of_class(record)
