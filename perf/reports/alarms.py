"""What a reader must know before any figure: wrong results, and a run that cannot be trusted."""

from __future__ import annotations

from portable.perf.analysis.contests import Contest
from portable.perf.analysis.estimates import FEWEST_VALUES, Ratio
from portable.perf.analysis.portability import CONTROL, Portability
from portable.perf.results.rows import DISTURBED, NATIVE, PORTABLE, UNSTEADY

from .document import counted, stated

_CONTROL_ERROR = 0.03
_WEAK = 0.9  # the layer's time over a baseline's, below which that baseline needs mending


def _listed(names: list[str]) -> str:
    return ", ".join(names[:6]) + (f" and {len(names) - 6} more" if len(names) > 6 else "")


def _with_doubt(contests: list[Contest], doubt: str) -> list[Contest]:
    return [contest for contest in contests if doubt in map(contest.doubt, contest.rows)]


def _places(contests: list[Contest]) -> list[str]:
    return list(dict.fromkeys(f"{contest.problem} at {contest.size:,}" for contest in contests))


def alarms(study: Portability, on_fewer_threads: list[Contest]) -> list[str]:
    every = [*study.contests, *on_fewer_threads]
    failures: dict[tuple[str, str, int, str], list[str]] = {}
    for contest in every:
        for variant, why in contest.failures.items():
            place = study.names.get(contest.platform, contest.platform.backend)
            failures.setdefault((variant, contest.problem, contest.size, why), []).append(place)
    lines = [
        f"WRONG: {variant} on {' and '.join(places)}, {problem} at size {size:,}: {why}"
        for (variant, problem, size, why), places in failures.items()
    ]
    if disturbed := _with_doubt(every, DISTURBED):
        load = max(
            row.load or 0 for contest in disturbed for rows in contest.rows.values() for row in rows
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
            f"{case} ({ratio.median:.2f})"
            for case, ratio in study.overheads(platform).items()
            if ratio.high < _WEAK
            and len(study.largest[case][platform].rows[NATIVE]) >= FEWEST_VALUES
        ]
        if weak:
            lines.append(
                f"WEAK BASELINE: on {name} the layer beats it by more than 10% in {_listed(weak)}."
            )
    return [*_verdict(study, every, disturbed), *lines]


def _controls(study: Portability) -> dict[str, Ratio]:
    own = (contest for contest in study.contests if contest.case == CONTROL)
    return {
        study.names[contest.platform]: found
        for contest in own
        if (found := contest.compared(PORTABLE, NATIVE))
    }


def control_reading(study: Portability) -> list[str]:
    listed = ", ".join(f"{stated(ratio)} on {name}" for name, ratio in _controls(study).items())
    return [f"One variant against itself reads {listed}."] if listed else []


def _verdict(study: Portability, every: list[Contest], disturbed: list[Contest]) -> list[str]:
    """Whether the run as a whole can be trusted."""
    failing = [
        f"{stated(ratio)} on {name}"
        for name, ratio in _controls(study).items()
        if ratio.doubt or abs(ratio.median - 1) > _CONTROL_ERROR
    ]
    if failing:
        cause = f"one variant against itself should read 1.00, and reads {', '.join(failing)}"
    elif 2 * len(disturbed) > len(every):
        cause = "other programs disturbed most of it"
    else:
        return []
    return [f"THIS RUN SETTLES NOTHING: {cause}. Do not publish its figures."]
