"""Generation costs, in the network's ``cost_unit``, as functions of per-unit output."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from powerrelax.cases.case import PIECEWISE, POLYNOMIAL, Case, Cost, Table
from powerrelax.network.parts import DcLines, Floats, Generators, Indices, Part

REMOTE_MW = 1e10  # a curve is extended to a larger limit as if there were none


@dataclass(frozen=True, eq=False)
class Costs(Part):
    """A polynomial cost for every generator, plus a piecewise-linear curve for some.

    ``curved`` lists the generators that have a curve. A curve is the maximum of its segments'
    lines. For each segment, ``curve`` is the position of its generator in ``curved``.
    """

    constant: Floats
    linear: Floats
    quadratic: Floats
    curved: Indices
    curve: Indices
    slope: Floats
    intercept: Floats

    def curves(self, output: Floats) -> Floats:
        """The value of each piecewise-linear curve at this output."""
        height = np.full(len(self.curved), -np.inf)
        segments = self.slope * output[self.curved[self.curve]] + self.intercept
        np.maximum.at(height, self.curve, segments)
        return height

    def in_units_of(self, unit: float) -> "Costs":
        """The same costs divided by ``unit``."""
        money = "constant", "linear", "quadratic", "slope", "intercept"
        return replace(self, **{name: getattr(self, name) / unit for name in money})

    def total(self, output: Floats) -> float:
        polynomial = self.constant + (self.linear + self.quadratic * output) * output
        return float(polynomial.sum() + self.curves(output).sum())


def cost_rows(case: Case) -> Table:
    """A copy of the case's cost table with room for a parabola in every row.

    Without costs every MW has a price of 1, so that the objective is the generation in MW.
    """
    if not len(case.gencost):
        return np.tile([POLYNOMIAL, 0, 0, 3, 0, 1.0, 0], (len(case.gen), 1))
    return np.pad(case.gencost, [(0, 0), (0, max(Cost.FIRST + 3 - case.gencost.shape[1], 0))])


def no_costs(count: int) -> Table:
    """Rows of a cost table for parts that cost nothing."""
    return np.tile([POLYNOMIAL, 0, 0, 3, 0, 0.0, 0], (count, 1))


def joined_costs(parts: Sequence[Table]) -> Table:
    """One cost table from several, which may differ in width."""
    width = max(each.shape[1] for each in parts)
    return np.vstack([np.pad(each, [(0, 0), (0, width - each.shape[1])]) for each in parts])


def cost_tables(
    case: Case, gen: Generators, dc: DcLines, base_mva: float
) -> tuple[Table, Table, Floats]:
    """A row of active cost and a row of reactive cost for each generator and DC line end.

    The third value is the MW in each of these rows that correspond to an output of 1 p.u. It is
    negative at the from end of a DC line, whose cost is on the power that it takes in.
    """
    count = len(gen) - 2 * len(dc)
    table = cost_rows(case)
    active, reactive = np.zeros((2, len(gen), max(table.shape[1], case.dclinecost.shape[1])))
    active[:count, : table.shape[1]] = table[gen.row[:count]]
    if len(table) > len(case.gen):
        reactive[:count, : table.shape[1]] = table[len(case.gen) + gen.row[:count]]
    if len(case.dclinecost):
        active[dc.sender, : case.dclinecost.shape[1]] = case.dclinecost[dc.row]
    sign = np.where(np.isin(np.arange(len(gen)), dc.sender), -1.0, 1.0)
    return _over(case.hours, active), _over(case.hours, reactive), base_mva * sign


def _over(hours: float, table: Table) -> Table:
    """The cost of so many hours. Of a piecewise-linear curve, every second value is money."""
    is_curve, values = table[:, [Cost.MODEL]] == PIECEWISE, table[:, Cost.FIRST :]
    values *= np.where(is_curve & (np.arange(values.shape[1]) % 2 == 0), 1, hours)
    return table


def polynomials(table: Table) -> list[Floats]:
    """The constant, linear and quadratic coefficients in a cost table; zero for a curve."""
    terms = np.where(table[:, Cost.MODEL] == POLYNOMIAL, table[:, Cost.NCOST], 0).astype(int)
    rows = np.arange(len(table))
    return [np.where(terms > k, table[rows, Cost.NCOST + terms - k], 0) for k in range(3)]


def costs_of(table: Table, unit: Floats, low: Floats, high: Floats) -> tuple[Costs, list[int]]:
    """The costs in a table, and the generators whose curve is not convex.

    Such a curve is replaced by its convex envelope between the limits ``low`` and ``high``.
    """
    polynomial = [term * unit**k for k, term in enumerate(polynomials(table))]
    curved = np.flatnonzero(table[:, Cost.MODEL] == PIECEWISE)
    segments, nonconvex = [np.empty((3, 0))], []
    for curve, g in enumerate(curved):
        x, y = _points(table[g], unit[g])
        # A point that far out would swamp the others in rounding, and a wider range is safe.
        least = -np.inf if low[g] * abs(unit[g]) < -REMOTE_MW else low[g]
        most = np.inf if high[g] * abs(unit[g]) > REMOTE_MW else high[g]
        slope, intercept = _envelope(x, y, least, most)
        if np.any(y - np.max(np.outer(x, slope) + intercept, axis=1) > 1e-9 * np.abs(y).max()):
            nonconvex.append(int(g))
        segments.append(np.array([np.full(len(slope), curve), slope, intercept]))
    owner, slope, intercept = np.hstack(segments)
    constant, linear, quadratic = polynomial
    costs = Costs(constant, linear, quadratic, curved, owner.astype(np.intp), slope, intercept)
    return costs, nonconvex


def stated_total(table: Table, unit: Floats, costs: Costs, output: Floats) -> float:
    """The total cost with the table's own curves, which may lie above their convex envelopes."""
    stated = [_height(*_points(table[g], unit[g]), output[g]) for g in costs.curved]
    return costs.total(output) + float(np.sum(stated - costs.curves(output)))


def _points(row: Floats, unit: float) -> tuple[Floats, Floats]:
    x, y = row[Cost.FIRST : Cost.FIRST + 2 * int(row[Cost.NCOST])].reshape(-1, 2).T
    order = np.argsort(x / unit)
    return x[order] / unit, y[order]


def _height(x: Floats, y: Floats, at: float) -> float:
    """The curve's value at one output. Its end segments are extended, as in MATPOWER."""
    k = np.clip(np.searchsorted(x, at), 1, len(x) - 1)
    return float(y[k - 1] + (y[k] - y[k - 1]) / (x[k] - x[k - 1]) * (at - x[k - 1]))


def _envelope(x: Floats, y: Floats, low: float, high: float) -> tuple[Floats, Floats]:
    """Slopes and intercepts of lines under the curve that form its convex envelope."""
    ends = [end for end in (low, high) if np.isfinite(end) and not x[0] <= end <= x[-1]]
    points = sorted([*zip(x, y, strict=True), *((end, _height(x, y, end)) for end in set(ends))])
    # Without a limit on output, the end segment goes on for ever. A steeper line would cross it.
    least = (y[1] - y[0]) / (x[1] - x[0]) if np.isinf(low) else -np.inf
    most = (y[-1] - y[-2]) / (x[-1] - x[-2]) if np.isinf(high) else np.inf
    hull: list[tuple[float, float]] = []
    for px, py in points:
        while len(hull) > 1:
            (ax, ay), (bx, by) = hull[-2:]
            if (by - ay) * (px - ax) < (py - ay) * (bx - ax):
                break
            hull.pop()
        hull.append((px, py))
    hx, hy = np.transpose(hull)
    slope = np.unique(np.clip(np.diff(hy) / np.diff(hx), least, most))
    if least > most + 1e-9 * abs(most):  # no line stays under the curve
        slope = np.array([np.nan])
    every_x, every_y = np.transpose(points)
    return slope, np.min(every_y - np.outer(slope, every_x), axis=1)
