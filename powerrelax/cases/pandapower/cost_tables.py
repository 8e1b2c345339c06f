"""The costs that ``poly_cost`` and ``pwl_cost`` state.

``runopp`` negates, drops or misplaces many of them, so its own table of costs is not used.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from powerrelax.cases import limits
from powerrelax.cases.case import Case, Gen, Omission, Table
from powerrelax.cases.pandapower import costs
from powerrelax.cases.pandapower.costs import CONSTANT, LINEAR, Pieces
from powerrelax.cases.pandapower.ppc import NO_POWER_LIMIT
from powerrelax.cases.pandapower.user_tables import DISPATCHABLE, Net, named
from powerrelax.cases.refusal import refusal
from powerrelax.wording import listed

# The elements whose power is positive where they consume it, so that it is minus their output.
CONSUMERS = "load", "storage", "dcline"
_ACTIVE = ["cp2_eur_per_mw2", "cp1_eur_per_mw", "cp0_eur"]
_REACTIVE = ["cq2_eur_per_mvar2", "cq1_eur_per_mvar", "cq0_eur"]


def with_costs(stated: Net, case: Case, place: str) -> Case:
    """The case with the stated costs of its generators. Without any, each MW has a price of 1."""
    count = len(case.gen)
    if stated.poly_cost.empty and stated.pwl_cost.empty:
        return replace(case, gencost=costs.table_of([np.eye(3)[[LINEAR]]] * count), has_costs=False)
    poly, pwl = _charged(stated.poly_cost, case), _charged(stated.pwl_cost, case)
    _refuse_repeats(poly, pwl, place)
    ranges = np.vstack([case.gen[:, [Gen.PMIN, Gen.PMAX]], case.gen[:, [Gen.QMIN, Gen.QMAX]]])
    ranges = ranges.clip(-NO_POWER_LIMIT, NO_POWER_LIMIT)
    cost = _polynomials(poly, ranges, place, beside_curves=len(stated.pwl_cost) > 0)

    endless = []  # the curves that have no convex envelope
    for index, curve in pwl.iterrows():
        row = curve.row + count * (curve.power_type == "q")
        cost[row] = _curve(curve.points, curve.et in CONSUMERS, f"{place}: pwl_cost {index}")
        if 4 * count * len(cost[row]) > limits.TABLE_VALUES:
            cause = f"the costs are over the limit of {limits.TABLE_VALUES:,} values"
            raise refusal(place, f"pwl_cost {index}: {cause}", "give it fewer segments")
        if (abs(ranges[row]) == NO_POWER_LIMIT).all() and not costs.is_convex(cost[row][[0, -1]]):
            cost[row] = costs.highest(cost[row])
            endless.append(index)

    # As in runopp, a reactive price gives rows even if its element is not dispatched.
    has_price = stated.poly_cost[_REACTIVE[:CONSTANT]].to_numpy().any()
    has_curve = (stated.pwl_cost.power_type == "q").any()
    if not (has_price or has_curve or np.vstack(cost[count:]).any()):
        cost = cost[:count]
    what = (
        "the points of pwl_cost {}, which are not convex and whose power has no limits, so that "
        "the highest line counts as in runopp"
    )
    left_out = (
        *case.left_out,
        *_uncharged(stated, case),
        *_concave(poly),
        *named(what, pwl.index.to_series().isin(endless)),
    )
    return replace(case, gencost=costs.table_of(cost), left_out=left_out)


def _charged(table: pd.DataFrame, case: Case) -> pd.DataFrame:
    """The costs whose element is a generator of the case, each with that generator's ``row``."""
    # The from end of a DC line comes after its to end, and so it is the one that is kept here.
    row_of = {(label.element, label.id): row for row, label in enumerate(case.labels["gen"])}
    rows = np.array([row_of.get(owner, -1) for owner in zip(table.et, table.element, strict=True)])
    return table.assign(row=rows.astype(int))[rows >= 0]


def _refuse_repeats(poly: pd.DataFrame, pwl: pd.DataFrame, place: str) -> None:
    """A polynomial is the cost of both powers, and a curve is the cost of one."""
    seen: dict[tuple[Any, Any], str] = {}
    for key, table in ("poly_cost", poly), ("pwl_cost", pwl):
        for cost in table.itertuples():
            for is_reactive in [cost.power_type == "q"] if table is pwl else [False, True]:
                if (cost.row, is_reactive) in seen:
                    raise refusal(
                        place,
                        f"{cost.et} {cost.element} has two costs, {seen[cost.row, is_reactive]} "
                        f"and {key} {cost.Index}",
                        "keep one of them",
                    )
                seen[cost.row, is_reactive] = f"{key} {cost.Index}"


def _mirrored(poly: pd.DataFrame, columns: list[str]) -> pd.Series:
    """The polynomials of a consumed power. The reactive one of a DC line is of an output."""
    return poly.et.isin(CONSUMERS) & ((poly.et != "dcline") | (columns == _ACTIVE))


def _polynomials(
    poly: pd.DataFrame, ranges: Table, place: str, *, beside_curves: bool
) -> list[Pieces]:
    """A cost for each of the ``ranges``: those of active power, and then those of reactive."""
    cost, count = [np.zeros((1, 3))] * len(ranges), len(ranges) // 2
    for first, columns in (0, _ACTIVE), (count, _REACTIVE):
        for row, terms in zip(first + poly.row, _terms(poly, columns, place), strict=True):
            cost[row] = terms[None]
            if beside_curves and row < count and terms[0] == 0:
                # runopp draws this line through the limits. Stored certificates have that rounding.
                cost[row] = costs.lines_through(ranges[row], ranges[row] * terms[LINEAR])
                cost[row][:, CONSTANT] += terms[CONSTANT]
    return cost


def _terms(poly: pd.DataFrame, columns: list[str], place: str) -> Table:
    """The coefficients in these columns, as those of a polynomial in the generator's output."""
    terms = poly[columns].astype(float).fillna({columns[CONSTANT]: 0}).to_numpy(copy=True)
    if len(wrong := np.argwhere(~np.isfinite(terms))):
        row, column = wrong[0]
        cause = f"poly_cost {poly.index[row]}: {columns[column]} is not a finite number"
        raise refusal(place, cause, "give one, or 0 for no such cost")
    mirrored = _mirrored(poly, columns).to_numpy()
    terms[mirrored, LINEAR] *= -1
    terms[mirrored & (terms[:, 0] < 0)] *= [-1, 1, -1]  # see _concave
    return terms


def _concave(poly: pd.DataFrame) -> Iterator[Omission]:
    """No relaxation can take a concave cost. runopp makes that of a consumer convex, as we do."""
    for columns in _ACTIVE, _REACTIVE:
        quadratic, _, constant = columns
        what = f"the negative {quadratic} of poly_cost {{}}, which runopp negates with {constant}"
        yield from named(what, _mirrored(poly, columns) & (poly[quadratic] < 0))


def _curve(points: Any, is_consumed: bool, place: str) -> Pieces:
    """The segments of a curve, as lines in the generator's output.

    As in pandapower, the line of the first segment passes through the origin.
    """
    try:
        start, end, price = np.array(points, float).T
        width = np.array([start[0], *(end - start)])  # from the origin, and then of each segment
    except (ValueError, TypeError, IndexError):
        width = np.array([np.nan])
    if not (np.isfinite(width).all() and np.isfinite(price).all()):
        raise refusal(
            place,
            "its points are not segments of three finite numbers",
            "write them as [[start, end, price], ...]",
        )
    if (start[1:] != end[:-1]).any() or (width[1:].min() < 0 < width[1:].max()):
        raise refusal(
            place,
            "its segments leave a gap or overlap",
            "list them in rising order, and let each start where the one before it ends",
        )
    x, y = np.array([start[0], *end]), np.cumsum(width * [price[0], *price])
    lines = costs.lines_through(x, y)[:: 1 if x[0] < x[-1] else -1]
    if is_consumed and len(x) == 2 and lines[0, LINEAR]:
        return -lines  # its constant is only rounding, which stored certificates have negated
    return costs.substituted(lines, -1, 0) if is_consumed else lines


def _uncharged(stated: Net, case: Case) -> Iterator[Omission]:
    """The costs that belong to no generator, unless their element is out of service."""
    tables = {key: getattr(stated, key) for key in (*DISPATCHABLE, "dcline")}
    unknown, fixed = [], []
    for key in "pwl_cost", "poly_cost":
        table = getattr(stated, key)
        others = table.drop(_charged(table, case).index)
        for index, element, number in others[["et", "element"]].itertuples():
            if element not in tables or number not in tables[element].index:
                unknown.append(f"{key} {index} ({element} {number})")
            elif tables[element].in_service[number]:
                fixed.append(f"{key} {index} ({element} {number})")
    for what, rows in [
        ("the cost in {}, whose columns et and element name nothing that can have one", unknown),
        ("the cost in {}, which runopp drops for an element not controllable or cut off", fixed),
    ]:
        if rows:
            yield Omission(what.format(listed(rows)), restricts=False)


def unlike_runopp(stated: Net) -> dict[str, pd.Series]:
    """The parts of costs that runopp negates, drops or misplaces, with the rows that have them."""
    poly, pwl = stated.poly_cost, stated.pwl_cost
    kinked = pwl.points.map(np.size) > 3
    found = {"the points of pwl_cost": kinked & (pwl.et.isin(CONSUMERS) | (pwl.power_type == "q"))}
    for columns in _ACTIVE, _REACTIVE:
        quadratic, _, constant = columns
        mirrored = _mirrored(poly, columns)
        found[f"the sign of {quadratic} in poly_cost"] = mirrored & (poly[quadratic] > 0)
        negated = mirrored & (poly[quadratic] == 0)
        dropped = len(pwl) or (columns == _REACTIVE and not poly[columns[:CONSTANT]].any(axis=None))
        found[f"the {constant} of poly_cost"] = (abs(poly[constant]) > 0) & (
            negated | bool(dropped)
        )
    if len(pwl):
        found["the cq1_eur_per_mvar of poly_cost"] = poly.cq1_eur_per_mvar != 0
    return found
