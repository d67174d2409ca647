"""`portable bench`."""

from __future__ import annotations

import argparse
import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import portable as pt
from portable.algorithms import read_sequences
from portable.algorithms.kmers.keys import checked_k
from portable.console import Command, at_least, progress_bar
from portable.selection import backend_class, backend_names, why_unavailable

from . import report
from .baselines import hand_written
from .baselines.openmp import OpenMP
from .cases import Case
from .cases.blocks import block_cases
from .cases.multiple_lcs import NAMES as MANY_STRINGS
from .cases.multiple_lcs import multiple_lcs_cases
from .cases.patterns import METHODS, pattern_cases, synthetic_dna
from .cases.stream import launch_case, stream_cases
from .kmers import programs
from .kmers.study import CASES as COUNTING
from .kmers.study import Counting
from .multiple_lcs.study import CASES as STUDIES
from .multiple_lcs.study import Study
from .pairwise import peers
from .pairwise.cases import CASES as PAIRWISE
from .pairwise.cases import Suite
from .runner import BY_HAND, OPENMP, measure
from .sections import Section
from .startup import measure_startup
from .steal import watch_steal

CASES = ("copy", "mul", "add", "triad", "dot", "launch", *METHODS,
 "matmul", "stencil", "histogram", "scan", "sort", *MANY_STRINGS, "startup")  # fmt: skip
_SYNTHETIC_LENGTH, _LONGEST_INPUT = 100_000, 1_000_000
_FULL_SIZE = 2**25
_COMPARISONS_A_CORE = 2 * 10**8


def _arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--input", metavar="FILE", help="search this sequence, not synthetic DNA")
    parser.add_argument("-k", type=int, default=64, help="the patterns' length (default: 64)")
    parser.add_argument(
        "--case",
        action="append",
        choices=(*CASES, *PAIRWISE, "pairwise", *STUDIES, "mlcs", *COUNTING, "kmers"),
        help="only these. From 'unrelated' on they run only if named, or by the group that follows",
    )
    parser.add_argument(
        "--pairs",
        metavar="CSV",
        help="compare these files, not synthetic DNA: columns a, b and edit_distance",
    )
    parser.add_argument(
        "--instances",
        metavar="CSV",
        help="search these sets of strings, not random DNA: a column file, and published figures",
    )
    parser.add_argument("--genome", metavar="FILE", help="count its k-mers, not a random one's")
    parser.add_argument(
        "--time-limit", type=float, metavar="T", help="seconds for each beam search"
    )
    parser.add_argument(
        "--size", type=at_least(1), default=_FULL_SIZE, metavar="N",
        help="doubles in a stream array, rounded up to 1,024s; other cases scale with it",
    )  # fmt: skip
    parser.add_argument(
        "--seconds", type=float, default=1.0, help="time spent sampling each case (default: 1)"
    )


def _text(options: argparse.Namespace) -> tuple[str, str]:
    if options.input is None:
        return synthetic_dna(_SYNTHETIC_LENGTH), f"{_SYNTHETIC_LENGTH:,} letters of synthetic DNA"
    whole = "".join(record.sequence for record in read_sequences(options.input))
    text = whole[:_LONGEST_INPUT]
    return text, f"{'the first ' * (text != whole)}{len(text):,} letters of {options.input}"


def _cases(options: argparse.Namespace, text: str, size: int, backend: pt.Backend) -> list[Case]:
    comparisons = _COMPARISONS_A_CORE * pt.concurrency(backend)
    searches = pattern_cases(text, checked_k(options.k), comparisons)
    cases = [*stream_cases(size), launch_case(), *searches, *block_cases(size)]
    if set(options.case or CASES) & set(MANY_STRINGS):
        cases += multiple_lcs_cases(size / _FULL_SIZE)
    return [case for case in cases if case.name in (options.case or CASES)]


def _timed_backends() -> list[str]:
    return [name for name in backend_names() if not backend_class(name).interprets]


def _run(options: argparse.Namespace) -> int:
    if options.backend and pt.get_backend(options.backend).interprets:
        raise pt.ArgumentError(f"{options.backend} is an interpreter, and is never benchmarked")
    names = [options.backend] if options.backend else _timed_backends()
    unavailable = {name: reason for name in names if (reason := why_unavailable(name))}
    backends = [pt.get_backend(name) for name in names if name not in unavailable]
    usable, scale = [each.name for each in backends], options.size / _FULL_SIZE
    suite = Suite(usable, options.pairs, scale, options.seconds)
    study = Study(usable, options.instances, scale, options.time_limit)
    counting = Counting(usable, options.genome, scale)
    implied = ["similar", "align"] * bool(options.pairs) + ["beam"] * bool(options.instances)
    implied += ["kmer-genome", "kmer-reads"] * bool(options.genome)
    wanted = options.case or implied or CASES
    inputs = ""
    reports: list[report.BackendReport] = []
    if set(wanted) & set(CASES):
        inputs, reports = _kernels(options, backends, unavailable)
    groups = {
        "pairwise": _sections(PAIRWISE, suite, "pairwise" in wanted, wanted, options.json),
        "multiple_lcs": _sections(STUDIES, study, "mlcs" in wanted, wanted, options.json),
        "kmers": _sections(COUNTING, counting, "kmers" in wanted, wanted, options.json),
    }
    for peer, [program, *_] in programs.PEERS.items() if groups["kmers"] else ():
        if not programs.is_installed(peer):
            unavailable[peer] = f"install the system's package '{program}'"
    for peer, version in peers.versions().items() if groups["pairwise"] else ():
        if version is None:
            unavailable[peer] = "install the extra 'peers'"
    if options.json:
        print(json.dumps(report.as_json(inputs, reports, groups, unavailable)))
    else:
        for name, reason in unavailable.items():
            print(f"{name} is unavailable: {reason}")
    sections = [section for group in groups.values() for section in group.values()]
    outcomes = [each for section in sections for each in section.outcomes]
    results = [result for each in reports for result in each.results]
    return int(any(each.wrong for each in outcomes) or any(each.wrong for each in results))


def _sections(
    cases: Mapping[str, Callable[[Any], Section]],
    inputs: Any,
    takes_all: bool,
    wanted: Sequence[str],
    quiet: bool,
) -> dict[str, Section]:
    sections = {}
    for name in (each for each in cases if takes_all or each in wanted):
        stolen = watch_steal()
        sections[name] = cases[name](inputs)
        sections[name].stolen = stolen()
        if not quiet:
            print(sections[name].text(), end="\n\n", flush=True)
    return sections


def _kernels(
    options: argparse.Namespace, backends: list[pt.Backend], unavailable: dict[str, str]
) -> tuple[str, list[report.BackendReport]]:
    text, described = _text(options)
    size = -(-options.size // 1024) * 1024
    inputs = f"streams of {size:,} doubles; patterns of {options.k} in {described}"
    plans = {backend: _cases(options, text, size, backend) for backend in backends}
    if not options.json:
        print(inputs, end="\n\n", flush=True)

    in_c: dict[str, Any] = {}
    try:
        in_c[OPENMP] = OpenMP(pt.concurrency("numba"))
    except pt.BackendUnavailableError as error:
        unavailable[OpenMP.label] = str(error)

    reports = []
    for backend in backends:
        reports.append(_benchmark(backend, plans.pop(backend), in_c, options))
        if not options.json:
            print(reports[-1].text(), end="\n\n", flush=True)
    return inputs, reports


def _benchmark(
    backend: pt.Backend, cases: list[Case], in_c: dict[str, Any], options: argparse.Namespace
) -> report.BackendReport:
    with pt.use(backend), progress_bar(backend.name) as progress:
        by_hand = hand_written(backend)
        baselines = {**({BY_HAND: by_hand} if by_hand else {}), **in_c}
        label = by_hand.label if by_hand else "hand-written"
        outcome = report.BackendReport(backend.name, backend.device, pt.concurrency(), label)
        for done, case in enumerate(cases):
            progress(done, len(cases))
            outcome.results.append(measure(case, backend, baselines, options.seconds))
        if "startup" in (options.case or CASES):
            outcome.startup = measure_startup(backend.name)
    return outcome


command = Command("time the layer against hand-written kernels", _arguments, _run, computes=True)
