"""The IR as text, for someone who works on the compiler. Nothing parses it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from . import ir


def listing(functions: Iterable[ir.Function]) -> str:
    return "\n".join("".join(f"{line}\n" for line in _function(function)) for function in functions)


def type_text(of: ir.Type) -> str:
    return f"{of.space} {of.element}*" if isinstance(of, ir.Pointer) else repr(of)


def expression_text(node: ir.Expr) -> str:
    match node:
        case ir.Const():
            is_default = node.type in (ir.BOOL, ir.INT64, ir.FLOAT64)
            return repr(node.value) if is_default else f"{node.value!r}:{node.type}"
        case ir.Var():
            return node.name
        case ir.Load():
            return f"{expression_text(node.pointer)}[{expression_text(node.index)}]"
        case ir.Call():
            return f"@{node.function.name}({_listed(node.operands)})"
        case ir.Op():
            result = f"<{type_text(node.type)}>" if node.name.endswith("cast") else ""
            return f"{node.name}{result}({_listed(node.operands)})"


def _listed(nodes: Iterable[ir.Expr]) -> str:
    return ", ".join(map(expression_text, nodes))


def _declared(variables: Iterable[ir.Var]) -> str:
    return ", ".join(f"{variable.name}: {type_text(variable.type)}" for variable in variables)


def statement_text(node: ir.Statement) -> str:
    """Its first line, without the blocks inside it."""
    sets = f"{_declared(ir.targets(node))} = " if ir.targets(node) else ""
    match node:
        case ir.Assign():
            return sets + expression_text(node.value)
        case ir.Store():
            pointer, index, value = map(expression_text, ir.operands(node))
            return f"{pointer}[{index}] = {value}"
        case ir.Invoke():
            return f"{sets}@{node.function.name}({_listed(node.operands)})"
        case ir.Effect():
            return f"{sets}{node.name}({_listed(node.operands)})"
        case ir.For():
            marks = (" shared" if node.shared else "") + {
                True: " simd",
                False: " scalar",
                None: "",
            }[node.simd]
            marks += " items" if node.of_items else ""
            bounds = _listed((node.start, node.stop))
            return f"for {node.counter.name} in range({bounds}, {node.step}){marks}:"
    text = f"{type(node).__name__.lower()} {_listed(ir.operands(node))}".strip()
    return text + (":" if isinstance(node, ir.If | ir.While) else "")


def _block(block: ir.Block) -> Iterator[str]:
    for node in block:
        yield f"    {statement_text(node)}"
        for number, inner in enumerate(ir.blocks(node)):
            if number and inner:
                yield "    else:"
            yield from (f"    {line}" for line in _block(inner))


def _function(function: ir.Function) -> Iterator[str]:
    results = f" -> {', '.join(map(type_text, function.results))}" if function.results else ""
    yield f"def {function.name}({_declared(function.parameters)}){results}:"
    for array in function.storage:
        yield f"    {_declared([array.pointer])} = storage({array.size})"
    yield from _block(function.body)
