"""Records and vectors: as values, as arguments, in Views of either layout, and in reductions."""

import dataclasses
import pickle
from typing import NamedTuple

import numpy as np
import pytest

import portable as pt
from support import assert_same_bits
from support.sums import tree_sum

ATOM = np.dtype([("kind", "u1"), ("at", "f4", 3), ("charge", "f8"), ("is_free", "?")])


class Spring(NamedTuple):
    stiffness: pt.float32
    rest: float = 0.5

    @pt.func
    def force(self, length):
        return self.stiffness * (length - self.rest)

    @pt.func
    def __add__(self, other):
        return Spring(self.stiffness + other.stiffness, max(self.rest, other.rest))


@dataclasses.dataclass(frozen=True)
class Chain:
    lengths: object
    spring: Spring
    name: str = "a chain"


class Pair(NamedTuple):
    key: pt.int32
    weight: pt.float64


def atoms(count=37):
    rng, made = np.random.default_rng(0), np.zeros(count, ATOM)
    made["kind"], made["at"] = rng.integers(0, 200, count), rng.normal(size=(count, 3))
    made["charge"], made["is_free"] = rng.normal(size=count), rng.random(count) < 0.5
    return made


def test_records_as_values(backend):
    @pt.kernel
    def pull(i, out, chain):
        spring = chain.spring._replace(rest=0.25) if i % 2 else Spring(stiffness=i)
        stiffness, _ = both = spring + chain.spring
        out[i] = dataclasses.replace(chain, spring=both).spring.force(chain.lengths[i]) + stiffness

    lengths, out = np.arange(6, dtype="f"), np.zeros(6, "f")
    pt.parallel_for(6, pull, out, Chain(lengths, Spring(4.0, 0.125)))
    stiffness, rest = np.array([4, 8, 6, 8, 8, 8], "f"), np.array([0.5, 0.25] * 3, "f")
    assert_same_bits(out, stiffness * (lengths - rest) + stiffness)


def test_records_are_reduced_and_scanned(backend):
    weights = np.array([3.0, 9.0, 1.0, 9.0])

    @pt.kernel
    def pair(i, weights):
        return Pair(i, weights[i])

    heavier = pt.Reducer(
        lambda a, b: b if (b.weight, a.key) > (a.weight, b.key) else a, Pair(-1, -1)
    )
    best = pt.parallel_reduce(4, pair, weights, reducer=heavier)
    assert (type(best), best, best.key.dtype) == (Pair, (1, 9.0), np.int32)
    assert pt.parallel_reduce(4, pair, weights, reducer=(pt.Max, pt.Sum)) == Pair(3, 22.0)
    running, kept = pt.View.zeros(4, Pair), pt.View.zeros(1, Pair)
    pt.parallel_scan(4, pair, weights, out=running, reducer=heavier, inclusive=True)
    assert list(running) == [Pair(0, 3), Pair(1, 9), Pair(1, 9), Pair(1, 9)]
    pt.parallel_reduce(4, pair, weights, reducer=heavier, out=kept)
    assert kept[0] == best


@pt.kernel
def move(i, atoms, moved):
    atom = atoms[i].copy()
    atoms[i].charge += atom.kind
    atoms[i].at[i % 3] = 7
    if atom.is_free:
        atom.at = pt.cross(atom.at, atoms[i].at)
        atom.kind += 1
    moved[i] = atom


@pytest.mark.parametrize("form", ["right", "fields", "packed", "aligned"])
def test_views_of_records(backend, form):
    given, wanted, moved = atoms(), atoms(), atoms()
    wanted["charge"] += wanted["kind"]
    wanted["at"][range(37), np.arange(37) % 3] = 7
    free = given["is_free"]
    moved["at"][free], moved["kind"][free] = (
        np.cross(given["at"], wanted["at"])[free],
        given["kind"][free] + 1,
    )
    if form in ("right", "fields"):
        arrays = pt.View(given, layout=form), pt.View.zeros(37, ATOM, layout=form)
    else:
        dtype = np.dtype(ATOM.descr, align=form == "aligned")
        arrays = given.astype(dtype), np.zeros(37, dtype)
    pt.parallel_for(37, move, *arrays)
    assert (np.asarray(arrays[0]) == wanted).all()
    assert (np.asarray(arrays[1]) == moved).all()


@pytest.mark.parametrize("layout", ["right", "left", "fields"])
def test_the_hosts_side_of_a_view_of_records(backend, layout):
    data = atoms(36).reshape(4, 9)
    view = pt.View(data, layout=layout)
    assert (view.dtype, view.shape, view.layout, view["at"].item_shape) == (
        ATOM,
        (4, 9),
        layout,
        (3,),
    )
    assert (view[1:, ::-2].T.numpy() == data[1:, ::-2].T).all()
    view["charge"][2] = data["charge"][2] = 5
    view[0, 1] = data[0, 1] = (9, (1, 2, 3), 4.0, True)
    view[1:3]["at"].fill(pt.vector(7, 8, 9))
    data[1:3]["at"] = 7, 8, 9
    view[3, 1:] = view[3, :-1]
    data[3, 1:] = data[3, :-1].copy()
    assert view[0, 1]["charge"] == 4
    assert (
        pt.parallel_reduce((4, 9), lambda i, j, kinds: kinds[i, j], view["kind"])
        == data["kind"].sum()
    )
    for copy in (
        view,
        view.to("numba"),
        pickle.loads(pickle.dumps(view.to("numba"))),
        pt.View(view, layout="fields"),
    ):
        assert (copy.numpy() == data).all()
    with pytest.raises(pt.ArgumentError, match="no field 'mass', only kind, at"):
        view["mass"]


def test_records_in_scratch_and_local_arrays(backend):
    @pt.kernel
    def reverse(team, pairs):
        held = team.scratch(len(pairs), Pair)
        for j in team.range(len(pairs)):
            own = pt.local(2, pairs.dtype)
            own[j % 2] = pairs[j]
            held[j] = own[0]
        for j in team.range(len(pairs)):
            pairs[j] = held[len(pairs) - 1 - j]

    pairs = pt.View([Pair(j, j / 2) for j in range(5)], dtype=Pair)
    pt.parallel_for(pt.TeamPolicy(1, 32), reverse, pairs)
    assert list(pairs) == [(4, 2), (0, 0), (2, 1), (0, 0), (0, 0)]


@pytest.mark.parametrize("layout", ["right", "fields"])
def test_vectors_and_matrices(backend, layout):
    @pt.kernel
    def transform(i, out, lengths, points, frames, shift):
        point, frame = points[i], frames[i]
        x, y, z = turned = (frame @ frame.T) @ point + shift
        out[i] = -turned * 2 / pt.vector(1, y, 4) + point @ frame + frame[:, 1] * frame[2, i % 3]
        for item in point:
            z += item
        lengths[i] = pt.norm(point) + pt.dot(point, (x, y, z)) + max(abs(point)) + sum(point)

    rng = np.random.default_rng(0)
    points, frames = rng.normal(size=(9, 3)).astype("f"), rng.normal(size=(9, 3, 3)).astype("f")
    views = (
        pt.View(points, item_shape=3, layout=layout),
        pt.View(frames, item_shape=(3, 3), layout=layout),
    )
    out, lengths = pt.View.zeros(9, "f", item_shape=(3,), layout=layout), np.zeros(9, "f")
    shift = pt.vector(*np.float32([1, 2, 3]))
    pt.parallel_for(9, transform, out, lengths, *views, shift)
    for i, (point, frame) in enumerate(zip(points, frames, strict=True)):
        square = [[pt.dot(a, b) for b in frame] for a in frame]
        x, y, z = turned = np.float32([pt.dot(row, point) for row in square]) + shift
        across = np.float32([pt.dot(point, column) for column in frame.T])
        assert_same_bits(
            out.numpy()[i],
            -turned * 2 / np.float32([1, y, 4]) + across + frame[:, 1] * frame[2, i % 3],
        )
        z = sum(point, z)
        assert lengths[i] == pt.norm(point) + pt.dot(point, (x, y, z)) + max(abs(point)) + sum(
            point
        )


def test_vectors_reduce_and_add_atomically(backend):
    data = np.random.default_rng(0).normal(size=(700, 3))
    points, cells = pt.View(data, item_shape=3), pt.View.zeros(2, int, item_shape=2)
    assert_same_bits(
        pt.parallel_reduce(700, lambda i: points[i]), [tree_sum(each.copy()) for each in data.T]
    )
    assert_same_bits(pt.parallel_reduce(700, lambda i: points[i], reducer=pt.Min), data.min(axis=0))
    pt.parallel_for(700, lambda i: pt.atomic_add(cells, i % 2, pt.vector(1, i)))
    assert cells.numpy().tolist() == [[350, 349 * 350], [350, 350 * 350]]


def test_rows(backend):
    @pt.kernel
    def rotate(i, table, totals):
        x, y, z = table[i]
        table[i] = (y, z, x)
        table[i] += pt.vector(1, 0, 0)
        totals[i] = max(table[i]) + 10 * sum(table[i]) + 1000 * (4 in table[i])
        for position, value in enumerate(reversed(table[i])):
            totals[i] += position * value

    table, totals = np.arange(6).reshape(2, 3), np.zeros(2, int)
    pt.parallel_for(2, rotate, table, totals)
    assert (table.tolist(), totals.tolist()) == ([[2, 2, 0], [5, 5, 3]], [48, 150])
    with pytest.raises(pt.KernelError, match="4 values cannot be unpacked into 3"):
        pt.parallel_for(2, rotate, np.zeros((2, 4), int), totals)
