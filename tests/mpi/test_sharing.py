"""How work is divided, which needs no second process."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest

import portable as pt
from portable.algorithms.kmers.exchange import waves
from portable.algorithms.pairwise import sharing
from portable.algorithms.reading import Source, stream_letters
from portable.algorithms.reading.chunks import chunk_letters, cut_near, parser_if_divisible
from portable.perf.inputs.pairs import mutated, random_dna

DNA = random_dna(300_000, 0)
READS = [DNA[at : at + 100] for at in range(0, len(DNA), 100)]
FILES = {
    "one line": f">x\n{DNA}\n>y z\n{DNA[:99]}",
    "plain": DNA.lower(),
    "CRLF": "title\r\n"
    + "".join(f">{n} é\r\n{read}\r\n; ACGT\r\n\r\n" for n, read in enumerate(READS)),
    "CR": ">x\r" + "\r".join(READS),
    "FASTQ": "".join(f"@{n}\n{read}\n+\n{'@+'[n % 2]}{'I' * 99}\n" for n, read in enumerate(READS)),
}


def letters_by_parts(path, count):
    source = Source(path)
    parser = parser_if_divisible(source)
    cuts = [cut_near(source, parser, source.size * part // count) for part in range(count + 1)]
    parts = [
        b"".join(chunk_letters(source, parser, a, b)) for a, b in itertools.pairwise(cuts) if a < b
    ]
    assert len(parts) > count // 2
    return b"".join(parts)


@pytest.mark.parametrize("name", FILES)
def test_the_parts_of_a_file_join_up(tmp_path, name):
    (tmp_path / "file").write_bytes(FILES[name].encode())
    whole = b"".join(stream_letters(Source(tmp_path / "file").blocks(), "file"))
    assert [letters_by_parts(tmp_path / "file", count) for count in (2, 37)] == [whole] * 2


def test_a_mistaken_cut_is_an_error(tmp_path):
    record = f"@r\n{DNA[:90]}\n+\n" + "".join(f"{mark}{'I' * 29}\n" for mark in "@I+")
    (tmp_path / "file").write_text(record * 3000)
    with pytest.raises(pt.InputError):
        letters_by_parts(tmp_path / "file", 37)


@pytest.mark.parametrize("ranks", [2, 3, 50])
def test_loads_are_level(ranks):
    for seed in range(10):
        costs = 1000 ** np.random.default_rng(seed).random(100 * ranks)
        loads = np.bincount(sharing.owners(costs, ranks), costs, ranks)
        assert loads.max() < 1.03 * loads.mean()
    assert np.bincount(sharing.owners(np.array([1.0] * 90 + [1000]), 3)).tolist() == [1, 45, 45]
    chunks = (sharing.own_chunks(SimpleNamespace(rank=n, size=ranks), 777) for n in range(ranks))
    assert sorted(item for own in chunks for each in own for item in each) == list(range(777))


def test_probes_tell_similar_pairs_from_unrelated_ones():
    a = DNA[:50_000]
    assert sharing.divergence(a, mutated(a, 0.002, 0)) < 0.02
    assert 0.02 < sharing.divergence(a, mutated(a, 0.1, 0)) < 0.2
    assert sharing.divergence(a, DNA[-50_000:]) == 1


def test_no_wave_overfills_a_receiver():
    sent = np.random.default_rng(0).integers(0, 10, (20, 20))
    found = waves(sent, 20)
    assert [sender for each in found for sender in each] == list(range(20))
    assert max(sent[each].sum(axis=0).max() for each in found) <= 20
    assert len(found) < 12
