"""Vectors, for the Clang of an OpenCL driver for CPUs.

They are Clang's own, which may be wider than OpenCL's. No built-in of OpenCL's is used on them,
since PoCL leaves those as calls on some processors. A mask has an int for each lane: 0 or -1.
"""

from __future__ import annotations

from portable.backends.c_printer import CPrinter
from portable.backends.printer import ATOM, INFIX, UNARY, Code, call
from portable.compiler import ir

_SYMBOLS = {name: symbol for name, (symbol, _) in INFIX.items()}
_SYMBOLS |= {"quot": "/", "rem": "%", "shl": "<<", "shr": ">>"}
_COMPARISONS, _WRAPPING = ("lt", "le", "gt", "ge", "eq", "ne"), ("add", "sub", "mul", "shl")
_INT32 = ir.SCALARS["int32"]
_EACH = '_Pragma("unroll") for (int lane = 0; lane < {0}; ++lane)'


def _integers(of: ir.Vector, kind: str = "int") -> ir.Vector:
    bits = 32 if of.element is ir.BOOL else of.element.bits
    return ir.Vector(ir.SCALARS[f"{kind}{bits}"], of.lanes)


class VectorPrinter(CPrinter):
    def _define(self, name: str, text: str) -> str:
        self.definitions.setdefault(name, text)
        return name

    def type(self, of: ir.Type) -> str:
        if not isinstance(of, ir.Vector):
            return super().type(of)
        element = self.type(_INT32 if of.element is ir.BOOL else of.element)
        name = f"{element}_x{of.lanes}"
        return self._define(
            name, f"typedef {element} {name} __attribute__((ext_vector_type({of.lanes})));"
        )

    def _helper(
        self, name: str, result: ir.Type | None, operands: tuple[ir.Expr, ...], body: str
    ) -> Code:
        """A call of a function with that body, whose parameters are `a`, `b` and so on."""
        parameters = [self.type(operand.type) for operand in operands]
        returned = self.type(result) if result else "void"
        words = (word.strip("_*") for of in (*parameters, returned) for word in of.split())
        name = "_".join([name, *words])
        listed = ", ".join(f"{of} {letter}" for of, letter in zip(parameters, "abcd", strict=False))
        self._define(name, f"{self.dialect.helper} {returned} {name}({listed})\n{{\n{body}\n}}")
        return call(name, *map(self.code, operands))

    def _by_lane(
        self,
        name: str,
        result: ir.Vector,
        operands: tuple[ir.Expr, ...],
        value: str,
        builtin: str = "",
    ) -> Code:
        """Clang's built-in for whole vectors, or else each lane's, which LLVM then joins."""
        body = (
            f"    {self.type(result)} made = 0;\n    {_EACH.format(result.lanes)} made[lane] = "
            f"{value};\n    return made;"
        )
        if builtin:
            whole = f"    return {builtin}({', '.join('abc'[: len(operands)])});"
            body = f"#if __has_builtin({builtin})\n{whole}\n#else\n{body}\n#endif"
        return self._helper(name, result, operands, body)

    def _hidden(self, value: ir.Expr) -> str:
        body = f"    volatile {self.type(value.type)} copy = a;\n    return copy;"
        return self._helper("hidden", value.type, (value,), body).text

    def _converted(self, code: Code, to: ir.Vector) -> Code:
        return Code(f"__builtin_convertvector({code.text}, {self.type(to)})")

    def _retyped(self, code: Code, to: ir.Vector) -> Code:
        return Code(f"__builtin_astype(({code.text}), {self.type(to)})")

    def _cell(self, node: ir.Node, of: ir.Vector, qualifier: str = "") -> Code:
        whole, size = self.type(of), of.element.bits // 8
        loose = f"loose_{whole}"
        self._define(loose, f"typedef {whole} {loose} __attribute__((aligned({size})));")
        place = list(ir.operands(node))[:2]
        space = qualifier + self.dialect.spaces[ir.pointer_type(place[0]).space]
        pointer, index = (self.code(part).at_least(UNARY) for part in place)
        return Code(f"*({space}{loose}*)({pointer} + {index})", UNARY)

    def _load(self, node: ir.Load | ir.Store) -> Code:
        of = node.type if isinstance(node, ir.Load) else node.value.type
        return self._cell(node, of) if isinstance(of, ir.Vector) else super()._load(node)

    def _effect(self, node: ir.Effect) -> None:
        of = node.operands[-1].type if node.operands else None
        if not isinstance(of, ir.Vector):
            super()._effect(node)
            return
        action = "a[b[lane]] = c[lane]" if node.name == "scatter" else "a[b + lane * c] = d[lane]"
        body = f"    {_EACH.format(of.lanes)} {action};"
        self.line(f"{self._helper(node.name, None, node.operands, body).text};")

    def _op(self, node: ir.Op) -> Code:
        if isinstance(node.type, ir.Vector):
            return self._vector(node, node.type)
        of = node.operands[0].type if node.operands else None
        if not isinstance(of, ir.Vector):
            return super()._op(node)
        if node.name == "lane":
            vector, lane = node.operands
            read = f"{self.code(vector).at_least(ATOM)}[{self.text(lane)}]"
            return Code(f"({read} < 0)" if of.element is ir.BOOL else read)
        name, symbol = ("or", "|") if node.name == "any" else ("and", "&")
        body = (
            f"#if __has_builtin(__builtin_reduce_{name})\n"
            f"    return __builtin_reduce_{name}(a < 0) != 0;\n#else\n    int bits = a[0];\n"
            f"    {_EACH.format(of.lanes)} bits {symbol}= a[lane];\n    return bits < 0;\n#endif"
        )
        return self._helper(f"{node.name}{of.lanes}", ir.BOOL, node.operands, body)

    def _vector(self, node: ir.Op, result: ir.Vector) -> Code:
        name, element = node.name, result.element
        given = [self.code(operand).at_least(UNARY) for operand in node.operands]
        last = node.operands[-1].type if node.operands else result
        source = last if isinstance(last, ir.Vector) else result
        if element.is_integer and name in (*_WRAPPING, "neg"):  # signed overflow is undefined
            plain = _integers(result, "uint")
            bits = [
                self._retyped(Code(operand), plain).text if element.kind == "i" else operand
                for operand in given
            ]
            made = Code(
                f"({self.type(plain)})0 - {bits[0]}"
                if name == "neg"
                else f" {_SYMBOLS[name]} ".join(bits),
                0,
            )
            return self._retyped(made, result) if element.kind == "i" else made
        if name in _SYMBOLS:
            made = Code(f" {_SYMBOLS[name]} ".join(given), 0)
            return self._converted(made, result) if name in _COMPARISONS else made
        match name:
            case "neg" | "not" | "invert":
                return Code(f"{'-' if name == 'neg' else '~'}({given[0]})", UNARY)
            case "splat":
                value = f"-(int){given[0]}" if element is ir.BOOL else given[0]
                return Code(f"({self.type(result)})({value})", UNARY)
            case "lane_numbers":
                return Code(
                    f"(({self.type(result)}){{{', '.join(map(str, range(result.lanes)))}}})"
                )
            case "cast":
                return self._converted(
                    Code(f"{given[0]} & 1" if source.element is ir.BOOL else given[0]), result
                )
            case "reload":
                return self._cell(node, result, "volatile ")
            case "bitcast":
                return self._retyped(Code(given[0]), result)
            case "pick":
                return Code(f"__builtin_shufflevector({', '.join(given)})")
            case "blend":
                mask = self._converted(Code(given[0]), _integers(result)).text
                if self.dialect.hides_blends:
                    given[1:] = map(self._hidden, node.operands[1:])
                return Code(f"{mask} ? {given[1]} : {given[2]}", 0)
            case "min" | "max":
                test = f" {'<' if name == 'min' else '>'} ".join(given)
                return Code(f"{test} ? {given[0]} : {given[1]}", 0)
            case "gather" | "load_every":
                place = "a[b[{}]]" if name == "gather" else "a[b + {} * c]"
                each = ", ".join(map(place.format, range(result.lanes)))
                body = f"    return ({self.type(result)}){{{each}}};"
                return self._helper(name, result, node.operands, body)
        return self._function_of(node, result)

    def _function_of(self, node: ir.Op, result: ir.Vector) -> Code:
        name, element = node.name, result.element
        own = ", ".join(f"{letter}[lane]" for letter in "abc"[: len(node.operands)])
        value = f"trailing_zeros{element.bits}({own})" if name == "ctz" else f"{name}({own})"
        whole = "abs" if name == "fabs" else name
        return self._by_lane(name, result, node.operands, value, f"__builtin_elementwise_{whole}")
