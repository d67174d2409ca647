"""Random kernels with branches, loops, helpers and teams. Each is valid Python too.

Every variable keeps one type, every index is masked into range, every loop ends, and no two
iterations of a `team.range` race. So a program has one right result, which `interpreter.py` gives.
"""

from __future__ import annotations

from .composite_writer import PRELUDE, CompositeWriter
from .writer import WIDTH, Helper, Scope, indented


def program(seed: int, *, teams: bool, length: int = 6) -> str:
    """The kernel `generated(item or team, out, totals, given, atoms)`.

    An item owns two rows of `out`, and one of `atoms`.
    """
    writer, lines, helpers = CompositeWriter(seed), [PRELUDE], list[Helper]()
    for _ in range(2):
        text, helper = writer.helper(helpers)
        lines += text
        helpers.append(helper)
    body = ["i = team.league_rank"] * teams
    body += ["row, kept, data = out[i, 0], out[i, 1], given[i]", "first = data[0]"]
    targets: tuple[str, ...] = ("row", "kept")
    if teams:
        targets += ("shared",)
        body += [f"shared = team.scratch({WIDTH}, pt.int64)", f"for j in team.range({WIDTH}):"]
        body += ["    shared[j] = data[j]"]
    scope = Scope(
        {"first": "int64", "i": "counter"}, {}, (*targets, "data"), targets, lambda _: "return",
        has_team=teams, has_atoms=True, helpers=helpers,
    )  # fmt: skip
    declarations, scope = writer.declared(scope, 4)
    body += [*declarations, *writer.block(scope, 2, length)]
    body += [f"kept[{place}] ^= pt.int64({name})" for place, name in enumerate(scope.writable)]
    if teams:
        body += [f"for j in team.range({WIDTH}):", "    row[j] ^= shared[j]"]
    opening = f"def generated({'team' if teams else 'i'}, out, totals, given, atoms):"
    return "\n".join([*lines, "@pt.kernel", opening, *indented(body), ""])
