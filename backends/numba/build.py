"""Generated Python to object files with plain C functions."""

from __future__ import annotations

from typing import Any

from llvmlite import ir as llvm
from numba.core import registry

from . import lowering, machine


def _export(module: Any, name: str, entry: lowering.Lowered, *, packed: bool) -> None:
    """Add a C function that calls `entry`: if `packed`, as `name(arguments_struct, group)`."""
    context = registry.cpu_target.target_context
    description = entry.result.fndesc
    types = [context.get_value_type(each) for each in description.argtypes]
    taken = [llvm.LiteralStructType(types[1:]).as_pointer(), types[0]] if packed else types
    function = llvm.Function(module, llvm.FunctionType(llvm.VoidType(), taken), name)
    builder = llvm.IRBuilder(function.append_basic_block())
    values = function.args
    if packed:
        struct = builder.load(values[0])
        values = [values[1], *(builder.extract_value(struct, n) for n in range(len(types) - 1))]
    callee = context.declare_function(module, description)
    context.call_conv.call_function(builder, callee, description.restype, description.argtypes, values)
    builder.ret_void()


def linked_kernel(source: str, name: str) -> Any:
    scope: dict[str, Any] = {"__name__": "portable_generated"}
    exec(compile(source, f"<{name}>", "exec", dont_inherit=True), scope)
    exports = llvm.Module()
    _export(exports, "run", scope[name], packed=True)
    return lowering.link([scope[name]], str(exports))


def kernel(source: str, name: str) -> bytes:
    return machine.object_code(linked_kernel(source, name), ["run"])


def pool() -> bytes:
    from . import pool_code

    entries = {"launch": pool_code.launch, "serve": pool_code.serve}
    exports = llvm.Module()
    for name, entry in entries.items():
        _export(exports, name, entry, packed=False)
    return machine.object_code(lowering.link(list(entries.values()), str(exports)), list(entries))
