"""The names by which the user knows the parts: numbers in the file, or the source's labels."""

from typing import Any

import numpy as np
import pandas as pd

from powerrelax.cases.case import Branch, Case, Label
from powerrelax.network.parts import Indices

ELEMENTS = {"bus": "bus", "gen": "generator", "branch": "branch", "dcline": "dc_line"}


def label(case: Case, table: str, row: int) -> Label:
    """A part's label. If the source has none, a bus's number or any other part's row, from 1."""
    if table == "gen" and row in case.battery_names:
        return Label("battery", case.battery_names[row])
    if table in case.labels:
        return case.labels[table][row]
    return Label(ELEMENTS[table], int(case.numbers[table][row]))


def name(case: Case, table: str, row: int) -> str:
    """A part's name for use in a sentence, as in "line 2-3 (branch 2) in period 5"."""
    return name_in_copy(case, table, row) + case.where(table, row)


def name_in_copy(case: Case, table: str, row: int) -> str:
    """The same without the period or the outage."""
    element, number, own = label(case, table, row)
    title = f"{'DC line' if element == 'dc_line' else element} {number}"
    if own:
        title += f" {own!r}"
    if table != "branch":
        return title
    f, t = case.bus_numbers(case.branch[row, [Branch.FROM, Branch.TO]])
    return f"{title} (buses {f}-{t})" if table in case.labels else f"line {f}-{t} ({title})"


def name_at_bus(case: Case, table: str, row: int, bus_id: float) -> str:
    """That of a generator or of one end of a DC line, as in "generator 2 at bus 3 in period 5"."""
    bus = case.bus_numbers(bus_id)
    return f"{name_in_copy(case, table, row)} at bus {bus}{case.where(table, row)}"


def buses(case: Case, rows: Indices) -> list[str]:
    """The numbers of these buses, each with its period or outage."""
    return [f"{case.numbers['bus'][row]}{case.where('bus', row)}" for row in rows.tolist()]


def shown(case: Case, table: str, rows: Indices) -> np.ndarray:
    """Which of these rows the user's tables show. A battery is not listed as a generator."""
    return ~np.isin(rows, list(case.battery_names) if table == "gen" else [])


def frame(case: Case, table: str, rows: Indices, columns: dict[str, Any]) -> pd.DataFrame:
    """A DataFrame of values for these rows, indexed by the names that the user knows.

    A column whose name ends in "bus" holds numbers from the case's column of bus numbers.
    """
    kept = shown(case, table, rows)
    rows = rows[kept]
    columns = {
        key: case.bus_numbers(values[kept]) if key.endswith("bus") else values[kept]
        for key, values in columns.items()
    }
    labels = [case.labels[table][row] for row in rows] if table in case.labels else None
    if table == "bus" or labels is None:
        index = pd.Index(case.numbers[table][rows], name=ELEMENTS[table])
    else:
        levels = [each.element for each in labels], [each.id for each in labels]
        index = pd.MultiIndex.from_arrays(levels, names=["element", "id"])
    values = pd.DataFrame(columns, index=by_copy(case, table, rows, index))
    if labels is None:
        return values
    if table == "bus":
        values["element"] = [each.element for each in labels]
    return values.assign(name=[each.name for each in labels])


def by_copy(case: Case, table: str, rows: Indices, index: pd.Index) -> pd.Index:
    """The index of these rows, after a first level for their periods or outages if there are any.

    That level keeps the order of the copies, even if their names are not in alphabetical order.
    """
    if case.copies is None:
        return index
    inner = index if isinstance(index, pd.MultiIndex) else pd.MultiIndex.from_arrays([index])
    levels: Any = [case.copies.names, *inner.levels]
    codes: Any = [case.copy_of(table)[rows], *inner.codes]
    return pd.MultiIndex(levels, codes, names=[case.copies.level, *inner.names])
