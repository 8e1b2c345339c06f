"""The shadow prices of a network's limits, from the multipliers of a convex model.

A limit's price is the rate at which the cost falls as the limit is loosened. It is the sum, over
the rows that state the limit, of each row's multiplier times the rate at which the row loosens.
"""

from collections.abc import Iterator

import numpy as np

from powerrelax.models.boxes import end_voltages, power_ratings, times
from powerrelax.models.nf_plus import POLYGON_SIDES
from powerrelax.models.roles import BALANCE
from powerrelax.models.shared import output_rows, wedges
from powerrelax.network import Network, physics
from powerrelax.network.parts import Floats, Indices
from powerrelax.network.physics import Point
from powerrelax.proofs.program import Program
from powerrelax.results.limits import NEAR, Key

NOISE = 1e-5  # a multiplier below this share of the highest price of power counts as zero


class _Multipliers:
    """The multipliers of the variables' limits and of the rows, with zero for those with room."""

    def __init__(self, program: Program, x: Floats, z: Floats):
        self.program, self.x, self.z = program, x, z
        slope, (low, high) = program.linear + 2 * program.quadratic * x, program.limits
        of_power = np.append(self.of_variable(slope, "pg"), z[program.rows_for(BALANCE)])
        self.least = NOISE * (abs(of_power).max(initial=0) or abs(slope).max(initial=0) or 1)
        reduced = slope - program.a.T @ z
        self.at_low = np.where((reduced > self.least) & (x - low < NEAR), reduced, 0)
        self.at_high = np.where((reduced < -self.least) & (high - x < NEAR), -reduced, 0)
        self.room = program.a @ x + program.b

    def of_variable(self, values: Floats, name: str) -> Floats:
        return values[self.program.columns.get(name, slice(0))]

    def has(self, name: str, size: int) -> bool:
        return len(self.of_variable(self.x, name)) == size and name in self.program.columns

    def on_limits(self, name: str, size: int) -> Floats:
        """Those of a variable's lower limits and of its upper limits. It may be absent."""
        if not self.has(name, size):
            return np.zeros((2, size))
        return np.array([self.of_variable(each, name) for each in (self.at_low, self.at_high)])

    def on_rows(self, label: str, count: int) -> Floats:
        """That of the first row of each of a constraint's cones. It may be absent."""
        constraint = self.program.constraints.get(label)
        if constraint is None or self.program.counts[label] != count * constraint.width:
            return np.zeros(count)
        room = self.room[constraint.rows].reshape(count, -1)
        is_tight = room[:, 0] - np.linalg.norm(room[:, 1:], axis=1) < NEAR
        return np.where(is_tight, self.z[constraint.rows][:: constraint.width], 0)


def limit_prices(
    net: Network, program: Program, x: Floats, z: Floats, point: Point
) -> dict[Key, Floats]:
    """The price of each limit in per unit, by the keys of ``physics.excesses``.

    The thermal limits have a row for the from ends and a row for the to ends. The cuts that soc+
    derives from the voltage and angle limits are held fixed.
    """
    found, buses = _Multipliers(program, x, z), len(net.bus)
    on_voltage = found.on_limits("w", buses) * 2 * np.nan_to_num(point.vm)
    ranges = {
        ("generator", "p"): found.on_limits("pg", len(net.gen)),
        ("generator", "q"): found.on_limits("qg", len(net.gen)),
        ("bus", "v"): on_voltage + found.on_limits("vm", buses),
        ("branch", "angle_"): _angle_prices(net, found, point),
        ("constraint", ""): _constraint_prices(net, found),
    }
    prices = {("branch", "thermal"): _thermal_prices(net, found, point)}
    for (kind, limit), (lower, upper) in ranges.items():
        prices |= {(kind, f"{limit}min"): lower, (kind, f"{limit}max"): upper}
    return {key: np.where(price > found.least, price, 0) for key, price in prices.items()}


def _constraint_prices(net: Network, found: _Multipliers) -> Floats:
    """Those of the lower and the upper limits of the constraints on outputs."""
    rules, rates = net.constraint, np.zeros(len(net.constraint))
    for label, k in output_rows(net, reactive=found.has("qg", len(net.gen))).items():
        rates[k] += (-1 if label == "output_max" else 1) * found.on_rows(label, len(k))
    prices = np.array([rates, -rates]).clip(0)
    prices[:, rules.is_total] = found.on_limits("running_totals", rules.is_total.sum())
    return prices


def _angle_prices(net: Network, found: _Multipliers, point: Point) -> Floats:
    """A relaxation limits W to a wedge, whose side moves by ``|W|`` for each radian."""
    branch, prices = net.branch, np.zeros((2, len(net.branch)))
    limits = {"angle_min": branch.angle_min, "angle_max": branch.angle_max}
    if not limits.keys() & found.program.constraints.keys():
        return prices
    length = abs(physics.voltage_product(net, point))
    for price, (label, limit) in zip(prices, limits.items(), strict=True):
        if np.isnan(point.vm).all():  # dc limits the angle itself
            k = np.flatnonzero(np.isfinite(limit))
            price[k] = found.on_rows(label, len(k))
        else:
            k = wedges(branch.angle_min, branch.angle_max)
            price[k] = found.on_rows(label, len(k)) * length[k]
    return prices


def _thermal_prices(net: Network, found: _Multipliers, point: Point) -> Floats:
    branch = net.branch
    worth = np.zeros((2, len(branch)))  # of a rating, which is its price times its size
    if not found.has("p_from", len(branch)):  # the copper plate has no flows
        return worth
    for at, end in enumerate(("from", "to")):
        for name in (f"p_{end}", f"q_{end}"):  # nf, th and dc limit each flow on its own
            if found.has(name, len(branch)):
                flow = abs(found.of_variable(found.x, name))
                worth[at] += found.on_limits(name, len(branch)).sum(axis=0) * flow
        for label, k, loosening in _thermal_rows(net, point, at):
            np.add.at(worth[at], k, times(found.on_rows(f"{label}_{end}", len(k)), loosening))
    return worth / branch.rating


def _thermal_rows(net: Network, point: Point, at: int) -> Iterator[tuple[str, Indices, Floats]]:
    """The constraints that state the ratings of one end, with the branch of each row.

    The third value is the rate at which each row loosens with the logarithm of the rating.
    """
    branch, ratings = net.branch, power_ratings(net)
    rated, of_current = np.isfinite(branch.end_rates[at]), branch.limits_current
    k = np.flatnonzero(rated & ~of_current)
    yield "thermal", k, ratings[at][k]
    k = np.flatnonzero(rated & of_current)
    yield "rated", k, np.full(len(k), 2.0)
    k = np.tile(np.flatnonzero(np.isfinite(ratings[at])), POLYGON_SIDES)
    yield "polygon", k, ratings[at][k]
    low, w, high = (end_voltages(net, v)[at] ** 2 for v in (net.bus.vmin, point.vm, net.bus.vmax))
    k = np.flatnonzero(rated & ~of_current & ~branch.zero_impedance & (low > 0))
    yield "current", k, 2 * (1 / low[k] + (1 - w[k] / low[k]) / high[k])
