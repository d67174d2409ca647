# mypy: ignore-errors
"""The ant colony for four letters in hand-written Numba. It gives the layer's bits."""

import numpy as np
from llvmlite import ir
from numba import float32, int64, njit, prange, types, uint32, uint64
from numba.extending import intrinsic

from .intrinsics import data_of, inlined, on_stack, serial, wide_vectors
from .schedules import take_items

exact = njit(parallel=True, cache=True, error_model="numpy")
MOST_STRINGS, DRAWS, STRINGS_A_PART = 1024, 64, 16
LOW = uint64(0xFFFFFFFF)


@inlined
def philox(seed, stream, counter):
    key_0, key_1 = seed & LOW, seed >> uint64(32)
    a, b, c, d = counter & LOW, counter >> uint64(32), stream & LOW, stream >> uint64(32)
    for _ in range(5):
        for _ in range(2):
            left, right = a * uint64(0xD2511F53), c * uint64(0xCD9E8D57)
            a, b = (right >> uint64(32)) ^ b ^ key_0, right & LOW
            c, d = (left >> uint64(32)) ^ d ^ key_1, left & LOW
            key_0, key_1 = (key_0 + uint64(0x9E3779B9)) & LOW, (key_1 + uint64(0xBB67AE85)) & LOW
    return a | b << uint64(32)


def _four(builder, data, bits, index):
    return builder.bitcast(
        builder.gep(data, [index]), ir.VectorType(ir.IntType(bits), 4).as_pointer()
    )


@intrinsic
def add_skips(context, sums, least, skips, row, unit):
    """sums += unit * skips[row] and least = min(least, skips[row]), as vectors of four."""

    def lower(context, builder, signature, args):
        sums, least, skips = (
            data_of(context, builder, signature.args[n], args[n]) for n in range(3)
        )
        zero, wide = ir.IntType(64)(0), ir.VectorType(ir.IntType(32), 4)
        own = builder.load(_four(builder, skips, 16, builder.shl(args[3], zero.type(2))), align=2)
        unit = builder.insert_element(wide(None), args[4], zero)
        product = builder.mul(
            builder.zext(own, wide), builder.shuffle_vector(unit, unit, wide(None))
        )
        total, lowest = _four(builder, sums, 32, zero), _four(builder, least, 16, zero)
        builder.store(builder.add(builder.load(total, align=4), product), total, align=4)
        old = builder.load(lowest, align=2)
        builder.store(
            builder.select(builder.icmp_unsigned("<", own, old), own, old), lowest, align=2
        )
        return context.get_dummy_value()

    return types.void(sums, least, skips, uint64, uint32), lower


@intrinsic
def bits_of(context, value):
    return uint32(float32), lambda _, builder, __, args: builder.bitcast(args[0], ir.IntType(32))


@inlined
def move_one(sums, least, rows, skips, units, ends, letter, string):
    row = uint64(rows[string])
    if letter is not None:
        row += skips[row * uint64(4) + letter]
        rows[string] = row
    add_skips(sums, least, skips, row, units[uint64(ends[string]) - row])


@inlined
def move_and_rate(heuristic_beta, rows, skips, units, ends, letter):
    sums, least = on_stack(types.uint32, 4), on_stack(types.uint16, 4)
    for base in range(4):
        sums[base], least[base] = 0, 1
    whole = len(ends) & -4  # in fours, since Numba's loops are not unrolled
    for first in range(0, whole, 4):
        for ahead in range(4):
            move_one(sums, least, rows, skips, units, ends, letter, uint64(first + ahead))
    for string in range(whole, len(ends)):
        move_one(sums, least, rows, skips, units, ends, letter, uint64(string))
    for base in range(4):
        price = float32(np.int32(sums[base] | 1 - least[base]))
        heuristic_beta[base] = float32(least[base]) / (price * price)


@serial
def walk(trail, tau, skips, units, ends, text, starts, rules, seed, stream, counter):
    wide_vectors()
    window, exploit_below, explore_below = rules
    rows, heuristic_beta = on_stack(types.uint32, MOST_STRINGS), on_stack(types.float32, 5)
    draws = on_stack(types.uint64, DRAWS)
    own = uint64(int64(philox(seed, stream, counter) >> uint64(32)) * len(ends) >> 32)
    for string in range(len(ends)):
        rows[string] = starts[string]
    heuristic_beta[4] = 0
    move_and_rate(heuristic_beta, rows, skips, units, ends, None)
    length, step, here = 0, 0, starts[own]
    while here < ends[own]:
        if step % DRAWS == 0:
            for ahead in range(DRAWS):
                draws[ahead] = philox(seed, stream, counter + uint64(1 + step + ahead))
        bits, last, chosen = draws[step & DRAWS - 1], min(here + window, ends[own]), -1
        step += 1
        if int64(bits >> uint64(32)) < exploit_below:
            best, row = 0, here
            while row < last:
                weight = tau[uint64(row)] * heuristic_beta[text[uint64(row)]]
                best, row = max(best, (int64(bits_of(weight)) << 32) - row), row + 1
            chosen = -best & 0xFFFFFFFF if best else -1
        elif int64(bits >> uint64(32)) < explore_below:
            total, passed = float32(0), float32(0)
            for row in range(here, last):
                total += tau[uint64(row)] * heuristic_beta[text[uint64(row)]]
            goal = float32(bits & uint64(0xFFFFFF)) / float32(2**24) * total
            for row in range(here, last):
                weight = tau[uint64(row)] * heuristic_beta[text[uint64(row)]]
                chosen, passed = row if passed <= goal and weight > 0 else chosen, passed + weight
        if chosen >= 0:
            move_and_rate(heuristic_beta, rows, skips, units, ends, uint64(text[uint64(chosen)]))
            trail[uint64(length)] = here = rows[own]
            length += 1
        elif heuristic_beta[0] + heuristic_beta[1] + heuristic_beta[2] + heuristic_beta[3] > 0:
            rows[own] = here = last
            move_and_rate(heuristic_beta, rows, skips, units, ends, None)
        else:
            break
    return length


@serial
def walk_some(taken, trails, lengths, tau, skips, units, ends, text, starts, rules, seed, counter):
    ant = take_items(taken, 1)
    while ant < len(lengths):
        lengths[ant] = walk(
            trails[ant], tau, skips, units, ends, text, starts, rules, seed, uint64(ant), counter
        )
        ant = take_items(taken, 1)


@exact
def construct(
    trails, lengths, tau, skips, units, ends, text, starts, rules, seed, iteration, threads
):
    (window, exploit_below, explore_below), taken = rules, np.zeros(1, np.int64)
    for _ in prange(threads):
        walk_some(
            taken, trails, lengths, tau, skips, units, ends, text, starts,
            (window, exploit_below, explore_below), seed, uint64(iteration + 1 << 32),
        )  # fmt: skip


@inlined
def deposit(tau, rows, amount):
    for string in range(len(rows)):
        tau[uint64(rows[string]) - uint64(1)] += amount


@serial
def update_part(tau, best, record, trail, length, skips, text, starts, rates, first, end):
    wide_vectors()
    kept, iteration_share, best_share, lowest, highest = rates
    rows, own = on_stack(types.uint32, STRINGS_A_PART), -1
    cells, count = tau[starts[first] : starts[end]], uint64(end - first)
    for at in range(len(cells)):
        cells[at] *= kept
    for step in range(record):
        deposit(tau, best[step, first:end], best_share * float32(record))
    for string in range(first, end):
        rows[string - first] = starts[string]
        own = string if starts[string] < trail[0] < starts[string + 1] else own
    amount = iteration_share * float32(length)
    for step in range(length):
        letter = uint64(text[uint64(trail[step] - 1)])
        if own >= 0:
            rows[own - first] = trail[step] - 1
        for string in range(count):
            row = uint64(rows[string])
            row += skips[row * uint64(4) + letter]
            rows[string] = row
            tau[row - uint64(1)] += amount
        if length > record:
            for string in range(count):
                best[uint64(step), uint64(first) + string] = rows[string]
    for at in range(len(cells)):
        raised = lowest if cells[at] < lowest else cells[at]
        cells[at] = highest if raised > highest else raised


@exact
def update(tau, best, records, trails, lengths, skips, text, starts, rates):
    ant, strings, parts = 0, len(starts) - 1, len(records)
    for other in range(len(lengths)):
        ant = other if lengths[other] > lengths[ant] else ant
    share, trail, length = (strings + parts - 1) // parts, trails[ant], lengths[ant]
    if parts == 1:
        update_part(tau, best, records[0], trail, length, skips, text, starts, rates, 0, strings)
        records[0] = max(length, records[0])
        return
    kept, iteration_share, best_share, lowest, highest = rates
    for part in prange(parts):
        first, end = min(int64(part) * share, strings), min((int64(part) + 1) * share, strings)
        own_rates = kept, iteration_share, best_share, lowest, highest
        update_part(
            tau, best, records[part], trail, length, skips, text, starts, own_rates, first, end
        )
        records[part] = max(length, records[part])


@exact
def update_colonies(taus, bests, records, trails, lengths, skips, text, starts, rates):
    strings, parts = len(starts) - 1, records.shape[1]
    share, (kept, iteration_share, best_share, lowest, highest) = -(-strings // parts), rates
    for colony in prange(len(taus)):
        ant = lengths[colony].argmax()
        trail, length = trails[colony, ant], lengths[colony, ant]
        own_rates = kept, iteration_share, best_share, lowest, highest
        for part in range(parts):
            first, end = min(part * share, strings), min((part + 1) * share, strings)
            update_part(
                taus[colony], bests[colony], records[colony, part], trail, length, skips, text,
                starts, own_rates, first, end,
            )  # fmt: skip
            records[colony, part] = max(length, records[colony, part])


@njit
def evolve(building, updating, iterations, threads):
    """The whole loop, without returning to Python."""
    history = np.empty(iterations, np.int64)
    for iteration in range(iterations):
        construct(*building, iteration, threads)
        update(*updating)
        history[iteration] = updating[2][0]
    return history
