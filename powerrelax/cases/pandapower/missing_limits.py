"""Controllable elements that lack limits of power.

``runopp`` takes an empty cell for no limit, but refuses a table that lacks a column of limits. Such
a table was made for ``runpp``, so its elements that state no range of active power are held.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from powerrelax.cases.case import Omission
from powerrelax.cases.pandapower.user_tables import Net, named, numbers_in
from powerrelax.wording import listed

_ELEMENTS = "gen", "sgen", "load", "storage"
_ACTIVE, _REACTIVE = ["min_p_mw", "max_p_mw"], ["min_q_mvar", "max_q_mvar"]
_OF_DC_LINES = "max_p_mw", "min_q_from_mvar", "max_q_from_mvar", "min_q_to_mvar", "max_q_to_mvar"


def hold(net: Net) -> list[Omission]:
    """Change the tables so that these elements keep their set points, and name the elements."""
    omissions: list[Omission] = []
    for key in _ELEMENTS:
        table = net[key]
        if set(table) >= {*_ACTIVE, *_REACTIVE}:
            continue
        held = table.controllable & _is_empty(table, _ACTIVE)
        # A range of reactive power stays in use, except in a gen, which holds its voltage.
        only_active = held & ~_is_empty(table, _REACTIVE) & (key != "gen")
        table["controllable"] &= ~held | only_active
        for column in _ACTIVE if only_active.any() else []:
            table[column] = numbers_in(table, column).mask(only_active, table.p_mw * table.scaling)
        for what, rows in ("set points", held & ~only_active), ("p_mw", only_active):
            why = "which has no min_p_mw or max_p_mw and so is held as in runpp"
            omissions += named(
                f"any change to the {what} of {key} {{}}, {why}", rows & table.in_service
            )
    net.dcline = net.dcline.assign(**{c: np.nan for c in _OF_DC_LINES if c not in net.dcline})
    return omissions


def _is_empty(table: pd.DataFrame, columns: list[str]) -> pd.Series:
    return table.reindex(columns=columns).isna().all(axis=1)


def notes(stated: Net) -> Iterator[str]:
    """Warn of the limits that are still missing, which leave a power free on that side."""
    said = []
    for key in *_ELEMENTS, "dcline":
        table = getattr(stated, key)
        free = table[table.in_service if key == "dcline" else table.in_service & table.controllable]
        columns = {"gen": _ACTIVE, "dcline": ["max_p_mw"]}.get(key, _ACTIVE + _REACTIVE)
        empty = free.reindex(columns=columns).isna()
        if empty.any(axis=None):
            rows, lacking = empty.index[empty.any(axis=1)], empty.columns[empty.any()]
            said.append(f"{key} {listed(rows)} ({listed(lacking)})")
    if said:
        yield (
            "A missing limit of power is taken for no limit, which can only lower the cost: "
            f"{'; '.join(said)}."
        )
