"""LLVM's own assembler encodes the instructions, so these need no AVX-512."""

import numpy as np
import pytest
from llvmlite import binding

import portable as pt
from portable.backends.masked_selects import has_masked_select
from portable.backends.opencl import OpenCLBackend, building
from support.targets import open_target

OPERANDS = [
    "%zmm2", "%zmm29", "(%rax)", "(%rax){1to8}", "9(%rip){1to8}", "(%rsp)", "(%r8,%r9,8)",
    "9(,%rax,8)", "64(%rbp)", "64(%rsp)", "9(%rax)", "9(%rax,%rbx)",
]  # fmt: skip


def assembled(instruction):
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    binding.initialize_native_asmparser()
    target = binding.Target.from_triple("x86_64-linux-gnu")
    module = binding.parse_assembly(f'module asm "{instruction}"')
    return target.create_target_machine("skylake-avx512").emit_object(module)


@pytest.mark.parametrize("operand", OPERANDS)
def test_it_is_found_with_any_operand(operand):
    assert has_masked_select(assembled(f"vpternlogq $0xb8, {operand}, %zmm1, %zmm0 {{%k1}}"))


@pytest.mark.parametrize("register", ["xmm", "ymm", "zmm"])
@pytest.mark.parametrize("table", [0xB8, 0xD8, 0xE2, 0xE4])
def test_it_is_found_at_any_width(register, table):
    operands = ", ".join(f"%{register}{number}" for number in (3, 17, 25))
    assert has_masked_select(assembled(f"vpternlogd ${table}, {operands} {{%k7}}"))


@pytest.mark.parametrize(
    "instruction",
    [
        "vpternlogq $0xb8, (%rax), %zmm1, %zmm0",
        "vpternlogq $0xb8, (%rax), %zmm1, %zmm0 {%k1} {z}",
        "vpternlogq $0xca, (%rax), %zmm1, %zmm0 {%k1}",
        "valignq $0xb8, (%rax), %zmm1, %zmm0 {%k1}",
    ],
)
def test_others_are_left(instruction):
    assert not has_masked_select(assembled(instruction))


@pytest.mark.parametrize("suspects", [0, 1, 2])
def test_opencl_builds_more_carefully_until_none_is_left(suspects, monkeypatch):
    backend = OpenCLBackend("fresh", open_target("opencl").cl_device)
    builds, build = [], building.build_source
    monkeypatch.setenv("PORTABLE_LANES", "always")
    monkeypatch.setattr(
        building, "build_source", lambda *given: builds.append(given[1:]) or build(*given)
    )
    monkeypatch.setattr(building, "has_masked_select", lambda _: len(builds) <= suspects)

    @pt.kernel
    def collatz(i, x):
        x[i] = 3 * x[i] + 1 if x[i] & 1 else x[i] // 2

    x = np.arange(100)
    expected = np.where(x & 1, 3 * x + 1, x // 2)
    pt.parallel_for(len(x), collatz, x, backend=backend)
    assert x.tolist() == expected.tolist()
    ways = [("hidden_" in source, "-cl-opt-disable" in options) for source, options in builds]
    assert ways == [(False, False), (True, False), (False, True)][: suspects + 1]
