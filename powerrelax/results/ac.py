"""Solve the AC model, and turn what the solver found into a result."""

from dataclasses import replace

import numpy as np

from powerrelax.errors import CaseError
from powerrelax.network import Network, physics
from powerrelax.network.physics import Point
from powerrelax.results.bounding import require_same_shape
from powerrelax.results.result import Result, Status
from powerrelax.results.solution import ac_solution, no_solution
from powerrelax.solvers import nonlinear, starts
from powerrelax.solvers.nonlinear import AcOutcome
from powerrelax.solvers.rounding import without_tiny_impedances
from powerrelax.solvers.run import Settings


def outcome_of(earlier: Result, net: Network) -> AcOutcome | None:
    """An earlier result as a start for this network, or None if the result has no point."""
    if not isinstance(earlier, Result):
        raise CaseError(
            f"start must be a result of solve or a proof's ac, not a {type(earlier).__name__}"
        )
    require_same_shape(net, earlier.network, "the result to start from")
    point = earlier._solution.point
    if np.isnan(point.pg).all():
        return None
    if earlier.model != "ac":
        return AcOutcome(starts.relaxed(net, point))
    return AcOutcome(starts.rotated(net, point), multipliers=earlier._solution.multipliers)


def solve_ac(
    net: Network,
    settings: Settings,
    solver: str = "pounce",
    start: Point | None = None,
    earlier: AcOutcome | None = None,
) -> Result:
    """Look for a feasible point of low cost, from ``start`` alone if one is given.

    Otherwise the usual starts are tried, after the ``earlier`` outcome if there is one. A result
    with no point does not prove infeasibility. Its message is the solver's error, if there was
    one, and is otherwise empty.
    """
    solvable, note = without_tiny_impedances(net)
    if solver == "scip":
        found = nonlinear.solve_global(solvable, settings, earlier)
    elif start is None:
        found = nonlinear.solve_local(solvable, settings, solver, earlier)
    else:
        found = nonlinear.solve_from(solvable, start, settings, solver)
    status: Status = "failed" if settings.seconds_left else "time_limit"
    result = Result(net, "ac", solver, status, no_solution(net), message=found.failure)
    if found.point is None:
        return result
    solution = ac_solution(net, found.point, found.multipliers)
    cost = physics.dispatch_cost(net, found.point)
    result = replace(
        result, objective=cost, lower_bound=found.bound, message=note, _solution=solution
    )
    if found.converged:
        return replace(result, status="optimal" if solver == "scip" else "locally_optimal")
    status = "inaccurate" if settings.seconds_left else "time_limit"
    said = "the point is feasible, but may not be optimal", note
    return replace(result, status=status, message="; ".join(filter(None, said)))
