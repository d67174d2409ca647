"""IR to Python that Numba compiles. The names that it uses are those of `primitives.py`."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace

from portable.backends.loop_hints import is_independent
from portable.backends.printer import ATOM, INFIX, UNARY, Code, call, infix, name_of
from portable.backends.python_printer import PythonPrinter
from portable.compiler import ir
from portable.compiler.program import Aliasing

_PRIMITIVE_NAMES = {"min": "smaller", "max": "larger"}


class NumbaPrinter(PythonPrinter):
    def print(self) -> str:
        self.line("from portable.backends.numba.primitives import *")
        for function in self.program.functions:
            self._function(function)
        return "\n".join([*self.lines, ""])

    def _type(self, of: ir.Type) -> str:
        if isinstance(of, ir.Pointer):
            return f"pointer({self._type(of.element)})"
        if isinstance(of, ir.Vector):
            return f"vector({self._type(of.element)}, {of.lanes})"
        return "boolean" if of is ir.BOOL else of.name

    def _is_restricted(self, parameter: ir.Var) -> bool:
        """Groups that hand each other results do so through the library's own arrays.

        In a wavefront they do so through the user's too.
        """
        program, pointer = self.program, parameter.type
        if not isinstance(pointer, ir.Pointer) or program.aliasing != Aliasing.NONE:
            return False
        is_handed = program.range.is_wavefront and not program.is_read_only(pointer)
        return not (
            (is_handed or min(pointer.origins).is_supplied) and program.uses("device_fence")
        )

    def _function(self, function: ir.Function) -> None:
        is_entry = function is self.program.entry
        settings = ["fastmath=True"] if self.program.fastmath else []
        if function.is_cold:
            settings.append("cold=True")
        if is_entry:
            alone = filter(self._is_restricted, function.parameters)
            settings.append(f'restrict="{" ".join(map(name_of, alone))}"')
        variables = (*(array.pointer for array in function.storage), *function.variables)
        settings += [f"{name_of(variable)}={self._type(variable.type)}" for variable in variables]
        parameters = ["group: int64"] if is_entry else []
        parameters += [
            f"{name_of(parameter)}: {self._type(parameter.type)}"
            for parameter in function.parameters
        ]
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

    def _for(self, node: ir.For) -> None:
        if node.simd is False or is_independent(node):
            marker = "independent_iterations" if node.simd else "scalar_iterations"
            marker = "few_iterations" if node.stays_rolled else marker
            node = replace(node, body=(ir.Effect(None, marker, (node.counter,)), *node.body))
        super()._for(node)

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

    def _on_vectors(self, name: str, result: ir.Type | None, operands: Iterable[ir.Expr]) -> Code:
        """What the operands do not show of the result's type follows them."""
        given = list(map(self.code, operands))
        if isinstance(result, ir.Vector) and name in ("cast", "bitcast", "lane_numbers"):
            given.append(Code(f"{self._type(result.element)}(0)"))
        if isinstance(result, ir.Vector) and name in (
            "splat",
            "lane_numbers",
            "load",
            "reload",
            "load_every",
        ):
            given.append(Code(str(result.lanes)))
        return call(f"vector_{name}", *given)

    def _load(self, node: ir.Load | ir.Store) -> Code:
        if isinstance(node, ir.Load) and isinstance(node.type, ir.Vector):
            return self._on_vectors("load", node.type, ir.operands(node))
        return super()._load(node)

    def _store(self, node: ir.Store) -> None:
        if isinstance(node.value.type, ir.Vector):
            self.line(self._on_vectors("store", None, ir.operands(node)).text)
        else:
            super()._store(node)

    def _effect(self, node: ir.Effect) -> None:
        is_of_vectors = any(isinstance(operand.type, ir.Vector) for operand in node.operands)
        super()._effect(replace(node, name=f"vector_{node.name}") if is_of_vectors else node)

    def _op(self, node: ir.Op) -> Code:
        name, result = node.name, node.type
        if any(isinstance(expr.type, ir.Vector) for expr in (node, *node.operands)):
            return self._on_vectors(name, result, node.operands)
        operands = [self.code(operand) for operand in node.operands]
        is_integer = isinstance(result, ir.Scalar) and result.is_integer
        if name == "group_index":
            return Code("group")
        if name == "cast" and isinstance(result, ir.Pointer):
            same = result.element is ir.pointer_type(node.operands[0]).element
            return (
                operands[0]
                if same
                else call("retype", operands[0], Code(f"{self._type(result.element)}(0)"))
            )
        if name == "cast":
            return call(self._type(result), *operands)
        if logical := self._logical(name, operands):
            return logical
        if name == "neg" and not is_integer:
            return Code(f"-{operands[0].at_least(ATOM)}", UNARY)
        # Numba widens narrow integers, and assumes that signed ones never overflow.
        exact = not is_integer or name.startswith("index_") or result is ir.UINT64
        if name in INFIX and (exact or (result is ir.INT64 and name in ("and", "or", "xor"))):
            return infix(operands[0], *INFIX[name], operands[1])
        prefix = "bit_" if name in ("and", "or", "xor") else ""
        return call(prefix + _PRIMITIVE_NAMES.get(name, name), *operands)
