"""The counter, on PTX whose counts can be worked out by hand."""

import numpy as np
import pytest

from portable.backends.cuda.ptx.counting import Counter, Counts
from support.ptx import run

SHARED = ".shared .align 16 .b8 tile[32768];"


def counted(body, threads=32, blocks=1, declarations=""):
    """Without what every kernel of `run` does, such as its `ret`."""
    found = []
    for text in (body, ""):
        counter, memory = Counter(), np.zeros(1 << 16, np.uint8)
        run(
            text, memory, blocks=blocks, threads=threads, declarations=declarations, counter=counter
        )
        found.append(np.array(counter.counts()))
    return Counts(*(found[0] - found[1]).tolist())


@pytest.mark.parametrize(
    ("kind", "stride", "start", "sectors"),
    [
        ("b32", 4, 0, 4),
        ("b32", 4, 4, 5),  # it straddles one more
        ("b32", 8, 0, 8),
        ("b32", 32, 0, 32),
        ("b32", 1024, 0, 32),
        ("b32", 0, 0, 1),
        ("b64", 8, 0, 8),
        ("b8", 1, 0, 1),
        ("b8", 1, 31, 2),
        ("v4.b32", 16, 0, 16),
    ],
)
def test_sectors(kind, stride, start, sectors):
    value = {"b64": "%rd1", "v4.b32": "{%r0, %r1, %r2, %r3}"}.get(kind, "%r1")
    place = f"mad.lo.s64 %rd0, %i, {stride}, %a0;"
    load = counted(f"{place} ld.global.{kind} {value}, [%rd0+{start}];")
    store = counted(f"{place} st.{kind} [%rd0+{start}], {value};")
    assert (load.sectors_read, load.sectors_written) == (sectors, 0)
    assert (store.sectors_read, store.sectors_written) == (0, sectors)


def test_each_warp_and_each_instruction_makes_its_own_request():
    counts = counted("ld.global.u8 %r0, [%a0]; ld.global.u8 %r0, [%a0];", threads=70, blocks=5)
    assert (counts.sectors, counts.instructions, counts.longest_chain) == (30, 30, 2)


@pytest.mark.parametrize(
    ("kind", "stride", "conflicts"),
    [
        ("b32", 4, 0),
        ("b32", 0, 0),  # one word is broadcast
        ("b32", 8, 1),
        ("b32", 12, 0),
        ("b32", 32, 7),
        ("b32", 128, 31),  # a column of a square tile
        ("b32", 132, 0),  # and of a padded one
        ("b8", 1, 0),
        ("b8", 128, 31),
        ("b64", 8, 0),
        ("b64", 16, 2),  # one in each half of the warp
        ("b64", 128, 30),
        ("v4.b32", 16, 0),
        ("v4.b32", 32, 4),
    ],
)
def test_bank_conflicts(kind, stride, conflicts):
    value = {"b64": "%rd1", "v4.b32": "{%r0, %r1, %r2, %r3}"}.get(kind, "%r1")
    body = (
        f"mov.u32 %r5, tile; mad.lo.s32 %r5, %t0, {stride}, %r5; st.shared.{kind} [%r5], {value};"
    )
    counts = counted(body, declarations=SHARED)
    assert (counts.shared_requests, counts.bank_conflicts, counts.sectors) == (1, conflicts, 0)


def test_a_guarded_instruction_is_issued_once_and_only_its_threads_use_memory():
    body = "setp.lt.u32 %p0, %t0, 3; mad.lo.s64 %rd0, %i, 64, %a0; @%p0 st.global.u8 [%rd0], %r0;"
    counts = counted(body, threads=64)
    assert (counts.instructions, counts.wide_instructions, counts.sectors_written) == (6, 2, 3)


def test_parted_threads_join_again_though_one_path_lies_at_the_end():
    body = """
        mov.u32 %r0, 0;
        top: setp.eq.u32 %p0, %t0, %r0; @%p0 bra seldom;
        back: add.u32 %r0, %r0, 1; setp.lt.u32 %p1, %r0, 10; @%p1 bra top;
        bra done;
        seldom: div.u32 %r1, %r0, %t0; bra back;
        done:"""
    counts = counted(body)
    assert (counts.instructions, counts.divisions) == (1 + 10 * (2 + 2 + 3) + 1, 10)


def test_threads_that_continue_wait_for_the_rest_of_the_iteration():
    body = """
        mov.u32 %r0, 0;
        top: add.u32 %r0, %r0, 1; setp.gt.u32 %p1, %r0, 5; @%p1 bra done;
        setp.eq.u32 %p0, %t0, %r0; @%p0 bra top;
        add.u32 %r1, %r1, 1; bra top;
        done:"""
    assert counted(body).instructions == 1 + 6 * 3 + 5 * (2 + 2)


def test_a_warp_runs_a_loop_as_long_as_its_longest_thread():
    body = "mov.u32 %r0, 0; top: add.u32 %r0, %r0, 1; setp.le.u32 %p0, %r0, %t0; @%p0 bra top;"
    counts = counted(body, threads=64)
    assert (counts.instructions, counts.longest_chain) == (2 + 3 * (32 + 64), 1 + 3 * 64)


def test_barriers_shuffles_and_atomics():
    body = """
        st.shared.u32 [tile], %r0; bar.sync 0; atom.shared.add.u32 %r0, [tile], 1; bar.sync 0;
        shfl.sync.bfly.b32 %r0, %r0, 1, 31, -1; red.global.add.u32 [%a0], 1;"""
    counts = counted(body, threads=96, blocks=2, declarations=SHARED)
    assert (counts.barriers, counts.shuffles, counts.sectors_written) == (12, 6, 6)
    assert (counts.shared_atomics, counts.global_atomics) == (192, 192)


_TWO_LOADS = "ld.global{nc}.u32 %r0, [%a0]; {between} ld.global{nc}.u32 %r1, [{second}];"


@pytest.mark.parametrize(
    ("nc", "between", "second", "trips"),
    [
        ("", "", "%a0+4", 1),
        ("", "st.global.u32 [%x0], %r0;", "%a0+4", 2),  # it may be the same element
        (".nc", "st.global.u32 [%x0], %r0;", "%a0+4", 1),
        ("", "st.global.u32 [%a0+8], %r0;", "%a0+4", 1),  # it is plainly another
        ("", "st.global.u32 [%x0], %t0;", "%a0+4", 1),  # the store waits for no load
        (".nc", "mad.wide.u32 %rd0, %r0, 0, %a0;", "%rd0", 2),
        (".nc", "setp.eq.u32 %p0, %t0, 1; @%p0 add.u32 %r2, %t0, 1;", "%a0+4", 1),
        (".nc", "bar.sync 0;", "%a0+4", 2),
    ],
)
def test_loads_in_flight(nc, between, second, trips):
    body = _TWO_LOADS.format(nc=nc, between=between, second=second)
    counter, memory = Counter(), np.zeros(64, np.uint32)
    run(body, memory, counter=counter)
    counts = counter.counts()
    assert (counts.loads, counts.round_trips, counts.loads_in_flight) == (4, 2 * trips, 2 / trips)
