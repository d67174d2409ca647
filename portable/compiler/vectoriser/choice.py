"""Whether a loop is worth putting into lanes, and how many of them it should have."""

from __future__ import annotations

from collections.abc import Callable

from portable.compiler import ir

from . import costs
from .accesses.dependences import IN_ORDER
from .arithmetic import DIVISIONS
from .blocks import Blocks
from .values import Linear, Number, ScalarLoopError, Uniform, Varying

FEWEST_LANES, MOST_LANES = 4, 64
_LEAST_GAIN = 1.4
_AS_GOOD = 1.12  # a narrower block that is within this of the best one is taken
_LINES_BYTES = 256  # of a walk down columns, so that neighbouring cache lines come together
_CACHE_WAYS = 8  # rows that lie a power of two apart share a set of the first cache
_SMALL_BODY = 24  # operations. Two vectors of a larger one would not fit the registers.
_LONG_BODY = 80  # But a processor cannot overlap two rounds of one so long by itself.


def is_plain(loop: ir.For) -> bool:
    """Whether a compiler's own vectoriser takes it in its stride, which shows without a trial."""
    nodes = ir.reachable(loop.body)
    if not (loop.of_items or loop.shared):
        has_loops = any(isinstance(node, ir.For | ir.While) for node in nodes)
        has_calls = any(isinstance(node, ir.Call) and node.function.is_cold for node in nodes)
        return not (has_loops or has_calls or ir.has_effect(loop.body, "check"))
    stores = [ir.pointer_type(node.pointer) for node in nodes if isinstance(node, ir.Store)]
    written = [pointer.origins for pointer in stores if pointer.space == "global"]
    return len(set(written)) == len(written) and not any(map(_needs_a_trial, nodes))


def _needs_a_trial(node: ir.Node) -> bool:
    if isinstance(node, ir.Call):
        return node.function.is_library and node.function.name in DIVISIONS
    if isinstance(node, ir.Op):
        is_choice = node.name in ("select", "logical_and", "logical_or", "min", "max")
        return is_choice or _may_change_a_stride(node)
    return isinstance(node, ir.If | ir.For | ir.While | ir.Effect)


def _may_change_a_stride(node: ir.Op) -> bool:
    """Whether it doubles or halves an index."""
    constant = {"mul": 2, "shl": 1, "shr": 1}.get(node.name)
    return node.type is ir.INT64 and constant is not None and ir.index(constant) in node.operands


def proved_plain(trial: Blocks) -> bool:
    """The same, after one. Such a compiler also has the processor's masked loads and stores."""
    found, memory = trial.statements, trial.memory
    if found.has_loops or found.has_checks or memory.has_picks or trial.arithmetic.saves_division:
        return False
    if _writes_several_places(trial):
        return False
    is_hard = found.has_branches or memory.has_atomics or bool(trial.arithmetic.limits)
    is_hard |= found.most_unrolled > costs.UNROLLED_BY_COMPILERS
    return (memory.has_masked_globals and not memory.storage) or not is_hard


def _writes_several_places(trial: Blocks) -> bool:
    """In one array, such as its rows. Only we know that no two items meet there."""
    accesses = (x for x in trial.memory.accesses if ir.pointer_type(x.base).space == "global")
    stores = {(access.base, access.place) for access in accesses if access.is_store}
    return len(stores) > len({base for base, _ in stores})


def check_gain(trial: Blocks) -> None:
    work = trial.work
    gain_inside = (work.scalar + 1) / (work.scalar + 1 - work.inner)
    if any(map(_is_far_apart, _repeated(trial))) and work.inner and gain_inside > trial.gain:
        raise ScalarLoopError("a loop inside them gains more from taking the lanes itself")
    if trial.gain < (1 if trial.loop.simd else _LEAST_GAIN):
        raise ScalarLoopError(f"it would not pay, since {_chief_cost(trial)}")


def _repeated(trial: Blocks) -> list[Number]:
    """The places that the loops inside an iteration reach."""
    return [access.place for access in trial.memory.accesses if access.is_repeated]


def _is_far_apart(place: Number) -> bool:
    return not isinstance(place, Uniform) and getattr(place, "stride", None) != ir.index(1)


def _chief_cost(trial: Blocks) -> str:
    calls = {node.name for node in ir.reachable(trial.loop.body) if isinstance(node, ir.Op)}
    places = [access.place for access in trial.memory.accesses]
    if named := sorted(calls & (ir.MATH_FUNCTIONS - ir.VECTOR_MATH)):
        return f"math.{named[0]} is a call for each lane"
    if trial.memory.has_atomics:
        return "atomics go one lane at a time"
    if any(isinstance(place, Varying) for place in places):
        return "the data decides where each lane reads or writes"
    if trial.memory.has_scattered_locals:
        return "the data decides which element of a local array each lane uses"
    if any(map(_is_far_apart, places)):
        return "neighbours use elements that are far apart"
    if trial.statements.diverges:
        return "the lanes would wait for the last of them to end a loop"
    if trial.statements.has_branches:
        return "the lanes would take different paths"
    if calls & {"quot", "rem"}:
        return "vectors cannot divide integers"
    if IN_ORDER in trial.subject.reductions.values():
        return "a float sum must take its terms one by one"
    return "their work is the same for all, or has no vector instructions here"


def lanes_for(trial: Blocks, gain_with: Callable[[int], float], longest: int | None) -> int:
    """Several vectors at once hide the latency of each, and share what is uniform."""
    widths, repeated = trial.emit.widths, _repeated(trial)
    size = max(widths, key=lambda bits: (widths[bits], -bits), default=32) // 8
    walks = [access for access in repeated if isinstance(access, Linear)]
    lanes = trial.emit.vector_bytes // size
    if not trial.statements.has_loops:
        lanes *= 1 if _SMALL_BODY < trial.work.scalar < _LONG_BODY else 2
    elif any(map(_is_far_apart, walks)):
        lanes = _CACHE_WAYS
    elif walks and not trial.statements.has_branches:
        lanes = max(4 * lanes, _LINES_BYTES // size)
    elif any(isinstance(access, Varying) for access in repeated):
        lanes *= 4  # so that many misses of the cache overlap
    else:
        gains = {n: gain_with(n) for n in (min(lanes * times, MOST_LANES) for times in (1, 2, 4))}
        lanes = min(n for n, gain in gains.items() if gain * _AS_GOOD >= max(gains.values()))
    if longest:
        lanes = min(lanes, 1 << (longest - 1).bit_length())
    return max(min(lanes, MOST_LANES), FEWEST_LANES)
