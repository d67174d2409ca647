"""What the walk of a kernel finds, and what is known at each place in it."""

from __future__ import annotations

from enum import Enum, auto
from typing import NamedTuple

from portable.compiler import ir
from portable.compiler.sites import Check, Site, Update
from portable.errors import SourceLocation

from .affine import Affine, Unknown


class Loop(NamedTuple):
    iteration: Unknown | None  # a `while` has none
    unknowns_before: int  # those with numbers up to this keep their values while it runs
    is_shared: bool = False  # whether it is a `team.range` or `team.lanes`
    is_of_neighbours: bool = False  # whether neighbouring threads take neighbouring iterations
    may_leave: bool = True  # before its last iteration


class Premise(NamedTuple):
    condition: Affine
    holds: bool


class Place(NamedTuple):
    """Where the walk is, and what is known of the way there."""

    premises: tuple[Premise, ...] = ()  # from the tests on the way
    is_certain: bool = True  # whether every item that meets the premises gets here
    passed: tuple[Affine, ...] = ()  # the conditions of earlier checks
    loops: tuple[Loop, ...] = ()
    callers: tuple[SourceLocation, ...] = ()  # the user's lines, innermost first
    locations: tuple[SourceLocation, ...] = ()  # those, and the statement's own if it is the user's

    def given(self, condition: Affine, holds: bool) -> Place:
        return self._replace(premises=(*self.premises, Premise(condition, holds)))

    def is_inside(self, loop: Loop) -> bool:
        return any(own is loop for own in self.loops)

    @property
    def location(self) -> SourceLocation | None:
        return self.locations[0] if self.locations else None


class Action(Enum):
    LOAD = auto()
    STORE = auto()
    UPDATE = auto()  # as in `a[j] += v`. Only a survey tells it from a load and a store.
    ATOMIC_LOAD = auto()
    ATOMIC_UPDATE = auto()


class Access(NamedTuple):
    action: Action
    pointer: ir.Pointer
    address: Affine
    size: int  # in bytes
    place: Place
    stored: Affine | None = None
    update: Update | None = None

    @property
    def is_write(self) -> bool:
        return self.action in (Action.STORE, Action.UPDATE, Action.ATOMIC_UPDATE)


class Checking(NamedTuple):
    check: Check
    holds: Affine
    numbers: tuple[Affine, ...]
    place: Place


class NewScratch(NamedTuple):
    site: Site
    start: Affine
    size: Affine  # in bytes


class Accesses(NamedTuple):
    axes: tuple[Unknown, ...]  # what counts along each axis of the launch
    accesses: list[Access]  # in the order of the code
    checks: list[Checking]
    scratch: list[NewScratch]
