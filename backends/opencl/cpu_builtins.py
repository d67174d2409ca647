"""OpenCL's built-ins in forms that a CPU's Clang always compiles to instructions.

PoCL's library of built-ins is compiled for one of Intel's processors, and LLVM inlines a function
only into code that has all of its features. So on AMD's processors each use stays a call, and its
loop is not vectorised. Here each name is defined again, for those compilers alone: a GPU's
preprocessor drops it all. The transcendental functions and the remainders are calls everywhere.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable

# Below SSE4.1 there is no instruction that rounds, and PoCL's own function is as good.
_ON_CPU = "defined(__clang__) && (defined(__SSE4_1__) || defined(__aarch64__))"
_QUALIFIERS = "static inline __attribute__((always_inline, overloadable))"
_OF_FLOATS = ("sqrt", "fabs", "floor", "ceil", "trunc", "rint", "copysign")
_INTEGERS = [sign + name for name in ("char", "short", "int", "long") for sign in ("", "u")]


def _redefined(name: str, definition: str, helpers: Iterable[str] = ()) -> str:
    """PoCL's own names are macros already."""
    lines = f"#if {_ON_CPU}", *helpers, f"#undef {name}", f"#define {name}{definition}", "#endif"
    return "\n".join(lines)


def _overloaded(name: str, parameters: str, results: dict[str, str]) -> str:
    """Functions, since a macro would repeat its operands. `results` has one for each type."""
    functions = (
        f"{_QUALIFIERS} {kind} own_{name}({', '.join(f'{kind} {x}' for x in parameters)}) "
        f"{{ return {result}; }}"
        for kind, result in results.items()
    )
    return _redefined(name, f" own_{name}", functions)


def _of_floats(name: str, with_float64: bool) -> str:
    parameters = {"copysign": "xy", "fma": "xyz"}.get(name, "x")
    suffixes = {"float": "f", "double": ""} if with_float64 else {"float": "f"}
    calls = {
        kind: f"__builtin_{name}{suffix}({', '.join(parameters)})"
        for kind, suffix in suffixes.items()
    }
    return _overloaded(name, parameters, calls)


def _atomics(prefix: str) -> dict[str, str]:
    updates = {name: f"fetch_{name}" for name in ("add", "min", "max", "and", "or", "xor")}
    forms = {
        name: f"(cell, value) __atomic_{own}(cell, value, __ATOMIC_SEQ_CST)"
        for name, own in (updates | {"xchg": "exchange_n"}).items()
    }
    forms["cmpxchg"] = "(cell, old, value) __sync_val_compare_and_swap(cell, old, value)"
    return {prefix + name: _redefined(prefix + name, form) for name, form in forms.items()}


@functools.cache
def definitions(with_float64: bool) -> dict[str, str]:
    """The text that redefines each built-in, by its name."""
    popcounts = {"uint": "__builtin_popcount(x)", "ulong": "__builtin_popcountl(x)"}
    zeros = {"uint": "x ? __builtin_clz(x) : 32", "ulong": "x ? __builtin_clzl(x) : 64"}
    return {
        "min": _overloaded("min", "ab", dict.fromkeys(_INTEGERS, "b < a ? b : a")),
        "max": _overloaded("max", "ab", dict.fromkeys(_INTEGERS, "a < b ? b : a")),
        "popcount": _overloaded("popcount", "x", popcounts),
        "clz": _overloaded("clz", "x", zeros),
        **{name: _of_floats(name, with_float64) for name in _OF_FLOATS},
        "fma": (
            "#if defined(__FMA__) || "
            f"defined(__aarch64__)\n{_of_floats('fma', with_float64)}\n#endif"
        ),
        **_atomics("atomic_"),
        **_atomics("atom_"),
    }
