"""What is dropped from plain text, and when its lines are sequences of their own."""

import textwrap

import pytest

from support import pairs
from support.kmers import by_definition

DNA, PROTEIN = pairs.text(25, 1), "MKVLEAGIFQWRHSPDYCNTMKVLE"


@pytest.mark.parametrize(
    ("a", "b", "distance"),
    [
        ("0101", "1111", 2),
        (">a\n0101\n", ">b\n1111\n", 2),
        ("version 1 costs 100", "version 2 costs 999", 4),
        ("room 101", "room 102", 1),
        ("cat 1\ncat 2\n", "cat 1\ncat 3\n", 1),
        ("temperature 100", "temperature 999", 3),
        ("1984 was cold", "2024 was cold", 3),
        ("3.14", "2.71", 3),
        ("ACGT1ACGTACGT", "ACGT2ACGTACGT", 1),
    ],
)
def test_digits_are_letters(command, a, b, distance):
    assert command("distance a b", a=a, b=b) == (f"{distance}\n", "")


@pytest.mark.parametrize("header", ["", ">a\n", "# From a paper\n"])
@pytest.mark.parametrize("letters", [DNA, PROTEIN])
@pytest.mark.parametrize(
    "layout",
    [
        "        1 {0} {1}\n       21 {2}\n",  # GenBank
        "{0} {1}    20\n{2}     25\n",  # EMBL
        "    10\n{0}\n    20\n{1}\n\n{2}\n",  # UniProt
        "101 {0}{1} 120\n121 {2} 125\n",  # BLAST
        "1 {0}{1}{2}\n",
    ],
)
def test_numbered_sequences_lose_their_numbers(command, header, letters, layout):
    text = header + layout.format(*textwrap.wrap(letters.lower(), 10))
    assert command("distance a b", a=text, b=letters) == ("0\n", "")


def test_each_line_is_a_pattern(command):
    text = pairs.text(300, 2)
    files = {"primers": f"{text[5:25]}\n{text[200:220]}\n", "text": textwrap.fill(text, 17)}
    rows = command("search primers text", **files).rows[1:]
    assert [row[:4] for row in rows] == [["1", "text", "5", "25"], ["2", "text", "200", "220"]]
    assert command("search one text", one=text[5:25]).rows[1][:3] == ["one", "text", "5"]
    command("kmers text -k 20 --dump dump")
    assert len(command("search dump text").rows) == 1 + 281


def test_queries_are_wrapped_or_listed(command):
    text, k = pairs.text(100, 3), 8
    counts = by_definition([text], k)[0]
    windows = [[text[at : at + k], str(counts[text[at : at + k]])] for at in range(93)]
    command(f"kmers text -k {k} --save saved --dump dump", text=text)
    query = "counts query saved --sequences asked"
    for width in (7, 20, 60, 100):
        assert command(query, asked=textwrap.fill(text, width)).rows == windows
    assert command(f"{query} --lines", asked=f"{text[:9]}\n{text[9:18]}").rows == [
        windows[at] for at in (0, 1, 9, 10)
    ]
    assert command(query, asked=f"{text[:8]}\n{text[50:58]}\n").rows == [windows[0], windows[50]]
    assert dict(command("counts query saved --sequences dump").rows) == dict(windows)
    whole, short = text[:8], text[:7]
    for lines in ([whole, short], [short, whole], [whole, short, whole], [short, short], [short]):
        assert "have 8 letters, not 7" in command(query, 2, asked="\n".join(lines)).err
    assert "record b:" in command(query, 2, asked=f">a\n{whole}\n>b\n{short}\n").err
