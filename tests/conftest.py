import os
import signal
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
from support import nvrtc, targets  # noqa: E402
from support.commands import command  # noqa: E402, F401 - a fixture


def pytest_addoption(parser):
    parser.addoption("--full", action="store_true", help="add huge sizes and long random runs")
    parser.addoption("--backend", action="append", help="test only this backend; may be repeated")


def pytest_configure(config):
    """The short run compiles each kernel once for PoCL."""
    if not config.getoption("--full"):
        os.environ["POCL_WORK_GROUP_SPECIALIZATION"] = "0"


def pytest_generate_tests(metafunc):
    if "backend" in metafunc.fixturenames:
        option = metafunc.config.getoption
        names = option("--backend") or targets.default_targets(option("--full"))
        excluded = [
            name for mark in metafunc.definition.iter_markers("not_on") for name in mark.args
        ]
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


@pytest.fixture
def backend(request, capfd):
    """Runs the test on each backend. Oclgrind reports on standard error."""
    chosen = targets.open_target(request.param)
    with pt.use(chosen):
        yield chosen
    chosen.fence()
    if request.param in targets.SIMULATED:
        assert capfd.readouterr().err == ""


def pytest_runtest_teardown(item):
    """Hand NVRTC's figures to the summary, which may be in another process."""
    item.user_properties.append(("spills", {name: n for name, n in nvrtc.spills.items() if n}))


def pytest_terminal_summary(terminalreporter):
    reports = (report for each in terminalreporter.stats.values() for report in each)
    found = (dict(getattr(report, "user_properties", ())).get("spills", {}) for report in reports)
    spills = {name: size for each in found for name, size in each.items()}
    listed = ", ".join(f"{name} {size} bytes" for name, size in sorted(spills.items()))
    terminalreporter.write_line(f"register spills under NVRTC: {listed or 'none'}")
