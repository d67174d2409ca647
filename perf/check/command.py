"""`portable check`."""

from __future__ import annotations

import argparse
import json
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

import portable as pt
from portable.algorithms.outputs import writing
from portable.algorithms.reading import display_name
from portable.perf.bench import benchmark, command
from portable.perf.bench.agenda import Agenda
from portable.perf.bench.backends import chosen_backends
from portable.perf.results.environment import new_session
from portable.perf.results.recording import make_folder
from portable.runtime import tuning
from portable.support.console import at_least, progress_bar
from portable.support.files import write_atomically

from .devices import executors
from .trials import trials

FORMAT = 1
PASSED, UNFINISHED = "passed", "the process ended during this test"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=Path, default="portable-check", metavar="DIR", help="default: %(default)s")
    add("--programs", type=at_least(0), default=24, metavar="N", help="random kernels to test")
    command.add_choosing_arguments(parser)


class _Log:
    """Saved around every test, so that it names one that takes the driver down."""

    def __init__(self, folder: Path, backends: list[pt.Backend]) -> None:
        session, self.outcomes = new_session(backends), dict[str, dict[str, str]]()
        self._facts = {key: session[key] for key in ("date", "versions", "hardware")}
        self._facts |= {"tuning": tuning.read(), "tests": self.outcomes}
        self.path = folder / f"tests-{session['id']}.json"

    def note(self, backend: str, test: str, outcome: str) -> None:
        self.outcomes.setdefault(backend, {})[test] = outcome
        content: dict[str, Any] = {"format": FORMAT, **self._facts}
        with writing(self.path):
            write_atomically(self.path, json.dumps(content, indent=1).encode())


def _outcome(test: Callable[[], None]) -> str:
    try:
        test()
    except Exception:  # one test's failure must not cost the others' results
        return traceback.format_exc()
    return PASSED


def _failures(backend: pt.Backend, tests: dict[str, Callable[[], None]], log: _Log) -> int:
    with pt.use(backend), progress_bar(f"testing {backend.name}") as progress:
        for done, (name, test) in enumerate(tests.items()):
            progress(done, len(tests), name)
            log.note(backend.name, name, UNFINISHED)
            log.note(backend.name, name, _outcome(test))
    failed = [name for name, outcome in log.outcomes[backend.name].items() if outcome != PASSED]
    print(f"{backend.name}: {len(tests) - len(failed)} of {len(tests)} tests passed", flush=True)
    print("".join(f"  failed: {name}\n" for name in failed), end="")
    return len(failed)


def run(options: argparse.Namespace) -> int:
    defaults = argparse.ArgumentParser()
    command.add_arguments(defaults)
    options = defaults.parse_args([], options)
    Agenda(options)  # refuses an unknown case before the tests
    backends = chosen_backends(options.backend, {})
    log = _Log(options.out, backends)
    make_folder(options.out)
    backends += [] if options.backend else executors()
    failures = sum(_failures(each, trials(options.programs, each), log) for each in backends)
    print()
    failures += benchmark.run(options)
    verdict = "Something failed" if failures else "Every result was right"
    print(f"\n{verdict}. The folder to send is {display_name(options.out)}")
    return int(failures > 0)
