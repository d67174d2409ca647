"""The energies of poses, by NumPy in float64."""

from __future__ import annotations

from typing import Any

import numpy as np


def _rotation(angle: float, first: int, second: int) -> Any:
    matrix, sine, cosine = np.eye(3), np.sin(angle), np.cos(angle)
    matrix[np.ix_([first, second], [first, second])] = [[cosine, -sine], [sine, cosine]]
    return matrix


def energies(poses: Any, protein: Any, ligand: Any, forces: Any) -> Any:
    own, other = forces[ligand["kind"]][:, None], forces[protein["kind"]]
    reach, q = (
        own["radius"] + other["radius"].astype(float),
        own["charge"] * other["charge"].astype(float),
    )
    q = np.where((own["bond"] == 69) | (other["bond"] == 69), -abs(q), q)
    charge_width = np.where((own["bond"] == 70) & (other["bond"] == 70), 4, 2)
    mine, theirs = own["hydrophobicity"].astype(float), other["hydrophobicity"].astype(float)
    strength = np.where(mine * theirs < 0, abs(mine) + abs(theirs), mine + theirs)
    strength *= (theirs != 0) & ((theirs < 0) | (mine < 0))
    width = np.where((theirs < 0) & (mine < 0), 5.5, 1)
    fixed, moving = (
        np.array([atoms[axis] for axis in "xyz"], float) for atoms in (protein, ligand)
    )

    def energy(a: float, b: float, c: float, *shift: float) -> float:
        turned = _rotation(c, 0, 1) @ _rotation(b, 2, 0) @ _rotation(a, 1, 2) @ moving
        apart = (turned + np.array(shift)[:, None])[:, :, None] - fixed[:, None]
        gap = np.sqrt((apart * apart).sum(axis=0)) - reach
        terms = -76 * np.minimum(gap, 0) / reach + 45 * q * (1 - gap / charge_width).clip(0, 1)
        return float((terms + strength * (1 - gap / width).clip(0, 1)).sum() / 2)

    return np.array([energy(*pose) for pose in poses.T.astype(float)])
