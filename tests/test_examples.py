"""Each program in `docs/examples` runs as it stands, and checks its own result."""

import html
import runpy
import shutil
import sys

import pytest

from support import ROOT, optional, run_python

markdown = optional("markdown")

EXAMPLES = sorted((ROOT / "docs/examples").glob("*.py"))
each_example = pytest.mark.parametrize("example", EXAMPLES, ids=lambda each: each.stem)


@each_example
@pytest.mark.not_on("oclgrind", "opencl-gpu", reason="the examples' sizes take these minutes")
@pytest.mark.full_on("debug", "ptx", "intel-gpu")
def test_on_every_backend(backend, example, monkeypatch, capfd):
    monkeypatch.setattr(sys, "argv", [example.name])
    runpy.run_path(str(example), run_name="__main__")
    assert capfd.readouterr().out


@each_example
@pytest.mark.full
def test_outside_the_checkout_with_its_picture(example, tmp_path):
    shutil.copy(example, tmp_path)
    done = run_python(example.name, "picture.png", cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    assert (tmp_path / "picture.png").exists() == example.with_suffix(".png").exists()


def test_the_page_of_examples_shows_each_program():
    index = (ROOT / "docs/examples/index.md").read_text()
    page = markdown.markdown(
        index,
        extensions=["fenced_code", "pymdownx.snippets"],
        extension_configs={"pymdownx.snippets": {"base_path": [str(ROOT / "docs")]}},
    )
    assert len(EXAMPLES) >= 12
    assert [each.name for each in EXAMPLES if each.read_text() not in html.unescape(page)] == []
