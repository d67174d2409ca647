import collections
import operator
from pathlib import Path

import pytest

from support.kmers import by_definition, dna

TEXTS = {"a": dna(300, 1) + "A" * 40, "b": dna(300, 1)[:200] + dna(90, 2), "c": dna(300, 1)[150:]}
COUNTS = {
    name: collections.Counter(by_definition([text], 21, True)[0]) for name, text in TEXTS.items()
}


@pytest.fixture(autouse=True)
def saved(command):
    for name, text in TEXTS.items():
        command(f"kmers text -k 21 -C --save {name}", text=text)


def as_rows(counts):
    return [[kmer, str(count)] for kmer, count in sorted(counts.items())]


def test_show_dump_and_query(command):
    assert command("counts dump a").rows == as_rows(COUNTS["a"])
    assert command("counts show a --json") == command("kmers text -k 21 -C --json", text=TEXTS["a"])
    asked = ["T" * 21, "C" * 21]
    assert command(f"counts query a {' '.join(asked)}").rows == [
        [asked[0], str(COUNTS["a"]["A" * 21])],
        [asked[1], "0"],
    ]
    found = command("counts query b --sequences text --json", text=TEXTS["b"]).json
    assert [each["count"] for each in found] == [1] * (len(TEXTS["b"]) - 20)
    command("counts show a --min-count 2 --save often")
    assert command("counts dump often").rows == as_rows({"A" * 21: COUNTS["a"]["A" * 21]})


def test_combining(command):
    names = {
        "sum": operator.add,
        "difference": operator.sub,
        "without": lambda a, b: {kmer: count for kmer, count in a.items() if kmer not in b},
        "intersection": operator.and_,
        "union": operator.or_,
    }
    for name, operation in names.items():
        command(f"counts {name} a b c --save out")
        expected = operation(operation(COUNTS["a"], COUNTS["b"]), COUNTS["c"])
        assert command("counts dump out").rows == as_rows(expected) != []


def test_what_is_refused(command):
    command("kmers text -k 3 --save short")
    assert "a, short: counts of canonical 21-mers cannot" in command("counts sum a short", 2).err
    assert "would be lost" in command("counts sum a b --save a", 2).err
    assert "two files or more" in command("counts sum a", 2).err
    assert "have 21 letters, not 2" in command("counts query a AC", 2).err
    assert "text: this is no file of saved counts" in command("counts show text", 2).err
    Path("b").write_bytes(Path("b").read_bytes()[:99] + b"!!" + Path("b").read_bytes()[101:])
    assert "b: the file is damaged" in command("counts dump b", 2).err
    command("counts union c b --save out", 2)
    assert not Path("out").exists()
