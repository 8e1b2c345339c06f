"""What the drawing of a network shows. Of several periods or outages, that is a single one."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from powerrelax.cases.case import BUS_COLUMNS, Case, flow_limits
from powerrelax.cases.constraints import Constraints
from powerrelax.network import names
from powerrelax.network.parts import Floats
from powerrelax.results import Result
from powerrelax.wording import in_copy


class Scene(NamedTuple):
    case: Case
    caption: str  # names the period or the outage, if there are any
    flow: Floats  # in MW, for each branch and then each DC line
    outputs: pd.Series  # in MW, by bus
    limits: pd.DataFrame
    shortfall: pd.DataFrame


def scene_of(case: Case, result: Result | None) -> Scene:
    """The first period or outage, or the one with the largest mismatch if there is a diagnosis."""
    flow = np.full(len(case.branch) + len(case.dcline), np.nan)
    outputs, limits, shortfall = pd.Series(), pd.DataFrame(), pd.DataFrame()
    if result:
        flow[result.network.branch.row] = result.branches["p_from_mw"]
        flow[len(case.branch) + result.network.dc.row] = result.dc_lines["p_from_mw"]
        by = [case.copies.level, "bus"] if case.copies else "bus"
        outputs = result.generators.groupby(by)["pg_mw"].sum(min_count=1).dropna()
        limits = result.diagnosis.limits if result.diagnosis else result.binding
        shortfall = result.diagnosis.shortfall if result.diagnosis else shortfall
    if case.copies is None:
        return Scene(case, "", flow, outputs, limits, shortfall)

    level = case.copies.level
    name = shortfall.index[0][0] if len(shortfall) else case.copies.names[0]
    position = case.copies.names.index(name)

    def within(table: Any) -> Any:
        return table[table.index.get_level_values(0) == name].droplevel(0) if len(table) else table

    return Scene(
        _one_copy(case, position),
        f"Shown{in_copy(level, name)}",
        flow[np.append(case.copy_of("branch"), case.copy_of("dcline")) == position],
        within(outputs),
        limits[limits[level] == name] if len(limits) else limits,
        within(shortfall),
    )


def _one_copy(case: Case, position: int) -> Case:
    """As much of one copy as a drawing needs. It has no batteries."""
    tables: dict[str, Any] = {}
    rows = {}
    for table, columns in BUS_COLUMNS.items():
        own = np.flatnonzero(case.copy_of(table) == position)
        rows[table] = own[names.shown(case, table, own)]
        tables[table] = getattr(case, table)[rows[table]]
        tables[table][:, columns] = case.bus_numbers(tables[table][:, columns])
    return replace(
        case,
        **tables,
        labels={table: tuple(each[k] for k in rows[table]) for table, each in case.labels.items()},
        flow_limit=flow_limits(case.rates_current[rows["branch"]]),
        varying_load=case.optional("varying_load")[rows["bus"]],
        constraints=Constraints(),
        copies=None,
    )
