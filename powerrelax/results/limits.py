"""Tables of limits in the user's terms: those that bind, their prices, and those violated."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from powerrelax.cases.case import DcLine
from powerrelax.network import Network, names, physics
from powerrelax.network.parts import Floats, Mask
from powerrelax.network.physics import Point
from powerrelax.network.sizes import USUAL_BASE
from powerrelax.results import constraint_limits
from powerrelax.results.constraint_limits import EITHER_WAY, WITHOUT_VALUE, Key, restated

CHECK_TOLERANCE = 1e-4  # the largest violation that passes a check, unless the user gives another
NEAR = 1e-4  # a point that is this near a limit touches it, in p.u. or radians
FIXED = 1e-8  # a lower and an upper limit that are this close together fix a set point


class Limit(NamedTuple):
    words: str
    unit: str
    array: str  # the attribute of the network's part of this kind that holds it


class Wording(NamedTuple):
    """What the tables say of one element's limit."""

    limit: str
    words: str
    unit: str


# Tables follow this order.
LIMITS = {
    "max": Limit("", "MW", "high"),  # each kind of constraint on outputs has words of its own
    "min": Limit("", "MW", "low"),
    "thermal": Limit("thermal limit", "MVA", "rating"),
    "angle_min": Limit("lower angle limit", "degrees", "angle_min"),
    "angle_max": Limit("upper angle limit", "degrees", "angle_max"),
    "pmax": Limit("maximum output", "MW", "pmax"),
    "qmax": Limit("maximum reactive output", "MVAr", "qmax"),
    "vmin": Limit("minimum voltage", "p.u.", "vmin"),
    "vmax": Limit("maximum voltage", "p.u.", "vmax"),
    "qmin": Limit("minimum reactive output", "MVAr", "qmin"),
    "pmin": Limit("minimum output", "MW", "pmin"),
    "v_fixed": Limit("fixed voltage set point", "p.u.", "vmax"),
    "p_fixed": Limit("fixed output", "MW", "pmax"),
    "q_fixed": Limit("fixed reactive output", "MVAr", "qmax"),
    "p_balance": Limit("active power balance", "MW", ""),
    "q_balance": Limit("reactive power balance", "MVAr", ""),
    "tie": Limit("equality of its two voltages", "p.u.", ""),
    "one_way": Limit("rule against charging and discharging at once", "MW", ""),
}
COLUMNS = ["element", "id", "limit", "text"]


def touched(net: Network, point: Point) -> dict[Key, Mask]:
    """The limits that the point is at or beyond."""
    return {key: excess > -NEAR for key, excess in physics.excesses(net, point).items()}


def exceeded(net: Network, point: Point) -> dict[Key, Mask]:
    """The limits that the point is clearly beyond, as a relaxed point may be."""
    return {key: excess > NEAR for key, excess in physics.excesses(net, point).items()}


def with_set_points(
    net: Network, values: dict[Key, np.ndarray], *, idle_too: bool = False
) -> dict[Key, np.ndarray]:
    """Where equal limits fix a quantity, move their flags or prices to a key such as "v_fixed".

    An active output that is fixed at zero is dropped, unless ``idle_too``. It marks a synchronous
    condenser or the like, which nobody expects to produce active power.
    """
    values = dict(restated(net, values))
    for kind, name in (("bus", "v"), ("generator", "p"), ("generator", "q")):
        lower, upper = keys = (kind, f"{name}min"), (kind, f"{name}max")
        if lower in values:
            low, high = (_limit_values(net, *key) for key in keys)
            fixed = high - low < FIXED
            shown = fixed & (abs(high) > FIXED) if name == "p" and not idle_too else fixed
            values[kind, f"{name}_fixed"] = (values[lower] + values[upper]) * shown
            values |= {key: values[key] * ~fixed for key in keys}
    return values


def binding_table(
    net: Network, binding: dict[Key, Mask], beyond: dict[Key, Mask] | None = None
) -> pd.DataFrame:
    """A row for each limit, in the order of ``LIMITS``. The point is ``beyond`` some."""
    rows = []
    for key in sorted(binding, key=lambda key: list(LIMITS).index(key[1])):
        for k, (*columns, text) in _described(net, key, binding[key]):
            is_beyond = beyond and beyond[key][k]
            rows.append((*columns, f"{text}, which this point exceeds" if is_beyond else text))
    return _table(net, rows, COLUMNS)


def over_ends(prices: dict[Key, Floats]) -> dict[Key, Floats]:
    """The same prices, with those of a rating's two ends added up."""
    return {key: np.atleast_2d(price).sum(axis=0) for key, price in prices.items()}


def price_table(net: Network, prices: dict[Key, Floats]) -> pd.DataFrame:
    """The limits that have a shadow price, the largest saving first."""
    rows = []
    for key, price in with_set_points(net, over_ends(prices)).items():
        saving = price / 100
        np.multiply(saving, abs(_limit_values(net, *key)), out=saving, where=price > 0)
        for k, row in _described(net, key, price > 0):
            unit = (
                _wording(net, key, k).unit.replace("degrees", "degree").removesuffix(" at 1 p.u.")
            )
            unit = f"{net.cost_unit} per {unit}"
            rows.append((*row, price[k] / _scale(net, key, k), unit, saving[k]))
    table = _table(net, rows, [*COLUMNS, "price", "unit", "saving"])
    return table.sort_values("saving", ascending=False, kind="stable", ignore_index=True)


def power_base(net: Network, point: Point) -> float:
    """The power, in the network's p.u., that a check's tolerance on powers is a share of."""
    size = max(abs(net.bus.load()).sum(), np.nansum(abs(point.pg))) * net.base_mva
    return min(float(size) / net.case.copy_count or 1.0, USUAL_BASE) / net.base_mva


def relative_violations(net: Network, point: Point, base: float) -> dict[Key, Floats]:
    """The point's violations, with each power as a share of ``base``, which is in p.u."""
    return {
        (kind, limit): excess / (base if LIMITS[limit].unit in ("MW", "MVAr", "MVA") else 1)
        for (kind, limit), excess in physics.violations(net, point).items()
    }


def worst_violation(net: Network, point: Point, base: float = 1.0) -> float:
    """The largest of :func:`relative_violations`; NaN if the point is incomplete."""
    return float(np.concatenate([*relative_violations(net, point, base).values()]).max())


def violation_table(net: Network, point: Point, tolerance: float, base: float) -> pd.DataFrame:
    """What the point violates by more than the tolerance, the relatively worst first."""
    rows, absolute = [], physics.violations(net, point)
    for key, excess in relative_violations(net, point, base).items():
        for k, *owner, name in _elements(net, key[0], ~(excess <= tolerance)):
            limit, words, unit = _wording(net, key, k)
            amount = absolute[key][k] * _scale(net, key, k)
            text = f"{name}: {_dc_limit(net, limit, k) or words} missed by {amount:.4g} {unit}"
            rows.append((-excess[k], *owner, limit, amount, unit, text))
    columns = ["element", "id", "limit", "amount", "unit", "text"]
    return _table(net, [row[1:] for row in sorted(rows, key=_order)], columns)


def _table(net: Network, rows: list[tuple], columns: list[str]) -> pd.DataFrame:
    """Each row begins with its period or outage, which is left out if the network has none."""
    table = pd.DataFrame([row[1:] for row in rows], columns=columns)
    if net.case.copies:
        kind = "Int64" if net.case.has_periods else object  # a constraint may span several
        table.insert(0, net.case.copies.level, pd.Series([row[0] for row in rows], dtype=kind))
    return table


def _described(net: Network, key: Key, chosen: Mask) -> Iterator[tuple[int, tuple]]:
    """The position of each chosen element, with its copy and the ``COLUMNS`` for its limit."""
    values = _limit_values(net, *key)
    for k, *owner, name in _elements(net, key[0], chosen):
        limit, words, unit = _wording(net, key, k)
        value = round(values[k] * _scale(net, key, k), 6)
        kind = net.constraint.kind[k] if key[0] == "constraint" else None
        if kind not in WITHOUT_VALUE:
            words += f" of {abs(value) if kind in EITHER_WAY else value + 0:g} {unit}"
        said = _dc_limit(net, limit, k) or words
        if limit == "v_fixed" and len(holders := np.flatnonzero(net.gen.bus == k)):
            said += f" ({names.name_in_copy(net.case, *net.generator_row(holders[0]))})"
        yield k, (*owner, limit, f"{name}: {said}")


def _limit_values(net: Network, kind: str, limit: str) -> Floats:
    values = getattr(net.gen if kind == "generator" else getattr(net, kind), LIMITS[limit].array)
    return values + net.constraint.offset if kind == "constraint" else values


def _order(row: tuple) -> tuple:
    """Sort by amount, then by element. A source may use both numbers and words as ids."""
    rank, _copy, element, number, *rest = row
    return rank, element, isinstance(number, str), number, *rest


def _wording(net: Network, key: Key, k: int) -> Wording:
    kind, limit = key
    if kind == "constraint":
        words = constraint_limits.words_for(net, k, limit)
        return Wording(*words, constraint_limits.unit_of(net, k))
    if limit == "thermal" and net.branch.limits_current[k]:
        return Wording(limit, "current limit", "MVA at 1 p.u.")
    return Wording(limit, LIMITS[limit].words, LIMITS[limit].unit)


def _dc_limit(net: Network, limit: str, g: int) -> str:
    """A DC line's limit on its flow, as its file states it; empty for any other limit.

    We model the from end as a generator whose output is minus the flow, so the limits swap.
    """
    if limit not in ("pmin", "pmax", "p_fixed") or g < net.generator_count:
        return ""
    mw = net.case.dcline[net.gen.row[g], DcLine.PMAX if limit == "pmin" else DcLine.PMIN]
    words = "fixed set point" if limit == "p_fixed" else "limit"
    where = " at the to end" if mw < 0 else ""
    return f"{words} of {mw + 0:g} MW on its flow{where}"


def _scale(net: Network, key: Key, k: int) -> float:
    """How many of the limit's unit make one p.u. or one radian."""
    kind, limit = key
    scale = {"p.u.": 1.0, "degrees": 180 / np.pi}.get(LIMITS[limit].unit, net.base_mva)
    return scale * net.constraint.scale[k] if kind == "constraint" else scale


def _elements(net: Network, kind: str, chosen: Mask) -> Iterator[tuple]:
    """For each chosen element, its position, its copy, its element and id, and its name."""
    case = net.case
    for k in np.flatnonzero(chosen).tolist():
        if kind == "constraint":
            table, row, label, name = constraint_limits.subject_of(net, k)
        else:
            is_generator = kind == "generator"
            table, row = net.generator_row(k) if is_generator else (kind, getattr(net, kind).row[k])
            name = net.generator_name(k) if is_generator else names.name(case, table, row)
            label = names.label(case, table, row)
        copy = case.copy_name(table, row) if case.copies and row >= 0 else None
        yield k, copy, label.element, label.id, name
