"""Running Numba's type inference and lowering on generated Python, to get LLVM IR.

Numba's own optimiser and JIT are left out. Optimising once, here, lets the entry's pointers be
`noalias`, and gives an object file that later runs can load without importing Numba.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from llvmlite import binding
from numba import types
from numba.core import compiler, cpu, fastmathpass, typed_passes, typing, untyped_passes
from numba.core.codegen import CodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.compiler_machinery import PassManager
from numba.core.typing.templates import AbstractTemplate, RegistryLoader

from .loop_marks import mark_loops

_FAST_MATH = {"contract", "reassoc", "arcp", "nsz", "afn"}  # NaN and infinity keep their meaning


class _Typing(typing.BaseContext):  # type: ignore[misc]
    def load_additional_registries(self) -> None:
        """Python's own operators are all that generated code needs."""

    def install_registry(self, registry: Any, *args: Any, **options: Any) -> None:
        """Leave out attributes and methods. Declaring one makes Numba load its usual set."""
        if registry not in self._registries:
            self._registries[registry] = RegistryLoader(registry)
        deque(self._registries[registry].new_registrations("attributes"), maxlen=0)
        super().install_registry(registry, *args, **options)


class _Target(cpu.CPUContext):  # type: ignore[misc]
    def load_additional_registries(self) -> None:
        """Numba's usual set, with all of NumPy, takes longer to load than a kernel to compile."""
        for name in ("builtins", "iterators", "numbers", "rangeobj", "tupleobj"):
            import_module(f"numba.cpython.{name}")

    def post_lowering(self, module: Any, library: Any) -> None:
        """As Numba's, but without its memory runtime."""
        for function in module.functions:
            if not function.is_declaration:
                # As Clang does: only the preferred vector width is used. llvmlite lacks the name.
                set.add(function.attributes, '"min-legal-vector-width"="0"')
                mark_loops(function)
        if self.fastmath:
            fastmathpass.rewrite_module(module, self.fastmath)


CONTEXT = _Target(_Typing())


class _Modules(CodeLibrary):  # type: ignore[misc]
    """Collects the IR that Numba emits, and compiles none of it."""

    def __init__(self, name: str) -> None:
        super().__init__(CONTEXT.codegen(), name)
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
            library=_Modules(function.__name__),
            pipeline_class=_Pipeline,
        )
    named = (function.__globals__.get(name) for name in function.__code__.co_names)
    return Lowered(compiled, [each.lowered for each in named if hasattr(each, "lowered")])


def helper(*, fastmath: bool = False, **variables: Any) -> Callable[[Any], Any]:
    """Compile a function that other generated code calls. Keywords give its variables' types."""
    return lambda function: _Helper(_lower(function, variables, fastmath, forceinline=True))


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
