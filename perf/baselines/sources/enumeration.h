// The longest filling of each gap, for four letters, if it has more than `removal` of them.
// `found` keeps each one's length above its mask. The groups are divided evenly among the gaps.
#define WIDEST 25
#define BIT(place) (1u << WIDEST >> 1 >> (place))

FUNCTION int misfit(u32 places, u32 more, int string, int strings, LOCAL const u32* gap,
                    GLOBAL const u32* earliest, GLOBAL const u32* latest, GLOBAL const u32* following)
{
    for (int tried = 0; tried < strings; ++tried) {
        u64 row = earliest[string];
        for (u32 left = places; left; left &= left - 1) row = following[4 * row + gap[CTZ(left)]];
        if (row + more > latest[string]) return string;
        string = string + 1 < strings ? string + 1 : 0;
    }
    return -1;
}

// Depth first through the masks whose first `fixed` bits are `prefix`.
FUNCTION void search(GLOBAL u32* found, u32 prefix, int fixed, int needed, int width, int strings, LOCAL const u32* gap,
                     LOCAL const u32* twins, GLOBAL const u32* earliest, GLOBAL const u32* latest,
                     GLOBAL const u32* following)
{
    u32 mask = 0, places = 0;  // the same letters, from the highest bit and from the lowest
    for (int steps = 0, place = 0, culprit = 0;; ++steps) {
        if (steps % 64 == 0) {
            const u32 known = LOAD32(found);
            const int is_ahead = known % (1u << WIDEST) >= (prefix | (2 * BIT(fixed) - 1));
            needed = max(needed, (int)(known >> WIDEST) + is_ahead);
        }
        const int count = POPCOUNT32(mask);
        if (place < width && count + width - place >= needed) {
            bool fits = (place >= fixed || (prefix & BIT(place))) && !(twins[place] & ((mask & (0 - mask)) - 1));
            if (fits) {
                const int string = misfit(places | 1u << place, max(needed - count - 1, 0), culprit, strings, gap,
                                          earliest, latest, following);
                fits = string < 0;
                culprit = fits ? culprit : string;
            }
            if (fits) {
                mask |= BIT(place), places |= 1u << place;
                if (count + 1 >= needed) {
                    MAX32(found, (u32)(count + 1) << WIDEST | mask);
                    needed = count + 2;
                }
            } else if (prefix & BIT(place))
                return;
            ++place;
        } else if (mask & ~prefix) {
            place = CLZ32(mask & (0 - mask)) - (31 - WIDEST);
            mask &= mask - 1, places ^= 1u << (place - 1);
        } else
            return;
    }
}

KERNEL fill_gaps(GLOBAL u32* found, GLOBAL const u32* RESTRICT earliest, GLOBAL const u32* RESTRICT bounds,
                GLOBAL const u16* RESTRICT text, GLOBAL const u32* RESTRICT following, i64 strings, i64 shares, i64 removal)
{
    ENTER_TEAM;
    SHARED u32 gap[WIDEST], twins[WIDEST];
    const int slot = (u32)GROUP / (u32)shares, share = (u32)GROUP % (u32)shares;
    GLOBAL const u32* latest = bounds + (slot + removal) * strings;
    earliest += slot * strings;
    int narrowest = 0;
    for (int string = 1; string < strings; ++string)
        if (latest[string] - earliest[string] < latest[narrowest] - earliest[narrowest]) narrowest = string;
    const int width = min((int)(latest[narrowest] - earliest[narrowest]), WIDEST);
    GLOBAL const u16* letters = text + earliest[narrowest];
    for (int place = MEMBER; place < width; place += MEMBERS) {
        u32 same = 0;
        for (int other = 0; other < place; ++other) same |= letters[other] == letters[place] ? BIT(other) : 0;
        gap[place] = letters[place];
        twins[place] = letters[place] < 4 ? same : ~0u;
    }
    BARRIER;
    const int fixed = min(max(width - 10, 0), 12);
    for (i64 iteration = share + MEMBER * shares; iteration < 1 << fixed; iteration += MEMBERS * shares) {
        const u32 prefix = ((1 << fixed) - 1 - iteration) << (WIDEST - fixed);
        search(found + slot, prefix, fixed, removal + 1, width, strings, gap, twins, earliest, latest, following);
    }
}
