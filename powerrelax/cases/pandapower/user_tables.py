"""A checked copy of the user's tables, in the format of the installed pandapower."""

import pickle
import re
from collections.abc import Mapping
from contextlib import suppress
from copy import deepcopy
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from powerrelax.cases import limits
from powerrelax.errors import CaseError

Net = Any  # a pandapowerNet

DISPATCHABLE = "ext_grid", "gen", "sgen", "load", "storage"
MODELLED = (
    *("bus", "switch", "line", "trafo", "trafo3w", "impedance", "dcline", "poly_cost", "pwl_cost"),
    *(*DISPATCHABLE, "motor", "shunt", "ward", "xward"),
)
OLD_COSTS = "polynomial_cost", "piecewise_linear_cost"  # the cost tables of pandapower 1
_SETTINGS = "f_hz", "sn_mva", "sn_kva", "version", "format_version"

# What an empty cell means in each column of true or false. These are the defaults of pandapower's
# create functions, in which only a gen is controllable.
TRUE_IF_EMPTY = "in_service", "closed"
_FLAGS = (
    *(*TRUE_IF_EMPTY, "controllable", "slack", "reactive_capability_curve", "tap_at_star_point"),
    *("tap_dependency_table", "tap_dependent_impedance", "step_dependency_table"),
)
_HAS_UNIT = re.compile(r".*_(mw|mvar|mva|kw|pu|kv|ka|km|ohm|percent|degree|eur|pos|neutral)")


def checked_copy(source: Mapping[str, Any], place: str) -> Net:
    """A new network with the modelled tables of ``source``, and with its results."""
    from pandapower.convert_format import convert_format

    net = pickle.loads(_empty_network())
    tables = {k: v for k, v in source.items() if isinstance(v, pd.DataFrame) and k[:1] != "_"}
    for key in MODELLED:
        if key in source and key not in tables:
            raise CaseError(f"{place}: {key} is not a table")
    if sum(len(tables.get(key, ())) for key in MODELLED) > limits.TABLE_ROWS:
        raise CaseError(f"{place}: is over the limit of {limits.TABLE_ROWS:,} rows")
    if len(tables.get("piecewise_linear_cost", ())):
        cause = "pandapower cannot convert piecewise_linear_cost, a table of its version 1"
        raise CaseError(f"{place}: {cause}; state these costs with create_pwl_cost")
    for key, table in tables.items():
        if "characteristic" in key:  # its cells may be the user's own objects
            net[key] = table.map(deepcopy).astype(table.dtypes)
        elif key in (*MODELLED, *OLD_COSTS) or key.startswith("res_"):
            net[key] = table.drop(columns="geo", errors="ignore").copy()
    net.update({key: source[key] for key in _SETTINGS if key in source})
    _make_types_plain(net, place)  # first, because convert_format would turn NaN into True
    convert_format(net)
    _check_indices(net, place)
    payers = sum(len(net[key]) for key in DISPATCHABLE)
    if 4 * payers * max(map(len, net.pwl_cost.points), default=0) > limits.TABLE_VALUES:
        raise CaseError(f"{place}: its costs are over the limit of {limits.TABLE_VALUES:,} values")
    if not (net.ext_grid.in_service.any() or (net.gen.slack & net.gen.in_service).any()):
        raise CaseError(f"{place}: no ext_grid or slack generator is in service")
    return net


@cache
def _empty_network() -> bytes:
    """Building the empty tables takes pandapower longer than converting a small network."""
    from pandapower.create import create_empty_network

    return pickle.dumps(create_empty_network(add_stdtypes=False))


def _make_types_plain(net: Net, place: str) -> None:
    """Give columns of numbers and of flags NumPy's types.

    SimBench and JSON files leave None or NaN in columns of objects. pandapower fails on these, or
    takes NaN for True.
    """
    for key in MODELLED:
        table = net[key]
        for column in table.columns[table.dtypes == "object"]:
            if _HAS_UNIT.fullmatch(str(column)):
                with suppress(ValueError, TypeError):  # it may be the user's own column of text
                    table[column] = table[column].fillna(np.nan).astype(float)
        if key in DISPATCHABLE and "controllable" not in table:
            table["controllable"] = key == "gen"
        for column in table.columns.intersection(_FLAGS):
            given = table[column].astype(object)
            if len(wrong := given[given.notna() & ~given.isin([True, False])]):
                index, value = next(iter(wrong.items()))
                cause = f"{column} must be True or False, not {str(value)[:40]!a}"
                raise CaseError(f"{place}: {key} {index}: {cause}")
            default = column in TRUE_IF_EMPTY or (key, column) == ("gen", "controllable")
            table[column] = given.where(given.notna(), default).astype(bool)


def _check_indices(net: Net, place: str) -> None:
    """pandapower takes an unknown bus for its last one, and allocates up to the highest index."""
    for key in MODELLED:
        table = net[key]
        if repeated := table.index[table.index.duplicated()].tolist():
            raise CaseError(f"{place}: {key} {repeated[0]} is repeated")
        ends = {c: table[c] for c in table if re.fullmatch("((from|to|[hml]v)_)?bus", str(c))}
        if key == "switch":
            ends["element"] = table.element[table.et == "b"]
        for column, buses in ends.items():
            if len(unknown := buses[~buses.isin(net.bus.index)]):
                index, bus = next(iter(unknown.items()))
                raise CaseError(f"{place}: {key} {index}: unknown bus {bus} in {column}")
        if key.endswith("_cost"):  # runopp passes over any other missing element, but not this
            lines = table.element[table.et == "dcline"]
            if len(unknown := lines[~lines.isin(net.dcline.index)]):
                index, line = next(iter(unknown.items()))
                raise CaseError(f"{place}: {key} {index}: unknown dcline {line} in element")
        looked_up = key in ("bus", "gen", "ext_grid") or np.any(table.get("controllable"))
        if looked_up and not table.index.to_series().between(0, limits.TABLE_VALUES).all():
            raise CaseError(
                f"{place}: the indices of {key} must be from 0 to {limits.TABLE_VALUES:,}; "
                "renumber them with pandapower.toolbox.create_continuous_elements_index"
            )


def refuse_empty_powers(net: Net, buses: np.ndarray, place: str) -> None:
    """Name the empty cell that makes the load or the shunt of one of these buses NaN."""
    for key in "load", "sgen", "storage", "motor", "shunt", "ward", "xward":
        cells = net[key][net[key].bus.isin(buses)].filter(regex="^([pq][sz]?_m|scaling$|step$)")
        if len(empty := np.argwhere(cells.isna())):
            row, column = empty[0]
            raise CaseError(f"{place}: {key} {cells.index[row]}: {cells.columns[column]} is NaN")


def numbers_in(table: pd.DataFrame, column: str) -> pd.Series:
    """A column of numbers, which is all NaN if the table lacks it."""
    return table.reindex(columns=[column])[column].astype(float)
