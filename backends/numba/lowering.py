"""Running Numba's type inference and lowering on generated Python, to get LLVM IR.

Numba's own optimiser and JIT are left out. Optimising once, here, lets the entry's pointers be
`noalias`, and gives an object file that later runs can load without importing Numba.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from llvmlite import binding
from numba import types
from numba.core import compiler, cpu, registry, typed_passes, untyped_passes
from numba.core.codegen import CodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.compiler_machinery import PassManager
from numba.core.typing.templates import make_concrete_template

_FAST_MATH = {"contract", "reassoc", "arcp", "nsz", "afn"}  # NaN and infinity keep their meaning


class _Modules(CodeLibrary):  # type: ignore[misc]
    """Collects the IR that Numba emits, and compiles none of it."""

    def __init__(self, name: str) -> None:
        super().__init__(registry.cpu_target.target_context.codegen(), name)
        self.texts: list[str] = []

    def add_ir_module(self, module: Any) -> None:
        self.texts.append(str(module))

    def add_linking_library(self, library: Any) -> None:
        """Generated code needs nothing of Numba's runtime."""

    def finalize(self) -> None:
        pass

    def get_llvm_str(self) -> str:
        return "\n".join(self.texts)

    get_function = get_asm_str = None


class _Pipeline(compiler.CompilerBase):  # type: ignore[misc]
    """Generated code has declared types and no closures, arrays or exceptions, so needs little."""

    def define_pipelines(self) -> list[Any]:
        passes = PassManager("portable")
        for step in (
            untyped_passes.TranslateByteCode,
            untyped_passes.FixupArgs,
            untyped_passes.IRProcessing,
            typed_passes.NopythonTypeInference,
            typed_passes.IRLegalization,
            typed_passes.NativeLowering,
            typed_passes.NoPythonBackend,
        ):
            passes.add_pass(step, step.name())
        passes.finalize()
        return [passes]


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


def _lower(function: Any, variables: dict[str, Any], fastmath: bool, restrict: bool) -> Lowered:
    *parameters, result = function.__annotations__.values()
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.forceinline, flags.noalias, flags.nrt = True, restrict, False
    flags.error_model = "numpy"
    flags.fastmath = cpu.FastMathOptions(_FAST_MATH if fastmath else False)
    target = registry.cpu_target
    with global_compiler_lock:
        compiled = compiler.compile_extra(
            target.typing_context,
            target.target_context,
            function,
            tuple(parameters),
            types.Tuple(result) if isinstance(result, tuple) else result,
            flags,
            variables,
            library=_Modules(function.__name__),
            pipeline_class=_Pipeline,
        )
    named = (function.__globals__.get(name) for name in function.__code__.co_names)
    return Lowered(compiled, [each.lowered for each in named if hasattr(each, "lowered")])


def helper(*, fastmath: bool = False, **variables: Any) -> Callable[[Any], Any]:
    """Compile a function that other generated code calls. Keywords give its variables' types."""
    return lambda function: _Helper(_lower(function, variables, fastmath, restrict=False))


def entry(*, restrict: bool, fastmath: bool = False, **variables: Any) -> Callable[[Any], Lowered]:
    """Compile the function that a launch runs for each group."""
    return lambda function: _lower(function, variables, fastmath, restrict)


class _Helper:
    """Numba types a call of this object as a call of the lowered function."""

    def __init__(self, lowered: Lowered) -> None:
        self.lowered = lowered
        compiled = lowered.result
        template = make_concrete_template(lowered.symbol, self, [compiled.signature])
        self._numba_type_ = types.Function(template)
        registry.cpu_target.target_context.insert_user_function(self, compiled.fndesc, [])


def link(entries: list[Lowered], exports: str) -> Any:
    """One module of the functions, all that they call, and the IR in `exports`."""
    module = binding.parse_assembly(exports)
    for texts in _modules(entries).values():
        for text in texts:
            module.link_in(binding.parse_assembly(text))
    return module
