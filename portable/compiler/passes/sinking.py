"""A pass that makes one store after a branch, of those that both of its arms make to one element.

In vector lanes that is a blend and a whole store, where each arm's would go lane by lane.
"""

from __future__ import annotations

from dataclasses import replace

from portable.compiler import ir
from portable.compiler.names import Names
from portable.compiler.program import Program


def has_stores_in_both_arms(program: Program) -> bool:
    nodes = (node for function in program.functions for node in function.nodes)
    return any(isinstance(node, ir.If) and all(map(_has_stores, ir.blocks(node))) for node in nodes)


def _has_stores(block: ir.Block) -> bool:
    return any(isinstance(node, ir.Store) for node in ir.walk(block))


def with_stores_sunk(program: Program) -> Program:
    """No two of the program's arrays may overlap."""

    def rewritten(function: ir.Function) -> ir.Function:
        body = _sunk(function.body, Names.after(function.names))
        return function if body == function.body else replace(function, body=body)

    return replace(program, entry=ir.map_functions(program.entry, rewritten))


def _sunk(block: ir.Block, names: Names) -> ir.Block:
    """Inner branches go first, so that a chain of `elif` comes down to one store."""
    done: list[ir.Statement] = []
    for statement in block:
        node, after = ir.map_blocks(statement, lambda inner: _sunk(inner, names)), []
        while isinstance(node, ir.If) and (store := _common_store(node)):
            held = ir.Var(store.value.type, names.fresh("stored"))
            then, otherwise = (_holding(arm, store, held) for arm in (node.then, node.otherwise))
            node = replace(node, then=then, otherwise=otherwise)
            after.append(replace(store, value=held))
        done += node, *reversed(after)
    return tuple(done)


def _is_at(node: ir.Node, store: ir.Store) -> bool:
    """Whether it loads or stores that very element."""
    if not isinstance(node, ir.Load | ir.Store):
        return False
    return (node.pointer, node.index) == (store.pointer, store.index)


def _common_store(branch: ir.If) -> ir.Store | None:
    """One that may wait until after the branch. It is the last to its array in both arms."""
    nodes = list(ir.walk(branch.then + branch.otherwise))
    statements = (node for node in nodes if isinstance(node, ir.Statement))
    if not all(isinstance(node, ir.Assign | ir.Store | ir.If) for node in statements):
        return None  # something may leave an arm, or look at memory
    changed = set(ir.assigned(branch.then + branch.otherwise))
    for store in reversed(branch.then):
        if not isinstance(store, ir.Store) or store.for_atomic:
            continue
        place = list(ir.walk([store.pointer, store.index]))
        is_fixed = changed.isdisjoint(place) and not any(
            isinstance(node, ir.Load | ir.Call) or ir.pointer_read(node) for node in place
        )
        is_global = ir.pointer_type(store.pointer).space == "global"
        if is_fixed and is_global and all(_can_wait(arm, store) for arm in ir.blocks(branch)):
            return store
    return None


def _last_place(arm: ir.Block, store: ir.Store) -> int | None:
    places = (place for place, node in enumerate(arm) if _is_at(node, store))
    return max(places, default=None)


def _can_wait(arm: ir.Block, store: ir.Store) -> bool:
    """Whether the arm stores to that element, and then uses its array only to read it back."""
    if (place := _last_place(arm, store)) is None or getattr(arm[place], "for_atomic", False):
        return False
    origins = ir.pointer_type(store.pointer).origins
    for node in ir.walk(arm[place + 1 :]):
        pointers = (part.type for part in ir.operands(node) if isinstance(part.type, ir.Pointer))
        is_reading_back = isinstance(node, ir.Load) and _is_at(node, store)
        if any(pointer.origins & origins for pointer in pointers) and not is_reading_back:
            return False
    return True


def _holding(arm: ir.Block, store: ir.Store, held: ir.Var) -> ir.Block:
    """The arm, with that variable in the element's place from its last store on."""
    place = _last_place(arm, store)
    assert place is not None
    own = arm[place]
    assert isinstance(own, ir.Store)
    rest = ir.map_nodes(arm[place + 1 :], lambda node: held if _is_at(node, store) else node)
    return *arm[:place], ir.Assign(held, own.value, location=own.location), *rest
