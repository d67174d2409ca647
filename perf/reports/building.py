"""A whole report, from results."""

from __future__ import annotations

from collections.abc import Sequence
from statistics import median

from portable.perf.analysis.changes import LEAST_CHANGE, MOST_DRIFT, Change
from portable.perf.analysis.estimates import estimate
from portable.perf.results.reading import Results, Session
from portable.perf.results.rows import BENCH, Row, plain_text

from .counts import counts_part
from .document import BAD, GOOD, Cell, Part, Table, counted, fixed, timing
from .questions import kernel_parts

STUDY = f"{BENCH}: "  # how a benchmark's longer studies start their experiments' names


def _changes_part(changes: Sequence[Change], unmatched: Sequence[tuple[str, str]]) -> Part:
    rows: list[list[str | Cell]] = [
        [
            change.what,
            timing(estimate(change.old)),
            timing(estimate(change.new) if change.new else None),
            fixed(median(change.new) / median(change.old) if change.new else None),
            fixed(change.drift),
            Cell(change.verdict, None, BAD if change.is_regression else GOOD),
        ]
        for change in changes
        if change.verdict != "same"
    ]  # fmt: skip
    worse = sum(change.is_regression for change in changes)
    verdict = f"{worse} REGRESSION{'S' if worse > 1 else ''}" if worse else "No regression"
    part = Part(
        "Against the baseline",
        [f"{verdict} among {len(changes)} settings that the baseline has too."],
    )
    note = (
        f"The least time and the median must both move by {LEAST_CHANGE - 1:.0%}, and every time "
        "of the slower run must exceed the other's median. As much as a fixed loop drifted "
        f"is put down to the machine, or up to {MOST_DRIFT - 1:.0%} if a hand-written kernel did."
    )
    part.add(Table("Changes", ("", "before", "now", "ratio", "drift", ""), rows, note))
    part.add(Table("Settings that could not be compared", ("", "why"), unmatched))
    if unmatched:
        part.answers[0] += f" {counted(len(unmatched), 'other')} could not be compared."
    return part


def _record_part(sessions: list[Session]) -> Part:
    part = Part("How these were measured")
    for session in sessions:
        facts = {"command": session["command"], **session["hardware"]}
        facts["versions"] = ", ".join(
            f"{name} {version}" for name, version in session["versions"].items()
        )
        facts |= {
            f"experiment {name}": f"seed {own.get('seed')}"
            for name, own in session["experiments"].items()
        }
        facts |= session.get("tools", {})
        facts |= {f"absent: {name}": why for name, why in session.get("absent", {}).items()}
        if counts := [own[-1] for own in session["expected"]]:
            facts["samples of a setting"] = (
                f"{min(counts)} to {max(counts)}, and {sum(counts):,} in all"
            )
        if "retaken" in session:
            facts["rounds taken again, since they were disturbed"] = session["retaken"]
        facts |= {f"SHA-256 of {name}": checksum for name, checksum in session["inputs"].items()}
        rows = [[plain_text(name), plain_text(value)] for name, value in facts.items()]
        part.add(
            Table(
                plain_text(f"{session['date']}, session {session['id']}"),
                ("", ""),
                rows,
                is_detail=True,
            )
        )
    return part


def _studies_part(sessions: list[Session]) -> Part:
    def cell(text: str) -> Cell:
        digits = text.replace(",", "").replace(".", "", 1)
        return Cell(
            text, float(text.replace(",", "")) if digits.isascii() and digits.isdigit() else None
        )

    part = Part("Further studies")
    for title, heading, *rows in (table for session in sessions for table in session["tables"]):
        cells = [[cell(plain_text(text)) for text in row] for row in rows]
        part.add(Table(plain_text(title), [*map(plain_text, heading)], cells))
    if part.blocks:
        part.answers.append(f"{len(part.blocks)} more tables come from the benchmark's studies.")
    return part


def _is_of_an_experiment(row: Row) -> bool:
    return row.experiment != BENCH and not row.experiment.startswith(STUDY)


def needs_models(results: Results) -> bool:
    return any(map(_is_of_an_experiment, results.rows))


def _experiment_parts(results: Results) -> list[Part]:
    plans = {
        name: own for session in results.sessions for name, own in session["experiments"].items()
    }
    by_name: dict[str, list[Row]] = {}
    for row in results.rows:
        if _is_of_an_experiment(row):
            by_name.setdefault(row.experiment, []).append(row)
    if not by_name:
        return []
    from .experiments import experiment_part  # which takes seconds to load

    parts = []
    for name, rows in by_name.items():
        title, published = (plans.get(name, {}).get(key) for key in ("title", "published"))
        parts.append(experiment_part(plain_text(title or name), rows, plain_text(published or "")))
    return parts


def build(
    results: Results,
    changes: Sequence[Change] = (),
    group: Sequence[str] = (),
    unmatched: Sequence[tuple[str, str]] = (),
) -> list[Part]:
    parts = [_changes_part(changes, unmatched)] if changes else []
    if group:
        from portable.perf.analysis.frames import frame_of

        from .experiments import grouped_table

        parts.append(Part("Groups"))
        parts[-1].add(grouped_table(frame_of(results.rows), list(group), f"By {', '.join(group)}"))
    parts += kernel_parts(results.rows)
    parts += [*_experiment_parts(results), _studies_part(results.sessions)]
    parts.append(
        counts_part([session["counts"] for session in results.sessions if "counts" in session])
    )
    if faults := results.faults:
        parts.append(
            Part(
                "Faults in the data",
                [f"The data has {counted(len(faults), 'fault')}."],
            )
        )
        parts[-1].add(
            Table(
                "Missing and corrupt rows",
                [""],
                [[plain_text(fault)] for fault in faults],
                is_detail=True,
            )
        )
    return [
        part for part in (*parts, _record_part(results.sessions)) if part.blocks or part.answers
    ]
