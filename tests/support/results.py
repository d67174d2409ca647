"""Folders of results whose times are made up, so that every figure is known in advance."""

from portable.perf.results.environment import new_session
from portable.perf.results.recording import Recorder
from portable.perf.results.rows import Row


def timed(problem, variant, times, backend="numba", size=100, threads=2, **facts):
    facts.setdefault("device", "a CPU")
    return [
        Row(problem, size, backend, variant, threads, each, each is not None, repeat, **facts)
        for repeat, each in enumerate(times)
    ]


def record(folder, rows):
    with Recorder(folder, new_session([])) as recorder:
        recorder.expect(rows)
        recorder.start()
        recorder.append(rows)
    return str(folder)


def sweep(problem, seconds_of, sizes=(1000, 2000, 5000, 10_000, 30_000), **facts):
    """`seconds_of` gets the size, the dissimilarity as a fraction, and the threads."""
    return [
        row
        for size in sizes
        for share in (10, 25, 50, 75, 100)
        for threads in (1, 2, 4)
        for row in timed(
            problem, "portable", [seconds_of(size, share / 100, threads) for _ in range(3)],
            size=size, threads=threads, experiment="sweep", input="dotted As", dissimilarity=share,
            value=size * share / 100, **facts,
        )
    ]  # fmt: skip
