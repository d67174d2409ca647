"""Numba's compiler, cut down to what generated code needs, since a first run waits for it.

That code has declared types, and no closures, arrays, exceptions or objects to count references to.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Hashable
from importlib import import_module
from typing import Any

from numba.core import compiler, cpu, fastmathpass, typed_passes, typing, untyped_passes
from numba.core.codegen import CodeLibrary
from numba.core.compiler_machinery import FunctionPass, PassManager, register_pass
from numba.core.interpreter import Interpreter
from numba.core.typing.templates import RegistryLoader

from .loop_marks import mark_loops

_answers: dict[Hashable, Any] = {}


def _once(question: Hashable, ask: Callable[[], Any]) -> Any:
    """Numba works out the same few things for every operation anew."""
    if question not in _answers:
        _answers[question] = ask()
    return _answers[question]


class _Typing(typing.BaseContext):  # type: ignore[misc]
    def load_additional_registries(self) -> None:
        """Python's own operators are all that generated code needs."""

    def install_registry(self, registry: Any, *args: Any, **options: Any) -> None:
        """Leave out attributes and methods. Declaring one makes Numba load its usual set."""
        if registry not in self._registries:
            self._registries[registry] = RegistryLoader(registry)
        deque(self._registries[registry].new_registrations("attributes"), maxlen=0)
        super().install_registry(registry, *args, **options)

    def resolve_function_type(self, function: Any, args: Any, keywords: Any) -> Any:
        resolve = super().resolve_function_type
        return _once(("type", function, tuple(args)), lambda: resolve(function, args, keywords))


class _Target(cpu.CPUContext):  # type: ignore[misc]
    def load_additional_registries(self) -> None:
        """Numba's usual set, with all of NumPy, takes longer to load than a kernel to compile."""
        for name in ("builtins", "iterators", "numbers", "rangeobj", "tupleobj"):
            import_module(f"numba.cpython.{name}")

    def get_function(self, function: Any, signature: Any, *more: Any, **options: Any) -> Any:
        find = super().get_function
        question = "code", function, signature, bool(self.fastmath)
        return _once(question, lambda: find(function, signature, *more, **options))

    def get_abi_sizeof(self, of: Any) -> Any:
        measure = super().get_abi_sizeof
        return _once(("size", str(of)), lambda: measure(of))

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


class Modules(CodeLibrary):  # type: ignore[misc]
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


class _Interpreter(Interpreter):  # type: ignore[misc]
    def post_process(self, peepholes: list[Any], function: Any) -> Any:
        """Only calls with many arguments need rewriting."""
        needed = [each for each in peepholes if "tuple" in each.__name__ or "call" in each.__name__]
        return super().post_process(needed, function)


@register_pass(mutates_CFG=True, analysis_only=False)
class _Translate(FunctionPass):  # type: ignore[misc]
    _name = "portable_translate"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        state.func_ir = _Interpreter(state.func_id).interpret(state.bc)
        return True


class Pipeline(compiler.CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        passes = PassManager("portable")
        for step in (
            _Translate,
            untyped_passes.FixupArgs,
            typed_passes.NopythonTypeInference,
            typed_passes.NativeLowering,
            typed_passes.NoPythonBackend,
        ):
            passes.add_pass(step, step.name())
        passes.finalize()
        return [passes]
