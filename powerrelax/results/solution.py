"""What a model's variables and multipliers mean in the network."""

from dataclasses import dataclass, field, replace

import numpy as np

from powerrelax.models.ac_arrays import Values, has_balance
from powerrelax.models.roles import Role
from powerrelax.network import Network, physics
from powerrelax.network.parts import Floats, Mask
from powerrelax.network.physics import Point, relaxed_point
from powerrelax.network.sizes import on_base
from powerrelax.proofs.program import Program
from powerrelax.results.limit_prices import limit_prices
from powerrelax.results.limits import (
    CHECK_TOLERANCE,
    Key,
    over_ends,
    power_base,
    touched,
    with_set_points,
    worst_violation,
)
from powerrelax.solvers import ac_variables, starts


@dataclass(frozen=True, eq=False)
class Solution:
    """A point and what the solver's multipliers say about it, all in per unit.

    Attributes:
        net: The network as it was solved, which may be on another MVA base than the user's.
        point: The voltages, outputs and flows.
        prices: The active and the reactive marginal price at each bus.
        limit_prices: The shadow price of each limit. Thermal limits have a row for each end.
        multipliers: For the AC model, all of them. They give a later start.
        values: For a convex model, its variables, on the base of the user's network.
        cone_slack: For a model with squared currents, by how much each exceeds ``|S|² / |V|²``.
    """

    net: Network
    point: Point
    prices: Floats
    limit_prices: dict[Key, Floats] = field(default_factory=dict)
    multipliers: Values = field(default_factory=dict)
    values: Values = field(default_factory=dict)
    cone_slack: Floats | None = None

    @property
    def priced(self) -> dict[Key, Mask]:
        """The limits that have a shadow price, with fixed set points under keys of their own.

        A rating can also have a price through a cut on the current. That alone does not count.
        """
        if not self.limit_prices:
            return {}
        masks = {key: price > 0 for key, price in over_ends(self.limit_prices).items()}
        is_full = touched(self.net, self.point)["branch", "thermal"]
        masks["branch", "thermal"] &= is_full | self.net.branch.limits_current
        return with_set_points(self.net, masks)

    def dispatch(self, net: Network) -> Point | None:
        """The AC point with a relaxed point's voltages and outputs, if it passes a check on net."""
        net, point = on_base(net, self.net.base_mva), self.point
        if np.isnan(np.concatenate([point.vm, point.pg, point.qg])).any():
            return None
        fitted = starts.rotated(net, starts.relaxed(net, point))
        through = np.nan_to_num(physics.series_power(net, point))[net.branch.zero_impedance]
        exact = physics.ac_point(net, fitted.vm, fitted.va, fitted.pg, fitted.qg, through)
        exact = physics.netted(net, exact)
        passes = worst_violation(net, exact, power_base(net, exact)) <= CHECK_TOLERANCE
        return exact if passes else None


def no_solution(net: Network) -> Solution:
    """A solution in which every value is NaN."""
    return Solution(net, relaxed_point(net, {}), np.full((2, len(net.bus)), np.nan))


def ac_solution(net: Network, point: Point, multipliers: Values) -> Solution:
    """Interpret the multipliers of the AC model. Without any, the point has no prices."""
    if not multipliers:
        return replace(no_solution(net), point=point)
    prices = np.array([multipliers["p_balance"], multipliers["q_balance"]])
    prices[:, ~has_balance(net)] = np.nan
    at_limit, of_limits = touched(net, point), ac_variables.shadow_prices(net, multipliers)
    of_limits = {key: price * at_limit[key] for key, price in of_limits.items()}
    return Solution(net, point, prices, of_limits, multipliers)


def solution_of(net: Network, program: Program, x: Floats, z: Floats) -> Solution:
    """Interpret the variables x and the multipliers z of a convex model."""
    values, slack = program.values(x), None
    point = relaxed_point(net, values)
    if len(values.get("current", ())) == len(net.branch) and "current" in values:
        voltage = (point.vm[net.branch.f] / net.branch.tap).clip(1e-12)
        slack = values["current"] - abs(physics.series_power(net, point) / voltage) ** 2
        slack[net.branch.zero_impedance] = 0  # without an impedance, the current has no effect
    of_limits = limit_prices(net, program, x, z, point)
    return Solution(net, point, _bus_prices(net, program, z), of_limits, {}, values, slack)


def _bus_prices(net: Network, program: Program, z: Floats) -> Floats:
    prices = np.full((2, len(net.bus)), np.nan)
    if program.has(Role.NEEDS_BALANCE):  # loads enter those rows too, so these would be no prices
        return prices
    for price, role in zip(prices, (Role.ACTIVE_BALANCE, Role.REACTIVE_BALANCE), strict=True):
        balance = [each for each in program.constraints.values() if each.role & role]
        if len(balance) != 1:  # dc has no reactive balance, and a user's model may have several
            continue
        multipliers = z[balance[0].rows]
        if balance[0].cone == "zero" and len(multipliers) == len(net.bus):
            price[:] = multipliers
        elif len(multipliers) == len(net.reference):  # one copper plate for each island
            price[:] = multipliers[net.island]
    return prices
