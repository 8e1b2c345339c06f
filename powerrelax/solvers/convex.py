"""Solve a convex model: make one attempt after another until point and proven bound agree."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from powerrelax.proofs.dual_bound import DualBound
from powerrelax.proofs.program import Program
from powerrelax.solvers.attempts import NEAR, Run, attempts_for
from powerrelax.solvers.currency import Exchange, exchanged
from powerrelax.solvers.run import TIGHT, Iterate, Settings, Termination

FEASIBLE = 1e-5  # the largest violation at a point that is called optimal
USABLE = 1e-3  # the largest at a point that is reported, unless the bound confirms its cost


class Checked(NamedTuple):
    """A solver's answer in the model's own units, how infeasible it is, and what it proves."""

    iterate: Iterate
    violation: float
    dual: DualBound


@dataclass(frozen=True, eq=False)
class Best:
    """The highest bound and the best point of some attempts, which need not be from the same one.

    Attributes:
        program: The model, as it was given.
        small_cost: Relative distances between costs are never measured against less than this.
        bounding: False for dc, whose cost is taken from the solver without a bound.
        termination: That of the last attempt.
    """

    program: Program
    small_cost: float
    bounding: bool
    solver: str
    termination: Termination = "time_limit"
    dual: DualBound | None = None
    point: Iterate | None = None
    violation: float = USABLE

    @property
    def bound(self) -> float:
        """Infinity if no point is feasible, and minus infinity if nothing is proven."""
        return self.dual.value if self.dual else -math.inf

    @property
    def shortfall(self) -> float:
        """How far the bound is below the point's cost, relatively."""
        if self.point is None:
            return math.inf
        cost = self.program.cost(self.point.x)
        return (cost - self.bound) / (max(abs(cost), self.small_cost) or 1)

    @property
    def optimal(self) -> bool:
        if self.point is None or self.violation > FEASIBLE:
            return False
        # With no bound, only the solver's word is left. The same goes for a bound above the cost,
        # which is possible because the boxes hold the AC points but can cut off the model's.
        if self.bound == -math.inf or self.shortfall < -TIGHT:
            return self.point.termination == "solved"
        return self.shortfall <= TIGHT

    @property
    def may_be_infeasible(self) -> bool:
        """Whether there is no point, or one that costs less than the bound and so is not exact."""
        return self.point is None or self.shortfall < -TIGHT

    def with_dual(self, dual: DualBound) -> "Best":
        """Keep these multipliers if they prove more. A proof of infeasibility ends the point."""
        if dual.value == math.inf:
            return replace(self, dual=dual, point=None)
        return replace(self, dual=dual) if self.bounding and dual.value > self.bound else self

    def with_answer(self, answer: Checked) -> "Best":
        """Keep the answer's multipliers if they prove more, and its point if that is better."""
        iterate, violation, dual = answer
        best = replace(self, termination=iterate.termination)
        if self.bounding or violation > FEASIBLE:  # even dc may be proven to have no point
            best = best.with_dual(dual)
        if best.bound == math.inf:
            return replace(best, solver=iterate.solver)
        if iterate.termination == "solved" and USABLE < violation < math.inf:
            # Rows with large flows can be off by this much although the solver has converged.
            # If the bound confirms the point's cost, the point counts as just usable.
            cost = self.program.cost(iterate.x)
            if abs(cost - best.bound) <= NEAR * abs(cost):
                violation = USABLE
        if self._rank(iterate, violation) < self._rank(self.point, self.violation):
            return replace(best, point=iterate, violation=violation, solver=iterate.solver)
        return best

    def _rank(self, point: Iterate | None, violation: float) -> tuple[float, float]:
        """Of two feasible points the cheaper is better, otherwise the more nearly feasible."""
        if point is None or violation > USABLE:
            return USABLE, math.inf
        return max(violation, FEASIBLE), self.program.cost(point.x)


def solve_convex(
    program: Program,
    settings: Settings,
    solver: str | None = None,
    *,
    flows_freely: bool = False,
    bounding: bool = True,
) -> Best:
    """Go down the list of attempts. ``flows_freely`` says that the model is NF or CP."""
    exchange = exchanged(program)
    best = Best(program, exchange.small_cost, bounding, solver or "clarabel")
    for attempt in attempts_for(program, solver, flows_freely=flows_freely):
        if best.shortfall <= attempt.skip_within:
            continue
        if not settings.seconds_left:
            best = replace(best, termination="time_limit")
            break
        answer = _checked(attempt.run, program, exchange, settings)
        if attempt.repeat and _violations_exceed(attempt.most_worth, program, answer.iterate):
            again = _checked(attempt.repeat, program, exchange, settings)
            answer = max(answer, again, key=lambda each: each.dual.value)
        best = best.with_answer(answer)
        infeasible = best.bound == math.inf or (best.termination == "infeasible" and not bounding)
        if best.optimal or infeasible or best.termination == "time_limit":
            break
    may_be_free = best.bound <= best.small_cost or not best.small_cost
    if bounding and best.bound < math.inf and (may_be_free or not best.optimal):
        # No multipliers at all still prove the cost of the cheapest output, and without rounding.
        best = best.with_dual(DualBound(program, np.zeros(len(program.b))))
    return best


def _checked(run: Run, program: Program, exchange: Exchange, settings: Settings) -> Checked:
    """The solver works on a rescaled copy, but its multipliers are certified on the model itself.

    Only the violation is measured on the copy, so that it does not depend on the unit of money.
    """
    found = run(exchange.program, settings)
    unbounded = found.termination == "unbounded"
    violation = math.inf if unbounded else exchange.program.violation(found.x)
    iterate = exchange.back(found)
    dual = DualBound(program, iterate.z, try_infeasible=violation > FEASIBLE)
    return Checked(iterate, violation, dual)


def _violations_exceed(share: float, program: Program, found: Iterate) -> bool:
    """Whether a solution's violations, priced by its multipliers, exceed this share of its cost."""
    if found.termination != "solved":
        return False
    priced, worth = found.z * (program.a @ found.x + program.b), 0.0
    for constraint in program.constraints.values():
        by_cone = priced[constraint.rows].reshape(-1, constraint.width).sum(axis=1)
        worth -= by_cone.clip(max=0).sum()
    return bool(worth > share * abs(program.cost(found.x)))
