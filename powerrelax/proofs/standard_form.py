"""Bring a model from a user's own function into the form that a certificate needs.

The package's models label each constraint, write it as a cone, and give each variable a range.
A user need do none of that, so it is done here.
"""

import copy
import re
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Real
from typing import Any

import cvxpy as cvx
import numpy as np
from cvxpy.constraints import PSD, SOC, Equality, Inequality, NonNeg, NonPos, Zero
from cvxpy.reductions import Dcp2Cone

from powerrelax.errors import CaseError
from powerrelax.models import Origin
from powerrelax.models.boxes import Boxed
from powerrelax.models.roles import role_of, with_role
from powerrelax.models.shared import Model
from powerrelax.proofs.expressions import POWER
from powerrelax.wording import listed

CONES = Equality, Inequality, NonNeg, NonPos, Zero, SOC, PSD
KINDS = {"nonneg", "nonpos", "pos", "neg", "bounds"}  # of variable, by CVXPY's attributes
NUMBERED = "constraint_"  # with its position, the label of a constraint that is not one of ours
FLOWS = "p_from", "q_from", "p_to", "q_to"  # results read these, which need not be variables


@dataclass(frozen=True, eq=False)
class StandardForm:
    """The same model with labelled conic constraints, and with Boxed variables only.

    Attributes:
        written: The user's variables, by the names of the Boxed ones that stand for them.
        atoms: For each variable that CVXPY has added, the names of the functions that needed it.
    """

    model: Model
    written: dict[str, cvx.Variable]
    atoms: dict[str, str]


def require_model(model: Any) -> None:
    """Raise CaseError unless the three parts of a model have the right types."""
    if not isinstance(model, Model):
        raise CaseError(f"expected a model as build returns it, not a {type(model).__name__}")
    if not isinstance(model.cost, cvx.Expression | Real):
        kind = type(model.cost).__name__
        raise CaseError(f"the cost must be the expression to minimise, not a {kind}")
    if not isinstance(model.variables, dict) or not isinstance(model.constraints, list | tuple):
        raise CaseError("a model's variables must be a dict, and its constraints a list")
    for name, each in model.variables.items():
        if not isinstance(each, cvx.Expression):
            raise CaseError(f"the variable {name} is a {type(each).__name__}, not an expression")
    for place, rule in enumerate(model.constraints):
        if not isinstance(rule, cvx.Constraint):
            raise CaseError(f"constraint {place} is a {type(rule).__name__}, not a constraint")


def standard_form(model: Model, origin: Origin | None) -> StandardForm:
    """The constraints of the ``origin`` keep their labels, by which results find their meaning."""
    cost = cvx.Expression.cast_to_const(model.cost)
    if cost.size != 1 or cost.is_complex():
        raise CaseError(f"the cost must be one real number, but it is {cost!s:.200}")
    parts = [*model.variables.values(), *model.constraints, cost]
    if unset := [each for part in parts for each in part.parameters() if each.value is None]:
        raise CaseError(f"the parameter {unset[0].name()} has no value")
    if not cost.is_convex():
        raise CaseError(f"the cost is not convex by CVXPY's rules: {cost!s:.200}")
    users = {each.id: each for part in parts for each in part.variables()}
    ours = {id(each) for each in origin.model.constraints} if origin else set()
    added: list[cvx.Constraint] = []
    cost = _with_squares_alone(cost, added)
    constraints: dict[str, cvx.Constraint] = {}
    made: dict[int, tuple[cvx.Variable, str]] = {}
    for place, written in enumerate([*model.constraints, *added]):
        where = f"constraint {place}" if place < len(model.constraints) else "the cost"
        for cone in map(copy.copy, _as_cones(written, where)):
            if id(written) in ours and written.label not in constraints:
                vars(cone).update(vars(written))  # a copy has lost its label and its role
            else:
                with_role(role_of(written), [cone])
                cone.label = f"{NUMBERED}{len(constraints)}"
            constraints[cone.label] = cone
            for each in cone.variables():
                if each.id not in users:
                    made.setdefault(each.id, (each, listed(dict.fromkeys(_atoms(written)))))
    names = _names(model, [*users.values(), *(each for each, _ in made.values())], origin)
    atoms = {name: made[each.id][1] for name, each in names.items() if each.id in made}
    for name, each in names.items():
        if unknown := _kinds(each) - KINDS:
            which = f"that CVXPY needs for {atoms[name]}" if name in atoms else name
            raise CaseError(f"a model cannot hold the {unknown.pop()} variable {which}")
    variables = {name: _boxed(each, name) for name, each in names.items()}
    flows = {name: each for name, each in model.variables.items() if name in FLOWS}
    flows = {name: each for name, each in flows.items() if each.is_affine()}
    return StandardForm(
        Model(flows | variables, list(constraints.values()), cost),
        written={name: each for name, each in names.items() if each.id in users},
        atoms=atoms,
    )


def _names(
    model: Model, variables: list[cvx.Variable], origin: Origin | None
) -> dict[str, cvx.Variable]:
    """A different name for each variable. Those of the origin keep theirs."""
    keys = {id(each): str(name) for name, each in reversed(model.variables.items())}
    ours = origin.model.variables if origin else {}
    names: dict[str, cvx.Variable] = {}
    for number, each in enumerate(variables):
        name = each.name() if ours.get(each.name()) is each else keys.get(id(each), each.name())
        while name in names or ours.get(name, model.variables.get(name, each)) is not each:
            name = f"{name}_{number}"
        names[name] = each
    return names


def _with_squares_alone(node: Any, added: list[cvx.Constraint]) -> Any:
    """A cost may add up variables and their squares, so anything else in it gets a variable."""
    kind = type(node).__name__
    if node.is_affine():
        return node
    if kind == "quad_over_lin" and node.args[1].is_constant() and node.size == 1:  # sum_squares
        return _with_squares_alone(cvx.sum(node.args[0] ** 2) / node.args[1], added)
    if kind in POWER and node.p.value == 2:
        (base,) = node.args
        return node if type(base) is Boxed else node.copy([_variable_for(base, added)])
    if node.is_atom_affine():
        return node.copy([_with_squares_alone(each, added) for each in node.args])
    return _variable_for(node, added)


def _variable_for(node: Any, added: list[cvx.Constraint]) -> cvx.Variable:
    """A new variable that equals a part of a convex cost wherever that cost is least."""
    variable = cvx.Variable(node.shape)
    if node.is_affine():
        added.append(variable == node)
    else:
        added.append(node <= variable if node.is_convex() else node >= variable)
    return variable


def _as_cones(constraint: cvx.Constraint, where: str) -> list[cvx.Constraint]:
    """CVXPY rewrites norms, squares, maxima and the like as cones, with new variables."""
    if any(side.is_complex() for side in constraint.args):
        raise CaseError(f"{where} is complex; write its real and imaginary parts")
    if not constraint.is_dcp():
        raise CaseError(f"{where} is not convex by CVXPY's rules: {constraint!s:.200}")
    if not all(side.size for side in constraint.args):
        return []
    cones = [constraint]
    if not all(side.is_affine() for side in constraint.args):
        cones = Dcp2Cone().apply(cvx.Problem(cvx.Minimize(0), [constraint]))[0].constraints
    if others := [type(cone).__name__ for cone in cones if not isinstance(cone, CONES)]:
        cause = listed(dict.fromkeys(_atoms(constraint))) or others[0]
        raise CaseError(
            "a model cannot hold a constraint that is not linear, a second-order cone or "
            f"semidefinite, and {where} has {cause}"
        )
    return cones


def _atoms(node: Any) -> Iterator[str]:
    """The names of the functions in a constraint or an expression that are not affine."""
    if isinstance(node, cvx.Expression):
        if node.is_affine():
            return
        if not node.is_atom_affine():  # type: ignore[attr-defined]
            name = type(node).__name__.removesuffix("Approx")
            yield re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower()
    for each in node.args:
        yield from _atoms(each)


def _kinds(variable: cvx.Variable) -> set[str]:
    return {kind for kind, value in variable.attributes.items() if value}


def _boxed(variable: cvx.Variable, name: str) -> Boxed:
    """A Boxed variable that takes the given one's place, because it has the same id."""
    if isinstance(variable, Boxed) and variable.name() == name:
        return variable
    kinds = _kinds(variable)
    ends = [getattr(end, "value", end) for end in variable.bounds or (-np.inf, np.inf)]
    low, high = (np.broadcast_to(np.array(end, float), variable.shape).ravel() for end in ends)
    low = low.clip(0 if kinds & {"nonneg", "pos"} else -np.inf)
    high = high.clip(None, 0 if kinds & {"nonpos", "neg"} else np.inf)
    if np.any(low > high):
        raise CaseError(f"the lower bound of {name} is above its upper bound")
    implied, typical = getattr(variable, "outer_box", None), getattr(variable, "typical", 1.0)
    boxed = Boxed(name, (low, high), implied, typical)
    boxed.id = variable.id
    return boxed
