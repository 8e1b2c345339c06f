"""Rescale a program so that its numbers are near one, which is what Clarabel solves best."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import clarabel
import numpy as np
import scipy.sparse as sp

from powerrelax.network.constraints import range_over
from powerrelax.network.parts import Floats, Mask
from powerrelax.proofs.program import Constraint, Program

REMOTE = 1e5  # files also write "no limit" as 1e9 MW, and such a limit only upsets the solver


@dataclass(frozen=True, eq=False)
class Scaled:
    """The constraints of ``program`` in scaled variables y: ``rows @ [y, 1]`` lies in ``cones``.

    The program's variables are ``lift @ [y, 1]``, and fixed variables have no entry in y.
    ``back`` turns the multipliers of ``rows`` into those of the program's rows.
    """

    program: Program
    rows: sp.csc_array
    cones: list[Any]
    lift: sp.csr_array
    back: sp.csc_array

    def objective(self) -> tuple[Floats, Floats]:
        """The linear coefficients of the cost in y, and its second derivatives."""
        unit = self.lift[:, :-1].T
        return unit @ self.program.linear, unit.power(2) @ (2 * self.program.quadratic)

    @property
    def largest_cost(self) -> float:
        """The largest of the numbers in :meth:`objective`, or one if there is no cost."""
        return float(np.abs(self.objective()).max(initial=0)) or 1.0

    @property
    def fixed_cost(self) -> float:
        """The cost at y = 0, which the solver does not see."""
        return self.program.cost(self.lift[:, [-1]].toarray()[:, 0])

    def with_cuts(self, cuts: sp.csr_array) -> "Scaled":
        """Add the inequalities ``cuts @ x ≥ 0``. Their multipliers come after the program's."""
        added = cuts @ self.lift
        factors = sp.diags_array(1 / _lengths(added).clip(1e-12))
        return replace(
            self,
            rows=sp.vstack([self.rows, (factors @ added).tocsc()], format="csc"),
            cones=[*self.cones, clarabel.NonnegativeConeT(added.shape[0])],
            back=sp.block_diag([self.back, factors], format="csc"),
        )


class ConeRows(NamedTuple):
    """Rows ``a x + b`` in Clarabel's cones. They are ``mapping`` times rows of the program."""

    a: sp.csr_array
    b: Floats
    cones: list[Any]
    mapping: sp.csr_array


def scale(
    program: Program, *, stretch: float, screen: bool, even_rows: bool, matrix_size: float
) -> Scaled:
    """Scale a program once. It can then be solved many times, with other cuts or objectives.

    Args:
        program: The program.
        stretch: Each variable is measured in units of its typical size to this power, so 0 leaves
            the variables as they are.
        screen: Whether to leave out what the variable bounds or other constraints imply.
        even_rows: Whether to scale each cone to size one. Clarabel's own scaling is similar, but
            overlooks the constant terms.
        matrix_size: With ``even_rows``, the size that a matrix's largest row gets instead of one.
    """
    # Each free variable is its unit times an entry of y. The others are fixed.
    unit, (low, high) = program.typical**stretch, program.limits
    used = np.bincount(program.a.indices, minlength=len(low)) > 0
    free = (low < high) & (used | (program.linear != 0) | (program.quadratic != 0))
    fixed = np.where(free, 0, np.clip(0, low, high))
    lift = sp.hstack([sp.diags_array(unit, format="csc")[:, free], fixed[:, None]], format="csr")

    parts = []
    for constraint in program.constraints.values():
        if screen and _is_implied(program, constraint):
            parts.append(_no_rows(program, constraint))
            continue
        part = _constraint_rows(program, constraint, unit, margin=1e-6 if screen else REMOTE)
        parts.append(_evened(part, constraint, unit, matrix_size) if even_rows else part)
    parts.append(_limit_rows(program, free, unit, even_rows=even_rows))

    # This is ``a @ lift`` with b added to its last column, but quicker than that product.
    a = sp.vstack([part.a for part in parts], format="csr")
    b = np.concatenate([part.b for part in parts])
    columns = a.tocsc()[:, free]
    columns.data *= np.repeat(unit[free], np.diff(columns.indptr))
    rows = sp.hstack([columns, sp.csc_array((a @ fixed + b)[:, None])], format="csc")
    back = sp.block_diag([part.mapping for part in parts], format="csr").T
    return Scaled(program, rows, [cone for part in parts for cone in part.cones], lift, back)


def _is_implied(program: Program, constraint: Constraint) -> bool:
    """Whether the model has named others that imply this constraint, and they are all there."""
    others = constraint.implied_by
    return bool(others) and all(label in program.constraints for label in others)


def _no_rows(program: Program, constraint: Constraint) -> ConeRows:
    """What Clarabel sees of a constraint that is left out. Its multipliers will be zero."""
    count = constraint.rows.stop - constraint.rows.start
    return ConeRows(
        sp.csr_array((0, len(program.linear))), np.empty(0), [], sp.csr_array((0, count))
    )


def _constraint_rows(
    program: Program, constraint: Constraint, unit: Floats, margin: float
) -> ConeRows:
    mapping, cones = _clarabel_form(program, constraint, unit, margin)
    a, b = program.a[constraint.rows], program.b[constraint.rows]
    return ConeRows(mapping @ a, mapping @ b, cones, mapping)


def _limit_rows(program: Program, free: Mask, unit: Floats, *, even_rows: bool) -> ConeRows:
    """The limits of the free variables as inequalities: first the lower, then the upper ones."""
    matrices, constants = [], []
    for sign, limit in zip((1, -1), program.limits, strict=True):
        k = np.flatnonzero(free & (sign * limit / unit > -REMOTE))
        factors = sign / (np.maximum(unit[k], abs(limit[k])) if even_rows else unit[k])
        entries = factors, k, np.arange(len(k) + 1)
        matrices.append(sp.csr_array(entries, shape=(len(k), len(unit))))
        constants.append(-factors * limit[k])
    a, b = sp.vstack(matrices, format="csr"), np.concatenate(constants)
    return ConeRows(a, b, [clarabel.NonnegativeConeT(len(b))], sp.csr_array((len(b), 0)))


def _clarabel_form(
    program: Program, constraint: Constraint, unit: Floats, margin: float
) -> tuple[sp.csr_array, list[Any]]:
    """The linear map from a constraint's rows to those that Clarabel sees, and their cones.

    An inequality or a second-order cone is left out if it holds with this margin at every point
    within the variable bounds. Of a symmetric matrix, Clarabel takes one triangle.
    """
    b, width = program.b[constraint.rows], constraint.width
    count = len(b) // width
    if constraint.cone == "zero":
        return sp.eye_array(count, format="csr"), [clarabel.ZeroConeT(count)]
    if constraint.cone == "semidefinite":
        side = math.isqrt(width)
        i, j = np.tril_indices(side)
        place = np.tile(np.arange(len(i)), 2)
        half = np.tile(np.where(i == j, 0.5, math.sqrt(0.5)), 2)
        triangle = sp.csr_array((half, (place, np.concatenate([i * side + j, j * side + i]))))
        cones = [clarabel.PSDTriangleConeT(side)] * count
        return sp.kron(sp.eye_array(count), triangle, "csr"), cones
    a = program.a[constraint.rows]
    least, most = (end + b for end in range_over(a, *program.outer_box))
    tail = np.maximum(-least, most).reshape(count, width)[:, 1:]
    needed = ~(least[::width] > np.linalg.norm(tail, axis=1) + margin)
    kept = int(needed.sum())
    if constraint.cone == "nonnegative":
        return sp.eye_array(count, format="csr")[needed], [clarabel.NonnegativeConeT(kept)]
    mapping = _balancing_map(a, b, width, unit)[np.repeat(needed, width)]
    return mapping, [clarabel.SecondOrderConeT(width)] * kept


def _balancing_map(a: sp.csr_array, b: Floats, width: int, unit: Floats) -> sp.csr_array:
    """Rewrite each cone ``u v ≥ |s|²`` as ``(k u) (v / k) ≥ |s|²``, with factors of equal size.

    This matters because a squared current can be a million times a squared voltage, or a
    millionth of it.
    """
    head = np.arange(0, len(b), width)
    first, second = a[head], a[head + 1]
    u, v = (abs(first + s * second) @ unit + abs(b[head] + s * b[head + 1]) for s in (1, -1))
    k = np.sqrt(v / u)
    diagonal, beside = np.ones(len(b)), np.zeros(len(b) - 1)
    diagonal[head] = diagonal[head + 1] = (k + 1 / k) / 2
    beside[head] = (k - 1 / k) / 2
    return sp.diags_array([beside, diagonal, beside], offsets=[-1, 0, 1], format="csr")


def _evened(rows: ConeRows, constraint: Constraint, unit: Floats, matrix_size: float) -> ConeRows:
    """Divide each cone by the size of its largest row, by coefficients or constant."""
    sizes = np.maximum(_lengths(rows.a, unit), abs(rows.b)).clip(1e-8)
    width, target = constraint.width, 1.0
    if constraint.cone == "semidefinite":  # Clarabel has one triangle of each matrix
        width, target = (width + math.isqrt(width)) // 2, matrix_size
    factors = np.repeat(target / sizes.reshape(-1, width).max(axis=1), width)
    a, mapping = _times_rows(factors, rows.a), _times_rows(factors, rows.mapping)
    return ConeRows(a, factors * rows.b, rows.cones, mapping)


def _lengths(a: sp.csr_array, unit: Floats | float = 1.0) -> Floats:
    """The Euclidean length of each row, with each variable measured in its unit."""
    squares = sp.csr_array((a.data**2, a.indices, a.indptr), shape=a.shape)
    return np.sqrt(squares @ np.broadcast_to(unit**2, a.shape[1]))


def _times_rows(factors: Floats, a: sp.csr_array) -> sp.csr_array:
    data = a.data * np.repeat(factors, np.diff(a.indptr))
    return sp.csr_array((data, a.indices, a.indptr), shape=a.shape)
