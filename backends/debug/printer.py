"""IR to Python whose frames show the user's file, lines and variables to a debugger."""

from __future__ import annotations

import ast
import builtins
import keyword
from collections.abc import Callable, Iterable
from types import CodeType, FunctionType
from typing import Any

from portable.backends.printer import Code, call
from portable.backends.python_printer import PythonPrinter
from portable.compiler import evaluate, ir
from portable.compiler.program import Program
from portable.errors import SourceLocation


class DebugPrinter(PythonPrinter):
    """The runtime's names all start with an underscore, which no variable's does."""

    def __init__(self, program: Program) -> None:
        super().__init__(program)
        self.objects: dict[str, Any] = {}  # that the code refers to
        self._locations: list[SourceLocation | None] = []  # of each line
        self._location: SourceLocation | None = None
        self._spans: list[tuple[int, int, str]] = []
        for function in program.functions:
            first = len(self.lines)
            self._function(function)
            self._spans.append((first, len(self.lines), function.name))
            self.line()

    def print(self) -> str:
        return "\n".join(self.lines)

    def definitions(self) -> Callable[[dict[str, Any]], Any]:
        """A function that defines everything in a scope, and gives the entry function."""
        compiled = []
        for first, end, name in self._spans:
            tree = ast.parse("\n".join(self.lines[first:end]))
            locations = self._locations[first:end]
            known = next(filter(None, locations), None)
            for node in ast.walk(tree):
                if isinstance(node, ast.stmt | ast.expr | ast.arg):
                    location = locations[node.lineno - 1] or known
                    node.lineno = node.end_lineno = location.line if location else 1
                    node.col_offset, node.end_col_offset = (
                        (location.start, location.end) if location else (0, 0)
                    )
            module = compile(tree, known.file if known else "<kernel>", "exec")
            [code] = (constant for constant in module.co_consts if isinstance(constant, CodeType))
            compiled.append((code.co_name, code.replace(co_name=name)))

        def define(scope: dict[str, Any]) -> Any:
            scope.update(self.objects, __builtins__=builtins)
            scope.update((name, FunctionType(code, scope)) for name, code in compiled)
            return scope[self.program.name]

        return define

    def line(self, text: str = "") -> None:
        super().line(text)
        self._locations.append(self._location)

    def block(self, statements: Iterable[ir.Statement]) -> None:
        outer = self._location
        for statement in statements:
            self._location = statement.location or outer
            super().block([statement])
        self._location = outer

    def name(self, variable: ir.Var) -> str:
        taken = keyword.iskeyword(variable.name) or variable.name.startswith(("pt_", "launch_"))
        return f"{variable.name}_" if taken else variable.name

    def _refer(self, hint: str, content: Any, *, unique: bool = False) -> str:
        name = f"_{hint}_{len(self.objects)}" if unique else f"_{hint}"
        self.objects.setdefault(name, content)
        return name

    def _function(self, function: ir.Function) -> None:
        parameters = ["_group"] if function is self.program.entry else []
        parameters += map(self.name, function.parameters)
        self.line(f"def {self.program.functions[function]}({', '.join(parameters)}):")
        with self.indented():
            for storage in function.storage:
                pointer = ir.pointer_type(storage.pointer)
                maker = "_scratch" if ir.SCRATCH in pointer.origins else "_private"
                self.line(
                    f"{self.name(storage.pointer)} = {maker}('{pointer.element}', {storage.size})"
                )
        self._suite(function.body)

    def _range(self, loop: ir.For) -> str:
        return "_team_range" if loop.shared else "_range"

    def _effect(self, node: ir.Effect) -> None:
        operands = [self.code(operand) for operand in node.operands]
        if node.name.startswith("atomic"):
            method = f"{operands[0].text}.atomic"
            self._set(ir.targets(node), call(method, Code(repr(node.name[7:])), *operands[1:]))
        elif node.name == "breakpoint":
            self.line("_breakpoint()")
        else:
            detail = Code(self._refer("detail", node.detail, unique=True))
            self._set(ir.targets(node), call(f"_{node.name}", detail, *operands))

    def _const(self, node: ir.Const) -> Code:
        value = evaluate.as_value(node.type, node.value)
        return Code(
            self._refer(node.type.name, value, unique=True)
            if node.type.is_float
            else f"({value})"
            if value < 0
            else f"{value}"
        )

    def _op(self, node: ir.Op) -> Code:
        operands = [self.code(operand) for operand in node.operands]
        if node.name == "group_index":
            return Code("_group")
        if node.operands and isinstance(node.operands[0].type, ir.Pointer):
            rest = (
                [Code(f"'{ir.pointer_type(node).element}'")]
                if node.name == "cast"
                else operands[1:]
            )
            return call(f"{operands[0].text}.{node.name}", *rest)
        if logical := self._logical(node.name, operands):
            return logical
        types = dict.fromkeys([node.operands[0].type, node.type])
        name = "_".join([node.name, *map(str, types)])
        return call(self._refer(name, evaluate.operation(node)), *operands)
