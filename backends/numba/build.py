"""Generated Python to LLVM IR with plain C functions."""

from __future__ import annotations

import inspect
from typing import Any

from llvmlite import ir as llvm

from . import lowering, primitives

_WORD = llvm.IntType(64)


def _unpacking(entry: lowering.Lowered) -> str:
    """`run(words, group)`, which calls the entry. A word is an integer, an address or a double."""
    signature = llvm.FunctionType(llvm.VoidType(), [_WORD.as_pointer(), _WORD])
    function = llvm.Function(llvm.Module(), signature, "run")
    builder, (words, group) = llvm.IRBuilder(function.append_basic_block()), function.args

    def argument(place: int, wanted: Any) -> Any:
        word = builder.load(builder.gep(words, [_WORD(place)]))
        if isinstance(wanted, llvm.FloatType | llvm.DoubleType):
            return builder.fptrunc(builder.bitcast(word, llvm.DoubleType()), wanted)
        return builder.inttoptr(word, wanted) if wanted.is_pointer else builder.trunc(word, wanted)

    entry.call(
        builder, [group, *(argument(*numbered) for numbered in enumerate(entry.type.args[1:]))]
    )
    builder.ret_void()
    return str(function.module)


def kernel(source: str, name: str) -> list[str]:
    """The modules of a kernel, which exports `run`."""
    entry = lowering.lower(source, primitives.NAMES)[name]
    return [_unpacking(entry), *entry.texts.values()]


def runtime() -> list[str]:
    """Compile the functions of the thread pool and of the calls from Python."""
    from .native import calls, names, pool

    source = "\n".join(map(inspect.getsource, (pool, calls)))
    functions = lowering.lower(source, {**vars(pool), **vars(calls)})
    texts = {
        symbol: text for function in functions.values() for symbol, text in function.texts.items()
    }
    return [names.GLOBALS, *texts.values()]
