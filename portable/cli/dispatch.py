"""The `portable` command. It finds its subcommands through entry points."""

from __future__ import annotations

import argparse
import codecs
import contextlib
import errno
import gc
import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NoReturn

from portable import __version__
from portable.errors import InputWarning, PortableError
from portable.support.console import Command, at_least, say_compiling
from portable.support.plugins import entry_points, load

info = Command.of("portable.cli.devices", "list the backends and their devices")
cache = Command.of("portable.cli.caching", "show or clear the cache of compiled kernels")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see {self.prog} --help)\n")


def _parser(wanted: str | None) -> argparse.ArgumentParser:
    parser = _Parser(prog="portable", description="Kernels written once, for every backend.")
    parser.add_argument("--version", action="version", version=f"portable {__version__}")
    commands = parser.add_subparsers(dest="name", metavar="COMMAND", required=True)
    installed = entry_points("portable.commands")
    for name in [wanted] if wanted in installed else sorted(installed):
        command: Command = load(installed[name])
        own = commands.add_parser(name, help=command.help, description=command.help)
        if name != wanted:  # its module may be slow to import
            continue
        command.add_arguments(own)
        if command.computes:
            own.add_argument("--backend", help="numba, opencl or cuda; a device as opencl:1")
            own.add_argument("--threads", type=at_least(1), help="limit a CPU backend")
            own.add_argument("--json", action="store_true", help="print the result as JSON")
        if command.parallel:
            own.add_argument("--mpi", action="store_true", help="share the work among MPI ranks")
        if command.writes:
            own.add_argument(
                "--force", action="store_true", help="replace files that are no earlier output"
            )
        own.set_defaults(command=command, mpi=False, comm=None)
    return parser


def _silence_later_ranks() -> None:
    """Only rank 0 prints, even about a flag. It learns of the others' failures."""
    from portable.mpi import world

    with contextlib.suppress(PortableError):  # the command reports it
        if world().rank:
            sys.stdout = sys.stderr = open(os.devnull, "w")  # noqa: SIM115


def _run_on_ranks(options: argparse.Namespace) -> int | None:
    from portable.mpi import Ranks, placement, world

    _silence_later_ranks()
    command, options.comm = options.command, world()
    with Ranks(options.comm) as ranks, contextlib.ExitStack() as stack:
        if command.computes:
            stack.enter_context(placement.placed(ranks, options.backend, options.threads))
        status = command.run(options)
        sys.stdout.flush()
        return max(ranks.allgather(status or 0))


def _run(options: argparse.Namespace) -> int | None:
    from portable import use
    from portable.runtime.cache import before_building

    command: Command = options.command
    before_building[:] = [say_compiling]
    if options.mpi:
        return _run_on_ranks(options)
    if not command.computes:
        return command.run(options)
    with use(options.backend, options.threads):
        return command.run(options)


@contextlib.contextmanager
def _tidy_termination() -> Iterator[None]:
    """A scheduler's SIGTERM unwinds the command, so that it removes its unfinished files."""
    is_free = signal.getsignal(signal.SIGTERM) is signal.SIG_DFL
    if not is_free or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _print_in_any_locale() -> None:
    """In the C locale Python gives back a file name's bytes, but fails on any other letter."""

    def handle(error: UnicodeError) -> tuple[str | bytes, int]:
        assert isinstance(error, UnicodeEncodeError)
        with contextlib.suppress(UnicodeError):
            return codecs.lookup_error("surrogateescape")(error)
        text = error.object[error.start : error.end].replace("±", "+-")
        return text.encode("ascii", "backslashreplace").decode(), error.end

    codecs.register_error("portable", handle)
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors in (
        "strict",
        "surrogateescape",
    ):
        sys.stdout.reconfigure(errors="portable")


@contextlib.contextmanager
def _interruptible(at_rest: Any) -> Iterator[None]:
    """Ctrl-C unwinds the command, whatever a library that is being imported makes of it."""
    if at_rest is None or signal.getsignal(signal.SIGINT) is not at_rest:
        yield
        return
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        yield
    except Exception as error:
        causes: BaseException | None = error
        while causes is not None and not isinstance(causes, KeyboardInterrupt):
            causes = causes.__cause__ or causes.__context__
        if causes is None:
            raise
        raise causes from None
    finally:
        signal.signal(signal.SIGINT, at_rest)


@contextlib.contextmanager
def _warnings_as_lines(name: str) -> Iterator[None]:
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *rest: Any, **more: Any) -> None:
        if category is InputWarning:
            print(f"portable {name}: {message}", file=sys.stderr)
        else:
            usual(message, category, *rest, **more)

    with warnings.catch_warnings():
        warnings.filterwarnings("default", category=InputWarning)
        warnings.showwarning = show
        yield


def main(arguments: Sequence[str] | None = None) -> int:
    return _main(arguments, None)


def _main(arguments: Sequence[str] | None, at_rest: object) -> int:
    _print_in_any_locale()
    arguments = sys.argv[1:] if arguments is None else arguments
    if "--mpi" in arguments:
        _silence_later_ranks()
    wanted = next((argument for argument in arguments if argument[:1] != "-"), None)
    options = _parser(wanted).parse_args(arguments)
    options.command_line = list(arguments)  # for a command that has to start afresh
    try:
        with _interruptible(at_rest), _tidy_termination(), _warnings_as_lines(options.name):
            status = _run(options)
        sys.stdout.flush()
    except PortableError as error:
        print(f"portable {options.name}: {error}", file=sys.stderr)
        return 2
    except MemoryError as error:
        print(f"portable {options.name}: out of memory. {error}".strip(), file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    except OSError as error:
        if error.errno not in (errno.EPIPE, errno.ENOSPC) or error.filename:
            raise
        # Or Python would flush standard output again at exit, and complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if error.errno == errno.EPIPE:
            return 141
        print(f"portable {options.name}: {os.strerror(error.errno).lower()}", file=sys.stderr)
        return 2
    return status or 0


def run_process(at_rest: object = None) -> NoReturn:
    """It spends no time on collecting modules.

    `at_rest` handles Ctrl-C before and after the work.
    """
    gc.freeze()
    gc.set_threshold(100_000)
    status = _main(None, at_rest)
    gc.freeze()
    sys.exit(status)
