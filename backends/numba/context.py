"""Numba's typing and target contexts, cut down to what generated code needs.

That code has declared types, and no closures, arrays, exceptions or objects to count references to.
"""

from __future__ import annotations

import functools
from collections import deque
from collections.abc import Callable
from importlib import import_module
from typing import Any

from numba import types
from numba.core import callconv, cpu, typing
from numba.core.typing.templates import RegistryLoader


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
        for name in ("builtins", "numbers", "tupleobj"):
            import_module(f"numba.cpython.{name}")

    def add_linking_libs(self, libraries: Any) -> None:
        """Generated code needs nothing of Numba's runtime."""


CONTEXT = _Target(_Typing())
CONTEXT.error_model = callconv.create_error_model("numpy", CONTEXT)
CONTEXT.refresh()
CONTEXT.typing_context.refresh()
value_type = functools.cache(CONTEXT.get_value_type)


@functools.cache
def operator_for(operator: Callable[..., Any], *given: Any) -> tuple[Any, Callable[..., Any]]:
    """Numba's signature of one of Python's operators on those types, and what emits it."""
    signature = CONTEXT.typing_context.resolve_function_type(operator, given, {})
    if signature is None:
        raise TypeError(f"Numba has no {operator.__name__} of {given}")
    return signature, CONTEXT.get_function(operator, signature)


class Intrinsic:
    """Something that generated code can call: `signature` types a call, and `lower` emits it."""

    def __init__(self, signature: Callable[..., Any], lower: Callable[..., Any]) -> None:
        self.signature, self.lower = functools.cache(signature), lower


class NumberType(Intrinsic):
    """`uint8` and the like: a type in an annotation, and a cast when called."""

    def __init__(self, name: str) -> None:
        self.type = getattr(types, name)
        super().__init__(lambda _: self.type(self.type), lambda *call: call[-1][0])


def numba_type(annotation: Any) -> Any:
    if isinstance(annotation, tuple):
        return types.Tuple([*map(numba_type, annotation)])
    return annotation.type if isinstance(annotation, NumberType) else annotation
