"""Translate between a network's terms and the variables and multipliers of the AC model.

The model's two forms, in arrays and in Pyomo, use the same names, so all solvers share this.
"""

from dataclasses import dataclass, replace

import numpy as np

from powerrelax.models.ac_arrays import Values
from powerrelax.network import Network, physics
from powerrelax.network.parts import Floats
from powerrelax.network.physics import Point

PRICE = 2000  # the solvers' tolerances are absolute, so costs are scaled to this median price


class SolverCrash(Exception):
    """The solver ended with an error."""


@dataclass(frozen=True, eq=False)
class Reply:
    """Whether a local solver says that it converged, and where it stopped.

    ``multipliers`` has those of each group of constraints, and those of the limits of each group
    of variables. Each is the rate at which the objective rises when the binding limit is raised.
    """

    converged: bool
    values: Values
    multipliers: Values


def with_scaled_costs(net: Network) -> tuple[Network, float]:
    """The network with its costs in a unit that suits the solvers, and what that unit is worth."""
    both = net.cost_p, net.cost_q
    slopes = [abs(each.linear) + abs(each.quadratic) for each in both]
    prices = np.concatenate([*slopes, *(abs(each.slope) for each in both)])
    unit = float(np.median(prices[prices > 0])) / PRICE if prices.any() else 1.0
    cost_p, cost_q = (each.in_units_of(unit) for each in both)
    return replace(net, cost_p=cost_p, cost_q=cost_q), unit


def values_at(net: Network, point: Point) -> Values:
    """The variables at this point, apart from those of piecewise-linear costs."""
    switch = net.branch.zero_impedance
    through = np.nan_to_num(physics.series_power(net, point))[switch]
    through /= point.vm[net.branch.f[switch]].clip(0.1)
    values = {name: getattr(point, name) for name in ("vm", "va", "pg", "qg")}
    totals = net.constraint.values(point.pg, point.qg)[net.constraint.is_total]
    values["running_totals"] = totals
    return values | {"through_real": through.real, "through_imag": through.imag}


def turns_at(net: Network, point: Point) -> Floats:
    """The whole turns by which the angle across each branch exceeds its phase shift."""
    branch = net.branch
    return np.round((point.va[branch.f] - point.va[branch.t] - branch.shift) / (2 * np.pi))


def point_of(net: Network, values: Values) -> Point:
    """The operating point that these variables describe."""
    vm, va, pg, qg = (values[name] for name in ("vm", "va", "pg", "qg"))
    through = values["through_real"] + 1j * values["through_imag"]
    through *= vm[net.branch.f[net.branch.zero_impedance]]
    return physics.ac_point(net, vm, va, pg, qg, through)


def shadow_prices(net: Network, multipliers: Values) -> dict[tuple[str, str], Floats]:
    """How much the objective falls when each limit is loosened by one p.u. or radian.

    The keys are those of ``physics.excesses``. The thermal limits have a row for each end.
    """
    slope = 2 * net.branch.rating * net.branch.end_factors**2  # the model limits a flow's square
    thermal = -multipliers["thermal"].reshape(2, -1) * np.where(np.isfinite(slope), slope, 0)
    prices = {("branch", "thermal"): thermal.clip(0)}
    of_constraints = multipliers["outputs"].copy()
    of_constraints[net.constraint.is_total] = multipliers["running_totals"]
    for kind, limit, rates in [
        ("branch", "angle_", multipliers["angle"]),
        ("bus", "v", multipliers["vm"]),
        ("generator", "p", multipliers["pg"]),
        ("generator", "q", multipliers["qg"]),
        ("constraint", "", of_constraints),
    ]:
        prices[kind, f"{limit}min"] = rates.clip(0)
        prices[kind, f"{limit}max"] = (-rates).clip(0)
    return prices
