"""Running Numba's type inference and lowering on generated Python, to get LLVM IR.

Numba's own optimiser and JIT are left out. Optimising once, here, lets the entry's pointers be
`noalias`, and gives an object file that later runs can load without importing Numba.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

from llvmlite import binding
from numba import types
from numba.core import compiler, cpu
from numba.core.compiler_lock import global_compiler_lock
from numba.core.typing.templates import AbstractTemplate

from .pipeline import CONTEXT, Modules, Pipeline

_FAST_MATH = {"contract", "reassoc", "arcp", "nsz", "afn"}  # NaN and infinity keep their meaning
_helpers: dict[Hashable, _Helper] = {}  # kernels have many in common


@dataclass
class Lowered:
    """A function as LLVM IR."""

    result: Any  # Numba's CompileResult
    callees: list[Lowered]

    @property
    def symbol(self) -> str:
        return str(self.result.fndesc.llvm_func_name)


def _modules(functions: list[Lowered]) -> dict[str, list[str]]:
    found = {function.symbol: function.result.library.texts for function in functions}
    for function in functions:
        found.update(_modules(function.callees))
    return found


def _lower(function: Any, variables: dict[str, Any], fastmath: bool, **settings: bool) -> Lowered:
    *parameters, result = map(numba_type, function.__annotations__.values())
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.nrt = False
    for name, value in settings.items():
        setattr(flags, name, value)
    flags.error_model = "numpy"
    flags.fastmath = cpu.FastMathOptions(_FAST_MATH if fastmath else False)
    with global_compiler_lock:
        compiled = compiler.compile_extra(
            CONTEXT.typing_context,
            CONTEXT,
            function,
            tuple(parameters),
            result,
            flags,
            {name: numba_type(each) for name, each in variables.items()},
            library=Modules(function.__name__),
            pipeline_class=Pipeline,
        )
    named = (function.__globals__.get(name) for name in function.__code__.co_names)
    return Lowered(compiled, [each.lowered for each in named if hasattr(each, "lowered")])


def helper(*, fastmath: bool = False, **variables: Any) -> Callable[[Any], Any]:
    """Compile a function that other generated code calls. Keywords give its variables' types."""

    def compiled(function: Any) -> _Helper:
        code = function.__code__.replace(co_firstlineno=1)
        named = (function.__globals__.get(name) for name in code.co_names)
        typed = (*function.__annotations__.items(), *variables.items())
        key = code, fastmath, typed, *(each for each in named if isinstance(each, _Helper))
        if key not in _helpers:
            _helpers[key] = _Helper(_lower(function, variables, fastmath, forceinline=True))
        return _helpers[key]

    return compiled


def entry(*, restrict: bool, fastmath: bool = False, **variables: Any) -> Callable[[Any], Lowered]:
    """Compile the function that a launch runs for each group."""
    return lambda function: _lower(function, variables, fastmath, noalias=restrict)


class Intrinsic:
    """Something that generated code can call: `signature` types a call, and `lower` emits it."""

    def __init__(self, signature: Callable[..., Any], lower: Callable[..., Any]) -> None:
        def generic(template: Any, args: Any, keywords: Any) -> Any:
            return signature(*args)

        members = {"key": self, "generic": generic, "prefer_literal": True}
        self._numba_type_ = types.Function(type("Intrinsic", (AbstractTemplate,), members))
        CONTEXT.insert_func_defn([(lower, self, (types.VarArg(types.Any),))])


class NumberType(Intrinsic):
    """`uint8` and the like: a type in an annotation, and a cast when called."""

    def __init__(self, name: str) -> None:
        self.type = getattr(types, name)
        super().__init__(
            lambda given: self.type(types.unliteral(given)),
            lambda context, builder, call, args: context.cast(
                builder, *args, *call.args, self.type
            ),
        )


def numba_type(annotation: Any) -> Any:
    if isinstance(annotation, tuple):
        return types.Tuple([*map(numba_type, annotation)])
    return annotation.type if isinstance(annotation, NumberType) else annotation


class _Helper(Intrinsic):
    def __init__(self, lowered: Lowered) -> None:
        self.lowered = lowered
        described, signature = lowered.result.fndesc, lowered.result.signature

        def lower(context: Any, builder: Any, _: Any, args: Any) -> Any:
            callee = context.declare_function(builder.module, described)
            convention = context.call_conv
            return convention.call_function(
                builder, callee, described.restype, signature.args, args
            )[1]

        super().__init__(lambda *_: signature, lower)


def link(entries: list[Lowered], exports: str) -> Any:
    """One module of the functions, all that they call, and the IR in `exports`."""
    module = binding.parse_assembly(exports)
    for texts in _modules(entries).values():
        for text in texts:
            module.link_in(binding.parse_assembly(text))
    return module
