"""What is docked: a deck of miniBUDE, by the University of Bristol HPC group, or a seeded one."""

from __future__ import annotations

import hashlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import portable as pt
from portable.algorithms.reading import display_name, read_bytes, read_text

ATOM = np.dtype([("x", "<f4"), ("y", "<f4"), ("z", "<f4"), ("kind", "<i4")])
FORCE = np.dtype([("bond", "<i4"), ("radius", "<f4"), ("hydrophobicity", "<f4"), ("charge", "<f4")])
_SEEDED_POSES = 127  # a prime, so that no block of poses is like another


class HostDeck(NamedTuple):
    poses: Any  # six rows: the angles about x, y and z, and the shift
    protein: Any
    ligand: Any
    forces: Any
    energies: Any  # the published ones, or None
    name: str


def _records(path: Path, dtype: np.dtype[Any]) -> Any:
    data = read_bytes(path)
    if not data or len(data) % dtype.itemsize:
        raise pt.InputError(
            f"{display_name(path)}: its {len(data):,} bytes are no whole records of "
            f"{dtype.itemsize}"
        )
    found = np.frombuffer(data, dtype)
    if not all(np.isfinite(found[name]).all() for name in dtype.names or ()):
        raise pt.InputError(f"{display_name(path)}: it holds a number that is not finite")
    return found


def _energies(path: Path, count: int) -> Any:
    found: list[float] = []
    for number, line in enumerate(read_text(path).splitlines(), 1):
        try:
            found += map(float, line.split())
        except ValueError:
            raise pt.InputError(
                f"{display_name(path)}, line {number}: expected an energy, not {line[:40]!r}"
            ) from None
    if len(found) != count or not np.isfinite(found).all():
        raise pt.InputError(
            f"{display_name(path)}: expected {count:,} finite energies, one for each pose, and it "
            f"has {np.isfinite(found).sum():,}"
        )
    return np.array(found)


def read_deck(folder: Path) -> HostDeck:
    forces = _records(folder / "forcefield.in", FORCE)
    protein, ligand = (_records(folder / f"{name}.in", ATOM) for name in ("protein", "ligand"))
    for name, atoms in (("protein", protein), ("ligand", ligand)):
        if not 0 <= atoms["kind"].min() <= atoms["kind"].max() < len(forces):
            raise pt.InputError(
                f"{display_name(folder / name)}.in: an atom names a row that the force field's "
                f"{len(forces)} lack"
            )
    poses = _records(folder / "poses.in", np.dtype([("six", "<f4", 6)]))["six"].reshape(6, -1)
    digest = hashlib.sha256(b"".join(array.tobytes() for array in (poses, protein, ligand, forces)))
    energies = _energies(folder / "ref_energies.out", poses.shape[1])
    return HostDeck(poses, protein, ligand, forces, energies, f"deck d{digest.hexdigest()[:8]}")


def seeded_deck() -> HostDeck:
    """Of the shape of bm1: 938 and 26 atoms, and 34 rows of forces."""
    random, forces = np.random.default_rng(0), np.zeros(34, FORCE)
    forces["bond"], forces["radius"] = random.choice([0, 69, 70], 34), random.uniform(1.2, 2.2, 34)
    for name in ("hydrophobicity", "charge"):
        forces[name] = random.uniform(-1, 1, 34) * (random.random(34) < 0.8)

    def atoms(count: int, reach: float) -> Any:
        columns = *random.uniform(-reach, reach, (3, count)), random.integers(0, 34, count)
        return np.asarray(np.rec.fromarrays(columns, dtype=ATOM))

    limits = np.array([np.pi] * 3 + [7] * 3)[:, None]
    poses = (random.uniform(-1, 1, (6, _SEEDED_POSES)) * limits).astype(np.float32)
    return HostDeck(poses, atoms(938, 16), atoms(26, 5), forces, None, "a seeded deck")
