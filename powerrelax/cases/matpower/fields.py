"""MATPOWER's struct, read as MATPOWER 8's ``loadcase`` and ``runopf`` read it.

- A case labelled version 1, or with no label and under 21 generator columns, has no angle limits
  and no capability curves, whatever those columns hold.
- Ratings limit apparent power. A single angle limit of 0 is a real limit.
- DC lines count, as after ``toggle_dcline``. A negative PMIN or PMAX limits the to end.
- Capability curves and the power factors of dispatchable loads count. So do the rows of ``A``,
  ``l`` and ``u`` that hold only outputs, except in a case that is labelled version 1.
- From PowerModels.jl: a bus of type 0 is a load bus, and a closed ``switch`` is a
  zero-impedance branch.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from powerrelax.cases import couplings, extras
from powerrelax.cases.case import PIECEWISE, POLYNOMIAL, Branch, Bus, Case, Cost, Gen, Label, Table
from powerrelax.cases.checks import Mask, Origin, in_service
from powerrelax.cases.refusal import refusal
from powerrelax.cases.tables import numbers, to_case, with_note
from powerrelax.cases.unmodelled import shared_references, unused
from powerrelax.cases.user_constraints import with_user_constraints
from powerrelax.errors import CaseError

ANGLES = [Branch.ANGMIN, Branch.ANGMAX]
_LABEL_IT = "keep the tables in a struct, and set its version to '2'"


def from_struct(
    fields: Mapping[str, Any],
    name: str,
    origin: Origin,
    coupled: Callable[[Case], Mask] = couplings.of_matpower,
) -> Case:
    """``coupled`` chooses the couplings, unless ``write_case`` has stored them."""
    case = to_case(fields, name, origin)
    version = _version(fields, origin)
    if version == "1":
        case = as_version_one(case, "MATPOWER takes this case for version 1", _LABEL_IT)
    elif version is None and numbers(fields["gen"], "gen", origin).shape[1] < len(Gen):
        reason = "With no version and under 21 generator columns, MATPOWER takes this for version 1"
        case = as_version_one(case, reason, _LABEL_IT)
    case, rest = _without_repeated_points(_with_load_buses(case)), dict(fields)
    if extras.FIELD in fields:
        case, rest = extras.restored(case, fields, origin)
    else:
        case = couplings.imposed(replace(case, left_out=shared_references(case)), coupled(case))
    # Version 1 includes tables outside a struct, beside which MATPOWER reads no other variable.
    if version != "1" and (constrained := with_user_constraints(case, rest)):
        case = constrained
        del rest["A"]
    if (switches := _switches(case, rest, origin)) is not None:
        case = _with_closed_switches(case, switches)
        del rest["switch"]
    return replace(case, left_out=(*unused(rest), *case.left_out))


def _version(fields: Mapping[str, Any], origin: Origin) -> str | None:
    version = fields.get("version")
    if isinstance(version, np.ndarray) and version.size == 1:
        version = version.item()
    if version is None:
        return None
    if (text := str(version).strip().removesuffix(".0")) not in ("1", "2"):
        cause = f"unknown format version {text[:20]!a}"
        raise refusal(origin("version", 0), cause, "set it to '2' if the tables are MATPOWER's")
    return text


def as_version_one(case: Case, reason: str, remedy: str) -> Case:
    """Drop the angle limits and capability curves, whose columns hold results in version 1."""
    gen, branch = case.gen.copy(), case.branch.copy()
    low, high = branch[:, ANGLES].T
    limited = ~((low == 0) & (high == 0)) & ~((low <= -360) & (high >= 360))
    gen[:, Gen.PC1 :] = 0
    branch[np.ix_(limited, ANGLES)] = -360, 360
    note = (
        f"{reason}, which has no angle limits. So columns 12 and 13 of {{}} are ignored; to keep "
        f"them as limits, {remedy}."
    )
    return with_note(replace(case, gen=gen, branch=branch), note, "branch", limited)


def _with_load_buses(case: Case) -> Case:
    bus, untyped = case.bus.copy(), case.bus[:, Bus.TYPE] == 0
    bus[untyped, Bus.TYPE] = 1
    note = "Bus type 0 is read as 1, a load bus in service: {}."
    return with_note(replace(case, bus=bus), note, "bus", untyped)


def _without_repeated_points(case: Case) -> Case:
    """Remove the points that a piecewise-linear cost lists twice in a row."""
    on = in_service(case)
    tables: dict[str, Any] = {}
    for field, owner in ("gencost", "gen"), ("dclinecost", "dcline"):
        table = tables[field] = getattr(case, field).copy()
        live = np.resize(on[owner], len(table))
        for row in np.flatnonzero(live & (table[:, Cost.MODEL] == PIECEWISE)):
            count, values = table[row, Cost.NCOST], table[row, Cost.FIRST :]
            if count not in range(2, len(values) // 2 + 1):
                continue  # for the checks to refuse
            points = values[: 2 * int(count)].reshape(-1, 2)
            kept = points[np.r_[True, (points[1:] != points[:-1]).any(axis=1)]]
            output, cost = kept[0]
            if len(kept) == 1 and field == "gencost" and _is_fixed(case, int(row), output):
                table[row, [Cost.MODEL, Cost.NCOST, Cost.FIRST]] = POLYNOMIAL, 1, cost
            elif len(kept) < count:
                values[: kept.size], table[row, Cost.NCOST] = kept.ravel(), len(kept)
    return replace(case, **tables)


def _is_fixed(case: Case, cost_row: int, output: float) -> bool:
    """Whether both limits of the generator that this cost belongs to equal ``output``."""
    reactive, row = divmod(cost_row, len(case.gen))
    limits = [Gen.QMIN, Gen.QMAX] if reactive else [Gen.PMIN, Gen.PMAX]
    return bool((case.gen[row, limits] == output).all())


def _switches(case: Case, fields: Mapping[str, Any], origin: Origin) -> Table | None:
    """The table ``switch``, if it has the layout of PowerModels.jl.

    That layout is: from bus, to bus, two flows, state, rating and status.
    """
    try:
        table = numbers(fields.get("switch", ()), "switch", origin)
    except CaseError:
        return None
    if table.shape[1] < 7:
        return None
    start, end, _p, _q, state, rating, status, *_ = table.T
    fits = (
        np.isin([start, end], case.bus[:, Bus.ID]).all()
        and np.isin([state, status], (0, 1)).all()
        and (rating >= 0).all()
    )
    return np.column_stack([start, end, state, rating, status]) if fits else None


def _with_closed_switches(case: Case, switches: Table) -> Case:
    """Add a zero-impedance branch for each closed switch."""
    start, end, state, rating, status = switches.T
    rows = np.flatnonzero((state == 1) & (status == 1) & (start != end))
    if not len(rows):
        return case
    added = np.zeros((len(rows), len(Branch)))
    added[:, [Branch.FROM, Branch.TO, Branch.RATE_A]] = np.c_[start, end, rating][rows]
    added[:, [Branch.STATUS, *ANGLES]] = 1, -360, 360
    branches = case.labels.get("branch") or [
        Label("branch", row + 1) for row in range(len(case.branch))
    ]
    return replace(
        case,
        branch=np.vstack([case.branch, added]),
        branch_g=np.pad(case.branch_g, (0, len(rows))) if len(case.branch_g) else case.branch_g,
        labels={**case.labels, "branch": (*branches, *(Label("switch", int(r) + 1) for r in rows))},
    )
