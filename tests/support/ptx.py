"""Runs PTX that is written by hand, so that neither our compiler nor NVRTC has a part in it."""

import itertools

import numpy as np

from portable.backends.cuda.ptx.executor import Module
from portable.backends.cuda.ptx.memory import Memory

_KERNEL = """\
.version 8.0
.target sm_80
.address_size 64
{declarations}
.visible .entry test({parameters})
{{
.reg .pred %p<4>; .reg .b16 %h<8>; .reg .b32 %r<8>; .reg .b64 %rd<8>;
.reg .f32 %f<8>; .reg .f64 %fd<8>; .reg .b32 %t<3>; .reg .b64 %i; .reg .b64 %a<8>; .reg .b64 %x<8>;
mov.u32 %t0, %tid.x; mov.u32 %t1, %ctaid.x; mov.u32 %t2, %ntid.x;
mad.lo.s32 %t1, %t1, %t2, %t0;
cvt.u64.u32 %i, %t1;
{addresses}
{body}
ret;
}}
"""


def run(body, *arrays, blocks=1, threads=None, declarations="", seed=0, counter=None):
    """The arrays afterwards. `%aN` is array N, `%xN` the thread's element, and `%t0` its rank."""
    memory, places = Memory(), range(len(arrays))
    memory.counter = counter
    text = _KERNEL.format(
        declarations=declarations,
        parameters=", ".join(f".param .u64 p{n}" for n in places),
        addresses="\n".join(
            f"ld.param.u64 %a{n}, [p{n}]; mad.lo.s64 %x{n}, %i, {arrays[n].itemsize}, %a{n};"
            for n in places
        ),
        body=body,
    )
    addresses = [memory.allocate(each.nbytes) for each in arrays]
    held = [memory.bytes(at, each.nbytes) for at, each in zip(addresses, arrays, strict=True)]
    for room, each in zip(held, arrays, strict=True):
        room[:] = np.frombuffer(each.tobytes(), np.uint8)
    arguments = [each.to_bytes(8, "little") for each in addresses]
    kernel = Module(text, memory).kernel("test")
    kernel.launch((blocks,), (threads or len(arrays[0]),), arguments, seed=seed)
    return [room.view(each.dtype) for room, each in zip(held, arrays, strict=True)]


def dtype_of(kind):
    letter = {"s": "i", "b": "u"}.get(kind[0], kind[0])
    return np.dtype(bool if kind == "pred" else f"{letter}{int(kind[1:]) // 8}")


def edges(kind):
    """The values at which an instruction is most likely to be wrong, and a few ordinary ones."""
    dtype = dtype_of(kind)
    if dtype.kind == "b":
        return np.array([False, True])
    if dtype.kind == "f":
        info = np.finfo(dtype)
        sizes = [0, info.smallest_subnormal, info.tiny / 2, info.tiny, info.eps / 2, 1 / 3, 0.5, 1]
        sizes += [1 + info.eps, 1.5, 2.5, 255.5, 2**31, 2**32, 2**63, 2**64, info.max, np.inf]
        return np.array([*sizes, *(-float(each) for each in sizes), np.nan], dtype)
    bits = 8 * dtype.itemsize
    values = [0, 1, 2, 7, 31, 32, 33, 64, 255, 2**24 + 1, 2**53 + 1, 0x9E3779B97F4A7C15, -1, -2, -7]
    values += [2 ** (bits - 1) + step for step in (-1, 0, 1)]
    return np.unique(np.array([each % 2**64 for each in values], np.uint64).astype(dtype))


def operands(*kinds):
    """Every combination of edge values. A list stands for itself, as 32-bit counts."""
    values = [np.array(each, "u4") if isinstance(each, list) else edges(each) for each in kinds]
    return [each.ravel() for each in np.meshgrid(*values)]


def _register(dtype, number):
    names = {"b1": "p", "f4": "f", "f8": "fd"}
    usual = {1: "h", 2: "h", 4: "r", 8: "rd"}[dtype.itemsize]
    return f"%{names.get(dtype.str[1:], usual)}{number}"


def apply(text, result, *given):
    """An opcode on each row of operands. Longer text names them {0} (the result), {1} and so on."""
    arrays = [np.zeros(len(given[0]), dtype_of(result)), *given]
    registers = [_register(each.dtype, number) for number, each in enumerate(arrays)]
    lines = []
    for number, each in itertools.islice(enumerate(arrays), 1, None):
        if each.dtype == bool:
            lines.append(f"ld.global.u8 %h7, [%x{number}]; setp.ne.u16 %p{number}, %h7, 0;")
        else:
            lines.append(f"ld.global.b{8 * each.itemsize} {registers[number]}, [%x{number}];")
    lines.append(text.format(*registers) if ";" in text else f"{text} {', '.join(registers)};")
    if result == "pred":
        lines.append("selp.u16 %h7, 1, 0, %p0; st.global.u8 [%x0], %h7;")
    else:
        lines.append(f"st.global.b{result[1:]} [%x0], {registers[0]};")
    return run("\n".join(lines), *arrays, blocks=len(given[0]), threads=1)[0]
