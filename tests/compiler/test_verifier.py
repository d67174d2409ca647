"""The verifier runs after every pass of every test. Here, each of its rules is seen to fire."""

from dataclasses import replace

import numpy as np
import pytest

import portable as pt
from portable.compiler import ir
from portable.compiler.listing import listing
from portable.compiler.passes import pipeline
from portable.compiler.verifier import InvalidIRError, verify

N, X, ONE = ir.Var(ir.INT64, "n"), ir.Var(ir.FLOAT32, "x"), ir.index(1)
ARRAY = ir.Var(ir.Pointer(ir.FLOAT32, "global", frozenset({"a"})), "a")
COUNTER = ir.Var(ir.INT64, "j")
STORING = ir.Function("put", (ARRAY, X), (), (), (ir.Store(ARRAY, ONE, X),))


def function(*body):
    return ir.Function("f", (N, X, ARRAY), (), (), body)


@pytest.mark.parametrize(
    ("statement", "fault"),
    [
        (ir.Assign(N, X), "wrong types"),
        (ir.Assign(N, ir.Op(ir.INT64, "add", (N, X))), r"`add\(n, x\)`"),
        (ir.Assign(N, ir.Op(ir.INT64, "div", (N, N))), "wrong types"),
        (ir.Assign(N, ir.Op(ir.INT64, "plus", (N, N))), "is unknown"),
        (ir.Assign(N, ir.Op(ir.INT64, "bitcast", (X,))), "wrong types"),
        (ir.Assign(N, ir.index(2**63)), "wrong types"),
        (ir.Assign(N, ir.Load(ir.INT64, ARRAY, N)), "wrong types"),
        (ir.Assign(N, COUNTER), "never given a value"),
        (ir.Assign(ir.Var(ir.FLOAT32, "n"), X), "two types"),
        (ir.Store(ARRAY, X, X), "wrong types"),
        (ir.Invoke((), STORING, (ARRAY, N)), "wrong types"),
        (ir.Assign(X, ir.Call(ir.FLOAT32, STORING, (ARRAY, X))), "wrong types"),
        (ir.Effect(X, "atomic_add", (ARRAY, N)), "wrong types"),
        (ir.If(N, ()), "wrong types"),
        (ir.Return((N,)), "wrong types"),
        (ir.If(ir.TRUE, (ir.Break(),)), "outside any loop"),
        (ir.For(COUNTER, ONE, N, 1, (ir.Assign(N, ONE),)), "changes its counter or its stop"),
    ],
)
def test_a_fault_is_found(statement, fault):
    with pytest.raises(InvalidIRError, match=fault):
        verify(function(statement))


def test_a_faulty_pass_is_named(monkeypatch):
    def forgetful(function, _):
        return replace(function, parameters=())

    monkeypatch.setattr(
        pipeline, "CLEANUP", (*pipeline.CLEANUP, pipeline.Pass("forget", forgetful))
    )
    with pytest.raises(InvalidIRError, match="after 'forget'"):
        pt.source(3, pt.kernel(lambda i, x: x[i] * 17), np.ones(3))


def test_the_listing():
    less = ir.Op(ir.BOOL, "lt", (X, ir.Const(ir.FLOAT32, 0.5)))
    branch = ir.If(less, (ir.Invoke((), STORING, (ARRAY, X)),), (ir.Break(),))
    sample = function(ir.For(COUNTER, ONE, N, 2, (ir.Assign(X, ir.Load(X.type, ARRAY, N)), branch)))
    verify(sample)
    assert listing([sample]).splitlines() == [
        "def f(n: int64, x: float32, a: global float32*):",
        "    for j in range(1, n, 2):",
        "        x: float32 = a[n]",
        "        if lt(x, 0.5:float32):",
        "            @put(a, x)",
        "        else:",
        "            break",
    ]


def test_the_ir_is_dumped_when_asked(monkeypatch, capsys):
    monkeypatch.setenv("PORTABLE_DUMP_IR", "1")
    pt.source(3, pt.kernel(lambda i, unused: i * 19), 1)
    assert (
        "# after 'remove dead code'\ndef anonymous(i: int64) -> int64:" in capsys.readouterr().err
    )
