// The matrix product, stencil, histogram and scan, with CUDA's vector loads and shuffles.

KERNEL __launch_bounds__(256) matrix_product(float* RESTRICT c, const float* RESTRICT a, const float* RESTRICT b, i64 side)
{
    SHARED float4 a_slice[64][4], b_slice[16][16];
    const u32 n = side, top = blockIdx.x / (n / 64) * 64, left = blockIdx.x % (n / 64) * 64;
    const u32 row = threadIdx.x / 16 * 4, column = threadIdx.x % 16;
    const float4* from_a = (const float4*)(a + (top + threadIdx.x / 4) * n) + threadIdx.x % 4;
    const float4* from_b = (const float4*)(b + threadIdx.x / 16 * n + left) + column;
    float4 held[4] = {};
    for (u32 start = 0; start < n; start += 16, from_a += 4, from_b += 4 * n) {
        BARRIER;
        a_slice[threadIdx.x / 4][threadIdx.x % 4] = *from_a;
        b_slice[threadIdx.x / 16][column] = *from_b;
        BARRIER;
        UNROLL for (int k = 0; k < 4; ++k)
            UNROLL for (int i = 0; i < 4; ++i) {
                const float4 four = a_slice[row + i][k];
                const float factors[4] = {four.x, four.y, four.z, four.w};
                UNROLL for (int part = 0; part < 4; ++part) {
                    const float4 other = b_slice[4 * k + part][column];
                    held[i].x += factors[part] * other.x, held[i].y += factors[part] * other.y;
                    held[i].z += factors[part] * other.z, held[i].w += factors[part] * other.w;
                }
            }
    }
    UNROLL for (int i = 0; i < 4; ++i) ((float4*)(c + (top + row + i) * n + left))[column] = held[i];
}

// A thread walks down four rows, and keeps its column in registers. The inside has a multiple of 16.
KERNEL stencil(float* RESTRICT out, const float* RESTRICT x, i64 side, i64 tiles)
{
    const int n = side, top = blockIdx.x / (u32)tiles * 32 + MEMBER / WARP * 4, left = blockIdx.x % (u32)tiles * 32 + LANE;
    if (top >= n - 2 || left >= n - 2) return;
    const int first = (top + 1) * n + left + 1;
    float above = x[first - n], here = x[first];
    UNROLL for (int row = 0; row < 4; ++row) {
        const int at = first + row * n;
        const float below = x[at + n];
        out[at] = 0.25f * (above + below + x[at - 1] + x[at + 1]);
        above = here, here = below;
    }
}

KERNEL histogram(u64* counts, const uint4* RESTRICT values, i64 n)
{
    SHARED u32 tally[1024];
    UNROLL for (int part = 0; part < 4; ++part) tally[256 * part + MEMBER] = 0;
    BARRIER;
    for (int i = THREAD; i < (int)n / 4; i += gridDim.x * 256) {
        const uint4 four = values[i];
        const u32 places[4] = {four.x, four.y, four.z, four.w};
        UNROLL for (int part = 0; part < 4; ++part)
            if (places[part] < 1024) atomicAdd(&tally[places[part]], 1u);
    }
    BARRIER;
    UNROLL for (int part = 0; part < 4; ++part) atomicAdd(&counts[256 * part + MEMBER], (u64)tally[256 * part + MEMBER]);
}

// A block has `share` pairs of values, a multiple of 1,024, or what is left of `pairs`.
KERNEL scan_sums(i64* sums, const longlong2* RESTRICT x, i64 pairs, i64 share)
{
    const int first = blockIdx.x * (int)share, end = min(first + (int)share, (int)pairs);
    i64 sum = 0;
    for (int i = first + MEMBER; i < end; i += 256) {
        const longlong2 two = x[i];
        sum += two.x + two.y;
    }
    sum = block_sum(sum);
    if (MEMBER == 0) sums[blockIdx.x] = sum;
}

// A warp turns its 128 pairs, through shared memory, into four neighbouring ones for each thread.
KERNEL __launch_bounds__(256) scan_rest(longlong2* RESTRICT out, const longlong2* RESTRICT x, const i64* RESTRICT sums, i64 pairs, i64 share)
{
    SHARED longlong2 tiles[8][128 + 16];
    SHARED i64 totals[8];
    const int warp = MEMBER / WARP, first = blockIdx.x * (int)share, end = min(first + (int)share, (int)pairs);
    longlong2 *striped = tiles[warp] + LANE + LANE / 8, *blocked = tiles[warp] + 4 * LANE + LANE / 2;
    i64 carry = 0;
    for (int earlier = LANE; earlier < blockIdx.x; earlier += WARP) carry += sums[earlier];
    carry = warp_sum(carry);
    for (int tile = first; tile < end; tile += 1024) {
        const int at = tile + 128 * warp + LANE;
        const bool is_inside = at < end;  // a warp has all of its pairs, or none
        longlong2 own[4] = {};
        if (is_inside) {
            UNROLL for (int part = 0; part < 4; ++part) striped[36 * part] = x[at + WARP * part];
            __syncwarp();
            UNROLL for (int part = 0; part < 4; ++part) own[part] = blocked[part];
        }
        i64 sum = 0;
        UNROLL for (int part = 0; part < 4; ++part) sum += own[part].x + own[part].y;
        i64 running = sum;
        UNROLL for (int reach = 1; reach < WARP; reach *= 2) {
            const i64 earlier = __shfl_up_sync(ALL_LANES, running, reach);
            if (LANE >= reach) running += earlier;
        }
        BARRIER;
        if (LANE == WARP - 1) totals[warp] = running;
        BARRIER;
        running -= sum;
        UNROLL for (int other = 0; other < 8; ++other) {
            if (other == warp) sum = running + carry;
            carry += totals[other];
        }
        if (is_inside) {
            UNROLL for (int part = 0; part < 4; ++part) {
                blocked[part] = {sum, sum + own[part].x};
                sum += own[part].x + own[part].y;
            }
            __syncwarp();
            UNROLL for (int part = 0; part < 4; ++part) out[at + WARP * part] = striped[36 * part];
        }
    }
}
