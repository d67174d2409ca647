"""A function's variables during one attempt to type it.

Each assignment makes a *version* of its name, with a type of its own. Versions that one read may
see are in one *web*, and share the type that all their values promote to.
"""

from __future__ import annotations

import ast
import contextlib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from portable.compiler import ir
from portable.compiler.lowering.builder import Builder
from portable.compiler.lowering.conversion import typed
from portable.compiler.types.composites import Record, Vector
from portable.compiler.types.promotion import has_literal, join, widen
from portable.compiler.types.values import Value, ValueType, known, number, type_of
from portable.errors import KernelError, KernelUnboundError
from portable.support.nesting import rebuilt

from .source import Source


class Version(NamedTuple):
    name: str
    place: tuple[int, int] = (0, 0)  # the line and the column of its statement
    copy: int = 0  # a loop over a tuple has its statements several times


RESULT = Version("return")  # a keyword, so no variable can have this name
_UNSET = Version("no value")
State: TypeAlias = dict[str, tuple[Version, ...]]  # what each name that has a value may hold


def _flag_of(name: str) -> Version:
    return Version(f"{name} is set")


def merged(paths: Sequence[State]) -> State:
    """Where these paths meet."""
    names = (name for name in paths[0] if all(name in path for path in paths))
    return {name: _union(path[name] for path in paths) for name in names}


def _union(parts: Iterable[tuple[Version, ...]]) -> tuple[Version, ...]:
    return tuple(dict.fromkeys(version for part in parts for version in part))


class Variables:
    """Uses the types that the last attempt found, and gathers those for the next.

    When the two agree, the code that this attempt produced is right.
    """

    def __init__(
        self, builder: Builder, source: Source, assumed: Mapping[Version, ValueType]
    ) -> None:
        self.builder, self.assumed = builder, dict(assumed)
        self.defined: State = {}
        nodes = [node for statement in source.body for node in ast.walk(statement)]
        stored = [node for node in nodes if isinstance(getattr(node, "ctx", None), ast.Store)]
        self.assignments = Counter(node.id for node in stored if isinstance(node, ast.Name))
        parts = (node for node in stored if isinstance(node, ast.Attribute | ast.Subscript))
        self._assigned_in_parts = {getattr(root_of(part), "id", None) for part in parts}
        self.private: set[str] = set()  # assigned in a `team.range`
        self.frozen: set[str] = set()  # defined outside the `team.range` that is open
        self.targets: set[str] = set()  # the names that the statement in hand assigns
        self.perhaps_unset: dict[ir.Var, None] = {}  # these start as 0
        self._seen: dict[Version, ValueType] = {}
        self._values: dict[Version, Value] = {}
        self._made = Counter[Version]()
        # Versions of one name and one type share their variables.
        self._storage: dict[tuple[str, ValueType], tuple[Value, list[ir.Var]]] = {}
        # A loop's head has a version too, which stands for all that may come round to it.
        self._coming_round: dict[Version, tuple[Version, ...]] = {}
        self._reads: dict[tuple[Version, ...], bool] = {}  # whether any was not for an update

    def _new_version(self, name: str) -> Version:
        location = self.builder.location
        first = Version(name, (location.line, location.start) if location else (0, 0))
        self._made[first] += 1
        return first._replace(copy=self._made[first] - 1)

    def _assigned(self, versions: Iterable[Version]) -> list[Version]:
        """The assignments that these stand for."""
        found = list(versions)
        for version in found:
            found += (x for x in self._coming_round.get(version, ()) if x not in found)
        return [version for version in found if version in self._seen]

    def used(self) -> set[Version]:
        """The versions that something reads, other than to update their own name."""
        reads = (versions for versions, is_used in self._reads.items() if is_used)
        return {version for versions in reads for version in self._assigned(versions)}

    def updated(self, state: State) -> set[str]:
        """The names whose values in that state something has read to update them."""
        reads = [versions for versions, is_used in self._reads.items() if not is_used]
        return {name for name in state if any(state[name][0] in versions for versions in reads)}

    def _webs(self) -> list[list[Version]]:
        """In the order of their first assignments."""
        webs = {version: {version} for version in self._seen}
        for versions in self._reads:
            whole = set[Version]().union(*(webs[version] for version in self._assigned(versions)))
            webs.update(dict.fromkeys(whole, whole))
        ordered: dict[int, list[Version]] = {}
        for version, web in webs.items():
            ordered.setdefault(id(web), []).append(version)
        return list(ordered.values())

    def found(self) -> dict[Version, ValueType]:
        found: dict[Version, ValueType] = {}
        later: dict[str, ValueType] = {}
        used = self.used()
        updated = {version for versions in self._reads for version in self._assigned(versions)}
        for web in reversed(self._webs()):
            name, first = web[0].name, self._seen[web[0]]
            types = [self._seen[version] for version in web]
            # In `s = 0; s += x[i]`, the literal is only the start of what the name holds next.
            is_a_start = has_literal(first) and web[0] in updated and used.isdisjoint(web)
            if is_a_start and name in later and all(map(has_literal, types)):
                types.append(later[name])
            joined = first
            for other in types:
                with contextlib.suppress(KernelError):  # the next attempt will say where
                    joined = join(joined, other, name)
            later[name] = joined if web == [RESULT] else widen(joined, first)
            found.update(dict.fromkeys(web, later[name]))
        return found

    def read(self, name: str) -> Value | None:
        """The variable's value, or None if the name belongs to the program outside."""
        if versions := self.defined.get(name):
            self._reads[versions] = self._reads.get(versions) or name not in self.targets
            if _UNSET in versions:
                self._require_value(name)
            return self.value(name)
        if name in self.private:
            raise KernelError(
                f"'{name}' belongs to one iteration of a team.range, and is gone after it: "
                "keep it in scratch, or use team.reduce"
            )
        if any(version.name == name for version in self._values):
            raise KernelError(f"'{name}' may have no value here: give it one on every path before")
        if name in self.assignments:
            raise KernelError(f"'{name}' is used before it is given a value")
        return None

    def value(self, name: str) -> Value:
        """What a defined name holds. Looking at it here is no read."""
        return next(self._values[x] for x in self.defined[name] if x in self._values)

    def _flag(self, name: str) -> ir.Var:
        """Whether the name has a value yet."""
        [flag] = self._variables(_flag_of(name).name, ir.BOOL)[1]
        self.perhaps_unset[flag] = None
        return flag

    def _require_value(self, name: str) -> None:
        if site := self.builder.site("value"):
            self._seen[_flag_of(name)] = ir.BOOL  # so that the next attempt sets it
            cause = f"'{name}' has no value here, since what assigns it has not run"
            self.builder.check(site, self._flag(name), KernelUnboundError, cause)

    def _variables(self, name: str, of: ValueType) -> tuple[Value, list[ir.Var]]:
        if (name, of) not in self._storage:
            self._storage[name, of] = self.builder.declare(of, name)
        return self._storage[name, of]

    def leaves(self, name: str) -> list[ir.Var]:
        """The variables of all versions of a name."""
        stored = self._storage.items()
        return [leaf for (own, _), (_, leaves) in stored if own == name for leaf in leaves]

    def bind(self, name: str, value: Value) -> None:
        """Let the name stand for a value that needs no variable of its own."""
        version = self._new_version(name)
        self._values[version], self.defined[name] = value, (version,)

    def may_keep(self, name: str, before: State) -> None:
        """After code that may be skipped, the name may hold what it held before, or nothing."""
        self.defined[name] = _union([self.defined[name], before.get(name, (_UNSET,))])
        if _UNSET in self.defined[name]:  # where that is not checked, it is 0 on every backend
            numbers = (leaf for leaf in self.leaves(name) if isinstance(leaf.type, ir.Scalar))
            self.perhaps_unset.update(dict.fromkeys(numbers))

    def enter_loop(self, names: Iterable[str]) -> dict[str, Version]:
        """Before the head of a loop that assigns these. Gives their versions there."""
        heads = {name: self._new_version(f"{name} again") for name in names if name in self.defined}
        self.defined.update({name: (*self.defined[name], heads[name]) for name in heads})
        return heads

    def come_round(self, heads: Mapping[str, Version], paths: Sequence[State]) -> None:
        for name, head in heads.items():
            self._coming_round[head] = _union(path.get(name, ()) for path in paths)

    def observe(self, version: Version, value: Value) -> ValueType:
        """Note that it takes this value, and give the type to convert that to."""
        seen = type_of(value)
        subject = "a function's result" if version == RESULT else f"'{version.name}'"
        self._seen[version] = join(self._seen.get(version, seen), seen, subject)
        wanted = self.assumed.setdefault(version, seen)
        if version != RESULT:
            self._values[version] = self._variables(version.name, wanted)[0]
            self.defined[version.name] = (version,)
        if join(wanted, seen, subject) != wanted:
            # Only an attempt that is not the last gets here, and its errors are dropped.
            raise KernelError(f"the type of {subject} never settles: cast what is assigned to it")
        return wanted

    def prepare(self, name: str, value: Value) -> list[tuple[ir.Var, ir.Expr]]:
        """The assignments of leaves that give the variable this value."""
        if name in self.frozen and name != "_":
            loop = "lanes" if self.builder.in_lanes else "range"
            raise KernelError(
                f"a team.{loop} cannot assign to '{name}' from outside it, since its iterations "
                "run at the same time: use team.reduce, scratch or a new name"
            )
        pairs: list[tuple[ir.Var, ir.Expr]] = []
        if _flag_of(name) in self.assumed:
            pairs.append((self._flag(name), ir.TRUE))
        is_once = self.assignments[name] == 1 and not (
            name in self._assigned_in_parts and isinstance(value, Vector | Record)
        )
        if is_once and _is_known(value):
            self.bind(name, self._typed(value))
            return pairs
        wanted = self.observe(self._new_version(name), value)
        own = list(
            zip(self._variables(name, wanted)[1], self.builder.leaves(value, wanted), strict=True)
        )
        if is_once:
            self.builder.definitions.update(own)
        return pairs + own

    def _typed(self, value: Value) -> Value:
        if isinstance(value, tuple):
            return rebuilt(value, map(self._typed, value))
        return typed(self.builder, number(value))

    def assign(self, *pairs: tuple[str, Value]) -> None:
        """Assign to several variables at once."""
        errors: list[KernelError] = []
        leaves: list[tuple[ir.Var, ir.Expr]] = []
        for name, value in pairs:
            try:
                leaves += self.prepare(name, value)
            except KernelError as error:  # the other variables' types are still wanted
                errors.append(error)
        if errors:
            raise errors[0]
        self.builder.assign([leaf for leaf, _ in leaves], [value for _, value in leaves])


def root_of(node: ast.expr) -> ast.expr:
    """What a chain of attributes and subscripts starts from."""
    return root_of(node.value) if isinstance(node, ast.Attribute | ast.Subscript) else node


def stored_names(node: ast.AST) -> set[str]:
    """The names that it assigns."""
    stored = (x for x in ast.walk(node) if isinstance(getattr(x, "ctx", None), ast.Store))
    return {inner.id for inner in stored if isinstance(inner, ast.Name)}


def _is_known(value: Value) -> bool:
    return all(map(_is_known, value)) if isinstance(value, tuple) else known(value) is not None
