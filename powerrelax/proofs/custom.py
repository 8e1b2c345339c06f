"""Bring a model from a user's own function into the form that a certificate needs.

The package's models label each constraint, write it as a cone, and give each variable a range.
A user need do none of that, so it is done here.
"""

import copy
from collections.abc import Callable
from dataclasses import replace
from numbers import Real
from typing import Any

import cvxpy as cvx
import numpy as np
import scipy.sparse as sp
from cvxpy.reductions import Dcp2Cone

from powerrelax.errors import CaseError
from powerrelax.models import MODELS, build_with
from powerrelax.models.boxes import Box, Boxed, Range
from powerrelax.models.roles import role_of, with_role
from powerrelax.models.shared import Model
from powerrelax.network import Network
from powerrelax.network.network import with_linear_costs
from powerrelax.proofs.program import Program, program_of
from powerrelax.wording import listed

Builder = Callable[[Network], Model]

PASSES = 4  # of deriving ranges; each pass can use the ranges that the one before it found
MARGIN = 1e-7  # widens a derived range, relatively, by far more than its rounding error


def name_of(function: Builder) -> str:
    """The name for results and certificates. It is never that of one of the package's models."""
    name = getattr(getattr(function, "func", function), "__name__", type(function).__name__)
    return f"custom {name}" if name in MODELS else name


class CustomModel:
    """A user's model in matrix form, and what must be said with any bound from it."""

    def __init__(self, net: Network, function: Builder):
        self.name = name_of(function)
        model = function(net)
        try:
            program = _with_finite_rows(program_of(_standard_form(model)))
        except CaseError as error:
            raise CaseError(f"{self.name}: {error}") from None
        own = {n: at for n, at in program.columns.items() if not _is_boxed(model, n)}
        self.program = _with_derived_ranges(program, list(own.values()))
        self.own_cost = not _has_cost_of(net, program)
        said = [f"The bound is only as valid as the constraints of {self.name}."]
        if self.own_cost:
            said.append("It bounds that model's own objective, which is not the network's cost.")
        widths = self.program.box.high - self.program.box.low
        if unbounded := [name for name, at in own.items() if np.isinf(widths[at]).any()]:
            said.append(
                f"It may be weak, because no finite range is known for {listed(unbounded)}; "
                "give each new variable bounds."
            )
        self.caveat = " ".join(said)


def _is_boxed(model: Model, name: str) -> bool:
    return any(isinstance(v, Boxed) and v.name() == name for v in model.variables.values())


def _standard_form(model: Any) -> Model:
    """The same model with labelled conic constraints, and with Boxed variables only."""
    if not isinstance(model, Model):
        raise CaseError(f"expected a model as build returns it, not a {type(model).__name__}")
    if not isinstance(model.cost, cvx.Expression | Real):
        kind = type(model.cost).__name__
        raise CaseError(f"the cost must be the expression to minimise, not a {kind}")
    cost = cvx.Expression.cast_to_const(model.cost)
    if cost.size != 1 or cost.is_complex():
        raise CaseError(f"the cost must be one real number, but it is {cost!s:.200}")
    constraints: dict[str, cvx.Constraint] = {}
    added: list[cvx.Constraint] = []
    cost = _with_squared_variables(cost, added)
    for place, written in enumerate([*model.constraints, *added]):
        for cone in map(copy.copy, _as_cones(written, place)):
            label = cone.label if cone.label and cone.label not in constraints else None
            cone.label = label or f"constraint_{len(constraints)}"
            constraints[cone.label] = cone
            with_role(role_of(written), [cone])  # a copy has lost it
    parts = [*model.variables.values(), *constraints.values(), cost]
    if unset := [each for part in parts for each in part.parameters() if each.value is None]:
        raise CaseError(f"the parameter {unset[0].name()} has no value")
    keys = {id(value): name for name, value in model.variables.items()}
    variables = dict(model.variables)
    used = {each.id: each for part in parts for each in part.variables()}
    for number, each in enumerate(used.values()):
        if not (isinstance(each, Boxed) and keys.get(id(each)) == each.name()):
            name = keys.get(id(each), each.name())
            name = f"{name}_{number}" if id(each) not in keys and name in variables else name
            variables[name] = _boxed(each, name)
    return Model(variables, list(constraints.values()), cost)


def _with_squared_variables(node: Any, added: list[cvx.Constraint]) -> Any:
    """A cost may square only variables, so each expression that it squares gets a variable."""
    kind = type(node).__name__
    if node.is_affine():
        return node
    if kind == "quad_over_lin" and node.args[1].is_constant() and node.size == 1:  # sum_squares
        return _with_squared_variables(cvx.sum(node.args[0] ** 2) / node.args[1], added)
    if kind in ("Power", "PowerApprox") and type(node.args[0]) is not Boxed:
        added.append((squared := cvx.Variable(node.args[0].shape)) == node.args[0])
        return node.copy([squared])
    return node.copy([_with_squared_variables(each, added) for each in node.args])


def _as_cones(constraint: Any, place: int) -> list[cvx.Constraint]:
    """CVXPY rewrites norms, squares, maxima and the like as cones, with new variables."""
    if not isinstance(constraint, cvx.Constraint):
        raise CaseError(f"constraint {place} is a {type(constraint).__name__}, not a constraint")
    if any(side.is_complex() for side in constraint.args):
        raise CaseError(f"constraint {place} is complex; write its real and imaginary parts")
    if not constraint.is_dcp():
        raise CaseError(f"constraint {place} is not convex by CVXPY's rules: {constraint!s:.200}")
    if not all(side.size for side in constraint.args):
        return []
    if all(side.is_affine() for side in constraint.args):
        return [constraint]
    return Dcp2Cone().apply(cvx.Problem(cvx.Minimize(0), [constraint]))[0].constraints


def _boxed(variable: cvx.Variable, name: str) -> Boxed:
    """A Boxed variable that takes the given one's place, because it has the same id."""
    kinds = {kind for kind, value in variable.attributes.items() if value}
    if unknown := kinds - {"nonneg", "nonpos", "bounds"}:
        raise CaseError(f"a model cannot hold the {unknown.pop()} variable {name}")
    low, high = (
        np.broadcast_to(np.array(end, float), variable.shape).ravel()
        for end in variable.bounds or (-np.inf, np.inf)
    )
    low = low.clip(0 if "nonneg" in kinds else -np.inf)
    high = high.clip(None, 0 if "nonpos" in kinds else np.inf)
    boxed = Boxed(name, (low, high), implied=getattr(variable, "outer_box", None))
    boxed.id = variable.id
    return boxed


def _with_finite_rows(program: Program) -> Program:
    """Without inequalities such as ``x ≤ inf``, which come from limits that are absent."""
    program = program.keeping(~(program.rows_in("nonnegative") & np.isposinf(program.b)))
    numbers = program.a.data, program.b, program.linear, program.quadratic, [program.constant]
    if not all(np.isfinite(each).all() for each in numbers):
        raise CaseError("a coefficient or a constant of the model is NaN or infinite")
    return program


def _with_derived_ranges(program: Program, own: list[slice]) -> Program:
    """Narrow the ranges of the user's own variables to what the linear rows imply.

    A certificate minimises over the variables' ranges, so it needs them to be finite. A
    second-order cone implies linear rows too: its first entry is at least the size of any other.
    """
    equal, nonnegative = program.rows_in("zero"), program.rows_in("zero", "nonnegative")
    each, first = sp.eye_array(len(equal), format="csr"), np.arange(len(equal))
    for constraint in program.constraints.values():
        first[constraint.rows] = first[constraint.rows][:: constraint.width].repeat(
            constraint.width
        )
    cone = program.rows_in("second-order")
    head, entry = each[first[cone]], each[cone]
    sums = sp.vstack([each[nonnegative], -each[equal], head + entry, head - entry])
    a, b = (sums @ program.a).tocoo(), sums @ program.b
    box, outer_box = Box(*np.array(program.box)), Box(*np.array(program.outer_box))
    for _ in range(PASSES if own else 0):
        low, high = _implied_ranges(a, b, box)
        for at in own:
            box.low[at] = outer_box.low[at] = low[at].clip(box.low[at], box.high[at])
            box.high[at] = outer_box.high[at] = high[at].clip(box.low[at], box.high[at])
    return replace(program, box=box, outer_box=outer_box)


def _implied_ranges(a: sp.coo_array, b: np.ndarray, box: Box) -> Range:
    """From ``A x + b ≥ 0``: no term is below minus the most that the rest of its row can be."""
    most = a.data * np.where(a.data > 0, box.high[a.col], box.low[a.col])
    infinite = np.isinf(most)
    most[infinite] = 0
    rest = (b + np.bincount(a.row, most, len(b)))[a.row] - most
    rest += MARGIN * (1 + abs(b) + np.bincount(a.row, abs(most), len(b)))[a.row]
    rest[np.bincount(a.row, infinite, len(b))[a.row] > infinite] = np.inf
    low, high = np.full(len(box.low), -np.inf), np.full(len(box.low), np.inf)
    np.maximum.at(low, a.col[a.data > 0], (-rest / a.data)[a.data > 0])
    np.minimum.at(high, a.col[a.data < 0], (-rest / a.data)[a.data < 0])
    return low, high


def _has_cost_of(net: Network, program: Program) -> bool:
    """Whether the program minimises the same cost as the package's own models do."""
    convex = min(net.cost_p.quadratic.min(initial=0), net.cost_q.quadratic.min(initial=0)) >= 0
    ours = program_of(build_with(net if convex else with_linear_costs(net), "cp", {}))
    expected = np.zeros((2, len(program.linear)))
    for name, at in ours.columns.items():
        terms = np.array([ours.linear[at], ours.quadratic[at]])
        if terms.any():
            place = expected[:, program.columns.get(name, slice(0))]
            if place.shape != terms.shape:
                return False
            place[:] = terms
    found = np.append([program.linear, program.quadratic], program.constant)
    return convex and np.allclose(found, np.append(expected, ours.constant), rtol=1e-13, atol=0)
