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
from powerrelax.cases.pandapower.corrections import NEGATED_COSTS
from powerrelax.cases.pandapower.user_tables import (
    DISPATCHABLE,
    MODELLED,
    OLD_COSTS,
    TRUE_IF_EMPTY,
    Net,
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
    yield from _misplaced_costs(stated, net, case)
    yield from _changed_costs(stated, case)


def _named(what: str, rows: pd.Series, restricts: bool = False) -> Iterator[Omission]:
    """An omission, if any row is marked. The indices of those rows go in the braces of ``what``."""
    if rows.any():
        yield Omission(what.format(listed(rows.index[rows.to_numpy(bool)])), restricts)


def _unread(source: Mapping[str, Any], net: Net) -> Iterator[Omission]:
    """The tables, cells and options of the source that the copy lacks."""
    for key, table in source.items():
        if not isinstance(table, pd.DataFrame):
            continue
        if key in MODELLED:
            for column in table.columns.intersection(list(TRUE_IF_EMPTY)):
                what = f"the empty {column} of {key} {{}}, which is taken for True"
                yield from _named(what, table[column].isna())
        elif key in OLD_COSTS:
            what = "the type 'q' of polynomial_cost {}, which pandapower takes for 'p'"
            yield from _named(what, table.get("type", pd.Series()) == "q")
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
    yield from _named(
        "the slack of gen {}, which runopp holds at its p_mw because it is not controllable",
        gen.slack & ~gen.controllable,
    )
    for column in "p_mw", "q_mvar":
        low, high = (numbers_in(sgen, f"{end}_{column}") for end in ("min", "max"))
        yield from _named(
            f"the {column} of sgen {{}}, which runopp clips to min_{column} and max_{column}",
            ~sgen.controllable & ((sgen[column] < low) | (sgen[column] > high)),
        )
    for element, table in ("gen", gen), ("sgen", sgen):
        yield from _named(
            f"the reactive_capability_curve of {element} {{}}, which runopp does not follow",
            numbers_in(table, "reactive_capability_curve") > 0,
        )
    shares = load.filter(regex="^const_[zi]_")
    for column in shares:
        yield from _named(
            f"the {column} of load {{}}, which runopp ignores too in a controllable load",
            load.controllable & (shares[column] > 0),
        )
    yield from _named(
        "the loss_percent of dcline {}, which runopp takes of the power at to_bus, not the intake",
        dcline.loss_percent != 0,
    )
    yield from _named(
        "a flow from from_bus in dcline {}, which runopp forbids where p_mw is 0",
        dcline.p_mw == 0,
    )
    for element, table in ("trafo", stated.trafo), ("trafo3w", stated.trafo3w):
        if "tap_changer_type" in table:
            steps = numbers_in(table, "tap_pos") - numbers_in(table, "tap_neutral")
            moved = table.in_service & (abs(steps * numbers_in(table, "tap_step_percent")) > 0)
            by_table = numbers_in(table, "tap_dependency_table") > 0
            yield from _named(
                f"the tap_pos of {element} {{}}, which pandapower ignores with no tap_changer_type",
                moved & table.tap_changer_type.isna() & ~by_table,
            )
    yield from _named(
        "currents above the sn_mva of impedance {}, which runopp takes for a rating",
        stated.impedance.in_service,
    )
    yield from _named(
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
            yield from _named(what, live & pd.DataFrame(lost).any(axis=1), restricts=True)


def second_references(net: Net, bus: np.ndarray) -> Iterator[Omission]:
    """In pandapower's ``bus`` table, only one slack in each island is still a reference bus."""
    types = bus[net._pd2ppc_lookups["bus"][net.ext_grid.bus], Bus.TYPE]
    what = "the va_degree of ext_grid {}, which runopp frees because its island has another slack"
    return _named(what, net.ext_grid.in_service & (types == 2), restricts=True)


def _misplaced_costs(stated: Net, net: Net, case: Case) -> Iterator[Omission]:
    """Costs that runopp charges to no element, or to another.

    For example, it gives the cost of an element that is out of service to its last generator.
    """
    from pandapower.opf.make_objective import _get_gen_index

    gens = [(label.element, label.id) for label in case.labels["gen"]]
    tables = {key: getattr(stated, key) for key in (*DISPATCHABLE, "dcline")}
    dispatched, charged, unknown, fixed, astray = set(gens), {}, [], [], []
    for key in "pwl_cost", "poly_cost":  # a later cost overwrites an earlier active one
        for index, element, number in net[key][["et", "element"]].itertuples():
            owner = element, number
            if element not in tables or number not in tables[element].index:
                unknown.append(f"{key} {index} ({element} {number})")
            elif owner not in dispatched and tables[element].in_service[number]:
                fixed.append(f"{key} {index} ({element} {number})")
            if (row := _get_gen_index(net, *owner)) is not None:
                charged[row % len(gens) if len(case.gencost) == len(gens) else row] = owner
            elif owner in dispatched:
                astray.append(f"{element} {number} to nothing")
    astray += [
        "{} {} to {} {}".format(*owner, *gens[row])
        for row, owner in charged.items()
        if gens[row] != owner
    ]
    for what, rows in [
        ("the cost in {}, whose columns et and element name nothing that can have one", unknown),
        ("the cost in {}, which runopp drops for an element not controllable or cut off", fixed),
        ("the element of a cost, where runopp charges that of {}", astray),
    ]:
        if rows:
            yield Omission(what.format(listed(rows)), restricts=False)


def _changed_costs(stated: Net, case: Case) -> Iterator[Omission]:
    """Terms that runopp negates or drops."""
    gens = {(label.element, label.id) for label in case.labels["gen"]}

    def by_owner(table: pd.DataFrame) -> pd.DataFrame:
        owners = list(zip(table.et, table.element, strict=True))
        return table.set_axis([f"{et} {k}" for et, k in owners]).loc[[o in gens for o in owners]]

    poly, pwl = by_owner(stated.poly_cost), by_owner(stated.pwl_cost)
    negated = "the {} of {{}}, which runopp negates instead of mirroring"
    for (quadratic, constant), elements in NEGATED_COSTS.items():
        uncorrected = poly.et.isin(elements) & (poly[quadratic] <= 0)
        for column in quadratic, constant:
            yield from _named(negated.format(column), uncorrected & (poly[column] != 0))
    kinked = pwl.et.isin(["load", "storage", "dcline"]) & (pwl.points.map(len) > 1)
    yield from _named(negated.format("pwl_cost points"), kinked)
    if len(stated.pwl_cost):
        for column in "cp0_eur", "cq0_eur", "cq1_eur_per_mvar":
            what = f"the {column} of {{}}, which runopp drops beside pwl_cost"
            yield from _named(what, poly[column] != 0)
    elif len(case.gencost) == len(case.gen):
        what = "the cq0_eur of {}, which runopp drops where reactive power has no price"
        yield from _named(what, poly.cq0_eur != 0)
