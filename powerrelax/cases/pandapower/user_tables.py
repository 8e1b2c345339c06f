"""A checked copy of the user's tables, in the format of the installed pandapower."""

import pickle
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from copy import deepcopy
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from powerrelax.cases import limits
from powerrelax.cases.case import Omission
from powerrelax.cases.refusal import refusal
from powerrelax.wording import listed

Net = Any  # a pandapowerNet

DISPATCHABLE = "ext_grid", "gen", "sgen", "load", "storage"
MODELLED = (
    *("bus", "switch", "line", "trafo", "trafo3w", "impedance", "dcline", "poly_cost", "pwl_cost"),
    *(*DISPATCHABLE, "motor", "shunt", "ward", "xward"),
)
OLD_COSTS = "polynomial_cost", "piecewise_linear_cost"  # the cost tables of pandapower 1
_SETTINGS = "f_hz", "sn_mva", "sn_kva", "version", "format_version"
TAKE_A_PART = "pass a part of the network, as from pandapower.toolbox.select_subnet"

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
            raise refusal(place, f"{key} is not a table", "make it a DataFrame, or delete it")
    if sum(len(tables.get(key, ())) for key in MODELLED) > limits.TABLE_ROWS:
        raise refusal(place, f"is over the limit of {limits.TABLE_ROWS:,} rows", TAKE_A_PART)
    if len(tables.get("piecewise_linear_cost", ())):
        cause = "pandapower cannot convert piecewise_linear_cost, the costs of its version 1"
        raise refusal(place, cause, "empty it, and state them with create_pwl_cost")
    for key, table in tables.items():
        if "characteristic" in key:  # its cells may be the user's own objects
            net[key] = table.map(deepcopy).astype(table.dtypes)
        elif key in (*MODELLED, *OLD_COSTS) or key.startswith("res_"):
            net[key] = table.drop(columns="geo", errors="ignore").copy()
    net.update({key: source[key] for key in _SETTINGS if key in source})
    _make_types_plain(net, place)  # first, because convert_format would turn NaN into True
    convert_format(net)
    _check_indices(net, place)
    if not slack_buses(net).isin(net.bus.index[net.bus.in_service]).any():
        raise refusal(
            place,
            "no ext_grid or slack generator is in service at a bus that is in service",
            "switch one on, add an ext_grid, or give a gen slack=True",
        )
    return net


def slack_buses(net: Net) -> pd.Series:
    """The buses of the external grids and of the slack generators that are in service."""
    grids, gens = net.ext_grid, net.gen
    return pd.concat([grids.bus[grids.in_service], gens.bus[gens.in_service & gens.slack]])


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
                raise refusal(place, f"{key} {index}: {cause}", "correct that cell")
            default = column in TRUE_IF_EMPTY or (key, column) == ("gen", "controllable")
            table[column] = given.where(given.notna(), default).astype(bool)


def _check_indices(net: Net, place: str) -> None:
    """pandapower takes an unknown bus for its last one, and allocates up to the highest index."""
    for key in MODELLED:
        table = net[key]
        if repeated := table.index[table.index.duplicated()].tolist():
            raise refusal(place, f"{key} {repeated[0]} is repeated", "give each row its own index")
        ends = {c: table[c] for c in table if re.fullmatch("((from|to|[hml]v)_)?bus", str(c))}
        if key == "switch":
            ends["element"] = table.element[table.et == "b"]
        for column, buses in ends.items():
            if len(unknown := buses[~buses.isin(net.bus.index)]):
                index, bus = next(iter(unknown.items()))
                raise refusal(
                    place,
                    f"{key} {index}: unknown bus {bus} in {column}",
                    f"give an index of the bus table, or drop this {key}",
                )
        looked_up = key in ("bus", "gen", "ext_grid") or np.any(table.get("controllable"))
        if looked_up and not table.index.to_series().between(0, limits.TABLE_VALUES).all():
            raise refusal(
                place,
                f"the indices of {key} must be from 0 to {limits.TABLE_VALUES:,}",
                "renumber them with pandapower.toolbox.create_continuous_elements_index",
            )


def refuse_empty_powers(net: Net, buses: np.ndarray, place: str) -> None:
    """Name the empty cell that makes the load or the shunt of one of these buses NaN."""
    for key in "load", "sgen", "storage", "motor", "shunt", "ward", "xward":
        cells = net[key][net[key].bus.isin(buses)].filter(regex="^([pq][sz]?_m|scaling$|step$)")
        if len(empty := np.argwhere(cells.isna())):
            row, column = empty[0]
            cause = f"{key} {cells.index[row]}: {cells.columns[column]} is NaN"
            raise refusal(place, cause, f"give it a number, or drop this {key}")


def likely_faults(source: Mapping[str, Any], failure: str) -> Iterator[str]:
    """What may have made pandapower fail, each with advice. It passes over many such faults."""
    tables = {key: source[key] for key in MODELLED if isinstance(source.get(key), pd.DataFrame)}
    standard = pickle.loads(_empty_network())
    for key, table in tables.items():
        if len(table) and table.index.inferred_type != "integer":
            yield f"the indices of {key} are not whole numbers, so renumber its rows"
        for column in standard[key].columns.difference(table.columns):
            if f"'{column}'" in failure:
                yield f"{key} has no column {column}, so add it"
        for column in table.columns[table.dtypes == "object"]:
            is_read = column in standard[key] or str(column).startswith(("min_", "max_"))
            if is_read and _HAS_UNIT.fullmatch(column):
                cells = table[column].dropna()
                for index, value in cells[pd.to_numeric(cells, errors="coerce").isna()].items():
                    yield f"{key} {index}: {column} is {str(value)[:40]!a}, so give it a number"
    switch = tables.get("switch", standard.switch).reindex(columns=["et", "element"])
    for et, key in ("l", "line"), ("t", "trafo"), ("t3", "trafo3w"):
        unknown = (switch.et == et) & ~switch.element.isin(tables.get(key, standard[key]).index)
        for index, element in switch.element[unknown].items():
            yield f"switch {index} is at the unknown {key} {element}, so correct it or drop it"


def named(what: str, rows: pd.Series, restricts: bool = False) -> Iterator[Omission]:
    """An omission, if any row is marked. The indices of those rows go in the braces of ``what``."""
    if rows.any():
        yield Omission(what.format(listed(rows.index[rows.to_numpy(bool)])), restricts)


def numbers_in(table: pd.DataFrame, column: str) -> pd.Series:
    """A column of numbers, which is all NaN if the table lacks it."""
    return table.reindex(columns=[column])[column].astype(float)
