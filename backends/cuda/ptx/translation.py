"""A kernel's PTX to this machine's code, which is cached on disk.

The code is one function, which runs one basic block for one thread and returns the next.
"""

from __future__ import annotations

import functools
import hashlib
import json
import re
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite
from llvmlite import binding

from portable.runtime import cache

from .convergence import ranks
from .emitter import Emitter, integer
from .errors import UnsupportedPtxError
from .flow import Block, Flow
from .instructions import translate
from .instructions.meetings import Arrival
from .latency import loads_and_trips
from .layout import Layout
from .machine import Meeting, locate
from .scheduler import TRAPPED
from .syntax import Name, parse

_POLLING = re.compile(r"atom\.|ld\.(volatile|relaxed|acquire)")
_ON_INTEGERS = r"(?!ld|st|atom|red|mov|cvta|shfl)\S*\.[bsu]"
_COUNTED = tuple(map(re.compile, ("", _ON_INTEGERS + "64", r"(div|rem)\.[su]")))
_OPENING = """\
define i64 @run(ptr %frame, i64 %machine, ptr %parameters, i64 %block) {{
  switch i64 %block, label %b0 [{cases}]"""


class Outline(NamedTuple):
    """What a launch must know of a kernel, beside its code."""

    blocks: list[tuple[int, ...]]  # the scheduler's table
    parameters: list[tuple[int, int]]  # each one's offset and size
    first_table: int
    tables: list[tuple[str, int, str]]  # each one's name, size and first bytes, in hexadecimal
    frame_words: int
    local_size: int
    shared_sizes: list[int]
    most_threads: int


def _body(code: Emitter, block: Block, number: int) -> tuple[str, Arrival | None]:
    """Translate its instructions. Gives the next block's number, and the meeting before that."""
    following, arrival = integer(number + 1, 64), None
    for instruction in block.instructions:
        code.line = instruction.line
        if instruction.opcode == "trap":
            return str(integer(TRAPPED, 64)), None
        if instruction.opcode not in ("bra", "bra.uni"):
            arrival = translate(code, instruction)
            continue
        [label] = instruction.operands
        if not isinstance(label, Name) or label.text not in code.flow.labels:
            raise code.refusal("a branch to no label")
        target, guard = integer(code.flow.labels[label.text], 64), instruction.guard
        following = code.select(code.bits(guard, 1), target, following) if guard else target
    return str(following), arrival


def _successors(flow: Flow, number: int) -> list[int]:
    last = next(reversed(flow.blocks[number].instructions), None)
    found = [number + 1]
    if last and last.opcode in ("bra", "bra.uni") and isinstance(label := last.operands[0], Name):
        target = flow.labels[label.text]
        found = [target, *found] if last.guard else [target]
    return [successor for successor in found if successor < len(flow.blocks)]


def _issued(block: Block) -> list[int]:
    """Its instructions, those on 64-bit integers, and its divisions of integers."""
    opcodes = [instruction.opcode for instruction in block.instructions if instruction.is_issued]
    return [sum(bool(kind.match(opcode)) for opcode in opcodes) for kind in _COUNTED]


def _to_llvm(flow: Flow) -> tuple[str, Outline]:
    layout = Layout(flow)
    code, arrival = Emitter(flow, layout), None
    bodies, table, forms = [], [], dict[str, int]()
    loading = loads_and_trips(flow.blocks)
    for number, block in enumerate(flow.blocks):
        meeting, form, line = Meeting.NONE, 0, 0
        if arrival and block.meeting:
            arrival.resume()
            meeting, line = arrival.meeting, block.meeting.line
            form = forms.setdefault(block.meeting.opcode, len(forms) + 1)
        following, arrival = _body(code, block, number)
        polls = any(_POLLING.match(instruction.opcode) for instruction in block.instructions)
        counts = *_issued(block), *loading[number]
        table.append((int(meeting), form, line or code.line, int(polls), *counts))
        bodies.append((*code.leave(), following))
    cases = " ".join(f"i64 {number}, label %b{number}" for number in range(len(bodies)))
    lines = [*code.declarations.values(), _OPENING.format(cases=cases)]
    for number, (body, changed, following) in enumerate(bodies):
        lines += [f"b{number}:", *body, *code.keep(changed), f"ret {following}"]
    order = ranks([_successors(flow, number) for number in range(len(table))])
    outline = Outline(
        [(*row, *own) for row, own in zip(table, order, strict=True)],
        list(layout.parameters.values()),
        layout.first_table,
        [(table.name, table.size, table.initial.hex()) for table in layout.tables],
        layout.frame_words,
        layout.local_size,
        layout.shared_sizes,
        flow.entry.most_threads,
    )
    return "\n".join([*lines, "}"]), outline


@functools.cache
def _processor() -> tuple[str, str]:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    binding.add_symbol("ptx_locate", locate.address)
    return binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()


def _target_machine() -> Any:
    """It does not optimise: that is quick, and leaves the PTX as NVRTC wrote it."""
    name, features = _processor()
    target = binding.Target.from_triple(binding.get_process_triple())
    return target.create_target_machine(name, features, opt=0, codemodel="jitdefault", jit=True)


@functools.cache
def _own_digest() -> str:
    sources = sorted(Path(__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()


_parsed = functools.lru_cache(maxsize=1)(parse)  # a module's kernels come one after another


def _translated(ptx: str, name: str) -> bytes:
    module = _parsed(ptx)
    if name not in module.entries:
        raise UnsupportedPtxError(f"the PTX has no kernel {name}")
    text, outline = _to_llvm(Flow(module, module.entries[name]))
    program = binding.parse_assembly(text)
    program.verify()
    code: bytes = _target_machine().emit_object(program)
    return json.dumps(outline).encode() + b"\n" + code


class NativeCode:
    """The kernel of that name. `address` is its function's, for as long as this lives."""

    def __init__(self, ptx: str, name: str) -> None:
        key = [ptx, name, _own_digest(), llvmlite.__version__, *_processor()]
        outline, _, code = cache.cached("ptx", key, lambda: _translated(ptx, name)).partition(b"\n")
        self.outline = Outline(*json.loads(outline))
        self._engine = binding.create_mcjit_compiler(binding.parse_assembly(""), _target_machine())
        self._engine.add_object_file(binding.ObjectFileRef.from_data(code))
        self._engine.finalize_object()
        self.address: int = self._engine.get_function_address("run")
