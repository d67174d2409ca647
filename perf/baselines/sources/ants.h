// Ant colonies for four letters. They give the layer's bits. A group is an ant of the first colony,
// or one of the `parts` of a colony's strings.
#define MOST_STRINGS 1024
#define DRAWS 64
#define NO_PRICE 0x7FFFFFFFu

FUNCTION u64 philox(u64 stream, u64 counter, u64 seed)
{
    u32 a = counter, b = counter >> 32, c = stream, d = stream >> 32, key_0 = seed, key_1 = seed >> 32;
    UNROLL for (int iteration = 0; iteration < 10; ++iteration) {
        const u64 left = (u64)a * 0xD2511F53u, right = (u64)c * 0xCD9E8D57u;
        a = (right >> 32) ^ b ^ key_0, b = right, c = (left >> 32) ^ d ^ key_1, d = left;
        key_0 += 0x9E3779B9u, key_1 += 0xBB67AE85u;
    }
    return a | (u64)b << 32;
}

// Take the letter, unless it is negative, and rate each letter by how much it would skip.
FUNCTION void move_and_rate(LOCAL float* heuristic_beta, LOCAL u32* prices, LOCAL u32* rows, int letter, int strings,
                            GLOBAL const u16* skips, GLOBAL const u32* units, GLOBAL const i64* ends)
{
#ifdef GPU_SHAPED
    u32 sums[4] = {0, 0, 0, 0}, lacking[4] = {0, 0, 0, 0};
    for (int string = MEMBER; string < strings; string += MEMBERS) {
        const u32 row = rows[string] + (letter < 0 ? 0 : skips[4 * rows[string] + letter]);
        const u64 four = ((GLOBAL const u64*)skips)[row];
        const u32 unit = units[ends[string] - row];
        rows[string] = row;
        UNROLL for (int each = 0; each < 4; ++each) {
            const u16 skip = four >> 16 * each;
            sums[each] += unit * skip;
            lacking[each] |= skip ? 0 : NO_PRICE;
        }
    }
#ifdef WARP
    u32 total = 0;
    UNROLL for (int each = 0; each < 4; ++each) {
        const u32 sum = __any_sync(ALL_LANES, lacking[each]) ? NO_PRICE : warp_sum(sums[each]);
        if (MEMBER == each) total = sum;
    }
    if (MEMBER < 4) heuristic_beta[MEMBER] = total < NO_PRICE ? 1 / ((float)total * (float)total) : 0;
    __syncwarp();
#else
    UNROLL for (int each = 0; each < 4; ++each) prices[4 * MEMBER + each] = sums[each] | lacking[each];
    BARRIER;
    if (MEMBER < 4) {
        u32 total = 0;
        for (int member = 0; member < MEMBERS; ++member) total = min(total + prices[4 * member + MEMBER], NO_PRICE);
        heuristic_beta[MEMBER] = total < NO_PRICE ? 1 / ((float)total * (float)total) : 0;
    }
    BARRIER;
#endif
#else
    uint4 sums = 0;
    ushort4 least = 1;
#pragma clang loop vectorize(disable) unroll_count(2)
    for (long string = 0; string < strings; ++string) {
        long row = rows[string];
        if (letter >= 0) rows[string] = row += skips[4 * row + letter];
        const ushort4 four = ((__global const ushort4*)skips)[row];
        sums += units[ends[string] - row] * __builtin_convertvector(four, uint4);
        least = four < least ? four : least;
    }
    const int4 fits = __builtin_convertvector(least, int4);
    const float4 price = __builtin_convertvector(as_int4(sums) | (1 - fits), float4);
    *(float4*)heuristic_beta = __builtin_convertvector(fits, float4) / (price * price);
#endif
}

KERNEL construct(GLOBAL u32* TEAM_RESTRICT trails, GLOBAL int* TEAM_RESTRICT lengths, GLOBAL const float* RESTRICT tau,
                 GLOBAL const u16* RESTRICT skips, GLOBAL const u32* RESTRICT units,
                 GLOBAL const i64* RESTRICT ends, GLOBAL const u16* RESTRICT text,
                 GLOBAL const i64* RESTRICT starts, i64 strings, i64 longest, i64 window,
                 i64 exploit_below, i64 explore_below, i64 seed, i64 iteration)
{
    ENTER_TEAM;
    SHARED u32 rows[MOST_STRINGS], prices[4 * 32];
    SHARED float heuristic_beta[5];  // the last is a foreign letter's
    SHARED u64 draws[DRAWS];
    const u64 counter = (u64)(iteration + 1) << 32;
    const int own = (philox(GROUP, counter, seed) >> 32) * strings >> 32;
    for (int string = MEMBER; string < strings; string += MEMBERS) rows[string] = starts[string];
    if (MEMBER == 0) heuristic_beta[4] = 0;
    move_and_rate(heuristic_beta, prices, rows, -1, strings, skips, units, ends);
    int length = 0;
    i64 here = starts[own];
    for (u32 step = 0; here < ends[own]; ++step) {
        if (step % DRAWS == 0) {
            for (int ahead = MEMBER; ahead < DRAWS; ahead += MEMBERS)
                draws[ahead] = philox(GROUP, counter + 1 + step + ahead, seed);
            BARRIER;
        }
        const u64 bits = draws[step % DRAWS];
        const i64 last = min(here + window, ends[own]);
        i64 chosen = -1;
        if ((i64)(bits >> 32) < exploit_below) {
#ifdef WARP  // the window is no wider
            const int row = here + MEMBER;
            const u32 own = row < last ? BITS_OF(tau[row] * heuristic_beta[text[row]]) : 0;
            u32 best = own;
            UNROLL for (int half = WARP / 2; half > 0; half /= 2) best = max(best, __shfl_xor_sync(ALL_LANES, best, half));
            if (best) chosen = here + __ffs(__ballot_sync(ALL_LANES, own == best)) - 1;
#else
            i64 best = 0;
            SCALAR for (i64 row = here; row < last; ++row) {
                const i64 key = ((i64)BITS_OF(tau[row] * heuristic_beta[text[row]]) << 32) - row;
                best = key > best ? key : best;
            }
            chosen = best ? -best & 0xFFFFFFFF : -1;
#endif
        } else if ((i64)(bits >> 32) < explore_below) {
            float total = 0, passed = 0;
            for (i64 row = here; row < last; ++row) total += tau[row] * heuristic_beta[text[row]];
            const float goal = (float)(bits & 0xFFFFFF) / 16777216.0f * total;
            for (i64 row = here; row < last; ++row) {
                const float weight = tau[row] * heuristic_beta[text[row]];
                if (passed <= goal && weight > 0) chosen = row;
                passed += weight;
            }
        }
        if (chosen >= 0) {
            const int letter = text[chosen];
            move_and_rate(heuristic_beta, prices, rows, letter, strings, skips, units, ends);
            here += skips[4 * here + letter];
            if (MEMBER == 0) trails[GROUP * longest + length] = here;
            ++length;
        } else if (heuristic_beta[0] + heuristic_beta[1] + heuristic_beta[2] + heuristic_beta[3] > 0) {
            here = last;
            if (own % MEMBERS == MEMBER) rows[own] = here;
            move_and_rate(heuristic_beta, prices, rows, -1, strings, skips, units, ends);
        } else
            break;
    }
    if (MEMBER == 0) lengths[GROUP] = length;
}

KERNEL update(GLOBAL float* TEAM_RESTRICT tau, GLOBAL u32* TEAM_RESTRICT best, GLOBAL int* TEAM_RESTRICT records,
              GLOBAL const u32* RESTRICT trails, GLOBAL const int* RESTRICT lengths,
              GLOBAL const u16* RESTRICT skips, GLOBAL const u16* RESTRICT text,
              GLOBAL const i64* RESTRICT starts, i64 strings, i64 longest, i64 ants, i64 parts, i64 cells,
              float kept, float iteration_share, float best_share, float lowest, float highest)
{
    ENTER_TEAM;
    SHARED u32 rows[16];
    const i64 colony = (u32)GROUP / (u32)parts, share = (u32)(strings + parts - 1) / (u32)parts;
    tau += colony * cells, best += colony * longest * strings;
    trails += colony * ants * longest, lengths += colony * ants;
    const i64 first = min((GROUP - colony * parts) * share, strings), end = min(first + share, strings);
    int ant = 0, own = -1;
    for (int other = 1; other < ants; ++other) ant = lengths[other] > lengths[ant] ? other : ant;
    GLOBAL const u32* trail = trails + ant * longest;
    const int length = lengths[ant], record = records[GROUP];
    const i64 top = starts[first], bottom = starts[end];
    STREAMING for (i64 row = top + MEMBER; row < bottom; row += MEMBERS) tau[row] *= kept;
    BARRIER;
    for (int step = 0; step < record; ++step)
        SCATTERED for (i64 string = first + MEMBER; string < end; string += MEMBERS)
            tau[best[step * strings + string] - 1] += best_share * record;
    for (i64 string = first + MEMBER; string < end; string += MEMBERS) {
        rows[string - first] = starts[string];
        if (length && starts[string] < trail[0] && trail[0] < starts[string + 1]) own = string;
    }
    for (int step = 0; step < length; ++step) {
        const int letter = text[trail[step] - 1];
        if (own >= 0) rows[own - first] = trail[step] - 1;
        SCATTERED for (i64 string = first + MEMBER; string < end; string += MEMBERS) {
            const i64 row = rows[string - first];
            const i64 after = row + skips[4 * row + letter];
            rows[string - first] = after;
            tau[after - 1] += iteration_share * length;
            if (length > record) best[step * strings + string] = after;
        }
    }
    BARRIER;
    STREAMING for (i64 row = top + MEMBER; row < bottom; row += MEMBERS) {
        const float raised = tau[row] < lowest ? lowest : tau[row];
        tau[row] = raised > highest ? highest : raised;
    }
    if (MEMBER == 0 && length > record) records[GROUP] = length;
}
