import gzip
import json

import pytest

from portable.algorithms import multiple_lcs, outputs
from portable.algorithms.multiple_lcs.reading import read_strings
from portable.cli import main
from support import real_data
from support.many import random_strings

STRINGS = [b"GATTaCA", b"GTaCCA", b"aGTTaA"]
LINES = b"\n".join(STRINGS)
BENCHMARK = b"3\t4\n" + b"".join(b"%d\t%s\n" % (len(each), each) for each in STRINGS)


@pytest.fixture
def saved(tmp_path):
    def save(content, name="input"):
        (tmp_path / name).write_bytes(content)
        return str(tmp_path / name)

    return save


@pytest.mark.parametrize("content", [LINES, BENCHMARK], ids=["lines", "benchmark"])
def test_files_as_people_save_them(saved, content):
    forms = [
        content.replace(b"\n", b"\r\n"),
        content.replace(b"\n", b"\r"),
        b"\n" + content.replace(b"\n", b"\n \n"),
        b"\xef\xbb\xbf" + content,
        content.decode().encode("utf-16"),
        content.replace(b"\t", b" "),
        content.replace(b"\t", b","),
        content.replace(b"\t", b";"),
        content.replace(b"\t", b", "),
        gzip.compress(content),
    ]
    for form in (content, *forms):
        assert read_strings(saved(form), keep_case=True) == STRINGS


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


def test_what_is_no_letter_is_dropped_or_refused(command):
    for text in ("AC \nCA \n", "ac\nCA\n"):
        assert command("mlcs input", input=text).rows[0][0] == "1"
    assert command("mlcs input --keep-case", input="AC \nCA \n").rows[0][0] == "2"
    assert command("mlcs input", input="größer\nöße\n").rows == [["3", "öße"]]
    for text in (
        "1 ACGTAC\n2 CGTACA\n",
        '"ACGT"\n"CGTA"\n',
        "name,string\na,ACGT\nb,CGTA\n",
        "string\nACGTAC\nCGTACA\n",
        "Rats\n4,MKVL\n4,KVLM\n4,VLMK\n",
    ):
        assert "input" in command("mlcs input", 2, input=text).err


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


def test_a_plot_that_cannot_be_made_is_refused_first(command, monkeypatch):
    assert "ends in .png" in command("mlcs absent --plot plot.txt", 2).err
    assert "folder is missing" in command("mlcs absent --plot no/plot.png", 2).err
    monkeypatch.setattr(outputs.plots.util, "find_spec", lambda name: None)
    assert "install the extra 'plot'" in command("mlcs absent --plot plot.png", 2).err
