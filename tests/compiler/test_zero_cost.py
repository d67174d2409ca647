"""Records and vectors leave nothing in the machine's code that plain numbers would not."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np
import pytest

import portable as pt
from portable.backends.cuda.nvrtc import compile_source
from portable.backends.cuda.ptx.stand_in import StandIn
from portable.backends.numba import build, machine
from support.targets import open_target

BODY = np.dtype([("at", "f4", 3), ("mass", "f4")])


class Well(NamedTuple):
    centre: object
    strength: pt.float32

    @pt.func
    def pull(self, body):
        towards = self.centre - body.at
        return towards * (self.strength * body.mass / pt.dot(towards, towards))


@pt.kernel
def with_records(i, bodies, well):
    bodies[i].at += well.pull(bodies[i])


@pt.kernel
def with_columns(i, x, y, z, mass, cx, cy, cz, strength):
    dx, dy, dz = cx - x[i], cy - y[i], cz - z[i]
    scale = strength * mass[i] / (dx * dx + dy * dy + dz * dz)
    x[i], y[i], z[i] = x[i] + dx * scale, y[i] + dy * scale, z[i] + dz * scale


@pt.kernel
def with_one_array(i, a, cx, cy, cz, strength):
    x, y, z, mass = a[4 * i], a[4 * i + 1], a[4 * i + 2], a[4 * i + 3]
    dx, dy, dz = cx - x, cy - y, cz - z
    scale = strength * mass / (dx * dx + dy * dy + dz * dz)
    a[4 * i], a[4 * i + 1], a[4 * i + 2] = x + dx * scale, y + dy * scale, z + dz * scale


def llvm_instructions(kernel, *arguments):
    source = pt.source(64, kernel, *arguments, backend="numba")
    module = machine.linked(build.kernel(source, f"launch_{kernel.name}"))
    machine.optimise(module, ["run"])
    return Counter(re.findall(r"^ +(?:%\S+ = )?(?:tail )?(\w+) ", str(module), re.M))


def ptx_instructions(kernel, *arguments):
    open_target("ptx")
    source = pt.source(64, kernel, *arguments, backend="cuda")
    options = source.partition("\n")[0].split()[1:]
    ptx = compile_source(StandIn("oldest").cuda.nvrtc, source, options, "compute_75").code.decode()
    return Counter(re.findall(r"^\s+(?:@\S+ )?([a-z]\w*)\b.*;", ptx, re.M))


@pytest.mark.parametrize("instructions", [llvm_instructions, ptx_instructions])
@pytest.mark.parametrize("layout", ["right", "fields"])
def test_as_few_instructions_as_on_scalars(instructions, layout):
    numbers = np.float32([1, 2, 3, 4])
    bodies = pt.View.zeros(64, BODY, "numba", layout)
    ours = instructions(with_records, bodies, Well(pt.vector(*numbers[:3]), numbers[3]))
    if layout == "fields":
        by_hand = instructions(with_columns, *np.zeros((4, 64), "f"), *numbers)
    else:
        by_hand = instructions(with_one_array, np.zeros(256, "f"), *numbers)
    assert ours["fdiv"] + ours["div"] > 0
    assert ours.total() <= by_hand.total()
    assert all(
        ours[each] <= by_hand[each] for each in ("load", "store", "alloca", "call", "ld", "st")
    )
