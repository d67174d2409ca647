// Edit distance by antidiagonals of blocks, and of cells inside a block. `front` has the latest cell
// of each diagonal. A block keeps the even and the odd ones apart, since a step changes only one kind.
// The letters have MARGIN more on either side, and `b` is reversed.
#define MARGIN 16
#ifdef GPU_SHAPED
#define HALF (512 + 3 * MARGIN)
#else
#define HALF (4096 + 512)  // half a page more, or loads would wait for stores to the other kind

typedef int loose16 __attribute__((ext_vector_type(16), aligned(4)));
typedef uchar letters16 __attribute__((ext_vector_type(16), aligned(1)));

// Only the cells whose number, from `lane` on, is below `lanes`.
FUNCTION void sixteen_cells(int* own, const int* other, __global const u8* a, __global const u8* b, u32 lane, u32 lanes)
{
    const char16 same = *(__global const letters16*)a == *(__global const letters16*)b;
    const int16 old = *(int16*)own, up = *(loose16*)other, beside = *(loose16*)(other + 1);
    const int16 side = up < beside ? up : beside, corner = old + __builtin_convertvector(same, int16);
    const uint16 numbers = lane + (uint16)(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
    *(int16*)own = numbers < lanes ? (corner < side ? corner : side) + 1 : old;
}
#endif

#ifdef WARP
// One warp. A thread keeps eight rows in registers, and hands each column's last cell to the next.
template <bool is_whole> FUNCTION void stripe(int* front, const u8* a, const u8* b, int down, int across)
{
    SHARED int above[512 + 1];
    SHARED u8 letters[512];
    for (int at = LANE; at < across; at += WARP) above[at] = front[-1 - at], letters[at] = b[-at];
    int left[8], own[8], corner = 8 * LANE < down ? front[8 * LANE] : 0, cell = 0;
    UNROLL for (int r = 0; r < 8; ++r)
        if (8 * LANE + r < down) left[r] = front[8 * LANE + r + 1], own[r] = a[8 * LANE + r];
    __syncwarp();
    for (int column = -LANE; column < across + WARP - 1 - LANE; ++column) {
        cell = __shfl_up_sync(ALL_LANES, cell, 1);
        if ((u32)column >= across) continue;
        if (LANE == 0) cell = above[column];
        const int letter = letters[column];
        int diagonal = corner;
        corner = cell;
        UNROLL for (int r = 0; r < 8; ++r)
            if (is_whole || 8 * LANE + r < down) {
                cell = min(diagonal - (own[r] == letter), min(cell, left[r])) + 1;
                diagonal = left[r], left[r] = cell;
            }
        if (LANE == WARP - 1) above[column] = cell;
    }
    __syncwarp();
    UNROLL for (int r = 0; r < 8; ++r)
        if (8 * LANE + r < down) front[8 * LANE + r + 1 - across] = left[r];
    for (int at = LANE; at < across; at += WARP) front[down - 1 - at] = above[at];
    __syncwarp();
}

KERNEL __launch_bounds__(WARP) antidiagonal(int* front, const u8* RESTRICT a, const u8* RESTRICT b, i64 rows,
                                            i64 columns, i64 height, i64 breadth, i64 first, i64 wave)
{
    const int top = (first + GROUP) * height, left = (wave - first - GROUP) * breadth;
    const int down = min(height, rows - top), across = min(breadth, columns - left);
    front += top - left + columns, a += MARGIN + top, b += MARGIN + columns - 1 - left;
    for (int row = 0; row < down; row += 256)
        if (down - row >= 256) stripe<true>(front + row, a + row, b, 256, across);
        else stripe<false>(front + row, a + row, b, down - row, across);
}
#else
KERNEL antidiagonal(GLOBAL int* front, GLOBAL const u8* RESTRICT a, GLOBAL const u8* RESTRICT b, i64 rows,
                    i64 columns, i64 height, i64 breadth, i64 first, i64 wave)
{
    ENTER_TEAM;
    SHARED int cells[2 * HALF];
    const i64 top = (first + GROUP) * height, left = (wave - first - GROUP) * breadth;
    const int down = min(height, rows - top), across = min(breadth, columns - left);
    front += top - left - across + columns;
    for (int at = MEMBER; at <= down + across; at += MEMBERS) cells[at % 2 * HALF + MARGIN + at / 2] = front[at];
    for (int step = 0; step < down + across - 1; ++step) {
        const int odd = (across - step) & 1, shift = (across - step) >> 1;
        const int begin = max(step + 1 - across, 0) + shift, end = min(step + 1, down) + shift;
        LOCAL int* own = cells + odd * HALF + MARGIN;
        LOCAL const int* other = cells + (1 - odd) * HALF + MARGIN + odd - 1;
        const i64 x = MARGIN + top - shift, y = MARGIN + columns - 1 - left - step - shift;
#ifdef GPU_SHAPED
        BARRIER;
        for (int at = begin + MEMBER; at < end; at += MEMBERS)
            own[at] = min(own[at] - (a[x + at] == b[y + at]), min(other[at], other[at + 1])) + 1;
#else
        long at = begin & ~15;
        sixteen_cells(own + at, other + at, a + x + at, b + y + at, at - begin, end - begin);
        for (at += 16; at + 16 <= end; at += 16) sixteen_cells(own + at, other + at, a + x + at, b + y + at, 0, 16);
        if (at < end) sixteen_cells(own + at, other + at, a + x + at, b + y + at, at - begin, end - begin);
#endif
    }
    BARRIER;
    for (int at = MEMBER + 1; at < down + across; at += MEMBERS) front[at] = cells[at % 2 * HALF + MARGIN + at / 2];
}
#endif
