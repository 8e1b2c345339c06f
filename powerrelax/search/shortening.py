"""Shorten the multipliers of a step, so that proofs are small and quick to verify.

This happens before the multipliers are certified, so no bound rests on it.
"""

import math

import numpy as np

from powerrelax.network.constraints import range_over
from powerrelax.network.parts import Floats, Mask
from powerrelax.proofs.program import Program
from powerrelax.proofs.rectangles import LABEL, ROWS


def shortened(program: Program, z: Floats, loss: float) -> tuple[Mask, Floats]:
    """Drop the rectangles and the binary digits that add at most about ``loss`` to the bound.

    Returns which rectangles are kept, and the multipliers of the program that has only those.
    """
    reach, on_rectangles = _reach(program), program.rows(LABEL)
    with np.errstate(all="ignore"):
        worth = (abs(z) * reach)[on_rectangles].reshape(-1, ROWS).sum(axis=1)
    order, kept = np.argsort(worth), np.ones(len(worth), bool)
    kept[order] = ~(np.cumsum(worth[order]) <= loss)
    # Rounding errors mostly cancel, so their worst case may be several times the loss.
    z = _rounded(_folded(program, z), reach, 4 * loss)
    kept &= z[on_rectangles].reshape(-1, ROWS).any(axis=1)
    return kept, np.append(z[~on_rectangles], z[on_rectangles][np.repeat(kept, ROWS)])


def _reach(program: Program) -> Floats:
    """For each row, the largest size that a row of its cone takes within the variable bounds."""
    with np.errstate(invalid="ignore"):
        least, most = range_over(program.a, *program.box)
        reach = np.nan_to_num(np.maximum(abs(least + program.b), abs(most + program.b)), nan=1e300)
    for constraint in program.constraints.values():
        cones = reach[constraint.rows].reshape(-1, constraint.width)
        cones[:] = cones.max(axis=1, keepdims=True)
    return reach


def _folded(program: Program, z: Floats) -> Floats:
    """Add each matrix's upper triangle to its lower one, since only its symmetric part counts."""
    z = z.copy()
    for constraint in program.constraints.values():
        if constraint.cone == "semidefinite":
            side = math.isqrt(constraint.width)
            matrices = z[constraint.rows].reshape(-1, side, side)
            matrices[:] = np.tril(matrices) + np.tril(matrices.mT, -1)
    return z


def _rounded(z: Floats, reach: Floats, loss: float) -> Floats:
    """Round each multiplier to a multiple of a power of two, at an equal share of the loss."""
    with np.errstate(all="ignore"):
        unit = 2.0 ** np.floor(np.log2(loss / (reach * (1 + int(np.count_nonzero(z))))))
        short = np.round(z / unit) * unit
    return np.where(np.isfinite(short), short, z)
