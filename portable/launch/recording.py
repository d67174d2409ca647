"""What takes the calls inside `with pt.graph()`."""

from __future__ import annotations

from portable.arrays.strided import Strided
from portable.errors import ArgumentError
from portable.runtime.backend import Backend

from .arguments import arrays_in
from .call import Call
from .watching import Read, reads_of


class Recording:
    def __init__(self) -> None:
        self.calls: list[Call] = []
        self.reads: list[Read] = []
        self.backend: Backend | None = None

    def add(self, call: Call) -> None:
        backend, declared = call.plan.backend, call.plan.code.signature.arrays
        for array, parameter in zip(arrays_in(call.arguments), declared, strict=True):
            if not isinstance(array, Strided):
                raise ArgumentError(
                    f"a graph works on Views, and '{parameter.name}' of '{call.name}' is a NumPy "
                    "array: make a pt.View of it before recording"
                )
        if self.backend and self.backend is not backend:
            raise ArgumentError(
                f"a graph runs on one backend: '{call.name}' is on {backend.name}, and the "
                f"launches before it are on {self.backend.name}"
            )
        self.backend = backend
        self.calls.append(call)
        if call.kept is None:  # or else it is another graph's
            self.reads += reads_of(call)
