"""A pass that checks the indices of a counted loop once, before it, at their two ends.

That is only for checks which every iteration makes, in a loop that nothing leaves early. So it
fails no item that would not have failed.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Set
from dataclasses import replace

from portable.compiler import LIBRARY_FOLDERS, ir
from portable.compiler.analysis.affine import Cause
from portable.compiler.analysis.values import Values
from portable.compiler.dead_code import without_dead_code
from portable.compiler.names import Names
from portable.compiler.simt.inlining import renamed
from portable.compiler.target import Target

_LARGEST = 60  # nodes, of an expression that is worked out again before the loop
_LONGEST_STRIDE = 1 << 15  # no array is so long that as many such strides could wrap round


def _is_check(node: ir.Node) -> bool:
    return isinstance(node, ir.Effect) and node.name == "check"


def without_checks(function: ir.Function) -> ir.Function:
    """For the host, which sizes scratch with a helper before the kernel has checked anything."""

    def block(statements: ir.Block) -> ir.Block:
        return tuple(ir.map_blocks(node, block) for node in statements if not _is_check(node))

    return ir.map_functions(function, lambda own: replace(own, body=block(own.body)))


def with_hoisted_checks(function: ir.Function, target: Target) -> ir.Function:
    names = Names.after(function.names)

    def block(statements: ir.Block) -> ir.Block:
        done: list[ir.Statement] = []
        for statement in statements:
            node = ir.map_blocks(statement, block)
            # A GPU's thread has few of a team's iterations.
            if (
                isinstance(node, ir.For)
                and not (target.members and node.shared)
                and _runs_to_its_end(node)
            ):
                body = tuple(part for own in node.body for part in _written_out(own, names))
                done += _Loop(replace(node, body=body), names, target.unchanging).hoisted()
            else:
                done.append(node)
        return tuple(done)

    return without_dead_code(replace(function, body=block(function.body)))


def _runs_to_its_end(loop: ir.For) -> bool:
    """One that prints is left too, so that its lines up to the fault appear."""
    return not (ir.has_jump(loop.body, ir.Break) or ir.has_effect(loop.body, "print"))


def _written_out(node: ir.Statement, names: Names) -> ir.Block:
    """The statement, or the body of the short, straight helper with checks that it calls."""
    if not (isinstance(node, ir.Invoke) and node.function.has_checks):
        return (node,)
    helper, caller = node.function, node.location
    *body, last = helper.body
    is_plain = all(isinstance(part, ir.Assign) or _is_check(part) for part in body)
    if (
        not (is_plain and isinstance(last, ir.Return))
        or helper.storage
        or len(helper.nodes) > 4 * _LARGEST
    ):
        return (node,)
    own = {x: ir.Var(x.type, names.fresh(x.name)) for x in (*helper.parameters, *helper.variables)}
    done: list[ir.Statement] = [
        *map(ir.Assign, map(own.__getitem__, helper.parameters), node.operands)
    ]
    for part in renamed(helper.body, own):
        if isinstance(part, ir.Return):
            done += map(ir.Assign, node.targets, part.values)
        elif isinstance(part, ir.Effect) and caller and not caller.file.startswith(LIBRARY_FOLDERS):
            done.append(replace(part, detail=part.detail.called_from(((caller,),))))
        else:
            done.append(part)
    return tuple(done)


def _replaced(expr: ir.Expr, values: Mapping[ir.Var, ir.Expr]) -> ir.Expr:
    if isinstance(expr, ir.Var):
        return values.get(expr, expr)
    return ir.map_operands(expr, lambda operand: _replaced(operand, values))


def _both(name: str, first: ir.Expr, second: ir.Expr) -> ir.Op:
    return ir.Op(ir.BOOL, name, (first, second))


def _is_inside(index: ir.Expr, extent: ir.Expr) -> ir.Op:
    return _both("lt", ir.Op(ir.UINT64, "cast", (index,)), extent)


class _Loop:
    def __init__(self, loop: ir.For, names: Names, unchanging: Set[ir.Origin]) -> None:
        self._loop, self._changing = loop, set(ir.assigned(loop.body))
        self._first, self._last = (
            ir.Var(ir.INT64, names.fresh(name)) for name in ("first", "last")
        )
        self._written = ir.Function("", (), (), (), loop.body).writes
        self._unchanging, self._has_kept_a_check = unchanging, False
        self._known: dict[ir.Var, ir.Expr] = {}  # in the counter and in what the loop leaves alone

    def hoisted(self) -> Iterator[ir.Statement]:
        loop, checks, body = self._loop, list[ir.Statement](), list[ir.Statement]()
        for place, node in enumerate(loop.body):
            if (
                isinstance(node, ir.Effect)
                and _is_check(node)
                and (check := self._at_both_ends(node))
            ):
                checks.append(check)
                continue
            body.append(node)
            self._follow(node)
            self._has_kept_a_check |= ir.has_effect((node,), "check")
            if ir.has_jump((node,), ir.Continue):
                body += loop.body[place + 1 :]
                break
        if checks:
            yield ir.Assign(self._first, loop.start)
            yield ir.Assign(self._last, self._last_value())
            yield from checks
            loop = replace(
                loop, start=loop.start if isinstance(loop.start, ir.Const) else self._first
            )
        yield replace(loop, body=tuple(body))

    def _last_value(self) -> ir.Expr:
        """Of the counter, if the loop runs at all."""
        step, first = self._loop.step, self._first
        end = ir.on_indices("sub", self._loop.stop, ir.index(1 if step > 0 else -1))
        if abs(step) == 1:
            return end
        beyond = ir.on_indices("rem", ir.on_indices("sub", end, first), ir.index(abs(step)))
        return ir.on_indices("sub", end, beyond)

    def _follow(self, node: ir.Statement) -> None:
        value = self._plain(node.value) if isinstance(node, ir.Assign) else None
        for variable in ir.assigned((node,)):
            self._known.pop(variable, None)
            if value:
                self._known[variable] = value

    def _plain(self, expr: ir.Expr) -> ir.Expr | None:
        """The same value from nothing that the loop changes but its counter."""
        if any(
            node in self._changing and node not in self._known
            for node in ir.walk([expr])
            if isinstance(node, ir.Var)
        ):
            return None
        plain = _replaced(expr, self._known)
        nodes = list(ir.walk([plain]))
        pointers = [
            node.type
            for node in nodes
            if isinstance(node, ir.Expr) and isinstance(node.type, ir.Pointer)
        ]
        reads = [node for node in nodes if ir.pointer_read(node)]
        if any(map(self._may_change, pointers)) or self._loop.counter in ir.walk(reads):
            return None
        if pointers and self._has_kept_a_check:  # which may be what makes the load safe
            return None
        return plain if len(nodes) <= _LARGEST else None

    def _may_change(self, pointer: ir.Pointer) -> bool:
        """Other threads may write any array but a local one, even if only in a race."""
        own = {origin for origin in pointer.origins if origin.role is ir.Role.LOCAL}
        return not pointer.origins <= (own - self._written) | self._unchanging

    def _stride(self, index: ir.Expr) -> int | None:
        """How far each iteration moves it, if that is a small constant."""
        values, loop = Values(), self._loop
        values.known[loop.counter] = counter = values.unknown(Cause.COUNTER)
        factors = dict(values.of(index).terms)
        stride = factors.pop(counter.atom, 0) * loop.step if counter.atom else 0
        is_affine = not any(atom.unknowns for atom in factors)
        return stride if is_affine and 0 < abs(stride) <= _LONGEST_STRIDE else None

    def _at_both_ends(self, check: ir.Effect) -> ir.Effect | None:
        loop, operands = self._loop, list(filter(None, map(self._plain, check.operands)))
        if len(operands) < len(check.operands):
            return None
        moving = [loop.counter in ir.walk([operand]) for operand in operands]
        if any(moving):
            match operands:
                case [ir.Op(_, "lt", (ir.Op(_, "cast", (index,)), extent)), shown, *shape] if (
                    index == shown and not any(moving[2:]) and (stride := self._stride(index))
                ):
                    operands = [*self._range_check(index, extent, stride), *shape]
                case _:
                    return None
        is_empty = _both("ge" if loop.step > 0 else "le", self._first, loop.stop)
        return replace(check, operands=(_both("logical_or", is_empty, operands[0]), *operands[1:]))

    def _range_check(self, index: ir.Expr, extent: ir.Expr, stride: int) -> tuple[ir.Expr, ir.Expr]:
        """Whether all the indices are inside, and else the first that is not."""
        first, last = (
            _replaced(index, {self._loop.counter: end}) for end in (self._first, self._last)
        )
        starts_inside = _is_inside(first, extent)
        holds = _both("and", starts_inside, _is_inside(last, extent))
        if abs(stride) > 1:  # with more iterations than elements, the index may have wrapped round
            span = ir.on_indices(
                "quot", ir.on_indices("sub", self._last, self._first), ir.index(self._loop.step)
            )
            holds = _both("and", holds, _is_inside(span, extent))
        edge = (
            ir.on_indices("sub", ir.on_indices("cast", extent), ir.index(1))
            if stride > 0
            else ir.index(0)
        )
        room = ir.on_indices("rem", ir.on_indices("sub", edge, first), ir.index(abs(stride)))
        outside = ir.on_indices("add", ir.on_indices("sub", edge, room), ir.index(stride))
        return holds, ir.on_indices("select", starts_inside, outside, first)
