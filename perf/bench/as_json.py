"""What `portable bench --json` prints of the cases. Keys are only ever added."""

from __future__ import annotations

import statistics
from typing import Any

from portable.perf.analysis.contests import Contest
from portable.perf.results.rows import NATIVE, PORTABLE

FORMAT = 1
_PHASES = tuple(f"{name}_seconds" for name in ("compile", "launch", "transfer", "run"))


def _variant(contest: Contest, name: str) -> dict[str, Any]:
    rows, seconds = contest.rows[name], contest.seconds(name)
    assert seconds is not None
    on_device = contest.device_seconds(name)
    cold = [row.cold_seconds for row in rows if row.cold_seconds]
    return {
        "seconds": seconds.median,
        "interval": seconds[1:],
        **{phase: getattr(rows[0], phase) for phase in _PHASES},
        "cold_seconds": statistics.median(cold) if cold else None,
        "device_seconds": on_device and on_device.median,
        "tuning": rows[0].note,
        "threads": rows[0].threads,
        "uncertain": rows[0].uncertain,
        "samples": [row.seconds for row in rows],
        "loads": [row.load for row in rows],
    }


def case_as_json(contest: Contest, on_fewer_threads: list[Contest]) -> dict[str, Any]:
    overhead, first = contest.compared(PORTABLE, NATIVE), contest.first
    variants = {name: _variant(contest, name) for name in contest.timed}
    wrong, scaling = contest.failures, {}
    for on_fewer in on_fewer_threads:
        if (on_fewer.case, on_fewer.size, on_fewer.platform.backend) == (
            first.problem,
            first.size,
            first.backend,
        ):
            variants |= {name: _variant(on_fewer, name) for name in on_fewer.peers}
            wrong = on_fewer.failures | wrong
            if PORTABLE in on_fewer.timed:
                scaling[str(on_fewer.platform.threads)] = _variant(on_fewer, PORTABLE)
    return {
        "case": contest.case,
        "size": contest.size,
        "options": first.options,
        "input": first.input,
        "work": first.work,
        "unit": first.unit,
        "overhead": overhead and overhead.median,
        "overhead_interval": overhead and (overhead.low, overhead.high),
        "uncertain": overhead.doubt if overhead else contest.doubt(PORTABLE),
        "wrong": wrong,
        "variants": variants,
        "on_fewer_threads": scaling,
    }
