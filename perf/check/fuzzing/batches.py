"""Many programs in one build: how they are launched, and comparing each with Python."""

from __future__ import annotations

import contextlib
import linecache
import math
import os
import random
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

import portable as pt
from portable.compiler.passes import pipeline

from . import programs
from .composite_writer import ATOM
from .interpreter import REDUCTIONS, NotANumberError, interpreted, team_of
from .library_writer import GRID_WIDTH, WIDE_TALLIES
from .programs import Program
from .writer import TALLIES, WIDTH

_ITEMS, _WIDE, _TEAMS = 75, 25, 3  # more than the widest block of lanes, and no multiple of any
_OVERLAP = 5
# The most code that a batch may become: the schedules', and so much for each line of its own.
_OWN_LINES, _LINES_A_LINE = 5000, 100
_TALLY_TYPES = TALLIES | WIDE_TALLIES
State = dict[str, Any]
# What the kernel of each item is given first.
_INDICES: dict[str, Callable[[Any], tuple[Any, ...]]] = {
    "i": lambda i: (i,),
    "odd": lambda i: (2 * i + 1,),
    "a, b": lambda i: divmod(i, _WIDE),
    "team": lambda i: (team_of(i),),
}


class Setting(NamedTuple):
    """How a batch is launched, and with which passes."""

    launch: str = "loop"  # or "reduction", "scan" or "graph"
    indices: str = "i"  # as `programs.kernel` takes them
    reducers: tuple[str, ...] = ()
    team_size: int = 8
    variant: int = 0  # of its policy
    overlaps: bool = False
    layout: str = "right"  # "fields" is for its View of records, and "left" for all of its Views
    lanes: str = ""  # `PORTABLE_LANES`
    skipped: tuple[str, ...] = ()  # passes
    uses_old_values: bool = False  # of atomics

    @property
    def teams(self) -> bool:
        return self.indices == "team"

    def layout_of(self, name: str) -> Any:
        return "right" if self.layout == "fields" and name != "atoms" else self.layout


def setting_of(seed: int) -> Setting:
    chance = random.Random(f"setting {seed}")
    launch = chance.choices(["loop", "reduction", "scan", "graph"], [9, 7, 1, 1])[0]
    indices = (
        "i"
        if launch in ("scan", "graph")
        else chance.choice(["i"] * 5 + ["team"] * 4 + ["a, b"] * 2 + ["odd"])
    )
    has_plain_places = indices in ("i", "team")
    names = [
        contribution
        for contribution in programs.CONTRIBUTIONS
        if has_plain_places or "Loc" not in contribution
    ]
    reducers = {
        "reduction": tuple(chance.sample(names, chance.randint(1, 3))),
        "scan": ("Sum",),
    }.get(launch, ())
    skipped = tuple(name for name in pipeline.OPTIONAL if chance.random() < 0.15)
    # A kernel that is forced into lanes takes several times as long to build, so few are.
    return Setting(
        launch, indices, reducers, chance.choice([8, 32, 5, 64]), chance.randrange(3),
        indices != "team" and chance.random() < 0.2, chance.choice(["right", "fields", "left"]),
        ("always" if chance.random() < 0.2 else ""), skipped, chance.random() < 0.25,
    )  # fmt: skip


@contextlib.contextmanager
def passes_of(setting: Setting) -> Iterator[None]:
    wanted = {"PORTABLE_LANES": setting.lanes, pipeline.SKIP_VARIABLE: ",".join(setting.skipped)}
    before = {name: os.environ.get(name) for name in wanted}
    os.environ.update(wanted)
    try:
        yield
    finally:
        for name, value in before.items():
            os.environ.pop(name) if value is None else os.environ.update({name: value})


def _inputs(seed: int, count: int, names: Sequence[str]) -> State:
    """Each array is the same whatever others there are. Its numbers are of every magnitude."""

    def make(name: str) -> Any:
        numbers = np.random.default_rng([seed, *name.encode()])
        if name in ("m", "n"):
            return np.int64(numbers.choice([7, 0, -5, 12] if name == "m" else [3, 1, 4, 0]))
        if name == "atoms":
            return np.rec.fromarrays(
                numbers.integers(0, 99, (len(ATOM), count, WIDTH)), [*ATOM.items()]
            )
        kind, _, own = name.partition("_")
        shapes = {
            "rows": (count, WIDTH + _OVERLAP),
            "window": (count, WIDTH),
            "given": (count, WIDTH),
            "columns": (WIDTH, count),
            "line": 50,
        }
        shapes |= {"grid": (count, GRID_WIDTH), "cells": count, "results": count}
        shape: Any = shapes.get(kind, WIDTH)
        values = numbers.integers(-(2**63), 2**63, shape) >> numbers.integers(0, 64, shape)
        dtype = np.dtype(getattr(np, _TALLY_TYPES[own] if kind == "tally" else own or "int64"))
        if dtype.kind == "f":  # a tally's sums must stay exact
            values = values >> 56 if kind == "tally" else (values >> 40) / 7
        return values.astype(dtype)

    return {
        name: make(name) for name in {"results", *names, *(["rows"] if "window" in names else [])}
    }


def _same(found: Any, wanted: Any) -> bool:
    """In every bit, but that all NaNs count as one."""
    if isinstance(wanted, tuple):
        return all(map(_same, found, wanted))
    found, wanted = np.asarray(found), np.asarray(wanted)
    if wanted.dtype.names:
        return all(_same(found[name], wanted[name]) for name in wanted.dtype.names)
    if wanted.dtype.kind == "f":
        found, wanted = (
            np.where(numbers == numbers, numbers, np.nan).astype(numbers.dtype)
            for numbers in (found, wanted)
        )
        return bool(found.tobytes() == wanted.tobytes())
    return np.array_equal(found, wanted)


def defined(source: str, **captures: Any) -> dict[str, Any]:
    """The names that it defines, as kernels and helpers that can find their text."""
    name = f"<generated programs {hash(source):x}>"
    linecache.cache[name] = len(source), None, source.splitlines(keepends=True), name
    scope = {"pt": pt, "np": np, "math": math, "NamedTuple": NamedTuple, "__name__": "generated"}
    scope |= captures
    exec(compile(source, name, "exec"), scope)
    return scope


class _Settings(NamedTuple):
    offset: np.int64


_CAPTURED, _SETTINGS = np.arange(WIDTH) ** 3 - 99, _Settings(np.int64(41))


class Batch:
    """A graph runs all its programs in turn on the same arrays.

    Otherwise each has its own launch.
    """

    def __init__(self, seeds: Sequence[int], written: Sequence[Program], setting: Setting) -> None:
        self._setting, self._count = setting, _TEAMS if setting.teams else _ITEMS
        self.seeds = seeds[:1] if setting.launch == "graph" else seeds  # of its runs
        self._groups = (
            [[program] for program in written] if setting.launch == "graph" else [list(written)]
        )
        self._names = [programs.arguments_of(group) for group in self._groups]
        kernels = [
            programs.kernel(group, setting.indices, setting.reducers, f"generated{n}")
            for n, group in enumerate(self._groups)
        ]
        self.source = programs.module(written, kernels)

    def _state(self, seed: int) -> State:
        with np.errstate(all="ignore"):
            return _inputs(seed, self._count, [name for names in self._names for name in names])

    def _arguments(self, which: Any, state: State, names: Sequence[str]) -> list[Any]:
        own = dict(state)
        if "rows" in state:
            own["rows"] = state["rows"][:, :WIDTH]
            own["window"] = (
                state["rows"][:, _OVERLAP:] if self._setting.overlaps else state.get("window")
            )
        return [which, _WIDE, state["results"], *map(own.__getitem__, names)]

    @cached_property
    def expected(self) -> list[State | None]:
        """For each run, or None if it must fail."""
        scope = interpreted(self.source, captured=_CAPTURED, settings=_SETTINGS)
        found: list[State | None] = []
        for which, seed in enumerate(self.seeds):
            try:
                with np.errstate(all="ignore"):
                    found.append(self._in_python(scope, which, self._state(seed)))
            except NotANumberError:
                found.append(None)
        return found

    def _in_python(self, scope: dict[str, Any], which: int, state: State) -> State:
        setting = self._setting
        indices = [_INDICES[setting.indices](np.int64(i)) for i in range(self._count)]
        for number, names in enumerate(self._names):
            arguments = self._arguments([which], state, names)
            given = [scope[f"generated{number}"](*index, *arguments) for index in indices]
        if setting.launch == "scan":
            state["outcome"] = np.cumsum(given)
        elif setting.reducers:
            columns = zip(*given, strict=True) if len(setting.reducers) > 1 else [given]
            pairs = zip(setting.reducers, columns, strict=True)
            state["outcome"] = tuple(REDUCTIONS[name](np.array(column)) for name, column in pairs)
        return state

    def _policy(self) -> Any:
        setting, count = self._setting, self._count
        if setting.teams:
            return pt.TeamPolicy(count, setting.team_size)
        if setting.indices == "a, b":
            return pt.MDRangePolicy(
                (0, 0), (count // _WIDE, _WIDE), tile=(None, (2, 16), None)[setting.variant]
            )
        if setting.indices == "odd":
            return range(1, 2 * count, 2)
        backwards = count if setting.reducers else range(count - 1, -1, -1)
        return (count, pt.RangePolicy(0, count, chunk=45), backwards)[setting.variant]

    def _launch(self, scope: dict[str, Any], which: int, state: State) -> Any:
        setting, policy = self._setting, self._policy()
        kernels = [scope[f"generated{n}"] for n in range(len(self._groups))]
        arguments = [self._arguments(pt.View([which]), state, names) for names in self._names]
        if setting.launch == "scan":
            out = pt.View.empty(self._count, pt.int64)
            pt.parallel_scan(policy, kernels[0], *arguments[0], out=out, inclusive=True)
            return out.numpy()
        if setting.reducers:
            others = {"float sum": pt.Sum, "own": pt.Reducer(scope["exclusive_or"], 0)}
            reducers = tuple(
                others.get(reducer) or getattr(pt, reducer) for reducer in setting.reducers
            )
            found = pt.parallel_reduce(
                policy, kernels[0], *arguments[0], reducer=reducers if reducers[1:] else reducers[0]
            )
            return found if reducers[1:] else (found,)
        with (
            pt.graph(fuse=setting.variant > 0)
            if setting.launch == "graph"
            else contextlib.nullcontext() as graph
        ):
            for kernel, own in zip(kernels, arguments, strict=True):
                pt.parallel_for(policy, kernel, *own)
        return graph and graph()

    def differences(self) -> dict[int, str]:
        """On the backend in use: the seed of each run that differs from Python's, and in what."""
        scope = defined(self.source, captured=pt.View(_CAPTURED), settings=_SETTINGS)
        found, backend = {}, pt.get_backend()
        lines_before = backend.lines_built
        with passes_of(self._setting):
            for which, (seed, expected) in enumerate(zip(self.seeds, self.expected, strict=True)):
                state = self._state(seed)
                views = {
                    key: pt.View(np.asarray(array), layout=self._setting.layout_of(key))
                    for key, array in state.items()
                    if key not in ("m", "n")
                }
                try:
                    state["outcome"] = self._launch(scope, which, state | views)
                    state |= {key: view.numpy() for key, view in views.items()}
                except pt.KernelValueError as error:
                    if expected is not None:
                        found[seed] = f"it fails where Python does not: {error}"
                    continue
                if expected is None:
                    found[seed] = "it makes an integer of NaN, and does not fail"
                elif wrong := [
                    key for key in sorted(expected) if not _same(state[key], expected[key])
                ]:
                    found[seed] = f"{', '.join(wrong)} differ from Python's"
        emitted, written = backend.lines_built - lines_before, self.source.count("\n")
        if emitted > _OWN_LINES + _LINES_A_LINE * written:
            cause = f"its {written:,} lines became {emitted:,}, which would be slow to build"
            return dict.fromkeys(self.seeds, cause) | found
        return found
