import sys

import numpy as np
import pytest

import portable as pt
from support import define


def launch(policy, body, *args):
    first = (
        "team"
        if isinstance(policy, pt.TeamPolicy)
        else "i, j"
        if isinstance(policy, tuple)
        else "i"
    )
    text = f"@pt.kernel\ndef kernel({first}, x, y):\n" + "".join(
        f"    {n}\n" for n in body.split("\n")
    )
    x = np.zeros((4, 4), int)
    pt.parallel_for(policy, define(text)["kernel"], *(args or (x, x[::-1])), backend="debug")
    return x


TEAM = pt.TeamPolicy(1)
SCRATCH = "s = team.scratch(4, int)\n"


@pytest.mark.parametrize(
    ("policy", "body", "message"),
    [
        (
            2,
            "x[1, 2] = i",
            r"element \[1, 2\] of View 'x'\niteration \d writes it:.*line 3.*x\[1, 2\] = i",
        ),
        (pt.RangePolicy(2, 4), "x[0, i] = x[0, i - 1]", r"element \[0, 2\].*iteration 3 reads"),
        ((2, 2), "x[i, 0] = 2 * x[i, 0] + j", r"iteration \(\d, 1\)"),
        (2, "x[3 * i, 0] = y[3 * i, 0]", r"of View '[xy]'"),
        (2, "pt.atomic_add(x, (0, 0), x[0, 0])", "atomically updates"),
        (pt.TeamPolicy(2), "x[0, 0] = 1", "team 0 writes"),
        (TEAM, "for j in team.range(2):\n    x[0, 0] = j", "in a team.range of team 0\niteration"),
        (
            TEAM,
            f"{SCRATCH}for j in team.range(3):\n    s[1] = j",
            r"element \[1\] of int64 scratch",
        ),
    ],
)
def test_races_name_the_view_the_element_and_the_lines(policy, body, message):
    with pytest.raises(pt.RaceError, match=f"(?s){message}"):
        launch(policy, body)


@pytest.mark.parametrize(
    ("policy", "body"),
    [
        (4, "x[0, i] += x[1, 0]\nx[0, i] += 1"),
        ((2, 2), "x[0, i] += 1"),
        (TEAM, f"{SCRATCH}s[0] = 4\nx[0, 0] = s[0] + s[3]"),
        (4, "pt.atomic_add(x, (0, 0), pt.atomic_load(y, (3, 0)) * 0 + 1)"),
        (
            TEAM,
            "for j in team.range(4):\n    x[1, j] = 1\n"
            "for j in team.range(4):\n    x[0, j] = x[1, 0]",
        ),
    ],
)
def test_what_is_no_race(policy, body):
    assert launch(policy, body)[0].sum() == 4


def test_the_order_is_shuffled_and_seeded(monkeypatch):
    def order():
        x = np.zeros(16, int)
        launch(16, "x[i] = pt.atomic_add(y, 0, 1)", x, np.zeros(1, int))
        return x.tolist()

    first = order()
    assert first == order() != sorted(first)
    monkeypatch.setenv("PORTABLE_DEBUG_SEED", "5")
    assert order() != first


def test_print_writes_what_a_compiled_kernel_does(capsys):
    @pt.kernel
    def talk(i, x):
        third = x[1] / 3
        print("item", i, (x[0], i > 0), x[::-1], f"a third is {third:.2f}!")

    x = np.array([250, 2], np.uint8)
    for backend in ("numba", "debug"):
        pt.parallel_for(1, talk, x, backend=backend)
    assert capsys.readouterr().out == "item 0 (250, False) [  2 250] a third is 0.67!\n" * 2


def test_a_breakpoint_sees_the_users_frame(monkeypatch):
    @pt.kernel
    def pause(i, x):
        doubled = x[i] * 2  # noqa: F841
        breakpoint()

    seen = []

    def hook():
        frame = sys._getframe(1)
        seen.append(
            (
                frame.f_code.co_filename,
                frame.f_lineno,
                frame.f_locals["doubled"],
                frame.f_locals["x"][0],
            )
        )

    monkeypatch.setattr(sys, "breakpointhook", hook)
    pt.parallel_for(1, pause, np.array([200], np.uint8), backend="debug")
    assert seen == [(__file__, pause.function.__code__.co_firstlineno + 3, 144, 200)]
