"""Whether a loop's iterations can run in step, and what they hand on to each other."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from portable.compiler import ir

from ..liveness import Live, variables_in
from ..values import Linear, ScalarLoopError
from .memory import Access

Overlap = Callable[[ir.Pointer, ir.Pointer], bool]
IN_ORDER = "add in order"
_ANY_ORDER = "add", "min", "max", "and", "or", "xor"


def reductions(body: ir.Block, carried: Live, *, fastmath: bool) -> dict[ir.Var, str]:
    """For each carried variable, the operation with which the iterations add to it."""
    found: dict[ir.Var, str] = {}
    loops = (node for node in ir.walk(body) if isinstance(node, ir.For | ir.While))
    repeated = {id(node) for loop in loops for node in ir.walk(loop.body)}
    for node in (node for node in ir.walk(body) if isinstance(node, ir.Statement)):
        for name in sorted(carried & {*variables_in(node), *ir.targets(node)}, key=repr):
            update = _update(node, name, fastmath=fastmath)
            # Each iteration must give a sum that keeps its order one term at most.
            is_again = update == IN_ORDER and (name in found or id(node) in repeated)
            if not update or is_again or found.setdefault(name, update) != update:
                raise ScalarLoopError(
                    f"each needs '{name.name}' from the one before", node.location
                )
    return found


def _update(node: ir.Statement, name: ir.Var, *, fastmath: bool) -> str | None:
    if not (isinstance(node, ir.Assign) and node.target == name and isinstance(node.value, ir.Op)):
        return None
    value, of = node.value, name.type
    is_subtraction = value.name == "sub" and value.operands[0] == name
    operation = "add" if is_subtraction else value.name
    is_alone = name in value.operands and sum(node == name for node in ir.walk([value])) == 1
    if not (is_alone and isinstance(of, ir.Scalar) and operation in _ANY_ORDER):
        return None
    return IN_ORDER if of.is_float and not fastmath else operation


def _is_regular(access: Access) -> bool:
    return isinstance(access.place, Linear)


def check_memory(accesses: Sequence[Access], may_overlap: Overlap, *, is_promised: bool) -> None:
    """With no promise of independence, each iteration must keep to an element of its own.

    Even with one, updates at places that the data chooses keep their order, as they always have on
    one thread.
    """
    for store in {access: None for access in accesses if access.is_store}:
        pointer = ir.pointer_type(store.base)
        near = [access for access in accesses if may_overlap(pointer, ir.pointer_type(access.base))]
        if is_promised:
            loads = (access for access in near if access.base == store.base and not access.is_store)
            is_safe = _is_regular(store) or all(map(_is_regular, loads))
        else:
            stride = getattr(store.place, "stride", None)
            is_own = isinstance(stride, ir.Const) and 0 < abs(stride.value) < 2**32
            is_safe = is_own and store.is_fixed and all(access[:2] == store[:2] for access in near)
        if not is_safe:
            raise ScalarLoopError(f"several may use one element of {_named(pointer)}")


def _named(pointer: ir.Pointer) -> str:
    origin = min(pointer.origins)
    return "scratch or a local array" if origin.is_supplied else f"'{origin}'"
