"""Find the feasible operating point that is nearest to an infeasible one.

This is the AC model with a distance in place of the cost. The distance is the sum of the squared
changes in the generators' active outputs and in the voltage magnitudes at their buses, because
those are what an operator sets.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from powerrelax.models import ac_arrays
from powerrelax.models.ac_arrays import AcModel
from powerrelax.network import Network
from powerrelax.network.physics import Point
from powerrelax.solvers import starts
from powerrelax.solvers.ac_variables import PRICE, SolverCrash, point_of, turns_at, values_at
from powerrelax.solvers.local_options import LOCAL, QUICK, WARM, accuracy_for
from powerrelax.solvers.nonlinear import AcOutcome, is_feasible, one_way, solve_local
from powerrelax.solvers.pounce import run_pounce
from powerrelax.solvers.run import Settings


def nearest_point(net: Network, target: Point, base: float, settings: Settings) -> AcOutcome:
    """A feasible point at a locally least distance, with outputs measured as shares of ``base``.

    The search starts from the target. If that fails, it starts from whatever point the usual AC
    solve finds, which is also the answer if the second search fails.
    """
    found = _search(net, target, base, target, QUICK | WARM, settings)
    if found.converged:
        return found
    if (usual := found.point or solve_local(net, settings, "pounce").point) is None:
        return found
    found = _search(net, target, base, usual, LOCAL, settings)
    return found if found.point else AcOutcome(usual)


def _search(
    net: Network, target: Point, base: float, start: Point, options: dict, settings: Settings
) -> AcOutcome:
    def run(limited: Network, begin: Point) -> AcOutcome:
        model = _with_distance(net, ac_arrays.build(limited, turns_at(net, begin)), target, base)
        with suppress(SolverCrash):
            reply = run_pounce(model, values_at(net, begin), options | accuracy_for(net), settings)
            if reply and is_feasible(net, point := point_of(net, reply.values), overlap=True):
                return AcOutcome(point, reply.converged)
        return AcOutcome()

    outcomes = one_way(net, run(net, starts.rotated(net, start)), run)
    return next((each for each in outcomes if each.point), AcOutcome())


def _with_distance(net: Network, model: AcModel, target: Point, base: float) -> AcModel:
    model = model.without_cost()
    variables, constant = dict(model.variables), 0.0
    has_generator = np.isin(np.arange(len(net.bus)), net.gen.bus)
    weights = {
        "pg": np.full(len(net.gen), PRICE / base**2),
        "vm": np.where(has_generator, PRICE, 0.0),
    }
    for name, weight in weights.items():
        wanted = getattr(target, name)
        variables[name] = variables[name]._replace(linear=-2 * weight * wanted, quadratic=weight)
        constant += float(np.sum(weight * wanted**2))
    return replace(model, variables=variables, constant_cost=constant)
