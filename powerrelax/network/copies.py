"""Several copies of a network as one case, in which each copy is an island or several."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, Literal

import numpy as np
import pandas as pd

from powerrelax.cases.case import (
    BUS_COLUMNS,
    OPTIONAL,
    Branch,
    Bus,
    Case,
    Copies,
    Table,
    flow_limits,
)
from powerrelax.cases.constraints import joined
from powerrelax.errors import CaseError
from powerrelax.network.costs import cost_rows, joined_costs, no_costs
from powerrelax.network.parts import Floats
from powerrelax.network.selection import Selection, as_number

MOST_PARTS = 500_000  # buses, generators, branches and DC lines, in all copies together


def part_count(case: Case) -> int:
    return sum(len(getattr(case, table)) for table in BUS_COLUMNS)


def require_room(case: Case, count: int, what: str, advice: str, added: int = 0) -> None:
    """Raise CaseError if ``count`` copies, each with ``added`` more parts, would be too many."""
    if case.copies:
        raise CaseError(
            f"{case.name} has {case.copies.level}s already, and cannot be copied again; "
            "give a network for a single period, without outages"
        )
    size = added + part_count(case)
    if size * count > MOST_PARTS:
        raise CaseError(
            f"{case.name}: too many {what}. Each has {size:,} buses, generators, branches and DC "
            f"lines, and all together may have {MOST_PARTS:,}, which allows "
            f"{MOST_PARTS // size:,}; {advice}"
        )


def by_generator(case: Case, value: Any, what: str, absent: float) -> Floats:
    """A limit in MW for each row of the generators, from a number or a Series that omits some."""
    limits = np.full(len(case.gen), absent)
    if isinstance(value, pd.Series | Mapping):
        if (kind := getattr(value, "index", pd.Index([])).name) in ("bus", "branch"):
            raise CaseError(f"{case.name}: {what} is indexed by {kind}, not generator")
        chosen = Selection(case, "gen", list(value.keys()))
        limits[chosen.rows] = chosen.numbers(value, what)
    elif value is not None:
        limits[:] = as_number(value)
    if not np.all(limits >= 0):
        raise CaseError(
            f"{case.name}: {what} must be a number from 0 up, or a Series of such numbers by "
            f"generator, not {value!r:.60}"
        )
    return limits


def stacked(
    cases: Sequence[Case],
    level: Literal["period", "outage"],
    names: Sequence[int | str],
    hours: float = 1.0,
) -> Case:
    """One case with the rows of all these, which have the same parts. Nothing joins them yet."""
    first = cases[0]
    cases = [_on_base(each, first.base_mva) for each in cases]
    stride = 10 ** len(str(int(first.bus[:, Bus.ID].max())))
    if stride * len(cases) > 1e15:
        raise CaseError(f"{first.name}: its bus numbers are too long to copy; give it smaller ones")
    tables: dict[str, Any] = {}
    for table, columns in BUS_COLUMNS.items():
        tables[table] = np.vstack([getattr(each, table) for each in cases])
        copy = np.repeat(np.arange(len(cases)), len(getattr(first, table)))
        tables[table][:, columns] += stride * copy[:, None]
    for name in OPTIONAL:
        if any(len(getattr(each, name)) for each in cases):
            tables[name] = np.concatenate([each.optional(name) for each in cases])
    return replace(
        first,
        **tables,
        gencost=_generator_costs(cases),
        dclinecost=_dc_line_costs(cases),
        has_costs=first.is_priced,
        flow_limit=flow_limits(np.concatenate([each.rates_current for each in cases])),
        labels={table: tuple(labels) * len(cases) for table, labels in first.labels.items()},
        notes=tuple(dict.fromkeys(chain(*(each.notes for each in cases)))),
        left_out=tuple(dict.fromkeys(chain(*(each.left_out for each in cases)))),
        constraints=joined(
            each.constraints.moved(k * len(first.gen)) for k, each in enumerate(cases)
        ),
        copies=Copies(level, tuple(names), stride, hours),
    )


def _generator_costs(cases: Sequence[Case]) -> Table:
    """All active costs, and then all reactive costs if any case has some."""
    count = len(cases[0].gen)
    active, reactive = zip(*(np.split(cost_rows(each), [count]) for each in cases), strict=True)
    if not any(map(len, reactive)):
        return joined_costs(active)
    return joined_costs([*active, *(each if len(each) else no_costs(count) for each in reactive)])


def _dc_line_costs(cases: Sequence[Case]) -> Table:
    if not any(len(each.dclinecost) for each in cases):
        return cases[0].dclinecost
    absent = no_costs(len(cases[0].dcline))
    return joined_costs([each.dclinecost if len(each.dclinecost) else absent for each in cases])


def _on_base(case: Case, base_mva: float) -> Case:
    """Only the branches are stated in per unit."""
    if case.base_mva == base_mva:
        return case
    factor, branch = base_mva / case.base_mva, case.branch.copy()
    branch[:, [Branch.R, Branch.X, Branch.B]] *= factor, factor, 1 / factor
    return replace(
        case,
        base_mva=base_mva,
        branch=branch,
        branch_g=case.branch_g / factor,
        end_shunts=case.end_shunts / factor,
    )
