"""The manual's Python examples run, and it names all that is exported."""

import importlib
import inspect
import re

import pytest

from support import ROOT, define
from support.manual import PAGES, blocks


def examples(page):
    return blocks(page, "python")


# The tests of MPI run that page's under its launcher.
@pytest.mark.parametrize(
    "page",
    [each for each in filter(examples, PAGES) if each.stem != "mpi"],
    ids=lambda page: page.name,
)
def test_examples_run(page, capsys):
    """The examples of one page share their names."""
    define("\n".join(examples(page)))
    if page.name == "README.md":
        sums = {line.split()[1] for line in capsys.readouterr().out.splitlines()}
        assert [float(each) for each in sums] == [pytest.approx(83.5, abs=0.01)]


def test_links_lead_somewhere():
    for page in PAGES:
        for name, anchor in re.findall(r"]\(([\w/.-]*)#?([\w-]*)\)", page.read_text()):
            target = page.parent / name if name else page
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            anchors = [re.sub(r"[^\w -]", "", each).replace(" ", "-").lower() for each in headings]
            assert not anchor or anchor in anchors, (page.name, name, anchor)


def test_the_readme_lists_every_page():
    assert {each.name for each in PAGES[1:]} <= set(re.findall(r"[\w-]+\.md", PAGES[0].read_text()))


@pytest.mark.parametrize("part", ["", ".std", ".mpi", ".algorithms", ".perf"])
def test_what_is_exported_is_documented(part):
    package = importlib.import_module("portable" + part)
    code = re.findall(r"```.*?```|`.*?`", "".join(each.read_text() for each in PAGES), re.S)
    assert set(package.__all__) - set(re.findall(r"\w+", " ".join(code))) == set()
    for name in package.__all__:
        getattr(package, name)


@pytest.mark.parametrize("part", ["", ".std", ".mpi", ".algorithms", ".perf"])
def test_the_api_reference_has_every_name(part):
    package = importlib.import_module("portable" + part)
    page = ROOT / "docs" / "api" / f"{part[1:] or 'portable'}.md"
    listed = set(re.findall(r"^::: .*\.(\w+)$", page.read_text(), re.M))
    left = {name: getattr(package, name) for name in set(package.__all__) - listed}
    assert [name for name, each in left.items() if not is_module_or_numpys(each)] == []


def is_module_or_numpys(value):
    return inspect.ismodule(value) or value.__module__ == "numpy"


def test_what_is_documented_is_exported():
    manual = "".join(each.read_text() for each in PAGES)
    for owner, name in re.findall(r"(?<![\w/])(pt\.std|pt\.mpi|pt|perf)\.([A-Za-z]\w*)", manual):
        package = {"pt": "", "perf": ".perf"}.get(owner, owner[2:])
        assert name in importlib.import_module("portable" + package).__all__, (owner, name)
