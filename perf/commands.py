"""The study's commands, as entry points name them."""

from __future__ import annotations

from portable.support.console import Command

bench = Command.of(
    "portable.perf.bench.command",
    "time the layer against hand-written kernels and peers",
    writes=True,
)
experiment = Command.of(
    "portable.perf.experiments.command",
    "run a plan of experiments, or resume it",
    writes=True,
    parallel=True,
)
report = Command.of(
    "portable.perf.reports.command", "merge results, and write their report", writes=True
)
predict = Command.of(
    "portable.perf.reports.predict", "estimate a run's time from earlier experiments"
)
tune = Command.of(
    "portable.perf.tune", "find the best tile and team sizes for a device", computes=True
)
check = Command.of(
    "portable.perf.check.command", "test and benchmark a device, into a file to share", writes=True
)
fuzz = Command.of(
    "portable.perf.check.fuzzing.command",
    "test the compiler on random kernels, against Python",
    writes=True,
)
