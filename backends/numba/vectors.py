"""The names with which generated Python works on LLVM's vectors."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from llvmlite import ir as llvm
from numba import types
from numba.core import cgutils
from numba.core.datamodel import models
from numba.extending import register_model

from portable.compiler.ir import VECTOR_MATH

from .context import Intrinsic, value_type

_INDEX, _BIT = llvm.IntType(32), llvm.IntType(1)
_COMPARISONS = {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}
# LLVM's instructions for unsigned integers, signed ones and floats.
_INSTRUCTIONS = {
    **{name: (name, name, f"f{name}") for name in ("add", "sub", "mul")},
    **{name: (own,) * 3 for name, own in (("and", "and_"), ("or", "or_"), ("xor", "xor"))},
    **dict.fromkeys(("not", "invert"), ("not_",) * 3),
    "div": ("fdiv",) * 3, "shl": ("shl",) * 3, "shr": ("lshr", "ashr", ""),
    "quot": ("udiv", "sdiv", ""), "rem": ("urem", "srem", ""),
}  # fmt: skip


class Vector(types.Type):  # type: ignore[misc]
    def __init__(self, element: Any, lanes: int) -> None:
        self.element, self.lanes = types.unliteral(element), lanes
        super().__init__(f"vector({self.element}, {lanes})")

    @property
    def kind(self) -> int:
        """0 for unsigned integers and bools, 1 for signed integers and 2 for floats."""
        return 2 if isinstance(self.element, types.Float) else getattr(self.element, "signed", 0)


@register_model(Vector)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, of: Vector) -> None:
        element = manager.lookup(of.element).get_value_type()
        super().__init__(manager, of, llvm.VectorType(element, of.lanes))


def _operation(result: Callable[..., Any], generate: Callable[..., Any]) -> Intrinsic:
    """`result` maps Numba's types. `generate` gets the builder, the signature and LLVM's values."""

    def signature(*given: Any) -> Any:
        return result(*given)(*map(types.unliteral, given))

    return Intrinsic(signature, lambda _, builder, call, values: generate(builder, call, *values))


def _closed(generate: Callable[..., Any]) -> Intrinsic:
    return _operation(lambda first, *_: first, generate)


def _result(call: Any) -> Any:
    return value_type(call.return_type)


def _suffix(of: Any) -> str:
    return f"v{of.count}{of.element.intrinsic_name}"


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    signature = llvm.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), values)


def _intrinsic(unsigned: str, signed: str = "", *more: Any) -> Intrinsic:
    def generate(builder: Any, call: Any, *values: Any) -> Any:
        name, of = signed if signed and call.args[0].kind else unsigned, values[0].type
        return _call(builder, f"llvm.{name}.{_suffix(of)}", of, *values, *more)

    return _closed(generate)


def _instruction(names: tuple[str, ...]) -> Intrinsic:
    return _closed(lambda builder, call, *x: getattr(builder, names[call.args[0].kind])(*x))


def _comparison(symbol: str) -> Intrinsic:
    def generate(builder: Any, call: Any, left: Any, right: Any) -> Any:
        of_floats = builder.fcmp_unordered if symbol == "!=" else builder.fcmp_ordered
        compare = (builder.icmp_unsigned, builder.icmp_signed, of_floats)[call.args[0].kind]
        return compare(symbol, left, right)

    return _operation(lambda first, _: Vector(types.boolean, first.lanes), generate)


def _negate(builder: Any, call: Any, value: Any) -> Any:
    is_float = call.args[0].kind == 2
    return builder.fneg(value) if is_float else builder.sub(llvm.Constant(value.type, None), value)


def _cast(builder: Any, call: Any, value: Any, _: Any) -> Any:
    source, result = call.args[0], call.return_type
    widths = [getattr(of.element, "bitwidth", 1) for of in (source, result)]
    if 2 in (source.kind, result.kind):
        of_floats = "fpext" if widths[0] < widths[1] else "fptrunc"
        names = ("fptoui", "fptosi", of_floats) if source.kind == 2 else ("uitofp", "sitofp")
        name = names[result.kind if source.kind == 2 else source.kind]
    else:
        name = "trunc" if widths[0] >= widths[1] else "sext" if source.kind else "zext"
    return getattr(builder, name)(value, _result(call))


def _shuffled(builder: Any, value: Any, places: Any, second: Any = None) -> Any:
    chosen = llvm.Constant(llvm.VectorType(_INDEX, len(places)), list(places))
    return builder.shuffle_vector(value, second or value, chosen)


def _splat(builder: Any, call: Any, value: Any, _: Any) -> Any:
    of = _result(call)
    first = builder.insert_element(llvm.Constant(of, None), value, _INDEX(0))
    return _shuffled(builder, first, [0] * of.count)


def _pick(builder: Any, call: Any, first: Any, second: Any, *lanes: Any) -> Any:
    return _shuffled(builder, first, [lane.constant for lane in lanes], second)


def _of_mask(symbol: str, against: int) -> Intrinsic:
    def generate(builder: Any, call: Any, mask: Any) -> Any:
        bits = llvm.IntType(mask.type.count)
        return builder.icmp_unsigned(symbol, builder.bitcast(mask, bits), bits(against))

    return _operation(lambda _: types.boolean, generate)


def _whole(builder: Any, base: Any, index: Any, of: Any) -> Any:
    return builder.bitcast(builder.gep(base, [index]), of.as_pointer())


def _cells(builder: Any, base: Any, lanes: int, index: Any, step: Any = None) -> list[Any]:
    """Each lane's. LLVM's own gathers are slower than this on many processors that have them."""
    if step is None:
        return [
            builder.gep(base, [builder.extract_element(index, _INDEX(n))]) for n in range(lanes)
        ]
    first = builder.gep(base, [index])
    return [builder.gep(first, [builder.mul(step, step.type(n))]) for n in range(lanes)]


def _load_each(builder: Any, call: Any, base: Any, *places: Any) -> Any:
    made = llvm.Constant(_result(call), None)
    for lane, cell in enumerate(_cells(builder, base, made.type.count, *places[:2])):
        made = builder.insert_element(made, builder.load(cell), _INDEX(lane))
    return made


def _store_each(builder: Any, call: Any, base: Any, *rest: Any) -> None:
    *places, value = rest
    for lane, cell in enumerate(_cells(builder, base, value.type.count, *places)):
        builder.store(builder.extract_element(value, _INDEX(lane)), cell)


def _alignment(call: Any) -> int:
    return int(call.args[0].dtype.bitwidth // 8)


def _load(builder: Any, call: Any, base: Any, index: Any, _: Any) -> Any:
    return builder.load(_whole(builder, base, index, _result(call)), align=_alignment(call))


class _VolatileLoad(llvm.LoadInstr):  # type: ignore[misc]
    """llvmlite has none."""

    def descr(self, text: list[str]) -> None:
        super().descr(text)
        text[-1] = text[-1].replace("load", "load volatile", 1)


def _reload(*given: Any) -> Any:
    made = _load(*given)
    made.__class__ = _VolatileLoad
    return made


def _store(builder: Any, call: Any, base: Any, index: Any, value: Any) -> None:
    builder.store(value, _whole(builder, base, index, value.type), align=_alignment(call))


def _loaded(pointer: Any, *rest: Any) -> Vector:
    return Vector(pointer.dtype, rest[-1].literal_value)


def _of_count(element: Any, lanes: Any) -> Vector:
    return Vector(element, lanes.literal_value)


def _retyped(value: Vector, like: Any) -> Vector:
    return Vector(like, value.lanes)


_OPERATIONS = {
    **{name: _instruction(names) for name, names in _INSTRUCTIONS.items()},
    **{name: _comparison(symbol) for name, symbol in _COMPARISONS.items()},
    **{name: _intrinsic(name) for name in (*VECTOR_MATH, "fma")},
    **{name: _intrinsic(f"u{name}", f"s{name}") for name in ("min", "max")},
    "popcount": _intrinsic("ctpop"),
    "clz": _intrinsic("ctlz", "", _BIT(0)),
    "ctz": _intrinsic("cttz", "", _BIT(0)),
    "neg": _closed(_negate),
    "cast": _operation(_retyped, _cast),
    "bitcast": _operation(_retyped, lambda builder, call, x, _: builder.bitcast(x, _result(call))),
    "splat": _operation(_of_count, _splat),
    "lane_numbers": _operation(
        _of_count,
        lambda _, call, *x: llvm.Constant(_result(call), [*range(call.return_type.lanes)]),
    ),
    "lane": _operation(
        lambda of, _: of.element, lambda builder, _, *x: builder.extract_element(*x)
    ),
    "pick": _operation(lambda first, _, *lanes: Vector(first.element, len(lanes)), _pick),
    "blend": _operation(lambda _, then, __: then, lambda builder, _, *x: builder.select(*x)),
    "any": _of_mask("!=", 0),
    "all": _of_mask("==", -1),
    "load": _operation(_loaded, _load),
    "reload": _operation(_loaded, _reload),
    "load_every": _operation(_loaded, _load_each),
    "gather": _operation(lambda pointer, places: Vector(pointer.dtype, places.lanes), _load_each),
    "store": _operation(lambda *_: types.void, _store),
    **dict.fromkeys(("scatter", "store_every"), _operation(lambda *_: types.void, _store_each)),
}
NAMES = {
    **{f"vector_{name}": operation for name, operation in _OPERATIONS.items()},
    "vector": lambda element, lanes: Vector(element.type, lanes),
}
