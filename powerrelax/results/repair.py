"""Turn an infeasible point into the nearest dispatch that is feasible."""

import math
import time
from dataclasses import replace

from powerrelax.network import Network, physics
from powerrelax.network.physics import Point
from powerrelax.results.result import Result
from powerrelax.results.solution import no_solution
from powerrelax.solvers.nearest import nearest_point
from powerrelax.solvers.nonlinear import AcOutcome, is_feasible
from powerrelax.solvers.rounding import without_tiny_impedances
from powerrelax.solvers.run import Settings


def repaired(net: Network, target: Point, base: float, time_limit: float | None) -> Result:
    """A result with the status "feasible", or one with no point and a message that says why.

    The distance in outputs is measured as a share of ``base``, which is in p.u.
    """
    began = time.monotonic()
    settings = Settings(began + (time_limit or math.inf))
    solvable, note = without_tiny_impedances(net)
    if is_feasible(net, target):
        found, note = AcOutcome(target, converged=True), ""
    else:
        found = nearest_point(solvable, target, base, settings)
    result = Result(net, "ac", "pounce", "failed", no_solution(net))
    result = replace(result, seconds=time.monotonic() - began)
    if found.point is None:
        when = "" if settings.seconds_left else " within the time limit"
        return replace(result, message=f"No feasible dispatch was found{when}")
    doubt = "" if found.converged else "the search stopped early, so a nearer dispatch may exist"
    return replace(
        result,
        status="feasible",
        objective=physics.dispatch_cost(net, found.point),
        message="; ".join(filter(None, [doubt, note])),
        _solution=replace(result._solution, point=found.point),
    )
