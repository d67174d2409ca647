import json
import re

import pytest

import portable as pt

index = pt.kernel(lambda i: i)


@pt.region("solve")
def solve():
    for _ in range(3):
        with pt.region("sweep"):
            pt.parallel_reduce(9, index, label="sum")


def test_regions_nest_in_totals_tables_and_traces(tmp_path):
    solve()
    with pt.region("program"), pt.profile() as recorded:
        solve()
        pt.parallel_reduce(9, index, label="sum")
    regions = recorded.totals("region")
    assert {name: total.count for name, total in regions.items()} == {
        "program/solve": 1,
        "program/solve/sweep": 3,
    }
    assert recorded.totals()["sum"].count == 4
    rows = re.findall(r"(?m)^(?:region|launch)  ( *\w+) +(\d+)", repr(recorded))
    assert rows == [("solve", "1"), ("  sweep", "3"), ("    sum", "3"), ("sum", "1")]

    recorded.save(tmp_path / "trace.json")
    events = json.loads((tmp_path / "trace.json").read_text())["traceEvents"]
    launch, sweep, whole = (
        next(event for event in events if event["name"] == name)
        for name in ("sum", "sweep", "solve")
    )
    for inner, outer in ((launch, sweep), (sweep, whole)):
        assert (
            outer["ts"] <= inner["ts"] <= inner["ts"] + inner["dur"] <= outer["ts"] + outer["dur"]
        )


def test_an_error_ends_a_region():
    with pt.profile() as recorded:
        with pytest.raises(ZeroDivisionError), pt.region("failing"):
            raise ZeroDivisionError
        pt.parallel_reduce(9, index)
    assert recorded.events[-1].regions == ()
