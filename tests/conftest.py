import faulthandler
import gc
import os
import signal
import sys
import tempfile

import pytest

# Set before any driver starts. Workers and subprocesses inherit the folder.
if "PORTABLE_TEST_CACHE" not in os.environ:
    _cache = tempfile.TemporaryDirectory(prefix="portable-tests-")
    os.environ["PORTABLE_TEST_CACHE"] = _cache.name
os.environ["PORTABLE_CACHE_DIR"] = os.environ["PORTABLE_TEST_CACHE"]
os.environ["PORTABLE_TUNING"] = os.path.join(os.environ["PORTABLE_TEST_CACHE"], "untuned.json")
os.environ["OCLGRIND_DATA_RACES"] = os.environ["OCLGRIND_UNIFORM_WRITES"] = "1"
os.environ["PORTABLE_VERIFY_IR"] = "1"
os.environ.pop("PORTABLE_BACKEND", None)
# A shell's background job ignores Ctrl-C, and so would the programs that the tests interrupt.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)
pytest.register_assert_rewrite("support")

import portable as pt  # noqa: E402
from portable.perf.harness.runner import still_works  # noqa: E402
from support import nvrtc, targets  # noqa: E402
from support.commands import command  # noqa: E402, F401 - a fixture


def pytest_addoption(parser):
    parser.addoption("--full", action="store_true", help="add huge sizes and long random runs")
    parser.addoption("--backend", action="append", help="test only this backend; may be repeated")
    parser.addoption("--device", help="run just the tests that use this backend, on every core")
    parser.addoption("--hang-seconds", type=float, help="end a test on a GPU after so long")


@pytest.hookimpl(wrapper=True)
def pytest_cmdline_main(config):
    """A GPU's tests run in workers: xdist names a test that ends one, and starts another."""
    option = config.option
    if option.device:
        option.backend = [option.device]
    names = option.backend or ["cuda"] * targets.has_cuda()
    if not hasattr(config, "workerinput") and (option.device or any(map(targets.is_cuda, names))):
        if option.numprocesses is None and not option.usepdb:
            option.numprocesses = "auto" if option.device else 1
        option.maxworkerrestart = option.maxworkerrestart or "1000"
    return (yield)


def pytest_configure(config):
    """The short run compiles each kernel once for PoCL."""
    if not config.getoption("--full"):
        os.environ["POCL_WORK_GROUP_SPECIALIZATION"] = "0"


def pytest_generate_tests(metafunc):
    if "backend" in metafunc.fixturenames:
        option = metafunc.config.getoption
        names = option("--backend") or targets.default_targets(option("--full"))
        excluded = []
        for mark in metafunc.definition.iter_markers("not_on"):
            assert mark.kwargs.get("reason"), "a test that is left out must say why"
            excluded += mark.args
        if not option("--full"):
            marks = metafunc.definition.iter_markers("full_on")
            excluded += [name for mark in marks for name in mark.args]
        if metafunc.definition.get_closest_marker("large"):
            excluded += targets.SIMULATED
        names = [name for name in names if targets.names_of(name).isdisjoint(excluded)]
        metafunc.parametrize("backend", names, indirect=True)


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--full"):
        items[:] = [item for item in items if not item.get_closest_marker("full")]
    if device := config.getoption("--device"):
        items[:] = [item for item in items if _backend_of(item) == device]


def _backend_of(item):
    return item.callspec.params.get("backend") if hasattr(item, "callspec") else None


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """A hung kernel blocks inside the driver, so only the end of its process stops it."""
    name = _backend_of(item)
    if not (isinstance(name, str) and targets.is_cuda(name)):
        return (yield)
    seconds = item.config.option.hang_seconds or (900 if item.config.option.full else 120)
    faulthandler.dump_traceback_later(seconds, exit=True, file=sys.__stderr__)
    try:
        return (yield)
    finally:
        faulthandler.cancel_dump_traceback_later()


@pytest.fixture
def backend(request, capfd):
    """Runs the test on each backend. Oclgrind reports on standard error."""
    chosen = targets.open_target(request.param)
    with pt.use(chosen):
        yield chosen
    if (
        hasattr(request.config, "workerinput")
        and targets.is_cuda(chosen.name)
        and not still_works(chosen)
    ):
        os._exit(1)  # a CUDA error lasts as long as its process, and would fail every later test
    chosen.wait()
    if request.param in targets.SIMULATED:
        assert capfd.readouterr().err == ""


@pytest.fixture(autouse=True, scope="module")
def _small_heap():
    """Compiled kernels live for ever, and each full collection would walk through them all."""
    gc.collect()
    gc.freeze()


def pytest_runtest_teardown(item):
    """Hand NVRTC's figures to the summary, which may be in another process."""
    item.user_properties.append(("spills", {name: n for name, n in nvrtc.spills.items() if n}))


def pytest_terminal_summary(terminalreporter):
    reports = (report for each in terminalreporter.stats.values() for report in each)
    found = (dict(getattr(report, "user_properties", ())).get("spills", {}) for report in reports)
    spills = {name: size for each in found for name, size in each.items()}
    listed = ", ".join(f"{name} {size} bytes" for name, size in sorted(spills.items()))
    terminalreporter.write_line(f"register spills under NVRTC: {listed or 'none'}")
