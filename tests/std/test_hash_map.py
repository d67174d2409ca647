from collections import Counter

import numpy as np
import pytest

import portable as pt


@pytest.mark.parametrize("dtype", [np.int8, np.uint32, np.int64])
@pytest.mark.full_on("oclgrind")
def test_against_a_counter(backend, dtype):
    limits = np.iinfo(dtype)
    choices = np.random.default_rng(0).integers(limits.min, limits.max, 90, dtype)
    choices[:3] = 0, limits.min, limits.max
    keys, wanted = np.tile(choices, 5), Counter(np.tile(choices, 5).tolist())
    counts = pt.std.HashMap(len(wanted), dtype, pt.int32)
    assert (
        pt.parallel_reduce(len(keys), lambda i: counts.add(keys[i], 1))
        == len(wanted)
        == len(counts)
    )
    assert counts.items() == sorted(wanted.items())

    @pt.kernel
    def look_up(i, found, table, probes):
        found[i] = table.get(probes[i], -1) if probes[i] in table else table.get(probes[i], -2)

    probes = np.concatenate([choices, choices ^ 1])
    found = np.zeros(len(probes), int)
    pt.parallel_for(len(probes), look_up, found, counts, probes)
    assert found.tolist() == [wanted.get(each, -2) for each in probes.tolist()]


@pytest.mark.parametrize("dtype", [np.float32, np.uint8])
def test_the_first_insert_wins(backend, dtype):
    table = pt.std.HashMap(10, pt.int32, dtype)
    assert pt.parallel_reduce(60, lambda i: table.insert(i % 6, i % 6 + 1)) == 6
    assert pt.parallel_reduce(8, lambda i: table.insert(i, 9)) == 2
    assert table.items() == [*((key, key + 1) for key in range(6)), (6, 9), (7, 9)]
    table.clear()
    assert table.items() == []


def test_too_many_keys_are_reported(backend):
    table = pt.std.HashMap(10, pt.int32, pt.int32)
    pt.parallel_for(11, lambda i: table.insert(i, i))
    with pytest.raises(pt.CapacityError, match="capacity of 10"):
        table.items()


def test_no_key_is_dropped(backend):
    table = pt.std.HashMap(10, pt.int32, pt.int32)
    with pytest.raises(
        pt.CapacityError, match=r"(?s)more keys.*called from.*table\.insert\(i, i\)"
    ):
        pt.parallel_reduce(500, lambda i: table.insert(i, i))


@pytest.mark.parametrize("keys", [[5, 2**32 + 5], [1.2, 1.7]])
def test_keys_that_would_merge_are_refused(backend, keys):
    table = pt.std.HashMap(10, pt.int32, pt.int32)
    with pytest.raises(OverflowError, match="cannot hold the key"):
        pt.parallel_reduce(2, lambda i, keys: table.add(keys[i], 1), np.array(keys))


@pytest.mark.parametrize(
    "arguments", [(-1, int, int), (1.5, int, int), (1, float, int), (1, int, str)]
)
def test_bad_arguments(arguments):
    with pytest.raises(pt.ArgumentError):
        pt.std.HashMap(*arguments)
