"""Every statement, expression and built-in of Python means what it does there, or is refused.

Each accepted body runs twice on the same inputs: as plain Python, and as a kernel.
"""

import ast
import builtins
import textwrap

import numpy as np
import pytest

import portable as pt
from support import define

PRELUDE = """\
import cmath, enum
class Mode(enum.IntEnum):
    OFF, ON = 0, 5
Colour = enum.Enum("Colour", "RED BLUE")
@pt.func
def marks(log, value):
    log[0] = log[0] * 10 + 1 + abs(value)
    return value
"""
# Each gets n = 3, x = -2.5, row = [4, 0, 7, 1] and a zeroed `log`, and leaves its result in `y`.
ACCEPTED = [
    "y = n + 1 - 2 * n / 4 // 0.5 % 3 ** 2",
    "y = (n << 2 >> 1 | 8) & ~1 ^ +n",
    "y = -x if not n < 2 <= n else x",
    "y = (n and x) + (0 or n) + (n > 1 and n != 3)",
    "y = (n >= 3) + (n == 3) + (x is None) + (x is not None) + (n in (1, 3)) + (7 not in row)",
    "y = (1, n, 2)[1:][0] + len((n,) * 3 + (1,)) + row[1:3][1] + ((n, 1) < (n, 2))",
    "y = (5, 6, 7)[n - 4] + max(*(n, 9)) + (1 if () else 2) + (4 if None else 8)",
    "y = pt.vector(1, 2) @ pt.vector(n, 4)",
    "a = b = n\n(a, b), c = (b + 1, a), 2\n[y] = (a * b - c,)",
    "y: float = n\ny += 0.5\npass",
    "y = 0\nwhile (m := n - y) > 0:\n    y += 1\n    if m == 2: continue\nelse:\n    y += 10 * m "
    "+ 100",
    "m = 1\ny = m + (m := 10) + m",
    "y = 0\nfor j in range(9, n, -2):\n    if j == 5: break\n    y += j\nelse:\n    y = -1",
    "y = 0\nfor k, (a, b) in enumerate(zip(row, reversed(range(n))), 2): y = 10 * y + k * a + b",
    "y = 0\nfor k, a in enumerate(reversed((x, n)), start=n): y = 10 * y + k * a",
    "y = 0\nfor a, b in zip((1, 2, 3), row[1:], strict=True): y += a * b",
    "y = 0\nfor j in range(-n * 2**60, n * 2**60 + 2**62, 2**61): y += 1",
    "y = 0\nfor j in range(2**63 - 1 - n, 2**63 - 1, 2): y += 1",
    "y = 0\nfor j in range(2 - 2**63 + n, 1 - 2**63, -n): y += 1",
    "assert n == 3, 'three'\ny = 1",
    "y = any(marks(log, each) for each in row[1:]) + 2 * all(marks(log, j) for j in range(n, -9, "
    "-1))",
    "y = any(marks(log, each) for each in (0, n, 5)) + all(row) + 2 * any(row) + 4 * all(())",
    "y = all(each > 0 for each in (x, n) if each != x) + 2 * all(each for each in row if each)",
    "y = sum(row) + sum((x, n), 0.25) + sum(j * x for j in range(n) if j) + sum(row[:0], start=n)",
    "y = sum((1e16 * (j == 0) for j in range(n)), 1.0) + math.prod(row[2:]) + math.prod((x, n))",
    "y = min(row) + max(a * b for a, b in zip(row, row[1:])) + min((x, n)) + max(x, n, 1)",
    "y = sum(max(j * k for k in range(j + 1)) for j in row)",
    "y = tuple(j * j for j in range(4))[n] + tuple(reversed((x, 1)))[1]",
    "y = abs(x) + pow(n, 2) + divmod(-7, n)[1] + round(x) + ord('A') + int(x) + float(n) + bool(x)",
    "y = min(float('inf'), x) + (float('-inf') < x) + int('12') + float() + int()",
    "y = (complex(n, x) * (1 - 2j)).imag + n.real + x.imag + bool(0j * n) + abs(complex(n, 4))",
    "y = Mode.ON * n + Mode.ON.value + (n == Mode.OFF) + Colour.BLUE.value + (Colour.RED is "
    "Colour.BLUE)",
    "y = np.sqrt(n) + np.floor(x) + np.sign(x) + np.abs(x) + np.minimum(n, x) + np.clip(n, 0, 2)",
    "y = np.where(n > 2, x, 1) + np.isnan(x) + np.rint(x) + np.add(True, n > 0) + np.square(n)",
    "print()\nbreakpoint_ = y = 1",
]
REFUSED = [
    "def f(): pass", "async def f(): pass", "class C: pass", "del n", "with x: pass",
    "match n:\n    case 1: pass", "raise ValueError", "try: pass\nfinally: pass",
    "try: pass\nexcept* ValueError: pass", "import os", "from os import sep", "global z",
    "y = lambda: 1", "y = {1: 2}", "y = {1}", "y = [j for j in row]", "y = {j for j in row}",
    "y = {j: 1 for j in row}", "y = (j for j in row)", "yield n", "yield from row", "y = f'{n}'",
    "y = 'text'", "y = b'text'", "y = ...", "y = [1]", "y = round(x, 1)", "y = pow(n, 2, 5)",
    "y = max(row, key=abs)", "y = int(x, 2)", "y = n.bit_length()", "y = row + row",
    "y = sum(j for j in row for k in row)", "y = min(**{})", "row[1:] = row[:3]", "n.real = 1",
    "y = row.sum()", "y = n is n", "for j in itertools.product(row, row): pass",
]  # fmt: skip
# No function that can be launched has these. `nonlocal` is refused as `global` is.
IMPOSSIBLE = {
    "AsyncFor",
    "AsyncWith",
    "Await",
    "Nonlocal",
    "TypeAlias",
    "TemplateStr",
    "Interpolation",
}
USABLE = """abs all any bool breakpoint complex divmod enumerate float int len max min ord pow print
    range reversed round sum tuple zip""".split()  # noqa: SIM905


def function(body, name="body"):
    return f"def {name}(i, n, x, row, log):\n{textwrap.indent(body, '    ')}\n"


def inputs():
    return 3, -2.5, np.array([4, 0, 7, 1]), np.zeros(1, int)


@pytest.mark.parametrize("first", range(0, len(ACCEPTED), 12))
def test_it_means_what_it_does_in_python(backend, first):
    bodies = ACCEPTED[first : first + 12]
    helpers = "".join(
        f"@pt.func\n{function(f'{each}{chr(10)}return y', f'case{n}')}"
        for n, each in enumerate(bodies)
    )
    calls = "".join(
        f"    out[{n}] = case{n}(i, n, x, row, logs[{n}])\n" for n in range(len(bodies))
    )
    run = define(f"{PRELUDE}{helpers}def run(i, out, n, x, row, logs):\n{calls}")["run"]
    (out, wanted), (logs, wanted_logs) = (
        np.zeros((2, len(bodies))),
        np.zeros((2, len(bodies), 1), int),
    )
    pt.parallel_for(1, run, out, *inputs()[:3], logs)
    run(0, wanted, *inputs()[:3], wanted_logs)
    found, expected = (
        dict(zip(bodies, zip(*each, strict=True), strict=True))
        for each in ((out, logs[:, 0]), (wanted, wanted_logs[:, 0]))
    )
    assert found == expected


@pytest.mark.parametrize(
    "body",
    [
        *REFUSED,
        *(
            f"y = {name}(n)"
            for name in dir(builtins)
            if name not in USABLE and name.islower() and name[0] != "_"
        ),
    ],
)
def test_it_is_refused_at_its_line(body):
    with pytest.raises(pt.KernelError) as caught:
        pt.source(
            1, define("import itertools\n" + function(body))["body"], *inputs(), backend="numba"
        )
    assert caught.value.locations[-1].line == 3


def test_the_tables_have_all_of_python():
    trees = [ast.parse(function(f"{each}\nreturn")) for each in (*ACCEPTED, *REFUSED)]
    seen = {type(node) for tree in trees for node in ast.walk(tree)}
    kinds = ast.stmt, ast.expr, ast.operator, ast.unaryop, ast.boolop, ast.cmpop
    assert {
        each.__name__ for kind in kinds for each in kind.__subclasses__() if each not in seen
    } <= IMPOSSIBLE
    names = {node.id for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Name)}
    assert set(USABLE) - names == {"breakpoint"}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("assert i < 2, 'not {small}'", "an assertion failed: not {small}"),
        ("a, b = row[: i + 2]", "[34] values cannot be unpacked into 2"),
        ("for a in zip(row, row[i:], strict=True): pass", "zip was given 4 items and"),
    ],
)
def test_what_is_checked_with_bounds(backend, line, message, monkeypatch):
    monkeypatch.setenv("PORTABLE_CHECK_BOUNDS", "1")
    kernel = define(function(line))["body"]
    pt.parallel_for(1, kernel, *inputs())
    with pytest.raises(pt.KernelAssertionError, match=f"(?s){message}.*line 2"):
        pt.parallel_for(3, kernel, *inputs())


def test_a_loop_over_helpers(backend):
    grow, scale = pt.func(lambda x: x + 1), pt.func(lambda x: x * 2.5 if x else x * 0.5)

    @pt.kernel
    def staged(i):
        x = i
        for stage in (grow, scale):
            x = stage(x)
        return x

    assert pt.parallel_reduce(2, staged) == 7.5
