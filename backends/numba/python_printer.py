"""IR to Python that Numba compiles. The names that it uses are those of `primitives.py`."""

from __future__ import annotations

import math

from portable.compiler import ir

from ..printer import ATOM, INFIX, LOOSE, UNARY, Code, Printer, call, infix, name_of

_PRIMITIVE_NAMES = {"min": "smaller", "max": "larger"}


class PythonPrinter(Printer):
    def print(self) -> str:
        self.line("from portable.backends.numba.primitives import *")
        for function in self.program.functions:
            self._function(function)
        return "\n".join([*self.lines, ""])

    def _type(self, of: ir.Type) -> str:
        if isinstance(of, ir.Pointer):
            return f"pointer({self._type(of.element)})"
        return "boolean" if of is ir.BOOL else of.name

    def _function(self, function: ir.Function) -> None:
        is_entry = function is self.program.entry
        settings = ["fastmath=True"] * self.program.fastmath
        if is_entry:
            settings.append(f"restrict={self.program.aliasing == 'none'}")
        variables = (*(each.pointer for each in function.storage), *function.variables)
        settings += [f"{name_of(each)}={self._type(each.type)}" for each in variables]
        parameters = ["group: int64"] * is_entry
        parameters += [f"{name_of(each)}: {self._type(each.type)}" for each in function.parameters]
        results = ", ".join(map(self._type, function.results)) or "void"
        results = f"({results})" if len(function.results) > 1 else results

        self.line()
        self.line()
        self.listing(f"@{'entry' if is_entry else 'helper'}(", settings, ")")
        self.listing(f"def {self.program.functions[function]}(", parameters, f") -> {results}:")
        with self.indented():
            for storage in function.storage:
                element = self._type(ir.pointer_type(storage.pointer).element)
                self.line(f"{name_of(storage.pointer)} = stack_array({element}(0), {storage.size})")
        self._suite(function.body)

    def _suite(self, body: ir.Block) -> None:
        with self.indented():
            self.block(body)
            if not body:
                self.line("pass")

    def _set(self, targets: tuple[ir.Var, ...], value: Code) -> None:
        self.line(f"{', '.join(map(name_of, targets))} = {value.text}" if targets else value.text)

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
        self.line(f"for {name_of(node.counter)} in range({bounds}):")
        self._suite(node.body)

    def _break(self, node: ir.Break) -> None:
        self.line("break")

    def _continue(self, node: ir.Continue) -> None:
        self.line("continue")

    def _return(self, node: ir.Return) -> None:
        self.line(f"return {', '.join(map(self.text, node.values))}".strip())

    def _const(self, node: ir.Const) -> Code:
        value, scalar = node.value, node.type
        if scalar is ir.BOOL:
            return Code(str(bool(value)))
        digits = repr(float(value) if scalar.is_float else int(value))
        if value != value and math.copysign(1, value) < 0:
            digits = "-nan"
        if scalar in (ir.INT64, ir.FLOAT64) and value != ir.INT64.lowest:
            return Code(digits, UNARY if digits[0] == "-" else ATOM)
        return Code(f"{self._type(scalar)}({digits})")

    def _op(self, node: ir.Op) -> Code:
        name, result = node.name, node.type
        operands = [self.code(operand) for operand in node.operands]
        is_integer = isinstance(result, ir.Scalar) and result.is_integer
        if name == "group_index":
            return Code("group")
        if name == "cast":
            return (
                operands[0]
                if isinstance(result, ir.Pointer)
                else call(self._type(result), *operands)
            )
        if name == "select":
            condition, then, otherwise = (each.at_least(LOOSE + 1) for each in operands)
            return Code(f"{then} if {condition} else {otherwise}", LOOSE)
        if name in ("both", "either"):
            return infix(operands[0], "and" if name == "both" else "or", LOOSE, operands[1])
        if name == "not":
            return Code(f"not {operands[0].at_least(ATOM)}", LOOSE)
        if name == "neg" and not is_integer:
            return Code(f"-{operands[0].at_least(ATOM)}", UNARY)
        # Numba widens narrow integers, and assumes that signed ones never overflow.
        exact = not is_integer or name.startswith("index_") or result is ir.UINT64
        if name in INFIX and (exact or (result is ir.INT64 and name in ("and", "or", "xor"))):
            return infix(operands[0], *INFIX[name], operands[1])
        prefix = "bit_" if name in ("and", "or", "xor") else ""
        return call(prefix + _PRIMITIVE_NAMES.get(name, name), *operands)
