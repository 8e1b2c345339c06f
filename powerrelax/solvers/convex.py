"""Solve a convex model: try one setting after another until point and proven bound agree."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from powerrelax.network.parts import Floats
from powerrelax.solvers.certify import certified_bound, proves_infeasible
from powerrelax.solvers.flow import run_active_first, run_lossless_first
from powerrelax.solvers.interior import run_clarabel
from powerrelax.solvers.program import Program
from powerrelax.solvers.run import Ending, Iterate, Settings
from powerrelax.solvers.simplex import run_highs

TIGHT = 2e-5  # how far the bound may be from the objective, relatively, in an optimal result
FEASIBLE = 1e-5  # the largest violation at an optimal point
USABLE = 1e-3  # and at any point that is reported
LARGE = 1000  # variables from which the fast path saves more than it costs

Attempt = Callable[[Program, Settings], Iterate]


@dataclass(eq=False)
class Outcome:
    """The best of all attempts. ``z`` proves ``bound``; infinity if nothing is feasible."""

    program: Program
    z: Floats
    bounding: bool  # or is the solver's word enough?
    bound: float = -math.inf
    best: Iterate | None = None
    violation: float = USABLE
    ending: Ending = "time_limit"
    solver: str = "clarabel"

    def consider(self, iterate: Iterate) -> None:
        self.ending = iterate.ending
        violation = self.program.violation(iterate.x) if iterate.ending != "unbounded" else math.inf
        if violation > FEASIBLE and proves_infeasible(self.program, iterate.z):
            self.z, self.bound, self.best, self.solver = iterate.z, math.inf, None, iterate.solver
            return
        if self.bounding and (bound := certified_bound(self.program, iterate.z)) > self.bound:
            self.z, self.bound = iterate.z, bound
        if self._rank(iterate, violation) < self._rank(self.best, self.violation):
            self.best, self.violation, self.solver = iterate, violation, iterate.solver

    def _rank(self, iterate: Iterate | None, violation: float) -> tuple[float, float]:
        """Of two feasible points the cheaper is better, otherwise the more nearly feasible."""
        if iterate is None or violation > USABLE:
            return USABLE, math.inf
        return max(violation, FEASIBLE), self.program.cost(iterate.x)

    @property
    def optimal(self) -> bool:
        if self.best is None or self.violation > FEASIBLE:
            return False
        if self.bound == -math.inf:  # nothing to check the solver's word against
            return self.best.ending == "solved"
        cost, dearest = self.program.cost(self.best.x), abs(self.program.linear).max(initial=0)
        allowed = TIGHT * max(abs(cost), 1e-3 * dearest, 1e-3)
        if self.bound > cost + allowed:  # the boxes hold AC points, and can cut off the model's
            return self.best.ending == "solved"
        return cost - self.bound <= allowed


def solve_convex(
    program: Program,
    settings: Settings,
    solver: str | None,
    *,
    fast: bool = False,
    bounding: bool = True,
) -> Outcome:
    """``fast`` says that the model is NF or CP, whose cost the active power alone mostly sets."""
    outcome = Outcome(program, np.zeros(len(program.b)), bounding, solver=solver or "clarabel")
    for attempt in _attempts(program, solver, fast):
        if not settings.seconds_left:
            outcome.ending = "time_limit"
            break
        outcome.consider(attempt(program, settings))
        infeasible = outcome.bound == math.inf or (outcome.ending == "infeasible" and not bounding)
        if outcome.optimal or infeasible or outcome.ending == "time_limit":
            break
    if bounding and (outcome.bound == -math.inf or not outcome.optimal):
        # No multipliers at all still prove the cost of the cheapest output.
        nothing = np.zeros(len(program.b))
        if (bound := certified_bound(program, nothing)) > outcome.bound:
            outcome.z, outcome.bound = nothing, bound
    return outcome


def _attempts(program: Program, solver: str | None, fast: bool) -> Iterator[Attempt]:
    """Quickest first. Iterative refinement doubles the time, and scaled cones rarely need it."""
    if solver == "highs":
        yield run_lossless_first if fast else run_highs
    elif solver is None and fast and len(program.linear) >= LARGE:
        yield run_active_first
    clarabel = partial(partial, run_clarabel)
    if program.rows("semidefinite").any():
        yield clarabel(stretch=1, weight=3, screen=True, static_regularization_constant=1e-7)
        yield clarabel(stretch=1, weight=1, static_regularization_constant=1e-6)
        yield _without_matrices
        return
    yield clarabel(stretch=0.8, weight=30, screen=True, iterative_refinement_enable=False)
    yield clarabel(stretch=0.5, weight=3, tol_gap_rel=1e-10, tol_gap_abs=1e-10, tol_feas=1e-10)
    yield clarabel(stretch=1, weight=300)
    yield clarabel(stretch=0, weight=100, static_regularization_constant=1e-7)


def _without_matrices(program: Program, settings: Settings) -> Iterate:
    """A bound that is at least that of the other constraints, when the matrices defeat Clarabel."""
    labels = [label for label, block in program.blocks.items() if block.cone != "semidefinite"]
    rest = solve_convex(program.only(*labels), settings, None)
    x, z = np.full(len(program.linear), np.nan), np.zeros(len(program.b))
    z[program.rows(*labels)] = rest.z
    return Iterate("clarabel", "stalled" if settings.seconds_left else "time_limit", x, z)
