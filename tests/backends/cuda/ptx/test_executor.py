"""Threads that work together, the reports of faults, and what is refused."""

import numpy as np
import pytest

from portable.backends.cuda.ptx.errors import KernelFaultError, UnsupportedPtxError
from support.ptx import run

RANKS = np.arange(64, dtype=np.uint32)
LANES = RANKS.astype(int) % 32
SHARED = ".shared .align 4 .b8 held[256];"
OWN_CELL = "mov.u32 %r6, held; mad.lo.s32 %r5, %t0, 4, %r6;"
OPPOSITE_CELL = "sub.s32 %r4, 63, %t0; mad.lo.s32 %r4, %r4, 4, %r6;"


def results(body, **options):
    return run(f"{body} st.global.u32 [%x0], %r0;", RANKS, declarations=SHARED, **options)[0]


@pytest.mark.parametrize("width", [32, 8])
@pytest.mark.parametrize("step", [0, 3, 17])
def test_shuffles(width, step):
    within, first = LANES % width, LANES - LANES % width
    sources = {
        "up": np.where(within >= step, LANES - step, -1),
        "down": np.where(within + step < width, LANES + step, -1),
        "bfly": np.where(LANES ^ step < first + width, LANES ^ step, -1),
        "idx": first + step % width,
    }
    for mode, source in sources.items():
        packed = (32 - width) << 8 | 31 * (mode != "up")
        shuffle = f"shfl.sync.{mode}.b32 %r0|%p0, %t0, {step}, {packed}, -1;"
        expected = np.where(source < 0, RANKS + 1000, RANKS - LANES + source)
        assert results(shuffle + "@!%p0 add.s32 %r0, %r0, 1000;").tolist() == expected.tolist()


def test_votes():
    opinion = "setp.lt.u32 %p1, %t0, 35; bar.warp.sync -1;"
    ballots = results(opinion + "vote.sync.ballot.b32 %r0, %p1, -1;")
    assert ballots.tolist() == [2**32 - 1] * 32 + [7] * 32
    for vote, expected in {"all.pred %p0, %p1": (1, 0), "any.pred %p0, !%p1": (0, 1)}.items():
        found = results(f"{opinion} vote.sync.{vote}, -1; selp.u32 %r0, 1, 0, %p0;")
        assert found.tolist() == np.repeat(expected, 32).tolist()


def test_a_warp_joins_up_after_a_loop_of_uneven_length():
    body = """mov.u32 %r1, 0;
        again: add.s32 %r1, %r1, 1; setp.le.u32 %p0, %r1, %t0; @%p0 bra again;
        shfl.sync.bfly.b32 %r0, %r1, 1, 31, -1;"""
    assert results(body).tolist() == ((RANKS ^ 1) + 1).tolist()


def exchange(between):
    return f"""{OWN_CELL} {OPPOSITE_CELL} st.shared.u32 [%r5], %t0; {between}
        cvt.u64.u32 %rd0, %r4; cvta.shared.u64 %rd0, %rd0; ld.u32 %r0, [%rd0];"""


def test_a_barrier_orders_shared_memory():
    for seed in range(4):
        assert results(exchange("bar.sync 0;"), seed=seed).tolist() == RANKS[::-1].tolist()


def test_the_seed_fixes_the_order_of_blocks_and_warps():
    def tickets(seed):
        body = "atom.global.add.u32 %r0, [%a1], 1; st.global.u32 [%x0], %r0;"
        arrays = np.zeros(512, "u4"), np.zeros(1, "u4")
        return run(body, *arrays, blocks=4, threads=128, seed=seed)[0].tolist()

    assert sorted(tickets(1)) == list(range(512))
    assert tickets(1) == tickets(1)
    assert len({tickets(seed).index(0) // 32 for seed in range(20)}) > 4


def test_local_memory_vectors_and_tables():
    body = """.local .align 16 .b8 own[16];
        ld.const.v2.u32 {%r1, %r2}, [table]; st.local.v4.u32 [own], {%t0, %r1, %r2, %t0};
        bar.sync 0;
        mov.u64 %rd0, own; and.b64 %rd1, %i, 3; mad.lo.s64 %rd0, %rd1, 4, %rd0;
        ld.local.u32 %r0, [%rd0]; st.global.u32 [%x0], %r0;"""
    table = ".const .align 8 .b8 table[8] = {1, 1, 0, 0, 9};"
    [found] = run(body, RANKS, declarations=table)
    assert found.tolist() == [(rank, 257, 9, rank)[rank % 4] for rank in range(64)]


FAULTS = {
    "ld.global.u32 %r0, [%x0+4];": "thread 63: the read of 4 bytes at byte 256 .* out of bounds",
    "st.global.u32 [%x0+-4], 0;": "thread 0: the write of 4 bytes at byte -4 .* out of bounds",
    "atom.global.add.u32 %r0, [%a0+256], 1;": "update .* out of bounds",
    "mov.u64 %rd0, 0; ld.global.u8 %r0, [%rd0];": "never allocated",
    f"{OWN_CELL} st.shared.u32 [%r5+4], 0;": "byte 256 of 256 bytes of shared memory is out of",
    ".local .align 4 .b8 own[16]; st.local.u32 [own+16], 0;": "of local memory is out of bounds",
    "ld.global.u32 %r0, [%a0+2];": "misaligned",
    "ld.global.v2.u32 {%r0, %r1}, [%a0+4];": "read of 8 bytes .* misaligned",
    "st.shared.u16 [held+1], 0;": "shared memory is misaligned",
    exchange(""): "before any thread of the block has written",
    "st.shared.u16 [held], 0; ld.shared.u32 %r0, [held];": "before any thread",
    "atom.shared.add.u32 %r0, [held], 1;": "before any thread",
    "setp.lt.u32 %p0, %t0, 32; @%p0 bar.sync 0;": "only some threads of a block",
    "setp.eq.u32 %p0, %t0, 5; @%p0 ret; bar.sync 0;": "thread 5: only some threads of a block",
    "setp.lt.u32 %p0, %t0, 9; @%p0 bar.sync 0; @!%p0 bar.sync 0;": "only some threads of a block",
    "setp.ne.u32 %p0, %t0, 5; @%p0 shfl.sync.idx.b32 %r0, %t0, 5, 31, -1;": "in its mask",
    "shfl.sync.idx.b32 %r0, %t0, 0, 31, 15;": "in its mask",
    "setp.ne.u32 %p0, %t0, 5; @%p0 vote.sync.any.pred %p1, %p0, -1; bar.sync 0;": "only some",
    "trap;": "it ran `trap`",
}


@pytest.mark.parametrize("body", FAULTS, ids=FAULTS.values())
def test_a_planted_fault_is_reported(body):
    with pytest.raises(KernelFaultError, match=FAULTS[body]) as caught:
        results(body)
    assert "of the PTX" in str(caught.value)


def test_a_block_does_not_see_anothers_shared_memory():
    body = """atom.global.add.u32 %r0, [%a0], 1; setp.eq.u32 %p0, %r0, 0;
        @%p0 st.shared.u32 [held], 1; ld.shared.u32 %r0, [held];"""
    assert run(body, RANKS, declarations=SHARED, blocks=1, threads=1)[0][0] == 1
    with pytest.raises(KernelFaultError, match="before any thread"):
        run(body, RANKS, declarations=SHARED, blocks=2, threads=1)


@pytest.mark.parametrize(
    "line",
    [
        "dp4a.u32.u32 %r0, %r1, %r2, %r3;",
        "add.sat.s32 %r0, %r1, %r2;",
        "add.f16 %h0, %h1, %h2;",
        "prmt.b32.f4e %r0, %r1, %r2, %r3;",
        "mul.wide.u64 %rd0, %rd1, %rd2;",
        "bar.arrive 0, 32;",
        "add.s32 %r0, %r1;",
    ],
)
def test_any_other_instruction_is_refused_by_name(line):
    with pytest.raises(UnsupportedPtxError, match=line.split()[0]):
        results(line)
