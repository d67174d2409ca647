"""Generated Python to object files with plain C functions."""

from __future__ import annotations

from typing import Any

from llvmlite import ir as llvm
from numba.core import cgutils

from . import lowering, machine
from .pipeline import CONTEXT

_WORD, _OBJECT = llvm.IntType(64), llvm.IntType(8).as_pointer()
_POOL_LAUNCH = llvm.FunctionType(llvm.VoidType(), [_WORD] * 5)


def _define(module: Any, name: str, result: Any, parameters: list[Any]) -> tuple[Any, Any]:
    function = llvm.Function(module, llvm.FunctionType(result, parameters), name)
    return function, llvm.IRBuilder(function.append_basic_block())


def _export(module: Any, name: str, entry: lowering.Lowered, *, packed: bool) -> Any:
    """Add a C function that calls `entry`: if `packed`, as `name(arguments_struct, group)`."""
    described = entry.result.fndesc
    types = [CONTEXT.get_value_type(each) for each in described.argtypes]
    taken = [llvm.LiteralStructType(types[1:]).as_pointer(), types[0]] if packed else types
    function, builder = _define(module, name, llvm.VoidType(), taken)
    values = function.args
    if packed:
        struct = builder.load(values[0])
        values = [values[1], *(builder.extract_value(struct, n) for n in range(len(types) - 1))]
    callee = CONTEXT.declare_function(module, described)
    # Inlined, the entry's parameters would lose `noalias`.
    signature = described.restype, described.argtypes
    CONTEXT.call_conv.call_function(builder, callee, *signature, values, attrs=("noinline",))
    builder.ret_void()
    return function


def _add_python_entry(module: Any, run: Any) -> None:
    """Add `call(arguments)` and `call(arguments, pool_launch, pool_state, groups, threads)`.

    It is a METH_FASTCALL function that unboxes the tuple and runs the launch without the GIL.
    """
    function, builder = _define(module, "call", _OBJECT, [_OBJECT, _OBJECT.as_pointer(), _WORD])

    def python(name: str, result: Any, *values: Any) -> Any:
        signature = llvm.FunctionType(result, [value.type for value in values])
        return builder.call(cgutils.get_or_insert_function(module, signature, name), values)

    def given(place: int) -> Any:
        return builder.load(builder.gep(function.args[1], [_WORD(place)]))

    def unbox(boxed: Any, wanted: Any) -> Any:
        if isinstance(wanted, llvm.FloatType | llvm.DoubleType):
            return builder.fptrunc(python("PyFloat_AsDouble", llvm.DoubleType(), boxed), wanted)
        word = python("PyLong_AsUnsignedLongLongMask", _WORD, boxed)
        return builder.inttoptr(word, wanted) if wanted.is_pointer else builder.trunc(word, wanted)

    layout = run.args[0].type.pointee
    struct = builder.alloca(layout)
    for place, field in enumerate(layout.elements):
        item = python("PyTuple_GetItem", _OBJECT, given(0), _WORD(place))
        builder.store(unbox(item, field), cgutils.gep_inbounds(builder, struct, 0, place))
    with builder.if_else(builder.icmp_signed("==", function.args[2], _WORD(1))) as (alone, shared):
        with alone:
            thread = python("PyEval_SaveThread", _OBJECT)
            builder.call(run, [struct, _WORD(0)])
            python("PyEval_RestoreThread", llvm.VoidType(), thread)
        with shared:
            launch, state, groups, threads = (unbox(given(n), _WORD) for n in range(1, 5))
            work = [builder.ptrtoint(pointer, _WORD) for pointer in (run, struct)]
            thread = python("PyEval_SaveThread", _OBJECT)
            launch = builder.inttoptr(launch, _POOL_LAUNCH.as_pointer())
            builder.call(launch, [state, *work, groups, threads])
            python("PyEval_RestoreThread", llvm.VoidType(), thread)
    python("Py_IncRef", llvm.VoidType(), given(0))
    builder.ret(given(0))


def linked_kernel(source: str, name: str) -> Any:
    scope: dict[str, Any] = {"__name__": "portable_generated"}
    exec(compile(source, f"<{name}>", "exec", dont_inherit=True), scope)
    exports = llvm.Module()
    _add_python_entry(exports, _export(exports, "run", scope[name], packed=True))
    return lowering.link([scope[name]], str(exports))


def kernel(source: str, name: str, wide: bool) -> bytes:
    return machine.object_code(linked_kernel(source, name), ["call", "run"], wide=wide)


def pool() -> bytes:
    from . import pool_code

    entries = {"launch": pool_code.launch, "serve": pool_code.serve}
    exports = llvm.Module()
    for name, entry in entries.items():
        _export(exports, name, entry, packed=False)
    return machine.object_code(lowering.link(list(entries.values()), str(exports)), list(entries))
