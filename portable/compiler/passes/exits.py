"""A pass that turns each check into a branch, which notes the fault and ends the item.

A function that may fail gets a last result that says so, and its callers then end too. On a CPU
that goes on to the entry, so the whole group ends. A GPU's threads must still meet at their
barriers. So there it stops at the library's code that has any, and at a block that
`contains_faults`, both of which go on with zeros.
"""

from __future__ import annotations

from dataclasses import replace

from portable.compiler import ir
from portable.compiler.names import Names
from portable.compiler.returns import without_returns

MEETINGS = "barrier", "device_fence", *ir.WARP_EFFECTS
_MOST_NESTED = 8  # checks
_UNROLLED, _MOST_UNROLLED_OPERATIONS = 8, 24


def with_exits(entry: ir.Function, *, on_gpu: bool) -> ir.Function:
    def rewrite(function: ir.Function) -> ir.Function:
        is_entry = function.parameters is entry.parameters
        if not any(map(_may_fail, function.nodes)):
            return function
        exits = _Exits(function, on_gpu=on_gpu)
        if on_gpu and (
            is_entry or (function.is_library and ir.has_effect(function.body, *MEETINGS))
        ):
            return replace(function, body=exits.block(function.body, ()))
        if is_entry:
            return replace(function, body=exits.block(function.body, (ir.Return(()),)))
        return exits.with_flag()

    return ir.map_functions(entry, rewrite)


def _may_fail(node: ir.Node) -> bool:
    if isinstance(node, ir.Invoke):
        return len(node.function.results) > len(node.targets)
    return isinstance(node, ir.Effect) and node.name == "check"


def _may_run_on(loop: ir.For) -> bool:
    """Whether it is a straight, innermost loop with a few checks."""
    checks = sum(map(_may_fail, loop.body))
    others = (node for node in loop.body if not isinstance(node, ir.Assign | ir.Store))
    is_straight = all(isinstance(node, ir.Effect) and node.name == "check" for node in others)
    return is_straight and 0 < checks <= _MOST_NESTED


def _is_worth_unrolling(loop: ir.For) -> bool:
    """Whether it is over items that may fail, and are so small that counting them shows."""
    if not (loop.of_items and loop.step == 1 and any(map(_may_fail, ir.walk(loop.body)))):
        return False
    nodes = ir.reachable(loop.body)
    operations = sum(isinstance(node, ir.Op | ir.Load | ir.Store) for node in nodes)
    is_straight = not any(isinstance(node, ir.For | ir.While | ir.Break) for node in nodes)
    return is_straight and operations <= _MOST_UNROLLED_OPERATIONS and not loop.stays_rolled


def _unlikely(condition: ir.Expr) -> ir.Op:
    return ir.Op(ir.BOOL, "unlikely", (condition,))


class _Exits:
    def __init__(self, function: ir.Function, *, on_gpu: bool) -> None:
        self._on_gpu = on_gpu
        self._function, self._names = function, Names.after(function.names)

    def _variable(self, of: ir.Type, name: str) -> ir.Var:
        return ir.Var(of, self._names.fresh(name))

    def _placeholder(self, of: ir.Type) -> ir.Expr:
        """A result that nothing will use."""
        if isinstance(of, ir.Scalar):
            return ir.Const(of, of.dtype.type(0).item())
        assert isinstance(of, ir.Pointer)
        pointers = (x for x in self._function.parameters if isinstance(x.type, ir.Pointer))
        return ir.Op(
            of, "cast", (next(x for x in pointers if ir.pointer_type(x).space == of.space),)
        )

    def with_flag(self) -> ir.Function:
        function = self._function

        def unfailed(node: ir.Node) -> ir.Node:
            return (
                replace(node, values=(*node.values, ir.FALSE))
                if isinstance(node, ir.Return)
                else node
            )

        body = function.body
        if not (function.results or isinstance(body[-1], ir.Return)):
            body = *body, ir.Return(())
        failed = ir.Return((*map(self._placeholder, function.results), ir.TRUE))
        body = self.block(ir.map_nodes(body, unfailed), (failed,))
        return replace(function, results=(*function.results, ir.BOOL), body=body)

    def _run_on(self, loop: ir.For, leaving: ir.Block) -> ir.Block:
        """A loop whose iterations end at a fault, but which only leaves when it has ended.

        With one way out it can be unrolled, so that the loads of several iterations overlap.
        """
        which, changing = (
            self._variable(ir.INT32, "failed"),
            {loop.counter, *ir.assigned(loop.body)},
        )
        opening: list[ir.Statement] = [ir.Assign(which, ir.Const(ir.INT32, 0))]
        noting: list[ir.Statement] = []

        def rest(body: ir.Block) -> ir.Block:
            place = next((n for n, node in enumerate(body) if _may_fail(node)), None)
            if place is None:
                return body
            check, number = body[place], ir.Const(ir.INT32, len(noting) + 1)
            assert isinstance(check, ir.Effect)
            holds, *numbers = check.operands
            saving: list[ir.Statement] = [ir.Assign(which, number)]
            for position, value in enumerate(numbers):
                if not changing.isdisjoint(ir.walk([value])):
                    numbers[position] = saved = self._variable(ir.INT64, "shown")
                    opening.append(ir.Assign(saved, ir.index(0)))
                    saving.append(ir.Assign(saved, value))
            failing = replace(check, name="fail", operands=tuple(numbers))
            noting.append(ir.If(ir.Op(ir.BOOL, "eq", (which, number)), (failing,)))
            return *body[:place], ir.If(holds, rest(body[place + 1 :]), tuple(saving))

        loop = replace(loop, body=rest(loop.body))
        has_failed = _unlikely(ir.Op(ir.BOOL, "ne", (which, ir.Const(ir.INT32, 0))))
        return *opening, loop, ir.If(has_failed, (*noting, *leaving))

    def _unrolled(self, loop: ir.For) -> ir.Block:
        """LLVM unrolls a loop with a second way out only if its length is a constant."""
        end, first, step = (self._variable(ir.INT64, name) for name in ("end", "first", "step"))
        count = ir.on_indices("max", ir.on_indices("sub", loop.stop, loop.start), ir.index(0))
        whole = ir.on_indices("and", count, ir.index(-_UNROLLED))
        body = ir.Assign(loop.counter, ir.on_indices("add", first, step)), *loop.body
        run = ir.For(step, ir.index(0), ir.index(_UNROLLED), 1, body)
        return (
            ir.Assign(end, ir.on_indices("add", loop.start, whole)),
            ir.For(first, loop.start, end, _UNROLLED, (run,)),
            ir.For(
                step,
                end,
                loop.stop,
                1,
                (ir.Assign(loop.counter, step), *loop.body),
                stays_rolled=True,
            ),
        )

    def block(self, block: ir.Block, leaving: ir.Block) -> ir.Block:
        """`leaving` is what follows a fault."""
        done: list[ir.Statement] = []
        for node in block:
            if isinstance(node, ir.Invoke) and _may_fail(node):
                failed = self._variable(ir.BOOL, "failed")
                done.append(replace(node, targets=(*node.targets, failed)))
                if leaving:
                    done.append(ir.If(_unlikely(failed), leaving))
            elif isinstance(node, ir.Effect) and _may_fail(node):
                holds, *numbers = node.operands
                noting = replace(node, name="fail", operands=tuple(numbers))
                done.append(
                    ir.If(_unlikely(ir.negated(holds)), (noting, *leaving), location=node.location)
                )
            elif isinstance(node, ir.If) and node.contains_faults:
                inside = self.block(node.then, (ir.Return(()),))
                done += without_returns(
                    replace(self._function, results=()), inside, self._variable
                )[0]
            elif isinstance(node, ir.For) and self._on_gpu and _may_run_on(node):
                done += self._run_on(node, leaving)
            elif isinstance(node, ir.For) and not self._on_gpu and _is_worth_unrolling(node):
                done += self._unrolled(replace(node, body=self.block(node.body, leaving)))
            else:
                done.append(ir.map_blocks(node, lambda inner: self.block(inner, leaving)))
        return tuple(done)
