import gzip
import json
import os
import pty
import signal
import subprocess
import sys

import pytest

import portable as pt
from portable.algorithms import multiple_lcs, outputs
from portable.algorithms.multiple_lcs.reading import read_strings
from portable.cli import main
from support import real_data
from support.many import is_common, random_strings

STRINGS = [b"GATTaCA", b"GTaCCA", b"aGTTaA"]
LINES = b"\n".join(STRINGS)
BENCHMARK = b"3\t4\n" + b"".join(b"%d\t%s\n" % (len(each), each) for each in STRINGS)


@pytest.fixture
def saved(tmp_path):
    def save(content, name="input"):
        (tmp_path / name).write_bytes(content)
        return str(tmp_path / name)

    return save


@pytest.mark.filterwarnings("ignore:.*upper and lower case")
@pytest.mark.parametrize("content", [LINES, BENCHMARK], ids=["lines", "benchmark"])
def test_files_as_people_save_them(saved, content):
    forms = [
        content.replace(b"\n", b"\r\n"),
        content.replace(b"\n", b"\r"),
        b"\n" + content.replace(b"\n", b"\n \n"),
        b"\xef\xbb\xbf" + content,
        content.decode().encode("utf-16"),
        content.replace(b"\t", b" "),
        gzip.compress(content),
    ]
    for form in (content, *forms):
        assert read_strings(saved(form)) == STRINGS


def test_formats_are_told_apart(saved):
    odd = [b">\x85\xfe\x7f;", b"#\x0c1 "]
    assert read_strings(saved(b"2\t9\n5\t%s\n4\t%s" % tuple(odd))) == odd
    assert read_strings(saved(b"2 1\n0\t\n0")) == [b"", b""]
    assert read_strings(saved(b"a$\n>b\nc$")) == [b"a$", b">b", b"c$"]
    assert read_strings(saved(b">a\nb"), "lines") == [b">a", b"b"]
    assert read_strings(saved(b"1 2\nab")) == [b"1 2", b"ab"]
    fasta = saved(b"My genes\n>a\nac gt\nAC\n>b\n>c\nT")
    assert read_strings(fasta) == ["ACGTAC", "", "T"]
    assert read_strings(fasta, keep_case=True)[0] == "ac gtAC"
    assert read_strings(saved(b"@a\nAC\ngt\n+\n>III\n@b\nT\n+\n>")) == ["ACGT", "T"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b" \n", "the file is empty"),
        (b"\x00\x01\x02\x03\x04", "binary"),
        (BENCHMARK[:-3], "line 4: the string has 4 letters, but its line says 6"),
        (BENCHMARK + b"1\tA", "line 1: 3 strings are announced, but 4 follow"),
        (BENCHMARK + b"ACGT", "line 5: expected a length, a tab and a string"),
        (b"0\t4", "0 strings"),
        (b"@r\nACGT\n+\nIII", "record 1, line 1: the file ends inside"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_bad_files(saved, capsys, content, cause):
    assert main(["mlcs", saved(content)]) == 2
    printed = capsys.readouterr()
    assert (printed.out, printed.err.count("\n")) == ("", 1)
    assert "input" in printed.err
    assert cause in printed.err


def test_the_published_files():
    strings = read_strings(real_data("mlcs/20123_5000_10_100"))
    assert ([*map(len, strings)], len(set(b"".join(strings)))) == ([5000] * 10, 99)
    assert [*map(len, read_strings(real_data("mlcs/4_150_600.rat")))] == [600] * 150


def test_output(saved, capsysbinary):
    path = saved(LINES.replace(b"T", b"\xfe"))
    assert main(["mlcs", path]) == 0
    assert capsysbinary.readouterr().out == b"4\tG\xfeaA\n"
    assert main(["mlcs", path, "--json"]) == 0
    printed = json.loads(capsysbinary.readouterr().out)
    assert (printed["length"], printed["sequence"], printed["optimal"]) == (4, "G\xfeaA", True)
    assert main(["mlcs", saved(b">a\nacgt\n>b\nAGT")]) == 0
    assert capsysbinary.readouterr().out == b"3\tAGT\n"


def test_trailing_spaces_are_letters_and_are_pointed_out(saved, capsys):
    assert main(["mlcs", saved(b"AC \nCA \n")]) == 0
    printed = capsys.readouterr()
    assert (printed.out[0], "every line ends in a space" in printed.err) == ("2", True)


def test_options_reach_the_method_and_the_plot_is_drawn(saved, tmp_path, capsys):
    strings, picture = random_strings(4, 80), tmp_path / "plot.svg"
    path = saved(b"\n".join(strings), "$a_^$<b>")
    flags = f"--method aco --seed 5 --ants 3 --iterations 9 --tau-max 0.6 --json --plot {picture}"
    assert main(["mlcs", path, *flags.split()]) == 0
    expected = multiple_lcs(strings, "aco", 5, ants=3, iterations=9, tau_max=0.6)
    assert json.loads(capsys.readouterr().out)["sequence"] == expected.sequence.decode()
    assert all(text in picture.read_text() for text in ("pheromone", "iteration", "$a_^$&lt;b&gt;"))
    assert main(["mlcs", path, "--ants", "3"]) == 2
    assert "has no option 'ants'" in capsys.readouterr().err


def test_a_plot_that_cannot_be_made_is_refused_first(tmp_path, monkeypatch):
    for name, cause in [("plot.txt", "ends in .png"), ("absent/plot.png", "folder is missing")]:
        with pytest.raises(pt.ArgumentError, match=cause):
            outputs.check_plot(tmp_path / name)
    monkeypatch.setattr(outputs.util, "find_spec", lambda name: None)
    with pytest.raises(pt.ArgumentError, match="install the extra 'plot'"):
        outputs.check_plot(tmp_path / "plot.png")


def test_progress_shows_the_best_and_ctrl_c_prints_it(saved):
    strings, (terminal, its_end) = random_strings(10, 300), pty.openpty()
    command = [
        "-m",
        "portable",
        "mlcs",
        saved(b"\n".join(strings)),
        "--time-limit",
        "170",
        "--json",
    ]
    with subprocess.Popen(
        [sys.executable, *command],
        stdout=subprocess.PIPE,
        stderr=its_end,
    ) as child:
        os.close(its_end)
        shown = b""
        while b"best 1" not in shown:
            shown += os.read(terminal, 1000)
        child.send_signal(signal.SIGINT)
        printed = json.loads(child.communicate()[0])
    os.close(terminal)
    assert (child.returncode, printed["stopped"]) == (0, "interrupt")
    assert printed["length"] >= 100
    assert is_common(printed["sequence"].encode(), strings)
