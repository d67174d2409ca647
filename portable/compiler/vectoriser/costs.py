"""What operations cost on a CPU, roughly, in the time of one simple instruction.

The figures describe cores that issue a few instructions a cycle and have pipelined vector units,
and no one model. They only have to tell a clear gain from a clear loss.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from portable.compiler import ir

ITERATIONS = 32  # of a loop whose length is not known
UNROLLED_BY_COMPILERS = 8  # iterations
MISPREDICTION = 12  # of a branch on data, on average
FLOAT_LATENCY = 8
DIVERGENCE = 1.5  # lanes wait for the slowest to end a loop
UNEVEN_BOUNDS = 3  # the same, where each lane's bounds come from its own data
WORTH_SKIPPING = 30  # a vector: the test of whether any lane takes a branch is often mispredicted
WORTH_SKIPPING_IF_UNLIKELY = 6  # that test is then well predicted
MOST_INSTRUCTIONS = 6000  # in one loop's lanes: what the slowest compiler builds in two seconds
CALL, ATOMIC, INTEGER_DIVISION, FLOAT_DIVISION = 60, 40, 24, 10
_FREE = "bitcast", "offset", "unlikely", "lane_numbers"
_BY_LANE = {"gather": 3, "load_every": 2, "scatter": 4, "store_every": 3}
_LATENCIES = {"gather": 12, "div": 30, "sqrt": 30}
# Without AVX-512, these take several instructions on 64-bit integers.
_WIDE_INTEGERS = {"mul": 6, "min": 2, "max": 2, "shr": 2}


class Work(NamedTuple):
    """The cost of one iteration as it was written, and of a block of iterations in lanes."""

    scalar: float = 0
    vector: float = 0
    inner: float = 0  # the part of `scalar` that loops inside would save, if they took the lanes

    def plus(self, other: Work, scalar_times: float = 1, vector_times: float = 1) -> Work:
        return Work(
            self.scalar + other.scalar * scalar_times,
            self.vector + other.vector * vector_times,
            self.inner + other.inner * scalar_times,
        )


def _of_number(name: str, result: ir.Scalar, source: ir.Scalar) -> float:
    if name in ("div", "sqrt"):
        return FLOAT_DIVISION
    if name in ir.MATH_FUNCTIONS - ir.VECTOR_MATH:
        return CALL
    if name == "cast" and not (result.is_float or source.is_float):
        return 0
    return 6 if name in ("quot", "rem") else name not in _FREE


def registers(of: ir.Vector, vector_bytes: int) -> float:
    bits = 32 if of.element is ir.BOOL else of.element.bits
    return max(of.lanes * bits / 8 / vector_bytes, 1)


def work_of(node: ir.Expr | ir.Store | ir.Effect, vector_bytes: int) -> Work:
    """The cost of one operation whose operands are variables or constants."""
    given = list(ir.operands(node))
    typed = [node, *given] if isinstance(node, ir.Expr) else given
    vectors = [node.type for node in typed if isinstance(node.type, ir.Vector)]
    name = getattr(node, "name", "")
    result, source = ir.element_type(typed[0]), ir.element_type(typed[-1])
    own = _of_number(name, result, source)
    if not vectors:
        return Work(own, own)
    lanes, count = vectors[0].lanes, max(registers(vector, vector_bytes) for vector in vectors)
    if name in _BY_LANE:
        return Work(1, _BY_LANE[name] * lanes)
    if name == "pick":
        return Work(0, count)
    if name in ("splat", "lane", "any", "all"):
        return Work(0, 1 if name == "splat" else count + 1)
    wide = [of for of in (result, source) if of.is_integer and of.bits == 64]
    if name in ("quot", "rem"):
        return Work(own, (own + 2) * lanes if wide else 2 * own * count)
    if name in ("popcount", "clz", "ctz"):
        return Work(own, count * (7 if name == "popcount" else 12))
    if wide and vector_bytes < 64:
        if name == "cast" and (result.is_float or source.is_float):
            return Work(own, 3 * lanes)
        count *= _WIDE_INTEGERS.get(name, 1)
    return Work(own, count if own or (name == "cast" and result.bits != source.bits) else 0)


def size_of(block: ir.Block, vector_bytes: int) -> float:
    """Roughly how many instructions it is, with the helpers that will be inlined."""
    total = 0.0
    for node in ir.walk(block):
        if isinstance(node, ir.Call | ir.Invoke):
            total += 1 if node.function.is_cold else size_of(node.function.body, vector_bytes)
        elif isinstance(node, ir.Op | ir.Load | ir.Store | ir.Effect):
            typed = [*ir.operands(node), *([node] if isinstance(node, ir.Expr) else [])]
            vectors = [expr.type for expr in typed if isinstance(expr.type, ir.Vector)]
            if vectors and getattr(node, "name", "") in _BY_LANE:
                total += 2 * vectors[0].lanes
            else:
                total += max((registers(of, vector_bytes) for of in vectors), default=1)
    return total


def latency(body: Iterable[ir.Statement], carried: Iterable[ir.Var]) -> float:
    """The least that a round of a loop takes, since a variable needs its own earlier value."""
    steps = [node for node in ir.walk(body) if isinstance(node, ir.Assign)]
    longest = 0
    for name in carried:
        ready: dict[ir.Expr, int] = {name: 0}
        for step in steps:
            sources = [step.value] if isinstance(step.value, ir.Var) else ir.operands(step.value)
            if waits := [ready[source] for source in sources if source in ready]:
                ready[step.target] = max(waits) + _latency_of(step.value)
        longest = max(longest, ready[name])
    return longest


def _latency_of(value: ir.Expr) -> int:
    name = getattr(value, "name", "")
    if isinstance(value, ir.Var) or name in _FREE:
        return 0
    return _LATENCIES.get(
        name, FLOAT_LATENCY if ir.element_type(value).is_float and name != "blend" else 2
    )
