"""Solve the AC model, and turn what the solver found into a result."""

from dataclasses import replace

import numpy as np

from powerrelax.errors import CaseError
from powerrelax.network import Network, physics
from powerrelax.network.physics import Point
from powerrelax.network.sizes import on_base
from powerrelax.results.result import Result, Status
from powerrelax.results.reusing import require_same_shape
from powerrelax.results.solution import ac_solution, no_solution
from powerrelax.solvers import directions, nonlinear, starts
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
    net, solution = on_base(net), earlier._solution
    ratio = solution.net.base_mva / net.base_mva
    point = solution.point.with_powers_times(ratio)
    if np.isnan(point.pg).all():
        return None
    if earlier.model != "ac":
        return AcOutcome(starts.relaxed(net, point))
    return AcOutcome(
        starts.rotated(net, point), multipliers=solution.multipliers if ratio == 1 else {}
    )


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
    one, and is otherwise empty. Both kinds of start are in p.u. of the network's working base.
    """
    working = on_base(net)
    solvable, note = without_tiny_impedances(working)
    if solver == "scip":
        found = nonlinear.solve_global(solvable, settings, earlier)
    elif start is None:
        found = nonlinear.solve_local(solvable, settings, solver, earlier)
    else:
        found = nonlinear.solve_from(solvable, start, settings, solver)
    status: Status = "failed" if settings.seconds_left else "time_limit"
    result = Result(net, "ac", solver, status, no_solution(working), message=found.failure)
    if found.point is None:
        return result
    if found.is_rounded and not (solver == "scip" and found.converged):
        note = "; ".join(filter(None, [note, directions.NOTE]))
    solution = ac_solution(working, found.point, found.multipliers)
    cost = physics.dispatch_cost(working, found.point)
    result = replace(
        result, objective=cost, lower_bound=found.bound, message=note, _solution=solution
    )
    if found.converged:
        return replace(result, status="optimal" if solver == "scip" else "locally_optimal")
    status = "inaccurate" if settings.seconds_left else "time_limit"
    said = "the point is feasible, but may not be optimal", note
    return replace(result, status=status, message="; ".join(filter(None, said)))
