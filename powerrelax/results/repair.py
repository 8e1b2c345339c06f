"""Turn an infeasible point into the nearest dispatch that is feasible."""

import math
import time
from dataclasses import replace

from powerrelax.network import Network, physics
from powerrelax.network.physics import Point
from powerrelax.results.result import Result
from powerrelax.results.solution import no_solution
from powerrelax.solvers.nearest import nearest_point
from powerrelax.solvers.rounding import without_tiny_impedances
from powerrelax.solvers.run import Settings


def repaired(net: Network, target: Point, base: float, time_limit: float | None) -> Result:
    """A result with the status "feasible", or one with no point and a message that says why.

    The distance in outputs is measured as a share of ``base``, which is in p.u.
    """
    began = time.monotonic()
    settings = Settings(began + (time_limit or math.inf))
    solvable, note = without_tiny_impedances(net)
    found = nearest_point(solvable, target, base, settings)
    if found.point is None:
        when = "" if settings.seconds_left else " within the time limit"
        message = f"No feasible dispatch was found{when}"
        return Result(net, "ac", "pounce", "failed", no_solution(net), message=message)
    doubt = "" if found.converged else "the search stopped early, so a nearer dispatch may exist"
    message, seconds = "; ".join(filter(None, [doubt, note])), time.monotonic() - began
    return replace(as_dispatch(net, found.point), solver="pounce", message=message, seconds=seconds)


def as_dispatch(net: Network, point: Point) -> Result:
    """The result for a feasible point whose cost was not minimised, and which so has no prices."""
    solution = replace(no_solution(net), point=point)
    return Result(net, "ac", "none", "feasible", solution, physics.dispatch_cost(net, point))
