"""What a reader must know before any figure: wrong results, and a run that cannot be trusted."""

from __future__ import annotations

from portable.perf.analysis.contests import Contest
from portable.perf.analysis.portability import CONTROL, Portability
from portable.perf.results.rows import DISTURBED, NATIVE, PORTABLE, UNSTEADY

from .document import counted, stated

_WEAK = 0.9  # the layer's time over a baseline's, below which that baseline needs mending


def _listed(names: list[str]) -> str:
    return ", ".join(names[:6]) + f" and {len(names) - 6} more" * (len(names) > 6)


def _with_doubt(contests: list[Contest], doubt: str) -> list[Contest]:
    return [each for each in contests if doubt in map(each.doubt, each.rows)]


def _places(contests: list[Contest]) -> list[str]:
    return list(dict.fromkeys(f"{each.problem} at {each.size:,}" for each in contests))


def alarms(study: Portability, on_fewer_threads: list[Contest]) -> list[str]:
    every = [*study.contests, *on_fewer_threads]
    failures: dict[tuple[str, str, int, str], list[str]] = {}
    for each in every:
        for variant, why in each.failures.items():
            place = study.names.get(each.platform, each.platform.backend)
            failures.setdefault((variant, each.problem, each.size, why), []).append(place)
    lines = [
        f"WRONG: {variant} on {' and '.join(places)}, {problem} at size {size:,}: {why}"
        for (variant, problem, size, why), places in failures.items()
    ]
    if disturbed := _with_doubt(every, DISTURBED):
        load = max(
            row.load or 0 for each in disturbed for rows in each.rows.values() for row in rows
        )
        lines.append(
            f"DISTURBED: other programs took up to {load:.0%} of the processor during "
            f"{len(_places(disturbed))} of {counted(len(_places(every)), 'measurement')}, and "
            "taking "
            f"them again did not help. Do not publish these: {_listed(_places(disturbed))}."
        )
    if unsteady := _with_doubt(every, UNSTEADY):
        lines.append(
            "UNSTEADY: a variant's time jumped while it was sampled, in "
            f"{_listed(_places(unsteady))}."
        )
    for platform, name in study.names.items():
        weak = [
            f"{case} ({each.median:.2f})"
            for case, each in study.overheads(platform).items()
            if each.high < _WEAK and not each.doubt
        ]
        if weak:
            lines.append(
                f"WEAK BASELINE: on {name} the layer beats it by more than 10% in {_listed(weak)}."
            )
    return lines + _control(study)


def _control(study: Portability) -> list[str]:
    own = (each for each in study.contests if each.case == CONTROL)
    ratios = {
        study.names[each.platform]: found
        for each in own
        if (found := each.compared(PORTABLE, NATIVE))
    }
    # An interval misses one time in twenty, so only a miss that would matter is an alarm.
    is_off = any(each.low > 1.02 or each.high < 0.98 for each in ratios.values())
    listed = ", ".join(f"{stated(each)} on {name}" for name, each in ratios.items())
    opening = (
        ("BIASED: one variant against itself should read 1.00, and")
        if is_off
        else "One variant against itself"
    )
    return [f"{opening} reads {listed}."] * bool(ratios)
