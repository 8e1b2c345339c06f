"""Batteries, each of which is two generators in every period: one discharges and one charges."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from powerrelax.cases.case import Case, Gen, Label
from powerrelax.cases.checks import HUGE
from powerrelax.cases.constraints import Constraints, Kind, Row, joined, one_for_each
from powerrelax.errors import CaseError
from powerrelax.network.additions import with_idle_generators
from powerrelax.network.parts import Floats, Indices
from powerrelax.network.selection import Selection, as_number
from powerrelax.network.tables import with_polynomials
from powerrelax.wording import listed

REQUIRED = "bus", "power_mw", "energy_mwh", "efficiency"
OPTIONAL = "initial_mwh", "final_mwh", "cost_linear", "qmin_mvar", "qmax_mvar", "p_mw"
LEAST_EFFICIENCY = 0.01
Storage = pd.DataFrame | Iterable[Mapping[str, Any]]


class Battery(NamedTuple):
    """A row of the user's table, with the defaults filled in."""

    name: int | str
    bus_row: int
    power_mw: float
    energy_mwh: float
    efficiency: float
    initial_mwh: float
    final_mwh: float
    cost_linear: float
    qmin_mvar: float
    qmax_mvar: float
    p_mw: Any


def batteries_of(case: Case, storage: Storage | None) -> list[Battery]:
    """The checked batteries, for the case of one period."""
    if isinstance(storage, pd.DataFrame):
        if not (storage.index.is_unique and storage.columns.is_unique):
            raise CaseError("storage: its index and its columns must not repeat a name")
        rows: Any = storage.to_dict("index").items()
    elif isinstance(storage, Iterable) and not isinstance(storage, str | Mapping):
        rows = enumerate(storage, 1)
    elif storage is None:
        rows = []
    else:
        kind = type(storage).__name__
        raise CaseError(f"storage must be a DataFrame or a list of dicts, not a {kind}")
    names = ((int(name) if isinstance(name, Integral) else str(name), row) for name, row in rows)
    return [_battery(case, name, row) for name, row in names]


def _battery(case: Case, name: int | str, row: Any) -> Battery:
    place, known = f"storage: battery {name!r}", (*REQUIRED, *OPTIONAL)
    if not isinstance(row, Mapping):
        raise CaseError(f"{place} must be a dict with {listed(REQUIRED)}, not {row!r:.60}")
    if unknown := [key for key in row if key not in known]:
        raise CaseError(f"{place}: cannot set {unknown[0]!r}; choose from {', '.join(known)}")
    given = {key: value for key, value in row.items() if pd.isna(value) is not True}
    if missing := [key for key in REQUIRED if key not in given]:
        raise CaseError(f"{place} has no {' and no '.join(missing)}")

    def number(key: str, low: float, high: float = math.inf, default: float = 0) -> float:
        value = given.get(key, default)
        if low <= as_number(value) <= high and abs(as_number(value)) < HUGE:
            return as_number(value)
        allowed = f"from {low:g} to {high:g}" if high < math.inf else f"from {low:g} up"
        allowed = allowed if low > -math.inf else f"up to {high:g}"
        raise CaseError(f"{place}: {key} must be a finite number {allowed}, not {value!r:.60}")

    try:
        (bus_row,) = Selection(case, "bus", [given["bus"]]).rows.tolist()
    except CaseError as error:
        raise CaseError(f"{place}: {error}") from None
    energy = number("energy_mwh", 0)
    initial = number("initial_mwh", 0, energy, default=energy / 2)
    return Battery(
        name,
        bus_row,
        power_mw=number("power_mw", 0),
        energy_mwh=energy,
        efficiency=number("efficiency", LEAST_EFFICIENCY, 1),
        initial_mwh=initial,
        final_mwh=number("final_mwh", 0, energy, default=initial),
        cost_linear=number("cost_linear", 0),
        qmin_mvar=number("qmin_mvar", -math.inf, 0),
        qmax_mvar=number("qmax_mvar", 0),
        p_mw=given.get("p_mw", 0),
    )


def with_batteries(case: Case, batteries: list[Battery]) -> Case:
    """The case of all periods with these batteries, whose generators follow all others."""
    if not batteries:
        return case
    periods, first = case.copy_count, len(case.gen)
    first_buses = np.arange(periods) * (len(case.bus) // periods)
    at = np.repeat([each.bus_row + first_buses for each in batteries], 2)
    labels = [Label("battery", each.name) for each in batteries for _ in range(2 * periods)]
    case, constraints = with_idle_generators(case, at, labels), [case.constraints]
    discharging = np.arange(first, len(case.gen), 2).reshape(len(batteries), periods)
    for battery, out in zip(batteries, discharging, strict=True):
        stored = _stored_outputs(battery, periods)
        case.gen[out, Gen.PG], case.gen[out + 1, Gen.PG] = stored.clip(min=0), stored.clip(max=0)
        case.gen[out, Gen.PMAX], case.gen[out + 1, Gen.PMIN] = battery.power_mw, -battery.power_mw
        case.gen[out, Gen.QMIN], case.gen[out, Gen.QMAX] = battery.qmin_mvar, battery.qmax_mvar
        constraints.append(_limits(battery, out, case.hours))
    costs = np.repeat([[0, each.cost_linear, 0] for each in batteries], periods, axis=0)
    priced = with_polynomials(case, discharging.ravel(), costs)
    return replace(priced, has_costs=case.has_costs, constraints=joined(constraints))


def _stored_outputs(battery: Battery, periods: int) -> Floats:
    given = battery.p_mw.sort_index() if isinstance(battery.p_mw, pd.Series) else battery.p_mw
    values = np.array([as_number(each) for each in np.array(given, object).ravel()])
    if not np.all(abs(values) < HUGE) or len(values) not in (1, periods):
        raise CaseError(
            f"storage: battery {battery.name!r}: p_mw must be a number, or one for each of the "
            f"{periods} periods, not {battery.p_mw!r:.60}"
        )
    return np.resize(values, periods)


def _limits(battery: Battery, out: Indices, hours: float) -> Constraints:
    """The limits on its energy and on its power. ``out`` has its discharging generators.

    The output of the charging generator is negative, so that output times a negative number is the
    energy that is stored.
    """
    drawn = (out, -hours / battery.efficiency, 0)
    stored = (out + 1, -hours * battery.efficiency, 0)
    energy = one_for_each(Kind.ENERGY, out, (0, battery.energy_mwh), drawn, stored)
    energy.rows[0, Row.CONSTANT] = battery.initial_mwh
    energy.rows[1:, Row.CONTINUES] = 1
    energy.rows[-1, Row.MIN] = battery.final_mwh
    both_ways = (out, 1, 0), (out + 1, -1, 0)
    power = one_for_each(Kind.BATTERY, out, (-np.inf, battery.power_mw), *both_ways)
    return replace(joined([energy, power]), names=(battery.name,) * 2 * len(out))
