"""pandapower's own conversion, run on a copy of a network, with the user's indices put back."""

import logging
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from powerrelax.cases.case import ISOLATED, Branch, Bus, Case, DcLine, Gen, Label
from powerrelax.cases.pandapower import (
    corrections,
    cost_tables,
    cut_off,
    dc_lines,
    departures,
    missing_limits,
    ppc,
)
from powerrelax.cases.pandapower.stored import store_results
from powerrelax.cases.pandapower.user_tables import (
    MODELLED,
    Net,
    checked_copy,
    likely_faults,
    refuse_empty_powers,
)
from powerrelax.cases.refusal import refusal
from powerrelax.cases.voltages import VoltageLimits
from powerrelax.errors import CaseError

OLDEST = "3.2.1"  # the oldest release of pandapower that works, as in pyproject.toml
_UPGRADE = "pip install pandapower --upgrade"


def convert(
    source: Mapping[str, Any], name: str, place: str, voltage_limits: VoltageLimits | None
) -> Case:
    """The case that a network's tables state. ``place`` is the start of each error message."""
    with _guarded(source, place):
        _require_pandapower(place)
        from pandapower.pypower import idx_brch

        net = checked_copy(source, place)
        held = missing_limits.hold(net)
        stated = SimpleNamespace(**{key: net[key] for key in MODELLED})
        corrections.prepare(net)
        fused = _as_in_runopp(net)
        corrections.limit_voltages(stated, net, fused["bus"])
        freed_angles = tuple(departures.second_references(net, fused["bus"]))
        tables = _unfused(net, fused)
        case = _numbered(net, tables, name)
        cut_off.isolate(stated, case)
        live = case.bus[case.bus[:, Bus.TYPE] != ISOLATED]
        is_nan = np.isnan(live[:, Bus.PD : Bus.BS + 1]).any(axis=1)
        refuse_empty_powers(net, live[is_nan, Bus.ID], place)
        store_results(net, case)
        departed = departures.omissions(source, stated, net, case)
        left_out = (*cut_off.omissions(stated, case), *held, *departed, *freed_angles)

        case = cost_tables.with_costs(stated, replace(case, left_out=left_out), place)
        case = ppc.with_matpower_limits(case)
        case = dc_lines.joined(case, net.dcline[["loss_mw", "loss_percent"]].to_numpy(float), place)
        at = {k: getattr(idx_brch, k.replace("branch", "br").upper()) for k in ppc.BRANCH_COLUMNS}
        case = ppc.with_branch_columns(case, {key: tables["branch"][:, k] for key, k in at.items()})
        case = corrections.with_loads(net, corrections.with_rated_currents(net, case))
        notes = (
            *corrections.notes(stated, case),
            *missing_limits.notes(stated),
            *cut_off.notes(stated, case),
        )
        case = ppc.with_voltage_limits(replace(case, notes=notes), voltage_limits)
        case = corrections.with_held_voltages(stated, case, voltage_limits)
        return corrections.with_inner_voltages(net, case, voltage_limits)


def _require_pandapower(place: str) -> None:
    def release(version: str) -> list[int]:
        return [int(number) for number in re.findall(r"\d+", version)[:3]]

    try:
        from pandapower import __version__ as installed
    except Exception as error:  # an old release can fail in any way beside today's NumPy
        cause = f"which cannot be imported ({error})"
    else:
        if release(installed) >= release(OLDEST):
            return
        cause = f"but {installed} is installed"
    raise refusal(
        place, f"reading this needs pandapower {OLDEST} or later, {cause}", f"run: {_UPGRADE}"
    )


@contextmanager
def _guarded(source: Mapping[str, Any], place: str) -> Iterator[None]:
    """Silence pandapower's log and its warnings, and turn its failures into a CaseError."""
    before = logging.root.manager.disable
    logging.disable()
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except CaseError:
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {str(error)[:200]!a}"
        advice = (
            "if pandapower.runpp fails on it too, repair the tables until it runs; if the network "
            f"is from a later pandapower, run: {_UPGRADE}"
        )
        with suppress(Exception):  # the tables may be too damaged to search
            advice = next(likely_faults(source, cause), advice)
        raise refusal(place, f"pandapower cannot pose this network ({cause})", advice) from None
    finally:
        logging.disable(before)


def _as_in_runopp(net: Net) -> dict[str, Any]:
    """The steps of ``runopp`` up to its solver, with its defaults but no margin on limits."""
    from pandapower.auxiliary import _add_auxiliary_elements, _init_runopp_options
    from pandapower.pd2ppc import _pd2ppc

    _init_runopp_options(
        net,
        calculate_voltage_angles=True,
        check_connectivity=True,
        switch_rx_ratio=2,
        delta=0,
        init="flat",
        numba=True,  # if installed, it changes which of the buses in a busbar stands for them all
        trafo3w_losses="hv",
    )
    _add_auxiliary_elements(net)
    return _pd2ppc(net)[0]


def _unfused(net: Net, fused: dict[str, Any]) -> dict[str, Any]:
    """The tables with both buses of each closed switch, joined by a zero-impedance branch.

    pandapower fuses such buses into one, and results could then not name them.
    """
    from pandapower.pd2ppc import _pd2ppc

    fused_row = net._pd2ppc_lookups["bus"]
    fusing = _fusing_switches(net.switch, fused_row)
    if not fusing.any():
        return fused

    # Convert again as if these switches had an impedance, at the voltage levels of the fused buses.
    net.switch["z_ohm"] = net.switch.z_ohm.mask(fusing, 1.0)
    net.bus["vn_kv"] = fused["bus"][fused_row[net.bus.index], Bus.BASE_KV]
    tables, _ = _pd2ppc(net)
    bus, branch, lookups = tables["bus"], tables["branch"], net._pd2ppc_lookups

    # Each bus keeps the voltage limits of the bus that it was fused into.
    known = fused_row >= 0
    new_rows, old_rows = lookups["bus"][known], fused_row[known]
    for column in Bus.VMIN, Bus.VMAX:
        bus[new_rows, column] = fused["bus"][old_rows, column]

    # The branches before the switches keep all but their ends. The switches lose that impedance.
    first_switch, _ = lookups["branch"].get("switch", (len(branch), 0))
    branch[:first_switch, Branch.R :] = fused["branch"][:first_switch, Branch.R :]
    fusing_rows = first_switch + np.flatnonzero(fusing[net._impedance_bb_switches])
    branch[fusing_rows, Branch.R] = branch[fusing_rows, Branch.X] = 0
    return tables


def _fusing_switches(switch: Any, fused_row: np.ndarray) -> np.ndarray:
    """For each switch, whether pandapower has fused the two different buses that it joins."""
    is_ideal = (switch.et == "b") & switch.closed & ~(switch.z_ohm > 0)
    start, end = switch.loc[is_ideal, ["bus", "element"]].to_numpy(int).T
    fusing = np.zeros(len(switch), bool)
    fusing[is_ideal.to_numpy(bool)] = (fused_row[start] == fused_row[end]) & (start != end)
    return fusing


def _labels(net: Net, element: str) -> list[Label]:
    table = net[element]
    names = table["name"].astype(object).fillna("") if "name" in table else [""] * len(table)
    return [Label(element, int(k), str(name)) for k, name in zip(table.index, names, strict=True)]


def _numbered(net: Net, tables: dict[str, Any], name: str) -> Case:
    """The case with the user's bus numbers. Star points and open ends take the next numbers.

    The ends of DC lines are still generators, and ``dcline`` has only their buses.
    """
    lookups = net._pd2ppc_lookups
    branches, gens = [], []
    for element in lookups["branch"]:
        labels = _labels(net, element) * (3 if element == "trafo3w" else 1)
        kept = net._impedance_bb_switches if element == "switch" else [True] * len(labels)
        branches += [label for label, keep in zip(labels, kept, strict=True) if keep]
    dclines = _labels(net, "dcline")
    for kind in net._gen_order:
        labels = _labels(net, kind.removesuffix("_controllable"))
        if kind == "gen" and dclines:  # the last are the to end and the from end of each DC line
            labels[-2 * len(dclines) :] = [label for label in dclines for _ in range(2)]
        gens += [labels[k] for k in np.flatnonzero(net._is_elements[kind])]

    gen, branch = tables["gen"][:, : len(Gen)].copy(), tables["branch"][:, : len(Branch)].copy()
    ends = branch[:, : Branch.R].astype(int)
    own = lookups["bus"][net.bus.index]
    added = np.setdiff1d(ends, own)
    number = np.zeros(len(tables["bus"]))
    number[own], number[added] = net.bus.index, net.bus.index.max() + 1 + np.arange(len(added))
    owner = {
        bus: label for label, pair in zip(branches, ends.tolist(), strict=True) for bus in pair
    }
    buses = _labels(net, "bus") + [owner[bus] for bus in added]
    bus = tables["bus"][[*own, *added], : len(Bus)]
    for table, column in (bus, Bus.ID), (gen, Gen.BUS), (branch, slice(Branch.R)):
        table[:, column] = number[table[:, column].astype(int)]
    dcline = np.zeros((len(dclines), len(DcLine)))
    dcline[:, [DcLine.FROM, DcLine.TO]] = net.dcline[["from_bus", "to_bus"]].to_numpy(float)
    rows = {"bus": buses, "gen": gens, "branch": branches, "dcline": dclines}
    labelled = {key: tuple(each) for key, each in rows.items()}
    return Case(name, float(net.sn_mva), bus, gen, branch, dcline=dcline, labels=labelled)
