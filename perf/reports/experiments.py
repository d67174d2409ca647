"""A report's part on one experiment: times, lengths and models."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any

from portable.perf.analysis import ranks
from portable.perf.analysis.estimates import Estimate
from portable.perf.analysis.frames import Design, Frame, frame_of, groups, spelled, summarised
from portable.perf.analysis.models import Series, series_of
from portable.perf.results.reading import describe
from portable.perf.results.rows import DISTURBED, Row

from .document import BAD, GOOD, Cell, Part, Table, count, fixed, time, timing
from .grids import Grids, caption

_SEARCHES = ("beam-search", "aco", "ga", "hga")  # whose value is a length to be maximised
_ERROR_AIM, _FEWEST_HELD_OUT = 0.10, 4


def grouped_table(
    frame: Frame, columns: list[str], title: str, *, is_detail: bool = False
) -> Table:
    def label(value: Any) -> Cell:
        text = spelled(value)
        return Cell(text, None if isinstance(value, str) or text == "-" else float(value))

    found = summarised(frame, columns).itertuples(index=False)
    rows = [
        [*map(label, key), count(runs), timing(Estimate(median, low, high)), fixed(value, ",.1f")]
        for *key, runs, median, low, high, value in found
    ]
    note = (
        "Medians, with their 95% intervals where there are six runs or more. The value is the "
        "result, such as a distance or a length."
    )
    return Table(title, [*columns, "runs", "time", "mean value"], rows, note, is_detail)


def _length_tests(design: Design, part: Part) -> None:
    """One seed gives one length on every platform, so it counts once."""
    axes = [axis for axis in design.axes if axis not in ("threads", "platform")]
    frame = design.frame.drop_duplicates([*axes, "contender", "repeat"])
    for first, second in itertools.combinations(design.contenders[:4], 2):
        rows: list[list[str | Cell]] = []
        verdicts = []
        for key, own in groups(frame, axes):
            a, b = (own.value[own.contender == name].dropna().tolist() for name in (first, second))
            if a and b:
                p, means = ranks.rank_sum(a, b), [sum(values) / len(values) for values in (a, b)]
                verdicts.append(
                    (first, second)[means[1] > means[0]] if p < ranks.SIGNIFICANT else "neither"
                )
                numbers = fixed(means[0], ".1f"), fixed(means[1], ".1f"), fixed(p, ".2g")
                rows.append([caption(axes, key) or "all", *numbers, verdicts[-1]])
        note = "Mean lengths over the seeds, and the two-sided p of Wilcoxon's rank-sum test."
        part.add(
            Table(
                f"Lengths: {first} against {second}", ["", first, second, "p", "longer"], rows, note
            )
        )
        if rows:
            part.answers.append(
                f"{part.title}: of {len(rows)} settings, {second} finds longer answers in "
                f"{verdicts.count(second)} and {first} in {verdicts.count(first)} (p < "
                f"{ranks.SIGNIFICANT})."
            )


def _model_tables(every: list[Series], part: Part) -> Iterator[Table]:
    errors: list[list[str | Cell]] = []
    terms: list[list[str | Cell]] = []
    for series in every:
        published, costs = trials = series.trials()
        fit, cells = published.model.fit, []
        for trial in trials:
            mean = fixed(trial.error, ".1%")._replace(
                colour=GOOD if trial.error < _ERROR_AIM else BAD
            )
            cells += [mean, fixed(abs(trial.errors).max(), ".0%")]
        errors.append(
            [
                series.name,
                count(len(series.fitted)),
                count(len(series.held_out)),
                *cells,
                fixed(series.noise, ".1%"),
            ]
        )
        if fit.df_resid:
            quality = fixed(fit.rsquared, ".3f"), fixed(fit.scale**0.5, ".3f")
            terms += [
                [
                    series.name,
                    name,
                    fixed(fit.params[name], ".3f"),
                    fixed(fit.bse[name], ".3f"),
                    fixed(fit.pvalues[name], ".2g"),
                    *quality,
                ]
                for name in fit.params.index
            ]
        if len(every) <= 4 and len(series.held_out) >= _FEWEST_HELD_OUT:
            noise = (
                f" Repeats differ from their median by {series.noise:.1%}."
                if series.noise >= 0
                else ""
            )
            part.answers.append(
                f"Predicting {series.name}: the mean held-out error is {costs.error:.1%} by a sum "
                f"of costs, and {published.error:.1%} by the log-linear form.{noise}"
            )
    heading = [
        "",
        "fitted",
        "held out",
        "log-linear",
        "its worst",
        "sum of costs",
        "its worst",
        "noise",
    ]
    note = (
        "Mean and worst relative errors against the median times of settings that the fit did not "
        "see. Noise is how far a run lies from its setting's median, on average."
    )
    yield Table("Errors of the models", heading, errors, note)
    heading = ["", "term", "coefficient", "standard error", "p", "R\u00b2", "error of the estimate"]
    note = "For ln(milliseconds), with dissimilarity as a fraction. Equal strings are left out."
    yield Table("The log-linear regression", heading, terms, note, len(every) > 4)


def experiment_part(title: str, rows: list[Row], published: str = "") -> Part:
    wrong = {f"WRONG: {describe(row.setting)}: {row.note}" for row in rows if not row.correct}
    part, frame = Part(title, sorted(wrong)), frame_of(rows)
    if not len(frame):
        return part
    design = Design(frame if frame.held_out.all() else frame[~frame.held_out])
    grids, is_search = Grids(design), frame.problem.isin(_SEARCHES).all()
    part.add(*grids.curves())
    if is_search:
        _length_tests(design, part)
        part.add(*grids.lengths() if len(design.contenders) == 1 else ())
    else:
        part.add(*grids.winners())
        if verdict := grids.verdict():
            part.answers.append(f"{title}. {verdict}")
    part.add(*grids.speedups(), *grids.times())
    columns = ["contender", *design.axes]
    settings = grouped_table(design.frame, columns, "Every setting")
    settings.is_detail = len(settings.rows) > 24
    if not part.answers:
        times = [rows.seconds.median() for _, rows in groups(design.frame, columns)]
        span = " to ".join(
            dict.fromkeys(time(seconds).text for seconds in (min(times), max(times)))
        )
        part.answers.append(f"{title}: a run takes {span}.{grids.gain()}")
    if published:
        part.answers[-1] += f" The published finding: {published}"
    if disturbed := sum(row.uncertain == DISTURBED for row in rows):
        verdict = "THIS EXPERIMENT SETTLES NOTHING" if 2 * disturbed > len(rows) else "DISTURBED"
        part.answers.insert(
            0,
            f"{verdict}: other programs took the processor during "
            f"{disturbed:,} of {len(rows):,} runs.",
        )
    part.add(*_model_tables(series_of(frame), part), settings)
    return part
