"""LLVM IR to machine code for this processor, and machine code into this process."""

from __future__ import annotations

import ctypes
import functools
import os
from collections.abc import Sequence
from typing import Any

import llvmlite
from llvmlite import binding

from portable.backends.masked_selects import has_masked_select
from portable.errors import BackendError

# For a processor that is named with no features.
_IMPLIED = {
    **dict.fromkeys(("x86-64-v4", "skylake-avx512", "znver4", "znver5"), "avx512f"),
    **dict.fromkeys(("x86-64-v3", "haswell", "skylake", "znver2", "znver3"), "avx2"),
}


@functools.cache
def _processor() -> tuple[str, str]:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    if name := os.environ.get("NUMBA_CPU_NAME"):  # as Numba itself reads them
        return name, os.environ.get("NUMBA_CPU_FEATURES", "")
    return binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()


def features() -> set[str]:
    """The features, such as avx2, of the processor that code is compiled for."""
    name, listed = _processor()
    found = {feature[1:] for feature in listed.split(",") if feature.startswith("+")}
    return found or {_IMPLIED.get(name, "")}


@functools.cache  # asking LLVM takes its lock, which a fork would leave taken
def identity() -> tuple[str, ...]:
    """All that machine code depends on, besides its source."""
    return llvmlite.__version__, binding.get_process_triple(), *_processor()


def _target_machine(*, wide: bool = False, without: str = "") -> Any:
    name, features = _processor()
    target = binding.Target.from_triple(binding.get_process_triple())
    if wide and "+avx512f" in features:
        features += ",-prefer-256-bit"
    if without:
        features += f",-{without}"
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(
        name, features, opt=3, reloc=relocation, codemodel="jitdefault", jit=True
    )


def linked(texts: Sequence[str]) -> Any:
    """One module of them all."""
    module = binding.parse_assembly(texts[0])
    for text in texts[1:]:
        module.link_in(binding.parse_assembly(text))
    return module


def optimise(module: Any, exported: Sequence[str], *, wide: bool = True) -> Any:
    """`wide` lets loops use the whole of AVX-512's registers."""
    machine = _target_machine(wide=wide)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    for symbol in (*module.functions, *module.global_variables):
        if not symbol.is_declaration and symbol.name not in exported:
            symbol.linkage = "internal"
    module.verify()
    tuning = binding.create_pipeline_tuning_options(speed_level=3)
    tuning.loop_vectorization = tuning.slp_vectorization = True
    passes = binding.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    return machine


def object_code(texts: Sequence[str], exported: Sequence[str], *, wide: bool = False) -> bytes:
    machine = optimise(module := linked(texts), exported, wide=wide)
    for function in module.functions:
        # Loading an object with an unknown symbol would end the process.
        outside = function.is_declaration and not function.name.startswith("llvm.")
        if outside and not hasattr(ctypes.CDLL(None), function.name):
            raise BackendError(f"Numba's code needs '{function.name}', which this process lacks")
    code = bytes(machine.emit_object(module))
    if machine.triple.startswith("x86") and has_masked_select(code):
        optimise(module := linked(texts), exported, wide=wide)  # emitting has changed the first
        return bytes(_target_machine(without="avx512f").emit_object(module))
    return code


def load(code: bytes, symbols: Sequence[str]) -> list[int]:
    """The addresses of those functions. They stay valid until the process ends."""
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), _target_machine())
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    addresses = [engine.get_function_address(symbol) for symbol in symbols]
    engine.detach()  # never freed: a worker thread may still be inside at exit
    return addresses
