"""A fast path in machine code, for a call that repeats an earlier one but for its numbers.

Checking a launch's arguments takes Python longer than a small launch takes to run. So the tests
read the objects' memory: that each array is the same one, and each number of the same type.
"""

from __future__ import annotations

import ctypes
import os
import threading
from typing import Any

import numpy as np

from portable.launch.arguments import arrays_in, pack_arguments
from portable.launch.repeats.promotion import Repeated
from portable.runtime import profiling, selection
from portable.support.host import DATA_FIELD, read_pointer
from portable.views.view import View

from .kernels import Script
from .native import layout as at

_WORD = 8
_TYPE, _LENGTH, _ITEMS = object.__basicsize__ - _WORD, object.__basicsize__, tuple.__basicsize__
# NumPy's C API fixes these places in an array.
_RANK, _SHAPE, _STRIDES, _, _DTYPE, _FLAGS = (DATA_FIELD + _WORD * n for n in range(1, 7))
_Place = tuple[int, int]  # a launch, and one of its arguments


class _UnfitError(Exception):
    """The call has an argument with no such test."""


class _Tests:
    def __init__(self, call: Repeated) -> None:
        self.rows: list[tuple[int, int, int, int | _Place]] = []
        self.kept: list[Any] = []
        self._call, self._free, self.slot = call, at.FREE_REGISTER, 0

    def loaded(self, source: int, offset: int) -> int:
        if self._free == at.REGISTERS:
            raise _UnfitError
        self.rows.append((at.LOAD, source, offset, self._free))
        self._free += 1
        return self._free - 1

    def _points_at(self, source: int, offset: int, item: object) -> None:
        """The item is kept, so that no other can take its address."""
        self.rows.append((at.SAME, source, offset, id(item)))
        self.kept.append(item)

    def same(
        self, register: int, given: Any, *, has_slots: bool = False, varies: bool = False
    ) -> None:
        """With `has_slots`, it is among the launch's values. Its numbers may be ones that vary."""
        self._points_at(register, _TYPE, type(given))
        if isinstance(given, tuple):
            self.rows.append((at.SAME, register, _LENGTH, len(given)))
            for place, item in enumerate(given):
                self.same(
                    self.loaded(register, _ITEMS + _WORD * place),
                    item,
                    has_slots=has_slots,
                    varies=varies,
                )
            return
        if isinstance(given, View):
            self._points_at(register, _offset_of_fields(given), given.fields)
        elif type(given) is np.ndarray:
            self._same_array(register, given)
        elif isinstance(given, np.ndarray | np.void) or arrays_in((given,)):
            raise _UnfitError
        elif varies and self.slot not in self._call.fixed_slots and _putting(given):
            self.rows += (
                (_putting(given), register, 0, each) for each in self._call.uses(self.slot)
            )
            if type(given) is int:  # whether or not it is used, it must fit
                self.rows.append((at.PUT_INTEGER, register, 0, (-1, 0)))
        elif type(given) is int and -(2**63) <= given < 2**63:
            self.rows.append((at.EQUALS, register, 0, given))
        else:
            self.rows.append((at.IS, register, 0, id(given)))
            self.kept.append(given)
        values: list[Any] = []
        pack_arguments([given] * has_slots, [], values)
        self.slot += len(values)

    def _same_array(self, register: int, array: Any) -> None:
        self.rows.append(
            (at.SAME, register, DATA_FIELD, read_pointer(id(array) + DATA_FIELD).value)
        )
        self._points_at(register, _DTYPE, array.dtype)
        for offset in (_RANK, _FLAGS):
            self.rows.append(
                (
                    at.SAME_HALF,
                    register,
                    offset,
                    ctypes.c_int.from_address(id(array) + offset).value,
                )
            )
        for offset, sizes in (_SHAPE, array.shape), (_STRIDES, array.strides):
            row = self.loaded(register, offset)
            self.rows += ((at.SAME, row, _WORD * axis, each) for axis, each in enumerate(sizes))


def _putting(number: Any) -> int:
    """The kind of test that passes it on, or 0."""
    if type(number) in (float, np.float64, np.float32):
        return at.PUT_FLOAT
    return (
        at.PUT_INTEGER if type(number) is int else at.PUT_UNSIGNED * isinstance(number, np.integer)
    )


def _offset_of_fields(view: View) -> int:
    offsets = range(object.__basicsize__, View.__basicsize__, _WORD)
    return next(each for each in offsets if read_pointer(id(view) + each).value == id(view.fields))


def _tests(call: Repeated) -> _Tests:
    tests, (policy, arguments, backend, _, _, *options) = _Tests(call), call.given
    tests.same(0, policy)
    tests.rows.append((at.SAME, 1, _LENGTH, len(arguments)))
    for place, each in enumerate(arguments):
        item = tests.loaded(1, _ITEMS + _WORD * place)
        tests.same(item, each, has_slots=True, varies=place not in call.constants)
    if call.fetch:
        tests.same(at.CAPTURED_REGISTER, call.captured, has_slots=True, varies=True)
    for register, each in (2, backend), *enumerate(options, at.FUNCTION_REGISTER + 2):
        tests.same(register, each)
    choice = selection.choice()
    for name in ("backend", "threads", "recording"):
        offset = _ITEMS + _WORD * choice._fields.index(name)
        tests.same(tests.loaded(at.CHOICE_REGISTER, offset), getattr(choice, name))
    tests.rows.append((at.SAME, at.NULL_REGISTER, id(profiling.active) + _LENGTH, 0))
    return tests


def shortcut(call: Repeated) -> Any:
    """None if the call can have none."""
    environment = getattr(os.environ, "_data", None)
    try:
        tests = _tests(call)
    except _UnfitError:
        return None
    script = Script(call.launches, at.TEST_WORDS * len(tests.rows) + 1)
    is_main = threading.current_thread() is threading.main_thread()
    if environment is None or (script.stack and not (is_main and script.has_room)):
        return None
    memory, first = script.memory, script.spare + 1
    memory.keep((tests.kept, call.trace.kept))
    starts = [*script.arguments, memory.address + _WORD * script.spare]  # nothing reads the last
    for place, (*test, operand) in enumerate(tests.rows):
        word = starts[operand[0]] + _WORD * operand[1] if isinstance(operand, tuple) else operand
        memory.put(first + at.TEST_WORDS * place, [*test, word])
    heading = {
        at.TESTS: memory.address + _WORD * first,
        at.TEST_COUNT: len(tests.rows),
        at.OTHERWISE: memory.keep(call.otherwise),
        at.RESULT: memory.keep(call.trace.result) if call.trace.result else 0,
        at.CHOICE: memory.keep(selection.CHOICE),
        at.ONLY_THREAD: threading.get_ident() if script.stack else 0,
        at.FETCH: memory.keep(call.fetch) if call.fetch else 0,
        at.ENVIRONMENT: memory.keep(environment),
        at.VARIABLE: memory.keep(b"PORTABLE_CHECK_BOUNDS"),
    }
    for place, word in heading.items():
        memory.put(place, [word])
    return memory.function("shortcut")
