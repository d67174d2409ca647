"""Every Python example in the manual runs. The examples of one page share their names."""

import re

import pytest

from support import ROOT, define

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(), re.S | re.M)


# The tests of MPI run that page's under its launcher.
@pytest.mark.parametrize(
    "page",
    [each for each in filter(examples, PAGES) if each.stem != "mpi"],
    ids=lambda page: page.name,
)
def test_examples_run(page, capsys):
    define("\n".join(examples(page)))
    if page.name == "README.md":
        sums = {line.split()[1] for line in capsys.readouterr().out.splitlines()}
        assert [float(each) for each in sums] == [pytest.approx(83.5, abs=0.01)]


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\(([\w/.-]+\.md)", page.read_text()):
            assert (page.parent / target).exists(), (page.name, target)
