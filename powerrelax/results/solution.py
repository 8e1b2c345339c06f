"""What a model's variables and multipliers mean in the network."""

from dataclasses import dataclass, field, replace

import numpy as np

from powerrelax.models.ac_arrays import Values, has_balance
from powerrelax.models.roles import Role
from powerrelax.models.shared import wedges
from powerrelax.network import Network, physics
from powerrelax.network.parts import Floats, Mask
from powerrelax.network.physics import Point, relaxed_point
from powerrelax.proofs.program import Program
from powerrelax.results.limits import NEAR, Key, touched, with_set_points


@dataclass(frozen=True, eq=False)
class Solution:
    """A point and what the solver's multipliers say about it, all in per unit.

    Attributes:
        point: The voltages, outputs and flows.
        prices: The active and the reactive marginal price at each bus.
        priced: For a convex model, the limits that have a nonzero multiplier.
        multipliers: For the AC model, all of them. They give shadow prices, and a later start.
        cone_slack: For a model with squared currents, by how much each exceeds ``|S|² / |V|²``.
    """

    point: Point
    prices: Floats
    priced: dict[Key, Mask] = field(default_factory=dict)
    multipliers: Values = field(default_factory=dict)
    cone_slack: Floats | None = None

    def binding(self, net: Network, set_points: bool = False) -> dict[Key, Mask]:
        """The limits with a multiplier where that is known, and otherwise those that are touched.

        A fixed set point nearly always has a multiplier, so it is listed only on request.
        """
        binding = touched(net, self.point) | with_set_points(net, self.priced)
        return {
            (kind, limit): where
            for (kind, limit), where in binding.items()
            if set_points or "fixed" not in limit
        }


def no_solution(net: Network) -> Solution:
    """A solution in which every value is NaN."""
    return Solution(relaxed_point(net, {}), np.full((2, len(net.bus)), np.nan))


def ac_solution(net: Network, point: Point, multipliers: Values) -> Solution:
    """Interpret the multipliers of the AC model. Without any, the point has no prices."""
    if not multipliers:
        return replace(no_solution(net), point=point)
    prices = np.array([multipliers["p_balance"], multipliers["q_balance"]])
    prices[:, ~has_balance(net)] = np.nan
    return Solution(point, prices, multipliers=multipliers)


def solution_of(net: Network, program: Program, x: Floats, z: Floats) -> Solution:
    """Interpret the variables x and the multipliers z of a convex model."""
    prices = np.full((2, len(net.bus)), np.nan)
    # Loads also enter the rows that need the balance, so a balance's multiplier is then no price.
    if not program.has(Role.NEEDS_BALANCE):
        for price, role in zip(prices, (Role.ACTIVE_BALANCE, Role.REACTIVE_BALANCE), strict=True):
            balance = [each for each in program.constraints.values() if each.role & role]
            if len(balance) != 1:  # dc has no reactive balance, and a user's model may have several
                continue
            multipliers = z[balance[0].rows]
            if balance[0].cone == "zero" and len(multipliers) == len(net.bus):
                price[:] = multipliers
            elif len(multipliers) == len(net.reference):  # one copper plate for each island
                price[:] = multipliers[net.island]
    values, slack = program.values(x), None
    point = relaxed_point(net, values)
    if "current" in values:
        voltage = (point.vm[net.branch.f] / net.branch.tap).clip(1e-12)
        slack = values["current"] - abs(physics.series_power(net, point) / voltage) ** 2
        slack[net.branch.zero_impedance] = 0  # without an impedance, the current has no effect
    return Solution(point, prices, _priced(net, program, x, z), cone_slack=slack)


def _priced(net: Network, program: Program, x: Floats, z: Floats) -> dict[Key, Mask]:
    """The limits with a multiplier. A simplex solution also touches many limits that have none."""
    branch, columns, (low, high) = net.branch, program.columns, program.limits
    slope = program.linear + 2 * program.quadratic * x
    reduced, least = slope - program.a.T @ z, 1e-5 * (abs(slope).max(initial=0) or 1)
    at_low, at_high = (reduced > least) & (x - low < NEAR), (reduced < -least) & (high - x < NEAR)
    priced = {}
    for kind, letter, name in [
        ("generator", "p", "pg"),
        ("generator", "q", "qg"),
        ("bus", "v", "w"),
    ]:
        if name in columns:
            priced[kind, f"{letter}min"] = at_low[columns[name]]
            priced[kind, f"{letter}max"] = at_high[columns[name]]
    if "rated_from" in program.constraints:  # a relaxed current can be above what its flow needs
        room, point = program.a @ x + program.b, relaxed_point(net, program.values(x))
        thermal = touched(net, point)["branch", "thermal"] & ~branch.limits_current
        for label, rate in zip(("rated_from", "rated_to"), branch.end_rates, strict=True):
            thermal[branch.limits_current & np.isfinite(rate)] |= room[program.rows(label)] < NEAR
        priced["branch", "thermal"] = thermal
    if "p_to" in columns:  # in NF and TH, the thermal limit is a bound on each flow variable
        at_either = (at_low | at_high) & (low < high)
        flows = [at_either[columns[name]] for name in ("p_from", "q_from", "p_to", "q_to")]
        priced["branch", "thermal"] = np.any(flows, axis=0)
        limited = wedges(branch.angle_min, branch.angle_max)
        for label in {"angle_min", "angle_max"} & set(program.constraints):
            priced["branch", label] = np.zeros(len(branch), bool)
            priced["branch", label][limited] = z[program.constraints[label].rows] > least
    return priced
