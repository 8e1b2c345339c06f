"""Checking a case's tables. Each fault is reported with its place and its cause."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import get_args

import numpy as np
from numpy.typing import NDArray

from powerrelax.cases.case import (
    ISOLATED,
    OPTIONAL,
    PIECEWISE,
    POLYNOMIAL,
    Branch,
    Bus,
    Case,
    Cost,
    DcLine,
    FlowLimit,
    Gen,
    Label,
    Table,
)
from powerrelax.cases.constraints import NO_OWNER, Kind, Row, Term
from powerrelax.cases.refusal import refusal
from powerrelax.wording import counted

Mask = NDArray[np.bool_]
Origin = Callable[[str, int], str]  # from a field and a row to, say, "case.m, line 12"

HUGE = 1e20  # solvers take this for infinity
ADD_BUS = "correct that number, or add the bus"
_SWITCH_OFF = "correct its buses, or switch it off"


def in_service(case: Case) -> dict[str, Mask]:
    """The rows of each table that are switched on and touch no isolated bus."""
    live = case.bus[:, Bus.TYPE] != ISOLATED

    def rows(table: Table, status: int, *ends: int) -> Mask:
        return (table[:, status] > 0) & np.isin(table[:, ends], case.bus[live, Bus.ID]).all(axis=1)

    return {
        "bus": live,
        "gen": rows(case.gen, Gen.STATUS, Gen.BUS),
        "branch": rows(case.branch, Branch.STATUS, Branch.FROM, Branch.TO),
        "dcline": rows(case.dcline, DcLine.STATUS, DcLine.FROM, DcLine.TO),
    }


@dataclass
class _Rules:
    """Checks on one table. An error's text may quote the row's values, as in ``{PMIN}``."""

    field: str
    table: Table
    columns: type[IntEnum]
    origin: Origin
    labels: tuple[Label, ...] = ()

    def refuse(self, bad: Mask, cause: str, advice: str = "correct that value") -> None:
        """Raise CaseError for the first of the ``bad`` rows, if there is one."""
        if bad.any():
            row, others = int(bad.argmax()), int(bad.sum()) - 1
            values = {c.name: f"{self.table[row, c]:.15g}" for c in self.columns}
            more = f" (and {counted(others, 'more row')})" if others else ""
            element, number, _ = (
                self.labels[row] if self.labels else (f"{self.field} row", row + 1, "")
            )
            place = f"{self.origin(self.field, row)}: {element} {number}"
            raise refusal(place, cause.format(**values) + more, advice)

    def numbers(self) -> None:
        """Refuse NaN, and infinity outside limits. In unused columns, NaN becomes 0."""
        lower, upper = ({pair[side].name for pair in _RANGES[self.field]} for side in (0, 1))
        for column in self.columns:
            values = self.table[:, column]
            if column in _UNUSED[self.field]:
                values[np.isnan(values)] = 0
                continue
            self.refuse(np.isnan(values), f"{column.name} is NaN", "give it a number")
            high = (values >= HUGE) & (column.name not in {"RATE_A", *upper})
            low = (values <= -HUGE) & (column.name not in lower)
            cause = f"{column.name} is {{{column.name}}}; it must be finite"
            self.refuse(high | low, cause, "give it a number below 1e20 in size")

    def ordered(self, on: Mask) -> None:
        """Refuse a minimum above its maximum in the rows that are ``on``."""
        for low, high in _RANGES[self.field]:
            cause = f"minimum {low.name} = {{{low.name}}} is above maximum {high.name}"
            bad = self.table[:, low] > self.table[:, high]
            self.refuse(on & bad, f"{cause} = {{{high.name}}}", "correct one of the two")


# The lower and upper limits of each table, and the columns in which NaN counts as 0.
_RANGES: dict[str, list[tuple[IntEnum, IntEnum]]] = {
    "bus": [(Bus.VMIN, Bus.VMAX)],
    "gen": [(Gen.PMIN, Gen.PMAX), (Gen.QMIN, Gen.QMAX)],
    "branch": [(Branch.ANGMIN, Branch.ANGMAX)],
    "dcline": [
        (DcLine.PMIN, DcLine.PMAX),
        (DcLine.QMINF, DcLine.QMAXF),
        (DcLine.QMINT, DcLine.QMAXT),
    ],
}
_UNUSED: dict[str, list[IntEnum]] = {
    "bus": [Bus.AREA, Bus.BASE_KV, Bus.ZONE],
    "gen": [Gen.MBASE, *(column for column in Gen if column >= Gen.PC1)],
    "branch": [Branch.RATE_B, Branch.RATE_C],
    "dcline": [],
}


def check(case: Case, origin: Origin) -> None:
    """Raise CaseError at the first fault. Parts out of service need only be well formed."""
    if not len(case.bus):
        raise refusal(origin("bus", 0), "the bus table is empty", "give it a row for each bus")
    layout = {"bus": Bus, "gen": Gen, "branch": Branch, "dcline": DcLine}
    bus, gen, branch, dcline = tables = [
        _Rules(field, getattr(case, field), columns, origin, case.labels.get(field, ()))
        for field, columns in layout.items()
    ]
    _check_extras(case, origin)
    for rules in tables:
        rules.numbers()

    ids = case.bus[:, Bus.ID]
    whole = (ids >= 0) & (ids < 1e15) & (ids % 1 == 0)
    bus.refuse(~whole, "bus number {ID} must be a whole number, from 0 and below 1e15")
    repeated = np.ones(len(ids), bool)
    repeated[np.unique(ids, return_index=True)[1]] = False
    bus.refuse(repeated, "duplicate bus number {ID}", "give each bus a number of its own")
    bus.refuse(~np.isin(case.bus[:, Bus.TYPE], (1, 2, 3, 4)), "bus type {TYPE} is not 1, 2, 3 or 4")
    gen.refuse(~np.isin(case.gen[:, Gen.BUS], ids), "unknown bus {BUS}", ADD_BUS)
    on = in_service(case)
    for rules in branch, dcline:
        start, end = rules.table[:, Branch.FROM], rules.table[:, Branch.TO]
        rules.refuse(~np.isin(start, ids), "unknown bus {FROM}", ADD_BUS)
        rules.refuse(~np.isin(end, ids), "unknown bus {TO}", ADD_BUS)
    for rules in tables:
        rules.ordered(on[rules.field])

    bus.refuse(on["bus"] & (case.bus[:, Bus.VMAX] <= 0), "VMAX = {VMAX} must be positive")
    column, live = case.branch.T, on["branch"]
    branch.refuse(~np.isin(column[Branch.STATUS], (0, 1)), "status {STATUS} is not 0 or 1")
    advice = "give a positive rating, or 0 for no limit"
    branch.refuse(live & (column[Branch.RATE_A] < 0), "RATE_A = {RATE_A} is negative", advice)
    tap = column[Branch.TAP]
    branch.refuse(live & (tap != 0) & (tap < 1 / HUGE), "tap ratio {TAP} must be positive, or 0")
    branch.refuse(
        live & ((column[Branch.ANGMIN] > 1e9) | (column[Branch.ANGMAX] < -1e9)),
        "the angle limits {ANGMIN} and {ANGMAX} ask for so many turns that rounding hides the rest",
        "give them in degrees, between -360 and 360",
    )

    if not (_constraints_fit(case) and _copies_fit(case)):
        cause = "the constraints, periods or outages do not fit the tables"
        raise refusal(origin("", 0), cause, "make the case again from its source")
    _check_self_loops(branch, live & (column[Branch.FROM] == column[Branch.TO]))
    _check_dc_lines(dcline, on["dcline"])
    _check_costs(_Rules("gencost", case.gencost, Cost, origin), on["gen"], "generator", (1, 2))
    _check_costs(_Rules("dclinecost", case.dclinecost, Cost, origin), on["dcline"], "DC line", (1,))


def _constraints_fit(case: Case) -> bool:
    """Only a damaged file or a case that was built by hand can fail this check or the next."""
    stated, count = case.constraints, len(case.gen)
    if stated.rows.shape != (len(stated.names), len(Row)) or stated.terms.shape[1:] != (len(Term),):
        return False
    kind, owner, low, high, constant, continues = stated.rows.T
    is_total, is_users = stated.of_kind(Kind.ENERGY), stated.of_kind(Kind.OWN, Kind.MATPOWER)
    follows_total = np.append(0, is_total)[:-1]
    rules = [
        ~stated.of_kind(Kind.RAMP, Kind.ENERGY, Kind.BATTERY) | case.has_periods,
        ~stated.of_kind(Kind.REDISPATCH) | bool(case.copies and not case.has_periods),
        np.isin(kind, range(Kind.CAPABILITY)),
        np.isin(owner, range(count)) | (is_users & (owner == NO_OWNER)),
        (low <= high) & (low < HUGE) & (high > -HUGE),
        np.where(is_total, (abs(stated.rows) < HUGE).all(axis=1), constant == 0),
        continues <= is_total * follows_total,
        np.isin(continues, (0, 1)),
        owner[is_total] + 1 < count,
        np.isin(stated.terms[:, Term.ROW], range(len(stated))),
        np.isin(stated.terms[:, Term.GEN], range(count)),
        abs(stated.terms) < HUGE,
    ]
    if not all(each.all() for each in rules):
        return False
    out, place = owner[is_total].astype(int), case.gen[:, [Gen.BUS, Gen.STATUS]]
    return bool(
        len(case.battery_names) == 2 * len(out)
        and np.array_equal(place[out], place[out + 1])
        and np.isin(owner[kind == Kind.BATTERY], out).all()
    )


def _copies_fit(case: Case) -> bool:
    if case.copies is None:
        return True
    level, names, stride, hours = case.copies
    is_valid = (
        level in ("period", "outage")
        and len(set(names)) == len(names)
        and 1 / HUGE < hours < HUGE
        and 1 <= stride <= 1e15
        and (case.has_periods or hours == 1)
    )
    if not is_valid:
        return False
    start, end = np.vstack([case.branch[:, :2], case.dcline[:, :2]]).T // stride
    has_all = np.array_equal(np.unique(case.copy_of("bus")), np.arange(len(names)))
    return has_all and np.array_equal(start, end)


def _check_self_loops(rules: _Rules, loop: Mask) -> None:
    """Both ends of a branch from a bus to itself have one voltage, which its data must allow."""
    r, x, tap, shift = rules.table.T[[Branch.R, Branch.X, Branch.TAP, Branch.SHIFT]]
    rules.refuse(
        loop & (r == 0) & (x == 0) & (~np.isin(tap, (0, 1)) | (shift != 0)),
        "joins bus {FROM} to itself through a transformer with no impedance, a short circuit",
        _SWITCH_OFF,
    )
    rules.refuse(
        loop & ((rules.table[:, Branch.ANGMIN] > 0) | (rules.table[:, Branch.ANGMAX] < 0)),
        "joins bus {FROM} to itself, but its angle limits {ANGMIN} and {ANGMAX} exclude 0",
        _SWITCH_OFF,
    )


def _check_dc_lines(rules: _Rules, on: Mask) -> None:
    """Check the limits of DC lines that may run backwards.

    As in MATPOWER, a negative limit applies to the to end, which delivers the intake less the
    losses.
    """
    low, high, fixed, rate = rules.table.T[[DcLine.PMIN, DcLine.PMAX, DcLine.LOSS0, DcLine.LOSS1]]
    reverse = on & (((low < 0) & np.isfinite(low)) | (high < 0))
    rules.refuse(reverse & (rate >= 1), "LOSS1 = {LOSS1} must be below 1", "give the loss per MW")
    with np.errstate(invalid="ignore"):
        rules.refuse(
            reverse & (high >= 0) & (low > (1 - rate) * high - fixed),
            "with these losses, no intake up to PMAX = {PMAX} delivers PMIN = {PMIN}",
            "widen those limits, or lower the losses",
        )


def _check_extras(case: Case, origin: Origin) -> None:
    """Check that the fields beyond MATPOWER's tables match those tables in size and type."""
    per_branch = isinstance(case.flow_limit, tuple) and len(case.flow_limit) == len(case.branch)
    for kind in case.flow_limit if per_branch else [case.flow_limit]:
        if str(kind) not in get_args(FlowLimit):
            cause = "flow_limit must be 'power' or 'current', or one of these for each branch"
            cause += f", not {str(kind)[:20]!a}"
            raise refusal(origin("flow_limit", 0), cause, "correct that value")
    for field, (table, default) in OPTIONAL.items():
        values, shape = case.optional(field), np.shape(default)
        kind = "positive" if field == "end_ratings" else "finite"
        valid = values > 0 if kind == "positive" else abs(values) < HUGE
        if values.shape != (len(getattr(case, table)), *shape) or not valid.all():
            amount = f"{shape[0]} {kind} numbers" if shape else f"one {kind} number"
            cause = f"{field} must have {amount} for each {table}"
            raise refusal(origin(field, 0), cause, f"make it match the {table} table")
    for field, labels in case.labels.items():
        if field not in _RANGES or len(labels) != len(getattr(case, field)):
            cause = f"the labels of {field!a} do not fit that table"
            raise refusal(origin("", 0), cause, "give one label for each row, or none")


def _check_costs(rules: _Rules, on: Mask, owner: str, multiples: tuple[int, ...]) -> None:
    table = rules.table
    if not len(table):
        return
    if len(table) not in (allowed := [len(on) * k for k in multiples]):
        raise refusal(
            rules.origin(rules.field, 0),
            f"{rules.field} has {len(table)} rows for {counted(len(on), owner)}; "
            f"it needs {' or '.join(map(str, allowed))}",
            f"give a row to each {owner}, also to one that is out of service",
        )
    on = np.resize(on, len(table))
    model, n, data = table[:, Cost.MODEL], table[:, Cost.NCOST], table[:, Cost.FIRST :]
    piecewise, polynomial = model == PIECEWISE, model == POLYNOMIAL
    rules.refuse(
        ~(piecewise | polynomial), "cost model {MODEL} is not 1 (piecewise) or 2 (polynomial)"
    )
    rules.refuse(~((n >= 0) & (n < HUGE) & (n == np.floor(n))), "NCOST = {NCOST} is not a count")
    needed, position = np.where(piecewise, 2 * n, n)[:, None], np.arange(data.shape[1])
    rules.refuse(
        needed[:, 0] > data.shape[1],
        f"NCOST = {{NCOST}} needs more than the {data.shape[1]} values that follow it",
        "add the missing values, or lower NCOST",
    )
    used = position < needed
    rules.refuse((used & ~(abs(data) < HUGE)).sum(axis=1) > 0, "a cost value is NaN or not finite")
    table[~np.isfinite(table)] = 0  # padding, and start-up costs: no model reads them
    rules.refuse(
        on & polynomial & ((position < needed - 3) & (data != 0)).any(axis=1),
        "the cost is a polynomial of degree above two",
        "give a quadratic or piecewise-linear one",
    )
    cause = "a piecewise-linear cost needs at least two points"
    rules.refuse(on & piecewise & (n < 2), cause, "add a point, or use cost model 2")
    outputs, is_point = data[:, ::2], used[:, ::2]  # each output is followed by its cost
    rules.refuse(
        on & piecewise & (is_point[:, 1:] & (outputs[:, 1:] <= outputs[:, :-1])).any(axis=1),
        "the outputs of a piecewise-linear cost must be increasing",
        "list the points as output, cost, output, cost, from the lowest output up",
    )
