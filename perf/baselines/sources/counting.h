// Canonical 21-mers: pack the letters, partition the keys into buckets, and hash each bucket.
// A key has 42 bits. The first 10 are its bucket, and the rest its entry.
#define BUCKETS 1024
#define BYTES ((u64)0x0101010101010101)
#define MASKED (64 * 256)  // empty slots after a table, for the last mask of each member
#define ONE ((u64)1 << 32)  // a slot has the count above the entry

KERNEL pack(GLOBAL u64* RESTRICT packed, GLOBAL u32* RESTRICT others, GLOBAL const u64* RESTRICT letters, i64 blocks)
{
    ENTER_TEAM;
    const i64 end = blocks * (GROUP + 1) / GROUPS;
    for (i64 block = blocks * GROUP / GROUPS + MEMBER; block < end; block += MEMBERS) {
        u64 word = 0, other = 0;
        UNROLL for (int part = 0; part < 4; ++part) {
            const u64 eight = letters[4 * block + part], codes = (eight >> 1 ^ eight >> 2) & 3 * BYTES;
            const u64 low = codes & BYTES, high = codes >> 1 & BYTES;
            const u64 as_rna = 'A' * BYTES + 2 * low + 6 * high + 12 * (low & high);
            const u64 wrong = ((eight & ~(32 * BYTES)) | (low & high)) ^ as_rna;
            const u64 tops = (((wrong & 0x7F * BYTES) + 0x7F * BYTES) | wrong) >> 7 & BYTES;
            const u64 pairs = (codes << 2 | codes >> 8) & 0x000F000F000F000F;
            const u64 fours = (pairs << 4 | pairs >> 16) & 0x000000FF000000FF;
            other |= tops * 0x0102040810204080 >> 56 << 8 * part;
            word = word << 16 | ((fours << 8 | fours >> 32) & 0xFFFF);
        }
        packed[block] = word, others[block] = other;
    }
}

FUNCTION u64 reverse_complement(u64 word)
{
    UNROLL for (int level = 1; level < 6; ++level) {
        const int shift = 1 << level;
        const u64 mask = ~(u64)0 / (((u64)1 << shift) + 1);
        word = (word >> shift & mask) | (word & mask) << shift;
    }
    return ~word;
}

// The keys of the 32 windows that start in a block, and a bit for each that has only bases.
FUNCTION u32 block_keys(u64* keys, GLOBAL const u64* packed, GLOBAL const u32* others)
{
    const u64 first = packed[0], second = packed[1];
    const u64 low = reverse_complement(first), high = reverse_complement(second);
    VECTORS for (u64 window = 0; window < 32; ++window) {
        const u64 forward = (first << 2 * window | second >> 1 >> (63 - 2 * window)) >> 22;
        const u64 backward = (low >> 2 * window | high << 1 << (63 - 2 * window)) & (BUCKETS * ONE - 1);
        keys[window] = forward < backward ? forward : backward;
    }
    u64 spoiled = others[0] | (u64)others[1] << 32;
    UNROLL for (int level = 0; level < 4; ++level) spoiled |= spoiled >> (1 << level);
    return ~(spoiled | spoiled >> 5);
}

KERNEL tally(GLOBAL u32* TEAM_RESTRICT offsets, GLOBAL u32* totals, GLOBAL const u64* RESTRICT packed,
             GLOBAL const u32* RESTRICT others, i64 blocks)
{
    ENTER_TEAM;
    SHARED u32 counts[BUCKETS];
    for (int bucket = MEMBER; bucket < BUCKETS; bucket += MEMBERS) counts[bucket] = 0;
    BARRIER;
    const i64 end = blocks * (GROUP + 1) / GROUPS;
    for (i64 block = blocks * GROUP / GROUPS + MEMBER; block < end; block += MEMBERS) {
        u64 keys[32];
        const u32 clean = block_keys(keys, packed + block, others + block);
        UNROLL for (int window = 0; window < 32; ++window) ADD_SHARED(&counts[keys[window] >> 32], clean >> window & 1);
    }
    BARRIER;
    for (int bucket = MEMBER; bucket < BUCKETS; bucket += MEMBERS)
        offsets[GROUP * BUCKETS + bucket] = ADD32(&totals[bucket], counts[bucket]);
}

KERNEL add_up(GLOBAL u32* RESTRICT starts, GLOBAL u32* RESTRICT totals)
{
    ENTER_TEAM;
    starts[0] = 0;
    for (int bucket = 0; bucket < BUCKETS; ++bucket) {
        starts[bucket + 1] = starts[bucket] + totals[bucket];
        totals[bucket] = 0;
    }
}

KERNEL partition(GLOBAL u32* TEAM_RESTRICT entries, GLOBAL const u32* RESTRICT offsets, GLOBAL const u32* RESTRICT starts,
            GLOBAL const u64* RESTRICT packed, GLOBAL const u32* RESTRICT others, i64 blocks)
{
    ENTER_TEAM;
    SHARED u32 places[BUCKETS];
    for (int bucket = MEMBER; bucket < BUCKETS; bucket += MEMBERS)
        places[bucket] = starts[bucket] + offsets[GROUP * BUCKETS + bucket];
    BARRIER;
    const i64 end = blocks * (GROUP + 1) / GROUPS;
    for (i64 block = blocks * GROUP / GROUPS + MEMBER; block < end; block += MEMBERS) {
        u64 keys[32];
        for (u32 clean = block_keys(keys, packed + block, others + block); clean; clean &= clean - 1) {
            const u64 key = keys[CTZ(clean)], row = ADD_SHARED(&places[key >> 32], 1u);
            entries[row] = key;
            PREFETCH(entries + row + 4);
        }
    }
}

FUNCTION u64 home(u32 entry, u64 size) { return (u32)(entry * 0x9E3779B1u) * size >> 32; }

// A key that finds the table full is dropped, so that the run ends and is found to be wrong.
FUNCTION void insert(GLOBAL u64* slots, u64 size, u32 entry)
{
    u64 slot = home(entry, size);
    for (u64 probes = 0; probes < size; ++probes, slot = slot + 1 < size ? slot + 1 : 0) {
#ifdef GPU_SHAPED
        const u64 seen = SWAP64(slots + slot, (u64)0, ONE | entry);
        if (seen && (u32)seen == entry) ADD64(slots + slot, ONE);
        if (!seen || (u32)seen == entry) return;
#else
        const u64 seen = slots[slot];
        if (__builtin_expect((u64)((u32)seen ^ entry) * (seen >> 32) == 0, 1)) {  // one branch for both
            slots[slot] = (seen | entry) + ONE;
            return;
        }
#endif
    }
}

// Each group has `room` slots, which it leaves empty. `slots_a_key` is in 1,024ths of an entry.
KERNEL count(GLOBAL u64* TEAM_RESTRICT keys, GLOBAL i64* TEAM_RESTRICT counts, GLOBAL u32* rows, GLOBAL u64* tables,
             GLOBAL const u32* RESTRICT entries, GLOBAL const u32* RESTRICT starts, i64 first, i64 last,
             i64 slots_a_key, i64 room)
{
    ENTER_TEAM;
    GLOBAL u64* slots = tables + GROUP * (room + MASKED);
    for (i64 bucket = first + GROUP; bucket < last; bucket += GROUPS) {
        const i64 begin = starts[bucket], end = starts[bucket + 1];
        const i64 size = min(min(2 * (end - begin) + 1, (end - begin) * slots_a_key / 1024 + 4096), room);
        for (i64 at = begin + MEMBER; at < end; at += MEMBERS) {
            PREFETCH(slots + home(entries[at + 12], size));
            insert(slots, size, entries[at]);
        }
        BARRIER;
        u32 own = 0;
        for (i64 slot = MEMBER; slot < size; slot += MEMBERS) own += slots[slot] != 0;
        i64 row = ADD32(rows, own);
        for (i64 start = MEMBER; start < size; start += 64 * MEMBERS) {
            u64 taken = 0;
            VECTORS for (u64 place = 0; place < 64; ++place) taken |= (u64)(slots[start + place * MEMBERS] != 0) << place;
            for (; taken; taken &= taken - 1, ++row) {
                const i64 slot = start + CTZ(taken) * MEMBERS;
                keys[row] = ((u64)bucket << 32 | (u32)slots[slot]) << 22, counts[row] = slots[slot] >> 32;
                slots[slot] = 0;
            }
        }
        BARRIER;
    }
}
