import collections
import operator
import struct
from pathlib import Path

import pytest

import portable as pt
from portable.algorithms import count_kmers, load_kmers
from portable.algorithms.kmers.saved import layout, reader
from support.kmers import by_definition, dna, most_common

OPERATIONS = (operator.add, operator.sub, operator.and_, operator.or_)

pytestmark = pytest.mark.full_on("intel-gpu")  # its builds take minutes


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(layout, "BLOCK_BYTES", 300)
    monkeypatch.setattr(reader, "_BLOCKS_AT_A_TIME", 3)


def check(path, k, canonical, length):
    shared = dna(length, 1)
    texts = (
        [shared, "A" * (k + length), "NC" * k],
        [shared[: length // 2], shared[:-9], dna(length // 3, 2)],
    )
    (first, skipped), (second, _) = (by_definition(each, k, canonical) for each in texts)
    count_kmers(texts[0], k, canonical).save(path)
    with load_kmers(path) as saved:
        assert (saved.k, saved.canonical, saved.skipped) == (k, canonical, skipped)
        assert (saved.total, saved.distinct) == (sum(first.values()), len(first))
        assert list(saved.items()) == sorted(first.items())
        assert saved.histogram() == collections.Counter(first.values())
        assert saved.most_common(3) == most_common(first)[:3]
        assert [saved[each] for each in (*first, *second)] == [
            first.get(each, 0) for each in (*first, *second)
        ]
        other = count_kmers(texts[1], k, canonical)
        for operation in OPERATIONS:
            expected = operation(collections.Counter(first), collections.Counter(second))
            assert list(operation(saved, other).items()) == sorted(expected.items())
        (other - saved).save(path)  # over the file that is open
        assert saved[shared[:k]] > 0
    assert dict(load_kmers(path).items()) == collections.Counter(second) - collections.Counter(
        first
    )


@pytest.mark.full_on("debug", "oclgrind", "lesser-oclgrind", "ptx")
def test_on_every_backend(backend, tmp_path):
    check(tmp_path / "counts", 21, True, 60)


@pytest.mark.parametrize(
    "k",
    [
        3,
        21,
        33,
        pytest.param(32, marks=pytest.mark.full),
        pytest.param(200, marks=pytest.mark.full),
    ],
)
def test_counts_come_back_and_combine_as_counters_do(tmp_path, k):
    check(tmp_path / "counts", k, k == 21, 2000)


def test_no_kmers_and_unlike_tables(tmp_path):
    count_kmers("AC", 3).save(tmp_path / "none")
    none = load_kmers(tmp_path / "none")
    assert (len(none), none["ACG"], list((none | none).items())) == (0, 0, [])
    with pytest.raises(
        pt.ArgumentError, match="3-mers cannot be combined with counts of canonical 3-mers"
    ):
        none + count_kmers("ACG", 3, True)
    with pytest.raises(TypeError):
        none + 1
    with pytest.raises(pt.ArgumentError, match="no such file"):
        none.save(tmp_path / "absent" / "counts")


def test_every_change_to_the_file_is_noticed(tmp_path):
    path = tmp_path / "counts"
    count_kmers(dna(120), 21).save(path)
    whole = path.read_bytes()
    flipped = (
        whole[:at] + bytes([whole[at] ^ 1 << at % 8]) + whole[at + 1 :] for at in range(len(whole))
    )
    for content in (*flipped, *(whole[:at] for at in range(len(whole))), whole + b"\n", whole * 2):
        path.write_bytes(content)
        with pytest.raises(pt.InputError, match=r"counts: .*(damaged|cut short|empty|newer)"):
            load_kmers(path).verify()
    path.write_bytes(whole[:8] + struct.pack("<I", 2) + whole[12:])
    with pytest.raises(pt.InputError, match="version 2, which is newer"):
        load_kmers(path)


def test_a_look_up_reads_one_block(tmp_path):
    counts, path = count_kmers(dna(500), 21), tmp_path / "counts"
    counts.save(path)
    path.write_bytes(path.read_bytes()[:30] + b"damage" + path.read_bytes()[36:])
    (first, _), *_, (last, times) = counts.items()
    assert load_kmers(path)[last] == times
    with pytest.raises(pt.InputError, match="the block at byte 20"):
        load_kmers(path)[first]


def test_version_1_is_as_the_manual_describes_it(tmp_path):
    magic, rows = b"\x89PTKMER\n", bytes([0b00011000, 2, 0b01100000, 1, 0b10000100, 1])
    header, crc32 = magic + struct.pack("<III", 1, 3, 0), layout.crc32
    rest = struct.pack("<IBIB7Q", 3, 1, crc32(rows), rows[0], 1, 2, 2, 1, 1, 2, 0)
    content = header + rows + rest + struct.pack("<I", crc32(header + rest)) + magic
    count_kmers("ACGACG", 3).save(tmp_path / "counts")
    assert (tmp_path / "counts").read_bytes() == content
    assert dict(load_kmers(tmp_path / "counts").items()) == {"ACG": 2, "CGA": 1, "GAC": 1}


def test_a_stored_file_of_version_1_opens():
    with load_kmers(Path(__file__).with_name("version-1.kmers")) as saved:
        assert (dict(saved.items()), saved.skipped) == by_definition(["GATTACAGATTNCC"], 5, True)
