"""Turn any multipliers into a bound that holds, by weak duality.

For multipliers z in the dual cones, ``cost(x) - z (A x + b)`` is at most the cost at every
feasible x. Its least value over the box, which is the set of all x within the variable bounds, is
therefore a lower bound, whatever the solver did. Each rounding error on the way is bounded and
counted against the result. Neumaier and Shcherbina (2004) did this for linear programs.
"""

import math
from dataclasses import replace

import numpy as np

from powerrelax.models.boxes import times
from powerrelax.models.roles import BALANCE, Role
from powerrelax.network.parts import Floats, Mask
from powerrelax.proofs.program import Program

EPSILON = float(np.finfo(float).eps)  # twice the relative error of one operation
BOX_MARGIN = 1e-12  # covers the rounding in the formulas for the boxes
ROUNDING = 1e-13  # p.u.: covers the rounding of the data, such as that in 0.1 + 0.2 - 0.3
DOUBT = 4e-9  # what a change of 1e-9 p.u. in the data does to its sums, doubles and squares
PLAUSIBLE = 10  # no variable is likely to be more than this many times its typical size
REMOTE = 1e7  # p.u.: variable bounds that are further apart than this are of no use
SMALLEST, LARGEST = 1e-100, 1e100  # other multipliers could underflow or overflow, and are dropped


def certified_bound(program: Program, z: Floats, doubt: float = 0.0) -> float:
    """A lower bound on the cost of every feasible point in the box. It may be minus infinity.

    It still holds if each constant and limit is wrong by ``doubt``, and has a like margin for the
    coefficients.
    """
    with np.errstate(all="ignore"):
        z = in_dual_cones(program, np.where((abs(z) > SMALLEST) & (abs(z) < LARGEST), z, 0))
        least = _least_terms(program, z, doubt)
        bound = _total(program, z, least, doubt)
        # A variable with no useful bounds, such as one of two unlimited generators at a bus, needs
        # a reduced cost of exactly zero. Setting its rows' multipliers to zero can give that.
        remote = (program.box.high - program.box.low > REMOTE) & (program.linear == 0)
        loose = np.zeros(len(least), bool)
        for more in (np.isinf(least), remote):
            if np.any(more & ~loose):
                loose |= more
                fewer = _dropped(program, z, abs(program.a) @ loose > 0)
                terms = _least_terms(program, fewer, doubt)
                bound = max(bound, _total(program, fewer, terms, doubt))
    return bound


def proves_infeasible(program: Program, z: Floats) -> bool:
    """Whether z proves that no point is feasible, by Farkas's lemma.

    If the cost is set to zero, a positive lower bound on it can hold only for an empty set.
    A proof that a change of 1e-9 p.u. in the data could undo does not count.
    """
    z = np.where(program.rows_for(Role.COST), 0, z)
    return certified_bound(program.without_cost(), z, DOUBT * min(program.power_unit, 1)) > 0


def highest_cost(program: Program) -> float:
    """About the most that any point in the box can cost."""
    with np.errstate(all="ignore"):
        ends = [times(program.quadratic, x * x) + times(program.linear, x) for x in program.box]
        return float(np.where(np.isnan(ends), np.inf, ends).max(axis=0).sum() + program.constant)


def certified_mismatch(program: Program, z: Floats) -> float:
    """A lower bound on the sum of the balances' errors, at any point that obeys the other rows.

    If no balance has a multiplier above one, the errors weighted by z add up to at most that sum.
    Rows and variable bounds that hold only where the power balances must not be used.
    """
    z = np.where(program.rows_for(Role.NEEDS_BALANCE | Role.COST), 0, z)
    z = z / abs(z[program.rows_for(BALANCE)]).max(initial=1)
    return certified_bound(replace(program.without_cost(), box=program.outer_box), z)


def in_dual_cones(program: Program, z: Floats) -> Floats:
    """Multipliers near z that lie in the dual cones in exact arithmetic."""
    z = z.copy()
    for constraint in program.constraints.values():
        cones = z[constraint.rows].reshape(-1, constraint.width)
        if constraint.cone == "nonnegative":
            np.maximum(cones, 0, out=cones)
        elif constraint.cone == "second-order":
            radius = np.linalg.norm(cones[:, 1:], axis=1) * (1 + (constraint.width + 2) * EPSILON)
            cones[:, 0] = np.maximum(cones[:, 0], radius)
        elif constraint.cone == "semidefinite":
            side = math.isqrt(constraint.width)
            cones[:] = _semidefinite(cones.reshape(-1, side, side)).reshape(cones.shape)
    return z


def _semidefinite(matrices: Floats) -> Floats:
    """Matrices near the given ones that are positive semidefinite in exact arithmetic.

    ``F F'`` is semidefinite for any F, so nothing rests on the eigenvalues being right. The shift
    that is added to the diagonal exceeds the norm of the rounding error in that product.
    """
    side = matrices.shape[-1]
    values, vectors = np.linalg.eigh(matrices + matrices.mT)
    factor = vectors * np.sqrt(values.clip(0) / 2)[:, None, :]
    product = factor @ factor.mT
    shift = 2 * (side + 2) * EPSILON * np.sum(factor**2, axis=(1, 2), keepdims=True)
    return np.tril(product) + np.tril(product, -1).mT + shift * np.eye(side)


def _total(program: Program, z: Floats, least: Floats, doubt: float) -> float:
    """The exact sum of the Lagrangian's terms, minus an allowance for all rounding errors."""
    terms = np.concatenate([least, -z * program.b, [program.constant]])
    terms = terms[terms != 0]
    in_data = max(doubt, ROUNDING) * _data_in(program) @ abs(z)
    allowance = 4 * EPSILON * np.abs(terms).sum() + in_data
    return math.fsum(terms.tolist()) - float(allowance) if np.isfinite(allowance) else -math.inf


def _data_in(program: Program) -> Floats:
    """How many numbers of the data each row's constant may be the sum of.

    It is one for most rows, but the balance of a copper plate adds up the loads of all buses.
    """
    count = np.where(program.rows_for(Role.COST), 0.0, 1.0)
    if (buses := program.columns.get("w")) is not None:
        plates = program.rows_for(BALANCE) & program.rows_in("nonnegative")
        count[plates] = buses.stop - buses.start
    return count


def _least_terms(program: Program, z: Floats, doubt: float) -> Floats:
    """For each variable, a number below its term of the Lagrangian anywhere in its box."""
    a, quadratic, (low, high) = program.a, program.quadratic, program.box
    low, high = low - BOX_MARGIN * abs(low) - doubt, high + BOX_MARGIN * abs(high) + doubt
    reduced = program.linear - a.T @ z
    operations = np.bincount(a.indices, minlength=len(reduced)) + 2
    error = operations * EPSILON * (abs(program.linear) + abs(a).T @ abs(z))

    def best(slope: Floats) -> Floats:
        x = np.where(quadratic > 0, -slope / (2 * quadratic), np.where(slope > 0, low, high))
        return np.clip(x, low, high)

    def least(slope: Floats) -> Floats:
        x = best(slope)
        square, line = times(quadratic, x * x), times(slope, x)
        return square + line - 4 * EPSILON * (square + abs(line))

    # The least value is concave in the slope, so the worst true slope is at an end of its range.
    terms = np.minimum(least(reduced - error), least(reduced + error))
    if not doubt:
        return terms
    # A coefficient of one does not come from the data, so it is exact. Large coefficients, such as
    # 1 / rating², change the most when the data does. The change counts at a plausible value of
    # the variable, since the box of a current through a tiny impedance would outweigh any proof.
    moves = abs(a)
    moves.data = np.where(moves.data == 1, 0, doubt * moves.data.clip(1) ** 1.5)
    size = np.minimum(abs(best(reduced)), PLAUSIBLE * program.typical)
    return terms - moves.T @ abs(z) * size / max(program.power_unit, 1) ** 2


def _dropped(program: Program, z: Floats, rows: Mask) -> Floats:
    """Zero the multipliers of every cone that has one of these rows."""
    z = z.copy()
    for constraint in program.constraints.values():
        touched = rows[constraint.rows].reshape(-1, constraint.width).any(axis=1)
        z[constraint.rows].reshape(-1, constraint.width)[touched] = 0
    return z
