"""A CVXPY model in matrix form, with its rows grouped and labelled as the model wrote them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal

import cvxpy as cvx
import numpy as np
import scipy.sparse as sp
from cvxpy.constraints import PSD, SOC, Equality, Inequality, NonNeg, NonPos, Zero

from powerrelax.errors import CaseError
from powerrelax.models.boxes import Box, Boxed
from powerrelax.models.roles import STRENGTHENINGS, Role, implied_by, role_of
from powerrelax.models.shared import Model
from powerrelax.network.constraints import range_over as range_over  # released programs use it here
from powerrelax.network.parts import Floats, Mask
from powerrelax.proofs.expressions import Affine, affine_form

Cone = Literal["zero", "nonnegative", "second-order", "semidefinite"]


@dataclass(frozen=True)
class Constraint:
    """The rows of one constraint: cones of one kind, each of ``width`` consecutive rows.

    ``role`` and ``implied_by`` are what the model has said about it, in ``models/roles.py``.
    """

    cone: Cone
    rows: slice
    width: int = 1
    role: Role = Role.NONE
    implied_by: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise ``quadratic x² + linear x + constant`` over x in limits, ``A x + b`` in cones.

    ``box``, ``outer_box`` and ``typical`` are those of :class:`.Boxed`, for all variables together.
    ``columns`` says where in x each variable stands, and ``money`` names those that are costs.
    """

    quadratic: Floats
    linear: Floats
    constant: float
    a: sp.csr_array
    b: Floats
    constraints: dict[str, Constraint]
    limits: Box
    box: Box
    outer_box: Box
    typical: Floats
    columns: dict[str, slice]
    outputs: dict[str, Affine] = field(default_factory=dict)  # the model's derived quantities
    money: tuple[str, ...] = ()
    power_unit: float = 1.0  # the working base in p.u., if the model is built on another base

    @property
    def counts(self) -> dict[str, int]:
        """The number of rows of each constraint, by its label."""
        return {label: each.rows.stop - each.rows.start for label, each in self.constraints.items()}

    def cost(self, x: Floats) -> float:
        return float(np.sum((self.quadratic * x + self.linear) * x) + self.constant)

    def without_cost(self) -> "Program":
        return replace(self, quadratic=0 * self.quadratic, linear=0 * self.linear, constant=0.0)

    def rows(self, *labels: str) -> Mask:
        """Marks the rows of the constraints that have these labels."""
        return self._marked(each for label, each in self.constraints.items() if label in labels)

    def rows_in(self, *cones: Cone) -> Mask:
        """Marks the rows that lie in cones of these kinds."""
        return self._marked(each for each in self.constraints.values() if each.cone in cones)

    def rows_for(self, roles: Role) -> Mask:
        """Marks the rows of the constraints that have any of these roles."""
        return self._marked(each for each in self.constraints.values() if each.role & roles)

    def _marked(self, constraints: Iterable[Constraint]) -> Mask:
        mask = np.zeros(len(self.b), bool)
        for each in constraints:
            mask[each.rows] = True
        return mask

    def has(self, roles: Role) -> bool:
        """Whether any constraint has any of these roles."""
        return any(each.role & roles for each in self.constraints.values())

    @property
    def strengthening(self) -> Role:
        """The role of what makes this model stronger than soc+. It is NONE if nothing does."""
        return next(filter(self.has, STRENGTHENINGS), Role.NONE)

    @property
    def blocks(self) -> dict[str, Constraint]:
        """The name that notebooks of release 1.0.0 use for ``constraints``."""
        return self.constraints

    def keeping(self, rows: Mask) -> "Program":
        """The same variables and cost, with these rows alone. Cones must stay whole."""
        kept, start = {}, 0
        for label, constraint in self.constraints.items():
            if count := int(rows[constraint.rows].sum()):
                kept[label] = replace(constraint, rows=slice(start, start + count))
                start += count
        return replace(self, a=self.a[rows], b=self.b[rows], constraints=kept)

    def values(self, x: Floats) -> dict[str, Floats]:
        """Each of the model's variables and derived quantities at x."""
        derived = {name: a[:, : len(x)] @ x + b for name, (a, b) in self.outputs.items()}
        return derived | {name: x[columns] for name, columns in self.columns.items()}

    def violation(self, x: Floats) -> float:
        """How far x is outside the worst limit or cone, relative to terms larger than one."""
        if not np.isfinite(x).all():
            return math.inf
        slack, sizes = self.a @ x + self.b, np.maximum(abs(self.a) @ abs(x), 1)
        outside = [np.maximum(self.limits.low - x, x - self.limits.high) / np.maximum(abs(x), 1)]
        for constraint in self.constraints.values():
            s, size = (
                each[constraint.rows].reshape(-1, constraint.width) for each in (slack, sizes)
            )
            if constraint.cone == "semidefinite":
                side = math.isqrt(constraint.width)
                distance = -np.linalg.eigvalsh(s.reshape(-1, side, side))[:, 0]
            elif constraint.cone == "zero":
                distance = abs(s[:, 0])
            else:  # an inequality is a second-order cone of width one
                distance = np.linalg.norm(s[:, 1:], axis=1) - s[:, 0]
            outside.append(distance / size.max(axis=1))
        return float(np.concatenate(outside).max(initial=0))


def program_of(model: Model) -> Program:
    """Raises CaseError if the model holds anything that a certificate cannot be made for."""
    variables = [each for each in model.variables.values() if isinstance(each, Boxed)]
    starts = np.cumsum([0, *(each.size for each in variables)])
    columns = {each.name(): slice(starts[i], starts[i + 1]) for i, each in enumerate(variables)}
    size, by_id = int(starts[-1]), {each.id: starts[i] for i, each in enumerate(variables)}
    read = partial(affine_form, starts=by_id, size=size)

    parts: list[Affine] = [(sp.csr_array((0, 2 * size)), np.empty(0))]
    constraints: dict[str, Constraint] = {}
    start = 0
    for constraint in model.constraints:
        if constraint.label is None or constraint.label in constraints:
            raise CaseError(f"a model cannot hold a missing or repeated label: {constraint.label}")
        cone, width, expression = _conic_form(constraint)
        rows, role = slice(start, start + expression.size), role_of(constraint)
        if cone == "semidefinite" and not role:  # a user's own matrices are treated like sdp's
            role = Role.SDP
        constraints[constraint.label] = Constraint(cone, rows, width, role, implied_by(constraint))
        parts.append(read(expression))
        start += expression.size
    a = sp.vstack([a for a, _ in parts], format="csr")
    if a.indices.max(initial=-1) >= size:
        raise CaseError("a model cannot hold a square in a constraint; write it as a cone")
    a = sp.csr_array((a.data, a.indices, a.indptr), shape=(start, size))
    a.eliminate_zeros()
    cost, constant = read(model.cost)
    linear, quadratic = cost.toarray().reshape(2, size)
    if np.any(quadratic < 0):
        raise CaseError("a model cannot hold a concave cost")
    return Program(
        quadratic,
        linear,
        constant[0],
        a,
        np.concatenate([b for _, b in parts]),
        constraints,
        Box(*np.hstack([each.limits for each in variables])),
        Box(*np.hstack([each.box for each in variables])),
        Box(*np.hstack([each.outer_box for each in variables])),
        np.concatenate([each.typical for each in variables]),
        columns,
        {name: read(each) for name, each in model.variables.items() if name not in columns},
        tuple(each.name() for each in variables if each.is_money),
    )


def _conic_form(constraint: cvx.Constraint) -> tuple[Cone, int, cvx.Expression]:
    """The kind of cone, the number of rows in each, and the expression that lies in the cones."""
    first = constraint.args[0]
    if isinstance(constraint, Equality | Zero):
        return "zero", 1, constraint.expr
    if isinstance(constraint, Inequality | NonPos):
        return "nonnegative", 1, -constraint.expr
    if isinstance(constraint, NonNeg):
        return "nonnegative", 1, first
    if isinstance(constraint, SOC):
        tails = constraint.args[1].T if constraint.axis == 1 else constraint.args[1]
        parts = [cvx.reshape(each, (-1, first.size), order="C") for each in (first, tails)]
        cones = cvx.vstack(parts).T
        return "second-order", cones.shape[1], cones
    if isinstance(constraint, PSD):
        return "semidefinite", first.shape[-1] ** 2, first
    raise CaseError(
        "a model cannot hold a constraint that is not linear, a second-order cone or "
        f"semidefinite: {constraint!s:.200}"
    )
