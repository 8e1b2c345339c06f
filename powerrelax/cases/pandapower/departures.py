"""Where we follow ``runopp``, although it departs from the user's tables.

Each departure becomes an omission that names the element and the column, so every claim carries it.
``net`` is the copy that became ``case``, and ``stated`` holds its tables before any correction.
"""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from powerrelax.cases.case import ISOLATED, Bus, Case, Omission
from powerrelax.cases.pandapower.user_tables import (
    MODELLED,
    OLD_COSTS,
    TRUE_IF_EMPTY,
    Net,
    named,
    numbers_in,
)
from powerrelax.wording import listed

_HARMLESS_TABLES = re.compile(
    "(_|res_).*|.*(geo|characteristic|q_capability).*"
    "|measurement|group|output_writer|substation|loadcases"
)
# The options of a power flow that change the equations or the ratings.
_PHYSICAL_OPTIONS = (
    *("trafo_model", "trafo_loading", "trafo3w_losses", "switch_rx_ratio"),
    *("consider_line_temperature", "tdpf", "neglect_open_switch_branches"),
)


def omissions(source: Mapping[str, Any], stated: Net, net: Net, case: Case) -> Iterator[Omission]:
    yield from _unread(source, net)
    yield from _elements(stated)
    yield from _voltages(stated, case)


def _unread(source: Mapping[str, Any], net: Net) -> Iterator[Omission]:
    """The tables, cells and options of the source that the copy lacks."""
    for key, table in source.items():
        if not isinstance(table, pd.DataFrame):
            continue
        if key in MODELLED:
            for column in table.columns.intersection(list(TRUE_IF_EMPTY)):
                what = f"the empty {column} of {key} {{}}, which is taken for True"
                yield from named(what, table[column].isna())
        elif key in OLD_COSTS:
            what = "the type 'q' of polynomial_cost {}, which pandapower takes for 'p'"
            yield from named(what, table.get("type", pd.Series()) == "q")
        elif not _HARMLESS_TABLES.fullmatch(key):
            live = table[table.in_service.astype(bool)] if "in_service" in table else table
            if len(live):
                what = f"the table {key[:40]!a} (index {listed(live.index)}), which runopp ignores"
                yield Omission(what, restricts=False)
    if isinstance(options := source.get("user_pf_options"), Mapping):
        used = {key: net._options.get(key, False) for key in _PHYSICAL_OPTIONS if key in options}
        if other := [key for key, value in used.items() if options[key] != value]:
            yield Omission(
                f"{listed(other)} in user_pf_options, which runopp ignores too", restricts=False
            )


def _elements(stated: Net) -> Iterator[Omission]:
    gen, sgen, load, dcline = (
        table[table.in_service] for table in (stated.gen, stated.sgen, stated.load, stated.dcline)
    )
    for element, table in ("gen", gen), ("sgen", sgen):
        yield from named(
            f"the reactive_capability_curve of {element} {{}}, which runopp does not follow",
            numbers_in(table, "reactive_capability_curve") > 0,
        )
    shares = load.filter(regex="^const_[zi]_")
    for column in shares:
        yield from named(
            f"the {column} of load {{}}, which runopp ignores too in a controllable load",
            load.controllable & (shares[column] > 0),
        )
    yield from named(
        "the loss_percent of dcline {}, which runopp takes of the power at to_bus, not the intake",
        dcline.loss_percent != 0,
    )
    yield from named(
        "a flow from from_bus in dcline {}, which runopp forbids where p_mw is 0",
        dcline.p_mw == 0,
    )
    for element, table in ("trafo", stated.trafo), ("trafo3w", stated.trafo3w):
        if "tap_changer_type" in table:
            steps = numbers_in(table, "tap_pos") - numbers_in(table, "tap_neutral")
            moved = table.in_service & (abs(steps * numbers_in(table, "tap_step_percent")) > 0)
            by_table = numbers_in(table, "tap_dependency_table") > 0
            yield from named(
                f"the tap_pos of {element} {{}}, which pandapower ignores with no tap_changer_type",
                moved & table.tap_changer_type.isna() & ~by_table,
            )
    yield from named(
        "currents above the sn_mva of impedance {}, which runopp takes for a rating",
        stated.impedance.in_service,
    )
    yield from named(
        "the rating in_ka of switch {}, which runopp ignores too",
        stated.switch.closed & (numbers_in(stated.switch, "in_ka") > 0),
        restricts=True,
    )


def _voltages(stated: Net, case: Case) -> Iterator[Omission]:
    """Buses that closed switches join share one bus's limits, and a set point replaces limits."""
    posed = pd.DataFrame(case.bus, case.bus[:, Bus.ID].astype(int))
    for element in "bus", "ext_grid", "gen":
        table = getattr(stated, element)
        at = posed.loc[table.index if element == "bus" else table.bus].set_axis(table.index)
        live = table.in_service & (at[Bus.TYPE] != ISOLATED)
        lost = {
            "min_vm_pu": numbers_in(table, "min_vm_pu") > at[Bus.VMIN],
            "max_vm_pu": numbers_in(table, "max_vm_pu") < at[Bus.VMAX],
        }
        if element != "bus":
            lost["vm_pu"] = ~table.controllable & (table.vm_pu != at[Bus.VMIN])
        if columns := [column for column, rows in lost.items() if (rows & live).any()]:
            what = (
                f"the voltage limits of {element} {{}} ({listed(columns)}), which runopp overrides"
            )
            yield from named(what, live & pd.DataFrame(lost).any(axis=1), restricts=True)


def second_references(net: Net, bus: np.ndarray) -> Iterator[Omission]:
    """In pandapower's ``bus`` table, only one slack in each island is still a reference bus."""
    types = pd.Series(bus[net._pd2ppc_lookups["bus"][net.bus.index], Bus.TYPE], net.bus.index)
    slacks = {"va_degree of ext_grid": net.ext_grid, "fixed angle of gen": net.gen[net.gen.slack]}
    for angle, table in slacks.items():
        what = f"the {angle} {{}}, which runopp frees because its island has another slack"
        yield from named(what, table.in_service & (table.bus.map(types) == 2), restricts=True)
