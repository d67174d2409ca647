# mypy: ignore-errors
"""Hand-written Numba for docking and n bodies, with a block of items in the lanes of vectors."""

import math

from numba import float32, njit, prange, types, uint64

from .intrinsics import on_stack, wide_vectors

_OPTIONS = {"fastmath": {"contract", "nsz", "nnan"}, "error_model": "numpy"}  # no estimated roots
fused, fused_parallel = njit(_nrt=False, **_OPTIONS), njit(parallel=True, cache=True, **_OPTIONS)
POSES, BODIES = 64, 32
TURN, POSE_AXES, BODY_AXES = 12 * POSES, 3 * POSES, 3 * BODIES
ZERO, ONE = float32(0), float32(1)


@fused
def set_pose(turn, lane, poses, pose):
    sa, sb, sc = math.sin(poses[0, pose]), math.sin(poses[1, pose]), math.sin(poses[2, pose])
    ca, cb, cc = math.cos(poses[0, pose]), math.cos(poses[1, pose]), math.cos(poses[2, pose])
    rows = (
        cb * cc, sa * sb * cc - ca * sc, ca * sb * cc + sa * sc, poses[3, pose],
        cb * sc, sa * sb * sc + ca * cc, ca * sb * sc - sa * cc, poses[4, pose],
        -sb, sa * cb, ca * cb, poses[5, pose],
    )  # fmt: skip
    for at in range(12):
        turn[at * POSES + lane] = rows[at]


@fused
def dock_block(first, energies, poses, protein, ligand, forces):
    wide_vectors()
    turn, place = on_stack(types.float32, TURN), on_stack(types.float32, POSE_AXES)
    total = on_stack(types.float32, POSES)
    for lane in range(POSES):
        set_pose(turn, lane, poses, min(first + lane, len(energies) - 1))
        total[lane] = 0
    for own in ligand:
        force = forces[uint64(own.kind)]
        for axis in range(3):
            for at in range(4 * axis * POSES, (4 * axis + 1) * POSES):
                turned = turn[at] * own.x + turn[at + POSES] * own.y + turn[at + 2 * POSES] * own.z
                place[at - 3 * axis * POSES] = turned + turn[at + 3 * POSES]
        for other in protein:
            theirs, px, py, pz = forces[uint64(other.kind)], other.x, other.y, other.z
            reach, q = force.radius + theirs.radius, force.charge * theirs.charge
            steric = float32(-76) / reach
            charge = float32(45) * (-abs(q) if force.bond == 69 or theirs.bond == 69 else q)
            charge_slope = float32(0.25 if force.bond == 70 and theirs.bond == 70 else 0.5)
            mine, p = force.hydrophobicity, theirs.hydrophobicity
            strength = abs(p) + abs(mine) if p * mine < 0 else p + mine
            strength = strength if p != 0 and (p < 0 or mine < 0) else ZERO
            slope = float32(1 / 5.5 if p < 0 and mine < 0 else 1.0)
            for lane in range(POSES):
                x, y, z = place[lane] - px, place[POSES + lane] - py, place[2 * POSES + lane] - pz
                gap = math.sqrt(x * x + y * y + z * z) - reach
                beyond = max(gap, ZERO)
                total[lane] += (
                    steric * (gap - beyond)
                    + charge * max(ONE - beyond * charge_slope, ZERO)
                    + strength * max(ONE - beyond * slope, ZERO)
                )
    for lane in range(min(POSES, len(energies) - first)):
        energies[first + lane] = total[lane] / 2


@fused_parallel
def docking(energies, poses, protein, ligand, forces):
    for block in prange((len(energies) + POSES - 1) // POSES):
        dock_block(types.int64(block) * POSES, energies, poses, protein, ligand, forces)


@fused
def attract_block(first, out, bodies, item, field):
    wide_vectors()
    own, total = on_stack(types.float32, BODY_AXES), on_stack(types.float32, BODY_AXES)
    for axis in range(3):
        for lane in range(BODIES):
            own[axis * BODIES + lane] = bodies[(first + lane) * item + axis * field]
            total[axis * BODIES + lane] = 0
    for at in range(0, len(out) * item, item):
        x, y = bodies[uint64(at)], bodies[uint64(at + field)]
        z, mass = bodies[uint64(at + 2 * field)], bodies[uint64(at + 3 * field)]
        for lane in range(BODIES):
            dx, dy, dz = x - own[lane], y - own[BODIES + lane], z - own[2 * BODIES + lane]
            square = dx * dx + dy * dy + dz * dz + float32(0.01)
            pull = mass / (square * math.sqrt(square))
            total[lane] += dx * pull
            total[BODIES + lane] += dy * pull
            total[2 * BODIES + lane] += dz * pull
    for lane in range(BODIES):
        for axis in range(3):
            out[first + lane, axis] = total[axis * BODIES + lane]


@fused_parallel
def n_body(out, bodies, item, field):
    for block in prange(len(out) // BODIES):
        attract_block(types.int64(block) * BODIES, out, bodies, item, field)
