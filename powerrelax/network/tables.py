"""A case's tables as DataFrames in the file's units, and changes to them by column name."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from powerrelax.cases.case import (
    ISOLATED,
    POLYNOMIAL,
    Branch,
    Bus,
    Case,
    Cost,
    DcLine,
    Gen,
    Table,
    flow_limits,
)
from powerrelax.errors import CaseError
from powerrelax.network import costs, held_voltages, names, parts
from powerrelax.network.parts import Floats, Indices
from powerrelax.network.selection import Selection

Columns = dict[str, np.ndarray]  # of a whole table, by name

COLUMNS: dict[str, dict[str, int]] = {
    "bus": {
        "pd_mw": Bus.PD,
        "qd_mvar": Bus.QD,
        "gs_mw": Bus.GS,
        "bs_mvar": Bus.BS,
        "vmin_pu": Bus.VMIN,
        "vmax_pu": Bus.VMAX,
        "vm_pu": Bus.VM,
        "va_deg": Bus.VA,
    },
    "gen": {
        "bus": Gen.BUS,
        "pmin_mw": Gen.PMIN,
        "pmax_mw": Gen.PMAX,
        "qmin_mvar": Gen.QMIN,
        "qmax_mvar": Gen.QMAX,
        "pg_mw": Gen.PG,
        "qg_mvar": Gen.QG,
        "vg_pu": Gen.VG,
    },
    "branch": {
        "from_bus": Branch.FROM,
        "to_bus": Branch.TO,
        "r_pu": Branch.R,
        "x_pu": Branch.X,
        "charging_pu": Branch.B,
        "tap": Branch.TAP,
        "shift_deg": Branch.SHIFT,
        "rate_mva": Branch.RATE_A,
        "angle_min_deg": Branch.ANGMIN,
        "angle_max_deg": Branch.ANGMAX,
    },
    "dcline": {
        "from_bus": DcLine.FROM,
        "to_bus": DcLine.TO,
        "pmin_mw": DcLine.PMIN,
        "pmax_mw": DcLine.PMAX,
        "qmin_from_mvar": DcLine.QMINF,
        "qmax_from_mvar": DcLine.QMAXF,
        "qmin_to_mvar": DcLine.QMINT,
        "qmax_to_mvar": DcLine.QMAXT,
        "fixed_loss_mw": DcLine.LOSS0,
        "loss_rate": DcLine.LOSS1,
    },
}
COSTS = ["cost_quadratic", "cost_linear", "cost_constant"]
ANGLES = ["angle_min_deg", "angle_max_deg"]
VARYING_LOAD = [
    "current_load_mw",
    "current_load_mvar",
    "admittance_load_mw",
    "admittance_load_mvar",
]


def view(case: Case, table: str, rows: Indices) -> pd.DataFrame:
    """These rows of a table. Columns that few networks need appear only in those networks."""
    hidden = [] if case.varying_load.any() else VARYING_LOAD
    hidden = hidden if isinstance(case.flow_limit, tuple) else [*hidden, "limits_current"]
    whole = _columns(case, table)
    columns = {name: values[rows] for name, values in whole.items() if name not in hidden}
    return names.frame(case, table, rows, columns)


def changed(
    case: Case, table: str, ids: Any, changes: Mapping[str, Any], *, is_new: bool = False
) -> Case:
    """The case with new values in these parts' rows. The caller must check it.

    A cost that is given to a generator that ``is_new`` always counts as set, even if it is zero.
    """
    chosen = Selection(case, table, ids)
    rows, data = chosen.rows, getattr(case, table).copy()
    before, columns = _columns(case, table), _columns(case, table)
    for name, value in changes.items():
        if name not in (known := [*columns, "in_service"]):
            raise CaseError(f"{chosen.place}: cannot set {name!r}; choose from {', '.join(known)}")
        values = chosen.numbers(value, name)
        if name == "in_service":
            on = values != 0
        elif name.endswith("bus") and case.copies:  # each part stays in its own copy
            columns[name][rows] = case.bus[_buses_in_copies(case, table, rows, values), Bus.ID]
        else:
            columns[name][rows] = values
    for name in changes.keys() & COLUMNS[table].keys():
        data[rows, COLUMNS[table][name]] = columns[name][rows]

    # Some columns are stored outside the table, and some changes affect other parts.
    differing = {name for name in changes.keys() & columns if (columns[name] != before[name]).any()}
    if table == "branch":
        _refuse_zero_limits(columns, chosen)
        if changes.keys() & ANGLES:
            _store_angle_limits(data, rows, columns)
        case = _after_branch_changes(case, columns, differing)
    elif table == "bus":
        if differing & {"vmin_pu", "vmax_pu"} and "bus" in case.labels:
            _adapt_added_buses(case, data, rows)
        if differing.intersection(VARYING_LOAD):
            loads = np.transpose([columns[name] for name in VARYING_LOAD])
            case = replace(case, varying_load=loads)
    elif (changes.keys() if is_new else differing) & set(COSTS):
        case = _with_new_costs(case, rows[case.has_cost("gen")[rows]], columns)
    case = replace(case, **{table: data})
    return switched(case, table, rows, on=on) if "in_service" in changes else case


def _buses_in_copies(case: Case, table: str, rows: Indices, numbers: Floats) -> Indices:
    """The rows of the buses that have these numbers in the copies of these parts."""
    copies = (case.copy_name(table, row) for row in rows)
    return Selection(case, "bus", zip(copies, numbers.tolist(), strict=True)).rows


def _refuse_zero_limits(columns: Columns, chosen: Selection) -> None:
    """In a file 0 means "no limit", which a caller would not expect."""
    rating, low, high = (columns[name][chosen.rows] for name in ("rate_mva", *ANGLES))
    if np.any(rating == 0) or np.any((low == 0) & (high == 0)):
        cause = "a rating or an angle range cannot be 0; inf means no limit"
        raise CaseError(f"{chosen.place}: {cause}")


def _store_angle_limits(branch: Table, rows: Indices, columns: Columns) -> None:
    """A file has -360 and 360 degrees in place of infinite limits."""
    low, high = (columns[name][rows] for name in ANGLES)
    branch[rows, Branch.ANGMIN] = low.clip(min=np.minimum(-360, high))
    branch[rows, Branch.ANGMAX] = high.clip(max=np.maximum(360, low))


def _after_branch_changes(case: Case, columns: Columns, differing: set[str]) -> Case:
    """The case with what the ``differing`` columns change outside the branch table."""
    if differing - {"rate_mva", "limits_current", *ANGLES}:
        case = replace(case, bus=case.bus.copy())
        _free_open_ends(case, case.bus)
    if "conductance_pu" in differing:
        case = replace(case, branch_g=columns["conductance_pu"])
    if "limits_current" in differing:
        case = replace(case, flow_limit=flow_limits(columns["limits_current"]))
    return case


def _with_new_costs(case: Case, rows: Indices, columns: Columns) -> Case:
    if not case.is_priced and len(set(rows)) < case.has_cost("gen").sum():
        note = "Each generator whose cost has not been set costs 1 $/MWh."
        case = replace(case, notes=(*case.notes, note))
    return with_polynomials(case, rows, np.transpose([columns[name][rows] for name in COSTS]))


def _adapt_added_buses(case: Case, bus: Table, chosen: Indices) -> None:
    """Keep the buses that a reader added from restricting new voltage limits of the source's own.

    Their limits were harmless only together with the old limits of their neighbours.
    """
    element = np.array([label.element for label in case.labels["bus"]])
    star, own, limits = element == "star point", element == "bus", np.array([Bus.VMIN, Bus.VMAX])
    if not own[chosen].any():
        return
    bus[np.ix_(~own, limits)] = case.bus[np.ix_(~own, limits)]
    if not np.array_equal(bus[:, limits], case.bus[:, limits]):
        _free_open_ends(case, bus)
        old, new = case.bus[:, Bus.VMAX], bus[:, Bus.VMAX]
        raised = own & (new > old) & (old > 0)  # a star's voltage is linear in its neighbours'
        bus[star, Bus.VMAX] *= np.max(new[raised] / old[raised], initial=1)


def _free_open_ends(case: Case, bus: Table) -> None:
    """An open end's voltage limits followed from its branch and the limits at the other end."""
    for row, label in enumerate(case.labels.get("bus", ())):
        if label.element in ("line", "trafo", "trafo3w"):
            bus[row, [Bus.VMIN, Bus.VMAX]] = 0, 2  # as pandapower spells "no limits"


def _columns(case: Case, table: str) -> Columns:
    """The columns of a whole table by name, with infinity for every absent limit."""
    data = getattr(case, table)
    columns = {name: data[:, column].copy() for name, column in COLUMNS[table].items()}
    if table == "branch":
        plain = "tap", "rate_mva", *ANGLES, "conductance_pu"
        columns |= zip(plain, parts.spelled_out(case), strict=True)
        columns["limits_current"] = case.rates_current.copy()
    if table == "bus":
        columns |= zip(VARYING_LOAD, case.optional("varying_load").T, strict=True)
    if table == "gen":
        active = costs.cost_rows(case)[: len(data)]
        piecewise = active[:, Cost.MODEL] != POLYNOMIAL
        for name, term in zip(COSTS, costs.polynomials(active)[::-1], strict=True):
            columns[name] = np.where(piecewise, np.nan, term)
        columns["vg_pu"] = columns.pop("vg_pu")  # last, so that released columns keep their places
    return columns


def with_polynomials(case: Case, rows: Indices, terms: Floats) -> Case:
    """The case with a parabola as each of these generators' cost. NaN in ``terms`` counts as 0."""
    table = costs.cost_rows(case)
    table[rows, Cost.MODEL], table[rows, Cost.NCOST], table[rows, Cost.FIRST :] = POLYNOMIAL, 3, 0
    table[rows, Cost.FIRST : Cost.FIRST + len(COSTS)] = np.where(np.isnan(terms), 0, terms)
    return replace(case, gencost=table, has_costs=True)


def switched(case: Case, table: str, rows: Indices, *, on: parts.Mask | bool) -> Case:
    """The case with these parts in service or out of it."""
    data = getattr(case, table).copy()
    if table == "bus":
        kind = data[rows, Bus.TYPE]
        data[rows, Bus.TYPE] = np.where(on, np.where(kind == ISOLATED, 1, kind), ISOLATED)
    else:
        data[rows, Gen.STATUS if table == "gen" else Branch.STATUS] = on
    after = held_voltages.after_switching(case, replace(case, **{table: data}))
    if (after.bus != case.bus)[:, held_voltages.LIMITS].any():
        _free_open_ends(after, after.bus)
    return after
