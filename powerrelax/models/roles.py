"""What a constraint is for. A model says so, and solvers and certificates never guess it.

A constraint also has a label, which is only its name. Saved certificates refer to that name.
"""

from enum import Flag, auto

import cvxpy as cvx


class Role(Flag):
    """A constraint may have several roles, joined by ``|``. Most have none."""

    NONE = 0

    ACTIVE_BALANCE = auto()  # its multipliers are prices, and a diagnosis gives it slack variables
    REACTIVE_BALANCE = auto()
    NEEDS_BALANCE = auto()  # it holds only if the power balances exactly, so a diagnosis drops it
    COST = auto()  # it defines a piecewise-linear cost, so its numbers are sums of money

    # These let NF and CP be solved in stages.
    LOSS = auto()  # it bounds p_from + p_to from below, or q_from + q_to if it comes second
    ACTIVE_POWER = auto()  # it involves no reactive power
    SELDOM_BINDS = auto()  # it may be left out until a solution violates it

    # What these four models add to a weaker one. Without such constraints, that model remains.
    KVL = auto()
    CYCLE = auto()
    SDP = auto()
    STAR = auto()
    SPLIT_CONE = auto()  # one of kvl's cones for each branch, which take most of that model's time


BALANCE = Role.ACTIVE_BALANCE | Role.REACTIVE_BALANCE
# Of those that a model has, the first decides how it is solved, and is the first to be dropped.
STRENGTHENINGS = (Role.STAR, Role.CYCLE, Role.SDP, Role.KVL)


def with_role(role: Role, constraints: list[cvx.Constraint]) -> list[cvx.Constraint]:
    """Add a role to each of these constraints, and return them."""
    for each in constraints:
        vars(each)["role"] = role_of(each) | role
    return constraints


def role_of(constraint: cvx.Constraint) -> Role:
    return getattr(constraint, "role", Role.NONE)


def mark_implied(constraint: cvx.Constraint, by: list[cvx.Constraint]) -> None:
    """Say that a solver need not see this constraint as long as the model has those others."""
    vars(constraint)["implied_by"] = tuple(each.label for each in by)


def implied_by(constraint: cvx.Constraint) -> tuple[str, ...]:
    """The labels of the constraints that together imply this one, if the model has named any."""
    return getattr(constraint, "implied_by", ())
