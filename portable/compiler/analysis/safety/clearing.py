"""Whether scratch is always written before it is read, so that it needs no zeros."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from portable.compiler import ir
from portable.compiler.analysis.affine import Derived
from portable.compiler.analysis.places import Access, Accesses, Action, Loop, NewScratch, Place

from .polynomials import Condition, Polynomial, all_of, any_of
from .proofs import Prover


def is_written_first(
    prover: Prover, scratch: NewScratch, found: Accesses, checks: Sequence[tuple[Place, Condition]]
) -> Condition:
    """`checks` are those after whose failure a team goes on, each with when it cannot fail."""
    others = {other.start.base for other in found.scratch if other is not scratch}
    stores: list[Access] = []
    reads: list[Condition] = []
    for access in found.accesses:
        base = access.address.base
        is_the_librarys = isinstance(base, Derived) and base.name == "parameter"
        if ir.SCRATCH not in access.pointer.origins or base in others or is_the_librarys:
            continue
        if access.action is not Action.STORE:
            ways = (_covers(prover, store, access, scratch, checks) for store in stores)
            reads.append(any_of([any_of(ways), prover.is_unreached(access.place)]))
        elif base is scratch.start.base:
            stores.append(access)
    return all_of(reads)


def _finished_loops(store: Place, read: Place) -> Sequence[Loop] | None:
    """The loops that have made the store in every iteration, if it is sure to precede the read."""
    if not store.is_certain or store.premises != read.premises[: len(store.premises)]:
        return None
    loops = [loop for loop in store.loops if not read.is_inside(loop)]
    return None if any(loop.may_leave for loop in loops) else loops


def _covers(
    prover: Prover,
    store: Access,
    read: Access,
    scratch: NewScratch,
    checks: Sequence[tuple[Place, Condition]],
) -> Condition:
    if (loops := _finished_loops(store.place, read.place)) is None:
        return False
    terms, facts = prover.terms, prover.facts_at(read.place)
    size, ways = terms.raw(scratch.size), list[Condition]()
    written = terms.raw(store.address.plus(scratch.start, -1))
    for term in written.terms:  # so that `n * (k // n) + k % n` is `k`
        if division := term.remainder_of:
            written = written.with_value(
                term, division.dividend - division.divisor * division.quotient
            )
    for order in dict.fromkeys([tuple(loops), tuple(loops[::-1])]):
        for is_dense, first, length in _runs(prover, written, order, store.size):
            inside = [prover.none_negative([first * -1, first + length - size], facts)]
            if read.address.base is scratch.start.base and inside[0] is not True:
                offset = terms.raw(read.address.plus(scratch.start, -1)) - first
                inside.append(prover.none_negative([offset, length - read.size - offset], facts))
            ways.append(all_of([is_dense, any_of(inside)]))
    # An iteration that fails stores nothing, and what the others then read must be no garbage.
    shared = [loop for loop in loops if loop.is_shared]
    none_fails = (holds for place, holds in checks if any(map(place.is_inside, shared)))
    return all_of([any_of(ways), *none_fails])


def _runs(
    prover: Prover, offset: Polynomial, loops: Sequence[Loop], size: int
) -> Iterator[tuple[Condition, Polynomial, Polynomial]]:
    """When the loops, fastest first, write a run of bytes, and its start and its length."""
    terms, length, goals = prover.terms, Polynomial.of(size), list[Polynomial]()
    for loop in loops:
        assert loop.iteration and loop.iteration.span  # noqa: PT018 - a `while` may leave
        [counter], last = terms.of_atom(loop.iteration).terms, terms.last_of(loop.iteration.span)
        stride, offset = offset.split(counter)
        goals += stride - length, length - stride, last + 1
        length *= last + 1
    changing = min((loop.unknowns_before for loop in loops), default=None)
    unknowns = offset.unknowns | length.unknowns
    if changing is None or all(unknown.number <= changing for unknown in unknowns):
        yield prover.none_negative(goals, ()), offset, length
