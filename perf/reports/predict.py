"""`portable predict`."""

from __future__ import annotations

import argparse
import json
import sys
from pathlib import Path
from typing import Any

import portable as pt
from portable.support.console import at_least, duration, table


def _percent(text: str) -> float:
    if not 0 <= float(text.removesuffix("%")) <= 100:
        raise argparse.ArgumentTypeError(f"expected a percentage from 0 to 100, not {text}")
    return float(text.removesuffix("%"))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folders", nargs="+", type=Path, metavar="DIR", help="results of portable experiment")
    add("--size", type=at_least(1), required=True, metavar="N", help="letters")
    add("--dissimilarity", type=_percent, metavar="PERCENT")
    add("--threads", type=at_least(1), metavar="T", help="default: the most that were measured")
    add("--algorithm", help="only this one")
    add("--backend", help="only this one")
    add("--where", action="append", default=[], metavar="CONDITION", help="as for portable report")
    add("--json", action="store_true", help="print the result as JSON")


def _prediction(series: Any, options: argparse.Namespace) -> dict[str, Any]:
    import pandas as pd

    points = series.points
    if options.dissimilarity is None and points.dissimilarity.nunique() > 1:
        raise pt.ArgumentError(f"the time of {series.name} depends on --dissimilarity: give it")
    point = {
        "size": float(options.size),
        "dissimilarity": points.dissimilarity.max()
        if options.dissimilarity is None
        else options.dissimilarity,
        "threads": options.threads or int(points.threads.max()),
    }
    best = min(series.trials(), key=lambda trial: trial.error)
    [seconds] = type(best.model)(points).predict(pd.DataFrame([point]))
    return {
        **series.labels,
        "name": series.name,
        "threads": point["threads"],
        "seconds": float(seconds),
        "held_out_error": best.error,
        "model": best.model.name,
        "warnings": list(series.outside(point)),
    }


def run(options: argparse.Namespace) -> None:
    from portable.perf.analysis.selection import select
    from portable.perf.results.reading import load
    from portable.perf.results.rows import PORTABLE

    from .writing import check_libraries

    check_libraries()
    from portable.perf.analysis.frames import frame_of
    from portable.perf.analysis.models import series_of

    if options.size > 10**12:
        raise pt.ArgumentError(f"--size is at most {10**12:,}")
    results = load(options.folders)
    named = {"variant": PORTABLE, "problem": options.algorithm, "backend": options.backend}
    conditions = [*(f"{name}={value}" for name, value in named.items() if value), *options.where]
    every = series_of(frame_of(select(results.rows, conditions)))
    if not every:
        raise pt.InputError("a model needs three sizes of one algorithm, twofold apart or more")
    found = [_prediction(model, options) for model in every]
    for warning in dict.fromkeys(
        [*results.faults, *(text for prediction in found for text in prediction["warnings"])]
    ):
        print(f"portable predict: warning: {warning}", file=sys.stderr)
    rows = [
        (
            prediction["name"],
            str(prediction["threads"]),
            duration(prediction["seconds"]),
            f"{prediction['held_out_error']:.0%}",
            prediction["model"],
        )
        for prediction in found
    ]
    heading = "", "threads", "time", "held-out error", "model"
    print(json.dumps(found) if options.json else table([heading, *rows], "<>>><"))
