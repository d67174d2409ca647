"""Vectors and records are copied where Python would share them. This refuses what could tell.

In Python, `p = points[i]` and `q = p` give the very same memory, so `q[0] = 5` changes all three.
"""

from __future__ import annotations

import ast
from typing import NamedTuple

from portable.compiler.types.composites import is_mutable
from portable.errors import KernelError

from .source import Source
from .variables import Variables, Version, root_of


class Object(NamedTuple):
    """What a name stands for in Python: a part of something that a statement made, or found."""

    whole: Version | None  # None if it is from outside the function
    path: str  # the subscripts and attributes that lead there, with the name if it is from outside

    def overlaps(self, other: Object) -> bool:
        is_along = self.path.startswith(other.path) or other.path.startswith(self.path)
        return self.whole == other.whole and is_along


class Aliases:
    def __init__(self, variables: Variables, source: Source) -> None:
        self._variables, self._source = variables, source
        self._objects: dict[Version, set[Object]] = {}

    def of_name(self, name: str) -> set[Object]:
        versions = self._variables.defined.get(name, ())
        if not versions:
            return {Object(None, name)}
        return set[Object]().union(*(self._objects.get(version, ()) for version in versions))

    def of(self, node: ast.expr | None) -> set[Object]:
        """The objects that an expression may give. None of them, if it makes a new one."""
        if isinstance(node, ast.IfExp):
            return self.of(node.body) | self.of(node.orelse)
        root = node and root_of(node)
        if not (node and isinstance(root, ast.Name)):
            return set()
        steps = ast.unparse(node).removeprefix(root.id)
        return {found._replace(path=found.path + steps) for found in self.of_name(root.id)}

    def note(self, name: str, objects: set[Object]) -> None:
        """After an assignment to the name."""
        for version in self._variables.defined.get(name, ()):
            self._objects[version] = objects or {Object(version, "")}

    def note_parameter(self, name: str) -> None:
        self.note(name, {Object(None, name)})

    def require_own(self, name: str, change: ast.expr) -> None:
        """Before a change in place, which Python would make to the original too."""
        objects = self.of_name(name)
        for found in objects:
            if found.whole is None and not self._is_stored_back(name, found.path, change):
                subject = "the caller's value" if found.path == name else found.path
                raise KernelError(
                    f"Python would change {subject} too, but a kernel's '{name}' is a copy. To "
                    f"change only the copy, assign `{name} = {found.path}.copy()` first. To change "
                    "an array, assign through it, as in `a[i][0] = ...`"
                )
        for other in self._variables.defined:
            is_shared = any(a.overlaps(b) for a in self.of_name(other) for b in objects if b.whole)
            if other != name and is_shared and self._is_read_later(other, change):
                raise KernelError(
                    f"Python would change '{other}' too, but a kernel's '{name}' is a copy: make "
                    "one of them with .copy()"
                )

    def _later(self, change: ast.expr) -> list[ast.AST]:
        nodes = ast.walk(self._source.definition)
        return [node for node in nodes if getattr(node, "lineno", 0) > (change.end_lineno or 0)]

    def _is_read_later(self, name: str, change: ast.expr) -> bool:
        if not is_mutable(self._variables.value(name)):
            return False
        names = (node for node in self._later(change) if isinstance(node, ast.Name))
        return any(node.id == name and isinstance(node.ctx, ast.Load) for node in names)

    def _is_stored_back(self, name: str, path: str, change: ast.expr) -> bool:
        """As in `p = a[i]; p += v; a[i] = p`, where the copy ends as the original would."""
        for node in self._later(change):
            if isinstance(node, ast.Assign):
                for target, value in pairs_of(node.targets[0], node.value):
                    is_of_name = isinstance(value, ast.Name) and value.id == name
                    if is_of_name and any(found.path == path for found in self.of(target)):
                        return True
        return False


def pairs_of(target: ast.expr, value: ast.expr | None) -> list[tuple[ast.expr, ast.expr | None]]:
    """Each simple target of an assignment, with an expression for its part of the value."""
    if not isinstance(target, ast.Tuple | ast.List):
        return [(target, value)]
    parts: list[ast.expr | None] = [None] * len(target.elts)
    if isinstance(value, ast.Tuple) and len(value.elts) == len(parts):
        parts = list(value.elts)
    elif value is not None:
        parts = [ast.Subscript(value, ast.Constant(n)) for n in range(len(parts))]
    return [pair for inner in zip(target.elts, parts, strict=True) for pair in pairs_of(*inner)]


def item_of(iterable: ast.expr) -> ast.expr:
    """An expression for what a loop over it gives."""
    match iterable:
        case ast.Call(ast.Name("enumerate"), [inner, *_]):
            return ast.Tuple([ast.Constant(0), item_of(inner)])
        case ast.Call(ast.Name("zip"), inners):
            return ast.Tuple(list(map(item_of, inners)))
        case ast.Call(ast.Name("reversed"), [inner]):
            return item_of(inner)
    return ast.Subscript(iterable, ast.Constant(Ellipsis))
