"""A faulty kernel is refused before any backend sees it, with the user's line and the cause."""

import traceback

import numpy as np
import pytest

import portable as pt
from support import define

PRELUDE = """\
import dataclasses, enum, typing
TABLE, Colour = [1, 2], enum.Enum("Colour", "RED BLUE")
class Point(typing.NamedTuple):
    x: int
    y: int
    def plain(self): return 1
@dataclasses.dataclass
class Mutable:
    x: int
@dataclasses.dataclass(frozen=True)
class Checked:
    x: int
    def __post_init__(self): pass
def plain(x): return x
@pt.func
def forever(n): return forever(n - 1)
@pt.func
def leak(n): return pt.local(4, pt.int8)
@pt.func
def sometimes(n):
    if n: return 1
@pt.func
def sized(n: pt.Const[int]): return n
@pt.kernel
def faulty(i, x, bytes_, words, grid):
"""
# The body, with the faulty part between « and », and what the message must say.
FAULTS = [
    ("x[i] = «totl»", "name 'totl' is not defined"),
    ("total = 1\nx[i] = «totl»", "did you mean 'total'"),
    ("x[i] = «math.sqroot»(2)", "no attribute 'sqroot'"),
    ("«for y in (1, 2): break»", "a loop over a tuple has no 'break'"),
    ("y = «tuple(j for j in range(i))»", "a tuple's length must be a constant"),
    ("y = «tuple(j for j in range(999))»", "at most 256 items"),
    ("y = «tuple(j for j in (1, 2) if j)»", "and no 'if'"),
    ("y = «pt.gather((x, i), 0)»", "pt.gather takes arrays"),
    ("«pt.scatter((x, words), i, (1, 2, 3))»", "2 arrays need a tuple of 2 values"),
    ("for y in «range(4, simd=True)»: pass", "range takes one to three integers"),
    ("y = «[1, 2]»", "a list cannot be used"),
    ("x[i] = «TABLE[0]»", "a list .use a tuple"),
    ("größe = 1 + «'A'»", "a string cannot be used"),
    ("x[i] = «bytes_[i] + 300»", "300 does not fit uint8"),
    ("«bytes_[i] = -1»", "-1 does not fit uint8"),
    ("«y = 2**70»", "does not fit int64"),
    ("y = «9**9**9»", "does not fit any type"),
    ("x[i] = «words[i] + i»", r"uint64 and int64 do not mix.*pt.uint64\(...\)"),
    ("y = words[i]\nif i: «y = i»\nx[i] = y", "uint64 and int64 do not mix"),
    ("x[i] = «x[i / 2]»", "must be an integer, not a float64"),
    ("x[i] = «x[i, 0]»", "2 indices are too many"),
    ("«grid[i]» = 0", "not one element"),
    ("x[i] = «x + 1»", "must be a number, not a 1-D float64 View"),
    ("x[i] = «x[i] & 1»", "& needs integers"),
    ("x[i] = «i ** -1»", "no negative power"),
    ("y = x\nif i: «y = 1»\nx[i] = y", "'y' has one type"),
    ("if i: y = 1\nx[i] = «y»", "'y' may have no value"),
    ("«y» += 1", "used before it is given a value"),
    ("«a, b = 1, 2, 3»", "3 values cannot be unpacked into 2"),
    ("x[i] = «plain(1)»", "mark it with @pt.func"),
    ("x[i] = «np.heaviside(x[i], 0)»", "NumPy's heaviside cannot be called"),
    ("x[i] = «pt.sqrt»(2)", "write math.sqrt"),
    ("x[i] = «sqrt»(2)", "write math.sqrt"),
    ("y = «np.zeros(5)»", "pt.local"),
    ("y = «np.random.random()»", "pt.random_uniform"),
    ("y = «Point(1)»", "missing a required argument: 'y'"),
    ("y = «Point(1, 2).z»", "no field 'z', only x, y"),
    ("y = «Point(1, 2)._replace(z=1)»", "no field 'z'"),
    ("p = Point(i, 2)\n«p.x» = 1", "make a new one with _replace"),
    ("y = «Point(1, 2).plain()»", "mark it with @pt.func"),
    ("y = «Point(1, 2) * Point(1, 2)»", "must be a number, not a record"),
    ("y = «Mutable(1)»", r"@dataclass\(frozen=True\)"),
    ("y = «Checked(1)»", "constructor of its own"),
    ("y = «pt.vector(1, 2) + pt.vector(1, 2, 3)»", "a vector of 2 and a vector of 3 do not match"),
    ("y = «pt.matrix((1, 2), (3,))»", "rows of one length"),
    ("y = «pt.matrix((1, 2)) @ pt.vector(1)»", "1 x 2 matrix and a vector of 1 do not match"),
    ("y = «pt.cross((1, 2), (3, 4))»", "two vectors of 3"),
    ("y = «pt.dot(x, x)»", "item_shape"),
    ("y = «pt.vector(1, 2).x»", "unpack it"),
    ("y = «pt.vector(1, 2)[2]»", "out of range"),
    ("y = «min(pt.vector(1, 2), pt.vector(2, 1))»", "np.minimum"),
    ("if «pt.vector(i, 2) > 1»: pass", r"use any\(...\) or all"),
    ("«x[i] = pt.vector(1, 2)»", "must be a number, not a vector of 2"),
    ("«x[i] = 1j»", r"take the \.real"),
    ("y = «i * 1j < 2»", "no order"),
    ("y = «i * 1j % 2»", "no %"),
    ("y = pt.vector(«*x»)", "length is not known"),
    ("«a, *b = 1, 2»", "makes a list"),
    ("y = «zip(x, x)»", "only as what a for loop"),
    ("y = «max((j for j in x), key=abs)»", "no key"),
    ("y = sum((«z := j») for j in x)", "in a generator"),
    ("y = Colour.RED\nif i: «y = Colour.BLUE»\nx[i] = y is Colour.RED", "IntEnum"),
    ("x[i] = «forever(1, 2)»", "too many positional arguments"),
    ("x[i] = «math.sqrt()»", "missing a required argument"),
    ("x[i] = «forever(i)»", "cannot recurse"),
    ("x[i] = «sometimes(i)»", "can end here without returning"),
    ("x[i] = «sized(i)»", "known only at run time"),
    ("y = «leak(i)»", "cannot be returned"),
    ("y = «pt.local(i, pt.int8)»", "must be a constant"),
    ("y = «pt.local(10**6, pt.int8)»", "at most 65,536 bytes"),
    ("y = pt.local(4, int)\nx[i] = «y[4]»", "index 4 is out of range"),
    ("a = pt.local(2, int)\nfor j in range(i):\n    b = pt.local(2, int)\n    «a = b»", "outlives"),
    ("x[i] = «pt.bitcast(x[i], pt.int32)»", "one size"),
    ("x[i] = «pt.load_word(x, 0)»", "View of bytes"),
    ("for v in «i»: pass", "runs over range"),
    ("for j in «range(0, 5, 0)»: pass", "step cannot be zero"),
    ("«raise ValueError»", "'raise' cannot be used"),
    ("«x.shape = 1»", "only variables and elements"),
    ("if «x»: pass", "a condition must be a number"),
]


@pytest.mark.parametrize(("marked", "cause"), FAULTS, ids=[text for text, _ in FAULTS])
def test_fault(marked, cause):
    arrays = np.zeros(3), np.zeros(3, np.uint8), np.zeros(3, np.uint64), np.zeros((3, 3))
    check_fault(PRELUDE, marked, cause, 3, *arrays)


def check_fault(prelude, marked, cause, policy, *arrays):
    text = prelude + "".join(f"    {line}\n" for line in marked.split("\n"))
    before, _, rest = text.partition("«")
    kernel = define(text.replace("«", "").replace("»", ""))["faulty"]
    messages = set()
    for backend in ("numba", "opencl", "cuda", "debug"):
        with pytest.raises(pt.KernelError, match=cause) as caught:
            pt.source(policy, kernel, *arrays, backend=backend)
        messages.add(str(caught.value))
    place = caught.value.locations[-1]
    assert place.line == before.count("\n") + 1
    assert place.text[place.start : place.end] == rest.partition("»")[0]
    assert len(messages) == 1


@pt.func
def halve(x):
    return x >> 0.5


@pt.kernel
def calls_halve(i, x):
    x[i] = halve(x[i])


def test_the_message_shows_each_call_and_hides_the_compiler():
    with pytest.raises(pt.KernelError) as caught:
        pt.parallel_for(1, calls_halve, np.zeros(1, int), backend="numba")
    line = halve.function.__code__.co_firstlineno
    assert str(caught.value).splitlines() == [
        ">> needs integers, not floats",
        f'  File "{__file__}", line {line + 2}, in halve',
        "    return x >> 0.5",
        "           ^^^^^^^^",
        "called from",
        f'  File "{__file__}", line {line + 7}, in calls_halve',
        "    x[i] = halve(x[i])",
        "           ^^^^^^^^^^^",
    ]
    frames = traceback.extract_tb(caught.value.__traceback__)
    assert not any("portable/compiler" in frame.filename for frame in frames)


@pt.kernel
def fill(i, x, value):
    x[i] = value


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((np.zeros(1),), "has 3 parameters, but this launch gives it 1 index and 1 argument"),
        (([0.0], 1), "argument 'x': a kernel cannot take a list"),
        ((np.zeros(1), "A"), "argument 'value': a kernel cannot take a str"),
        ((np.zeros(1, np.longdouble), 1), "float128 are not supported"),
        ((np.zeros((1,) * 9), 1), "one to eight dimensions"),
        ((np.zeros(1), 2**63), "pass pt.uint64"),
    ],
)
def test_wrong_arguments(arguments, cause):
    for _ in range(2):  # so that there is a plan and a guard to fall for
        pt.parallel_for(1, fill, np.zeros(1), 1)
    with pytest.raises(pt.KernelError, match=cause) as caught:
        pt.parallel_for(1, fill, *arguments)
    assert "def fill(i, x, value):" in str(caught.value)


def test_the_wrong_kind_of_launch():
    with pytest.raises(pt.KernelError, match="must return its contribution"):
        pt.parallel_reduce(1, fill, np.zeros(1), 1)
    with pytest.raises(pt.KernelError, match="use parallel_reduce"):
        pt.parallel_for(1, pt.kernel(lambda i: i))
    with pytest.raises(pt.KernelError, match="tuple of reducers"):
        pt.parallel_reduce(1, pt.kernel(lambda i: (i, i)))
    with pytest.raises(pt.KernelError, match="a launch needs"):
        pt.parallel_for(1, "halve")
    with pytest.raises(pt.KernelError, match="launched, not called"):
        fill(0, np.zeros(1), 1)
    with pytest.raises(pt.KernelError, match="only be used inside a kernel"):
        pt.popcount(1)


def test_a_mended_kernel_runs():
    scope = define("@pt.kernel\ndef scaled(i):\n    return i * SCALE")
    with pytest.raises(pt.KernelError, match="SCALE"):
        pt.parallel_reduce(4, scope["scaled"])
    scope["SCALE"] = 10
    assert pt.parallel_reduce(4, scope["scaled"]) == 60


TEAM_FAULTS = [
    ("for j in team.range(3):\n    v = j\nx[0] = «v»", "belongs to one iteration"),
    ("t = x[0]\nfor j in team.range(3):\n    «t += j»", "cannot assign to 't' from outside"),
    ("a = pt.local(3, int)\nfor j in team.range(3):\n    «a[j] = 1»", "pt.local from outside"),
    ("a = pt.local(3, int)\nfor j in team.range(3):\n    «poke(a)»", "pt.local from outside"),
    ("for j in team.range(3):\n    «break»", "left by 'break'"),
    ("for j in team.range(3):\n    while j:\n        «return»", "left by 'return'"),
    ("for j in team.range(3):\n    for k in «team.range(3)»: pass", "cannot be nested"),
    ("for j in team.range(3):\n    «sweep(team, x)»", "cannot be nested"),
    ("for j in team.range(3):\n    s = «team.scratch(3, int)»", "needs the whole team"),
    ("for k in «team.lanes(3)»: pass", "directly inside a team.range"),
    ("for j in team.range(3):\n  for k in team.lanes(3):\n    for m in «team.lanes(3)»: 0", "last"),
    ("for j in team.range(3):\n  t = 0\n  for k in team.lanes(3):\n    «t += k»", "cannot assign"),
    ("for j in team.range(3):\n  for k in team.lanes(3):\n    «break»", "left by 'break'"),
    ("s = «team.scratch(x[0], int)»", "known before the launch"),
    ("s = «team.scratch(team.league_rank, int)»", "known before the launch"),
    ("n = 1\nn += len(x)\ns = «team.scratch(n, int)»", "known before the launch"),
    ("x[0] = «team.team_rank»", "a team has no 'team_rank'"),
    ("x[0] = «team.reduce((j for j in team.range(3)), reducer=max)»", "expected a reducer"),
    ("x[0] = sum(«y» for j in team.range(3))", "'y' is not defined"),
    ("«team.scan(pt.local(3, int))»", "takes 1-D scratch"),
    ("«pt.atomic_add(pt.local(3, pt.uint8), 0, 1)»", "32- or 64-bit"),
]
TEAM_PRELUDE = """\
@pt.func
def poke(a): a[0] = 1
@pt.func
def sweep(team, x):
    for j in team.range(3): x[j] = 0
@pt.kernel
def faulty(team, x):
"""


@pytest.mark.parametrize(("marked", "cause"), TEAM_FAULTS, ids=[text for text, _ in TEAM_FAULTS])
def test_team_fault(marked, cause):
    check_fault(TEAM_PRELUDE, marked, cause, pt.TeamPolicy(1), np.zeros(3, int))


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("cell = cells[i]\ncell['x'] = 5", r"Python would change cells\[i\] too"),
        ("p = points[i]\np[0] = 5", r"Python would change points\[i\] too"),
        ("for p in points: p *= 2", "Python would change points"),
        ("u = pt.vector(1, 2)\nv = u\nv[0] = 5\npoints[i][0] = u[0]", "would change 'u' too"),
        ("points[i] = doubled(points[i])", "the caller's value"),
        ("total += points[i][0]", "parallel_reduce"),
        ("points[i][0] = nested(i)", "calls itself"),
    ],
)
def test_what_would_be_lost(body, cause):
    lines = "".join(f"    {line}\n" for line in body.split("\n"))
    scope = define(f"""
@pt.func
def doubled(v):
    v *= 2
    return v
def make():
    @pt.func
    def nested(n):
        return nested(n - 1) if n else 0
    def own(i, cells, points, total):
{"".join(f"    {line}" for line in lines.splitlines(keepends=True))}
    return own
""")
    arrays = np.zeros(2, [("x", "f8")]), pt.View(np.zeros((2, 3)), "debug", item_shape=(3,))
    with pytest.raises(pt.KernelError, match=cause):
        pt.parallel_for(2, scope["make"](), *arrays, 0.0)


def test_a_label_in_kokkoss_place():
    with pytest.raises(pt.ArgumentError, match="label='name'"):
        pt.parallel_for("name", 3, lambda i: None)
