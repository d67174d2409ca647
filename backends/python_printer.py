"""IR statements as Python, for the two backends that print it."""

from __future__ import annotations

from portable.compiler import ir

from .printer import ATOM, LOOSE, Code, Printer, call, infix


class PythonPrinter(Printer):
    def _suite(self, body: ir.Block) -> None:
        with self.indented():
            self.block(body)
            if not body:
                self.line("pass")

    def _set(self, targets: tuple[ir.Var, ...], value: Code) -> None:
        self.line(f"{', '.join(map(self.name, targets))} = {value.text}" if targets else value.text)

    def _assign(self, node: ir.Assign) -> None:
        self._set((node.target,), self.code(node.value))

    def _store(self, node: ir.Store) -> None:
        self.line(f"{self._load(node).text} = {self.text(node.value)}")

    def _invoke(self, node: ir.Invoke) -> None:
        self._set(node.targets, self._call(node))

    def _effect(self, node: ir.Effect) -> None:
        self._set(ir.targets(node), call(node.name, *map(self.code, node.operands)))

    def _if(self, node: ir.If) -> None:
        for position, (condition, body) in enumerate(self.branches(node)):
            keyword = "elif" if position else "if"
            self.line("else:" if condition is None else f"{keyword} {self.text(condition)}:")
            self._suite(body)

    def _while(self, node: ir.While) -> None:
        self.line(f"while {self.text(node.condition)}:")
        self._suite(node.body)

    def _for(self, node: ir.For) -> None:
        step = "" if node.step == 1 else f", {node.step}"
        bounds = f"{self.text(node.start)}, {self.text(node.stop)}{step}"
        self.line(f"for {self.name(node.counter)} in {self._range(node)}({bounds}):")
        self._suite(node.body)

    def _break(self, node: ir.Break) -> None:
        self.line("break")

    def _continue(self, node: ir.Continue) -> None:
        self.line("continue")

    def _return(self, node: ir.Return) -> None:
        self.line(f"return {', '.join(map(self.text, node.values))}".strip())

    def _range(self, loop: ir.For) -> str:
        return "range"

    def _logical(self, name: str, operands: list[Code]) -> Code | None:
        """The operations that Python's own syntax does lazily."""
        if name == "select":
            condition, then, otherwise = (operand.at_least(LOOSE + 1) for operand in operands)
            return Code(f"{then} if {condition} else {otherwise}", LOOSE)
        if name in ("logical_and", "logical_or"):
            return infix(operands[0], "and" if name == "logical_and" else "or", LOOSE, operands[1])
        if name == "not":
            return Code(f"not {operands[0].at_least(ATOM)}", LOOSE)
        return None
