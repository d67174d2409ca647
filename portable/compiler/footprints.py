"""Which bytes each item of a launch may touch, given its numbers. It decides what a graph fuses.

An address is followed while it is a constant plus multiples of the range's indices and of loops'
counters. Branches are ignored, so an item may touch fewer bytes, and never more.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from portable.errors import SourceLocation

from . import ir
from .evaluate import operation


class Axis(NamedTuple):
    """It counts from 0 up to `extent`. A range's have numbers from 0, and loops' negative ones."""

    number: int
    extent: int


class Affine(NamedTuple):
    constant: int
    terms: frozenset[tuple[Axis, int]] = frozenset()

    def plus(self, other: Affine, factor: int = 1) -> Affine:
        terms = Counter(dict(self.terms))
        terms.update({axis: factor * each for axis, each in other.terms})
        kept = frozenset(pair for pair in terms.items() if pair[1] and pair[0].extent > 1)
        return Affine(self.constant + factor * other.constant, kept)


class Touch(NamedTuple):
    array: str
    address: Affine | None  # None if it could be anywhere in the array
    size: int
    is_write: bool
    location: SourceLocation | None


_Known = dict[ir.Var, Affine | None]
_ZERO = Affine(0)


def along(axis: Axis, start: Affine, step: int) -> Affine:
    return start.plus(Affine(0, frozenset({(axis, step)})))


def _computed(node: ir.Op, given: Sequence[Affine]) -> Affine | None:
    name, fixed = node.name.removeprefix("index_"), [not each.terms for each in given]
    if isinstance(node.type, ir.Pointer):
        size = node.type.element.bits // 8
        return (
            given[0].plus(given[1], size)
            if name == "offset"
            else given[0]
            if name == "cast"
            else None
        )
    if not all(
        isinstance(x.type, ir.Scalar) and not x.type.is_float for x in (node, *node.operands)
    ):
        return None
    if given and all(fixed):
        is_undefined = name in ("quot", "rem", "shl", "shr") and not 0 < given[1].constant < 2**62
        is_undefined |= name == "shl" and given[1].constant > 63
        return None if is_undefined else Affine(int(operation(node)(*(x.constant for x in given))))
    if node.type is not ir.INT64:
        return None
    if name in ("add", "sub", "neg"):
        return (_ZERO if name == "neg" else given[0]).plus(given[-1], 1 if name == "add" else -1)
    if name == "mul" and any(fixed):
        return _ZERO.plus(given[fixed[0]], given[not fixed[0]].constant)
    return None


class _Walk:
    def __init__(self) -> None:
        self.touches: list[Touch] = []
        self._loops = 0
        self._location: SourceLocation | None = None

    def call(self, function: ir.Function, given: Iterable[Affine | None]) -> list[Affine | None]:
        known, last = dict(zip(function.parameters, given, strict=True)), function.body[-1:]
        self._block(function.body, known, function)
        returns = [each for each in function.nodes if isinstance(each, ir.Return)]
        if len(returns) == 1 and last and last[0] is returns[0]:
            return [self._value(each, known) for each in returns[0].values]
        return [None] * len(function.results)

    def _touch(self, pointer: ir.Expr, address: Affine | None, size: int, is_write: bool) -> None:
        if (kind := ir.pointer_type(pointer)).space == "global":
            self.touches += (
                Touch(each, address, size, is_write, self._location) for each in kind.origins
            )

    def _element(
        self,
        pointer: ir.Expr,
        index: ir.Expr,
        known: _Known,
        size: int = 0,
        *,
        is_write: bool = False,
    ) -> None:
        base, at, own = (
            self._value(pointer, known),
            self._value(index, known),
            ir.element_type(pointer).bits // 8,
        )
        self._touch(pointer, base and at and base.plus(at, own), size or own, is_write)

    def _value(self, expr: ir.Expr, known: _Known) -> Affine | None:
        if isinstance(expr, ir.Var):
            return known.get(expr)
        if isinstance(expr, ir.Const):
            return None if expr.type.is_float else Affine(int(expr.value))
        if isinstance(expr, ir.Load):
            self._element(expr.pointer, expr.index, known)
            return None
        if isinstance(expr, ir.Op) and expr.name == "load_word":
            self._element(expr.operands[0], expr.operands[1], known, 8)
            return None
        given = [self._value(each, known) for each in expr.operands]
        if isinstance(expr, ir.Call):
            return self.call(expr.function, given)[0]
        if expr.name == "select" and given[0] and not given[0].terms:
            return given[1 if given[0].constant else 2]
        return None if None in given else _computed(expr, given)  # type: ignore[arg-type]

    def _block(self, block: ir.Block, known: _Known, function: ir.Function) -> None:
        for node in block:
            self._location = self._location if function.is_library else node.location
            if isinstance(node, ir.Store):
                self._value(node.value, known)
                self._element(node.pointer, node.index, known, is_write=True)
            elif isinstance(node, ir.For | ir.While):
                self._loop(node, known, function)
            else:
                self._statement(
                    node, [self._value(x, known) for x in ir.operands(node)], known, function
                )

    def _statement(
        self, node: ir.Statement, given: list[Affine | None], known: _Known, function: ir.Function
    ) -> None:
        if isinstance(node, ir.If):
            then = dict(known)
            self._block(node.then, then, function)
            self._block(node.otherwise, known, function)
            known |= {each: None for each in then | known if then.get(each) != known.get(each)}
        elif isinstance(node, ir.Invoke):
            known |= zip(node.targets, self.call(node.function, given), strict=False)
        elif isinstance(node, ir.Assign):
            known[node.target] = given[0]
        elif isinstance(node, ir.Effect):
            known |= dict.fromkeys(ir.targets(node))
            if node.name.startswith("atomic"):
                size = ir.element_type(node.operands[0]).bits // 8
                self._touch(node.operands[0], given[0], size, node.name != "atomic_load")

    def _loop(self, loop: ir.For | ir.While, known: _Known, function: ir.Function) -> None:
        start, stop = (
            (self._value(x, known) for x in ir.operands(loop))
            if isinstance(loop, ir.For)
            else (None, None)
        )
        known |= dict.fromkeys(ir.assigned((loop,)))
        inside = dict(known)
        if isinstance(loop, ir.While):
            self._value(loop.condition, inside)
        elif start and stop and start.terms == stop.terms:
            self._loops -= 1
            extent = max(-((start.constant - stop.constant) // loop.step), 1)
            inside[loop.counter] = along(Axis(self._loops, extent), start, loop.step)
        self._block(loop.body, inside, function)


def touches(kernel: ir.Function, given: Mapping[ir.Var, Affine]) -> list[Touch]:
    """`given` has the indices, the integers and the arrays' addresses that the kernel takes."""
    walk = _Walk()
    walk.call(kernel, map(given.get, kernel.parameters))
    return list(dict.fromkeys(walk.touches))


def _window(touch: Touch) -> tuple[int, Counter[int]]:
    """Its lowest address for the first item, and how many steps its loops take at each stride."""
    assert touch.address is not None
    low, steps = touch.address.constant, Counter[int]()
    for axis, stride in touch.address.terms:
        if axis.number < 0:
            low += min(stride, 0) * (axis.extent - 1)
            steps[abs(stride)] += axis.extent - 1
    return low, steps


def _bounds(touch: Touch) -> tuple[int, int]:
    assert touch.address is not None
    reaches = [stride * (axis.extent - 1) for axis, stride in touch.address.terms]
    low, high = (sum(each(reach, 0) for reach in reaches) for each in (min, max))
    return touch.address.constant + low, touch.address.constant + high + touch.size


def stay_in_their_item(one: Touch, other: Touch, axes: Sequence[Axis]) -> bool:
    """Whether no byte is touched by `one` in an item and by `other` in another."""
    moving = [each for each in axes if each.extent > 1]
    if not moving or one.address is None or other.address is None:
        return not moving
    (low, high), (other_low, other_high) = _bounds(one), _bounds(other)
    if high <= other_low or other_high <= low:
        return True
    strides, others = (
        [dict(each.terms).get(axis, 0) for axis in moving] for each in (one.address, other.address)
    )
    (first, steps), (second, other_steps) = sorted(map(_window, (one, other)), key=lambda x: x[0])
    gap = second - first
    for stride in sorted(steps | other_steps, reverse=True):  # the later one is some steps along
        more, gap = divmod(gap, stride)
        other_steps[stride] += more
    reach = gap + max(one.size, other.size)
    # As with the digits of a number, each stride must pass all that the smaller ones reach. Loops
    # may overlap each other so long as no index is among them.
    digits = [
        (abs(stride), True, axis.extent - 1) for stride, axis in zip(strides, moving, strict=True)
    ]
    digits += ((stride, False, count) for stride, count in (steps | other_steps).items())
    has_index = False
    for stride, is_index, count in sorted(digits):
        has_index |= is_index
        if has_index and stride < reach:
            return False
        reach += stride * count
    return strides == others
