"""IR to C. A `Dialect` holds all that differs between CUDA and OpenCL."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

from portable.compiler import ir
from portable.compiler.program import Aliasing, Program

from .loop_hints import (
    can_go_in_fours,
    fills_small_table,
    is_independent,
    is_mostly_scalar,
    is_small,
    updates_a_table,
    walks_a_tile,
    whole_vectors,
    worth_unrolling,
)
from .printer import ATOM, INFIX, LOOSE, PRODUCT, SUM, UNARY, Code, Printer, call, infix, name_of

_C_INFIX = {
    **INFIX, "quot": ("/", PRODUCT), "rem": ("%", PRODUCT), "shl": ("<<", LOOSE),
    "shr": (">>", LOOSE), "logical_and": ("&&", LOOSE), "logical_or": ("||", LOOSE),
    "offset": ("+", SUM), "distance": ("-", SUM),
}  # fmt: skip
_WRAPPING = ("add", "sub", "mul", "neg", "shl")

_NO_VECTORS = "vectorize(disable) interleave(disable)"


@dataclass(frozen=True)
class Dialect:
    types: Mapping[str, str]
    long_suffix: str
    float32_suffix: str  # of the math functions
    entry: str
    helper: str
    restrict: str
    spaces: Mapping[str, str]  # the qualifier of a pointer into each space
    shared_array: str
    # Templates by "name" or, first, "name type" or "name space". {0} and on are the operands.
    primitives: Mapping[str, str]
    # Definitions to put at the top if the code, or a later one of them, mentions their name.
    definitions: Mapping[str, str]
    private_array: str = ""
    most_static_bytes: float = math.inf  # of a shared array. A launch gives a larger one its size.
    loop_hint: str = ""  # how to give a CPU's Clang a `#pragma clang loop` option
    vectorises_loops: bool = True  # if not, unrolling one cannot get in the way of that
    has_unsafe_vectoriser: bool = False  # if so, it is given no loop
    hides_blends: bool = False  # from the compiler, so that it joins none to another operation
    truncates_to_64_bits: bool = False  # a float, on its way to any narrower integer
    hidden_parameters: tuple[str, ...] = ()  # the entry's last, which the backend passes itself
    entry_opening: str = ""  # a statement for the start of the entry
    cold_helper: str = ""  # in place of `helper`, for one that is seldom called


def _truncates_to_fewer_bits(cast: ir.Op) -> bool:
    """Whether it makes an integer of fewer than 64 bits from a float."""
    source, result = cast.operands[0].type, cast.type
    if not (isinstance(source, ir.Scalar) and isinstance(result, ir.Scalar)):
        return False
    return source.is_float and result.is_integer and result.bits < 64


class CPrinter(Printer):
    def __init__(self, program: Program, dialect: Dialect) -> None:
        super().__init__(program)
        self.dialect = dialect
        self.definitions = dict(dialect.definitions)  # printing may add more
        self._is_scalar = is_mostly_scalar(program.entry)
        self._has_barriers = program.uses("barrier", "warp_barrier", "device_fence")

    def print(self, heading: list[str]) -> str:
        for function in self.program.functions:
            self._function(function)
        body = "\n".join(self.lines)
        words = set(re.findall(r"\w+", body))
        needed: list[str] = []
        for name, text in reversed(list(self.definitions.items())):
            if name in words:
                needed.insert(0, text)
                words.update(re.findall(r"\w+", text))
        return "\n".join([*heading, *needed, body, ""])

    def type(self, of: ir.Type) -> str:
        if isinstance(of, ir.Scalar):
            return self.dialect.types[of.name]
        assert isinstance(of, ir.Pointer)
        qualifiers = "const " if self.program.is_read_only(of) else ""
        if of.space == "global" and self.program.aliasing == Aliasing.MIXED:
            qualifiers += "volatile "  # C assumes that pointers to different types never alias
        return f"{self.dialect.spaces[of.space]}{qualifiers}{self.type(of.element)}*"

    def _restrict(self, of: ir.Type) -> str:
        """It also promises that no other thread writes there, so accesses may cross a barrier."""
        if not isinstance(of, ir.Pointer) or self.program.aliasing != Aliasing.NONE:
            return ""
        # The items of a range share no element that one of them writes, whatever their schedule
        # does.
        is_shared = self.program.range.is_league or any(origin.is_supplied for origin in of.origins)
        is_alone = self.program.is_read_only(of) or not (self._has_barriers and is_shared)
        return f" {self.dialect.restrict}" if is_alone else ""

    def _parameter(self, parameter: ir.Var, is_of_entry: bool) -> str:
        restrict = self._restrict(parameter.type) if is_of_entry else ""
        return f"{self.type(parameter.type)}{restrict} {name_of(parameter)}"

    def _function(self, function: ir.Function) -> None:
        name = self.program.functions[function]
        is_entry = function is self.program.entry
        self.line()
        result = self.type(function.results[0]) if function.results else "void"
        if len(function.results) > 1:
            result = f"results_of_{name}"
            members = (f"{self.type(of)} _{place};" for place, of in enumerate(function.results))
            self.line(f"typedef struct {{ {' '.join(members)} }} {result};")
        self._result_type = result
        parameters = [self._parameter(parameter, is_entry) for parameter in function.parameters]
        parameters += self.dialect.hidden_parameters if is_entry else ()
        helper = (function.is_cold and self.dialect.cold_helper) or self.dialect.helper
        self.line(self.dialect.entry if is_entry else f"{helper} {result}")
        self.listing(f"{name}(", parameters or ["void"], ")")
        self.line("{")
        with self.indented():
            self._declarations(function)
            if is_entry and self.dialect.entry_opening:
                self.line(self.dialect.entry_opening)
            self._body(function)
        self.line("}")

    def _body(self, function: ir.Function) -> None:
        self.block(function.body)

    def _declarations(self, function: ir.Function) -> None:
        for storage in function.storage:
            pointer = ir.pointer_type(storage.pointer)
            is_shared = pointer.space == "shared"
            space = self.dialect.shared_array if is_shared else self.dialect.private_array
            element = self.type(pointer.element)
            alignment, least_size = (16, 16) if is_shared else (64, 4096)
            aligned = (
                f" __attribute__((aligned({alignment})))" if storage.size >= least_size else ""
            )
            if (
                is_shared
                and storage.size * pointer.element.bits // 8 > self.dialect.most_static_bytes
            ):
                self.line(f"extern {space}{element} {name_of(storage.pointer)}[]{aligned};")
            else:
                self.line(f"{space}{element} {name_of(storage.pointer)}[{storage.size}]{aligned};")
        counters = {node.counter for node in function.nodes if isinstance(node, ir.For)}
        self._read = {node for node in function.nodes if isinstance(node, ir.Var)}
        numbers: dict[str, list[str]] = {}
        for variable in function.variables:
            if variable in counters or variable not in self._read:
                continue
            if isinstance(variable.type, ir.Pointer):
                self.line(f"{self._declared_type(variable)} {name_of(variable)};")
            else:
                numbers.setdefault(self._declared_type(variable), []).append(name_of(variable))
        for type_name, names in numbers.items():
            self.line(f"{type_name} {', '.join(names)};")

    def _declared_type(self, variable: ir.Var) -> str:
        return self.type(variable.type)

    def _braced(self, opening: str, body: ir.Block) -> None:
        self.line(f"{opening} {{")
        with self.indented():
            self.block(body)
        self.line("}")

    def _set(self, target: ir.Var | None, value: str) -> None:
        self.line(
            f"{name_of(target)} = {value};" if target in self._read and target else f"{value};"
        )

    def _assign(self, node: ir.Assign) -> None:
        self._set(node.target, self.text(node.value))

    def _store(self, node: ir.Store) -> None:
        self.line(f"{self._load(node).text} = {self.text(node.value)};")

    def _invoke(self, node: ir.Invoke) -> None:
        wanted = [
            (place, target) for place, target in enumerate(node.targets) if target in self._read
        ]
        if len(node.targets) < 2 or not wanted:
            self._set(wanted[0][1] if wanted else None, self._call(node).text)
            return
        results = f"results_of_{self.program.functions[node.function]} results"
        copies = " ".join(f"{name_of(target)} = results._{place};" for place, target in wanted)
        self.line(f"{{ {results} = {self._call(node).text}; {copies} }}")

    def _effect(self, node: ir.Effect) -> None:
        is_plain = node.detail == ir.MAY_BE_STALE and "stale_load" in self.dialect.primitives
        name = "stale_load" if is_plain else node.name
        text = self._primitive(name, node.operands).text
        if (
            node.name.startswith(("atomic", "prefetch")) and self.program.aliasing == Aliasing.MIXED
        ):  # CUDA's atomics take no `volatile`
            pointer = self.text(node.operands[0])
            plain = self.type(node.operands[0].type).replace("volatile ", "")
            text = text.replace(pointer, f"({plain}){pointer}", 1)
        self._set(node.target, text)

    def _if(self, node: ir.If) -> None:
        for position, (condition, body) in enumerate(self.branches(node)):
            opening = f"{self.lines.pop().strip()} else" if position else ""
            test = "" if condition is None else f"if ({self.text(condition)})"
            self._braced(f"{opening} {test}".strip(), body)

    def _hint(self, loop: ir.For | ir.While) -> None:
        is_unrolled = isinstance(loop, ir.For) and (worth_unrolling(loop) or walks_a_tile(loop))
        options = ["unroll(full)"] if is_unrolled else self._options(loop)
        if self.dialect.has_unsafe_vectoriser:
            # A loop that the compiler has unrolled in part has lost these options.
            unrolling = "unroll(full)" if is_unrolled else "unroll(disable)"
            options = [_NO_VECTORS, unrolling]
        elif is_unrolled:
            self.line("#pragma unroll")
            return
        if options and self.dialect.loop_hint:
            self.line(self.dialect.loop_hint.format(" ".join(options)))

    def _options(self, loop: ir.For | ir.While) -> list[str]:
        if isinstance(loop, ir.While) or not self.dialect.loop_hint:
            return []
        if loop.stays_rolled:
            return ["vectorize(disable)", "unroll(disable)"]
        if not self.dialect.vectorises_loops and is_small(loop):
            return ["unroll_count(4)"]
        if is_independent(loop):
            return ["vectorize(assume_safety)", "interleave_count(1)"]
        if loop.simd is False:
            return ["vectorize(disable)", "unroll_count(4)"]
        if self._is_scalar and fills_small_table(loop):
            return ["vectorize(disable)"]
        if vectors := whole_vectors(loop):
            return [f"vectorize_width({vectors[0]})", f"interleave_count({vectors[1]})"]
        return ["unroll_count(4)"] if updates_a_table(loop) else []

    def _while(self, node: ir.While) -> None:
        self._hint(node)
        self._braced(f"while ({self.text(node.condition)})", node.body)

    def _test_and_advance(self, loop: ir.For) -> tuple[str, str]:
        counter, step = name_of(loop.counter), loop.step
        test = f"{counter} {'<' if step > 0 else '>'} {self.text(loop.stop)}"
        return test, {1: f"++{counter}", -1: f"--{counter}"}.get(step, f"{counter} += {step}")

    def _for(self, node: ir.For) -> None:
        is_ours = self.dialect.has_unsafe_vectoriser and can_go_in_fours(node)
        if is_ours and "unroll_count(4)" in self._options(node):
            self._in_fours(node)
        else:
            self._for_from(node, self.text(node.start))

    def _for_from(self, loop: ir.For, start: str) -> None:
        test, advance = self._test_and_advance(loop)
        counter = f"{self.type(loop.counter.type)} {name_of(loop.counter)}"
        self._hint(loop)
        self._braced(f"for ({counter} = {start}; {test}; {advance})", loop.body)

    def _in_fours(self, loop: ir.For) -> None:
        """Unroll a loop four times, for a compiler that must not do so itself."""
        counter, stop, step = name_of(loop.counter), self.text(loop.stop), loop.step
        first, end, turn = f"{counter}first", f"{counter}end", f"{counter}turn"
        self.line("{")
        with self.indented():
            self.line(f"long {first} = {self.text(loop.start)};")
            whole = f"((ulong)({stop}) - (ulong){first}) / {4 * step} * {4 * step}"
            self.line(f"const long {end} = {first} < ({stop}) ? {first} + {whole} : {first};")
            self._hint(loop)
            self.line(f"for (; {first} < {end}; {first} += {4 * step}) {{")
            with self.indented():
                self.line(self.dialect.loop_hint.format(f"{_NO_VECTORS} unroll(full)"))
                opening = f"long {turn} = 0, {counter} = {first}"
                advance = f"++{turn}, {counter} += {step}"
                self._braced(f"for ({opening}; {turn} < 4; {advance})", loop.body)
            self.line("}")
            self._for_from(loop, first)
        self.line("}")

    def _break(self, node: ir.Break) -> None:
        self.line("break;")

    def _continue(self, node: ir.Continue) -> None:
        self.line("continue;")

    def _return(self, node: ir.Return) -> None:
        values = ", ".join(map(self.text, node.values))
        if len(node.values) > 1:
            self.line(f"{{ {self._result_type} results = {{{values}}}; return results; }}")
        else:
            self.line(f"return {values};" if values else "return;")

    def _const(self, node: ir.Const) -> Code:
        value, scalar = node.value, node.type
        if scalar is ir.BOOL:
            return Code("true" if value else "false")
        if scalar.is_float and not math.isfinite(value):
            unsigned = ir.SCALARS[f"uint{scalar.bits}"]
            bits = ir.Const(unsigned, int(scalar.dtype.type(value).view(unsigned.dtype)))
            return self._primitive("bitcast", (bits,))
        if scalar.is_float:
            digits = f"{float(value)!r}" if scalar is ir.FLOAT64 else f"{float(value):.9}f"
            return Code(digits, UNARY if digits[0] == "-" else ATOM)
        if scalar.bits < 32:
            return Code(f"({self.type(scalar)}){value}", UNARY)
        suffix = "U" if scalar.kind == "u" else ""
        if scalar.bits == 64:
            suffix += self.dialect.long_suffix
        if value == scalar.lowest != 0:  # C negates a literal only after it has read it
            return Code(f"({value + 1}{suffix} - 1)")
        return Code(f"{value}{suffix}", UNARY if value < 0 else ATOM)

    def _cast(self, code: Code, to: ir.Type) -> Code:
        return Code(f"({self.type(to)}){code.at_least(UNARY)}", UNARY)

    def _op(self, node: ir.Op) -> Code:
        name, result = node.name, node.type
        is_integer = isinstance(result, ir.Scalar) and result.is_integer
        if is_integer and name in _WRAPPING:
            unsigned = ir.UINT64 if ir.scalar_type(node).bits == 64 else ir.UINT32
            code = self._unsigned(node, unsigned)
            return code if result is unsigned else self._cast(code, result)
        if name in ("cast", "address"):
            code = self.code(node.operands[0])
            if self.dialect.truncates_to_64_bits and _truncates_to_fewer_bits(node):
                code = self._cast(code, ir.INT64)
            return self._cast(code, result)
        if name in ir.MATH_FUNCTIONS or name == "fma":
            suffix = self.dialect.float32_suffix if result is ir.FLOAT32 else ""
            return call(name + suffix, *map(self.code, node.operands))
        code = self._plain(node)
        # C widens what is narrower than an int.
        narrow = isinstance(result, ir.Scalar) and result.bits < 32
        return (
            self._cast(code, result) if narrow and (is_integer or name in ("and", "or")) else code
        )

    def _plain(self, node: ir.Op) -> Code:
        if node.name in _C_INFIX:
            left, right = map(self.code, node.operands)
            return infix(left, *_C_INFIX[node.name], right)
        if node.name in ("neg", "invert", "not"):
            symbol = {"neg": "-", "invert": "~", "not": "!"}[node.name]
            return Code(symbol + self.code(node.operands[0]).at_least(ATOM), UNARY)
        if node.name == "select":
            condition, then, otherwise = (self.code(x).at_least(LOOSE + 1) for x in node.operands)
            return Code(f"{condition} ? {then} : {otherwise}", LOOSE)
        if node.name in ("min", "max"):
            return call(node.name, *map(self.code, node.operands))
        return self._primitive(node.name, node.operands)

    def _unsigned(self, expr: ir.Expr, unsigned: ir.Scalar) -> Code:
        """Signed overflow is undefined in C, so wrapping arithmetic is done without a sign."""
        if isinstance(expr, ir.Const):
            if 0 <= expr.value < 2**31:
                return self._const(ir.Const(unsigned, expr.value))
        elif isinstance(expr, ir.Op) and expr.name in _WRAPPING:
            first = self._unsigned(expr.operands[0], unsigned)
            if expr.name == "neg":
                return Code(f"0 - {first.at_least(PRODUCT)}", SUM)
            last = expr.operands[1]
            second = self.code(last) if expr.name == "shl" else self._unsigned(last, unsigned)
            return infix(first, *_C_INFIX[expr.name], second)
        code = self.code(expr)
        return code if expr.type is unsigned else self._cast(code, unsigned)

    def _primitive(self, name: str, operands: tuple[ir.Expr, ...]) -> Code:
        first = operands[0].type if operands else None
        detail = first.space if isinstance(first, ir.Pointer) else first
        templates = self.dialect.primitives
        element = first.element if isinstance(first, ir.Pointer) else None
        template = (
            templates.get(f"{name} {element}")
            or templates.get(f"{name} {detail}")
            or templates[name]
        )
        texts = (self.code(x).at_least(UNARY) for x in operands)
        return Code(template.format(*texts, space=detail, type=first and self.type(first)), UNARY)
