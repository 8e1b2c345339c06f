"""Where we follow the user's tables, although ``runopp`` does not.

``net`` is always the copy that pandapower converts, and ``stated`` holds its tables as they were
before any correction.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from powerrelax.cases.case import ISOLATED, Branch, Bus, Case, Table, VaryingLoad
from powerrelax.cases.checks import in_service
from powerrelax.cases.pandapower import cost_tables
from powerrelax.cases.pandapower.ppc import NO_VOLTAGE_LIMITS
from powerrelax.cases.pandapower.user_tables import Net, numbers_in
from powerrelax.cases.tables import rows_named
from powerrelax.cases.voltages import VoltageLimits
from powerrelax.wording import listed

REMOTE_VOLTAGE = 1e6  # p.u.; it stands for no limit where a number must be finite
_LOAD_SHARES = ["const_i_p_percent", "const_i_q_percent", "const_z_p_percent", "const_z_q_percent"]


def prepare(net: Net) -> None:
    """Replace some of the network's tables, so that pandapower makes of them what they state."""
    # Scale the fixed outputs. The limits of voltages are left to limit_voltages.
    gen = net.gen.drop(columns=["min_vm_pu", "max_vm_pu"], errors="ignore")
    gen["controllable"] |= gen.slack  # as in runpp, a slack has no fixed output
    net.gen = gen.assign(p_mw=gen.p_mw.where(gen.controllable, gen.p_mw * gen.scaling))
    net.gen["scaling"] = gen.scaling.where(gen.controllable, 1.0)
    ranges = net.sgen.filter(regex="^m(in|ax)_(p_mw|q_mvar)$")  # these would clip a fixed power
    net.sgen = net.sgen.assign(**ranges.where(net.sgen.controllable, axis=0))
    net.ext_grid = net.ext_grid.assign(controllable=True)
    if net.ext_grid.index.max() >= len(net.ext_grid):
        net.ext_grid = net.ext_grid.sort_index()  # stored certificates have the grids in this order
    net.poly_cost, net.pwl_cost = net.poly_cost[:0], net.pwl_cost[:0]  # left to cost_tables.py


def limit_voltages(stated: Net, net: Net, bus: Table) -> None:
    """Put the generators' voltage limits and all set points into pandapower's ``bus`` table.

    pandapower looks some of these up by position, and so can give them to the wrong bus.
    """
    row_of = net._pd2ppc_lookups["bus"]
    gen = stated.gen[stated.gen.in_service]
    np.fmax.at(bus[:, Bus.VMIN], row_of[gen.bus], numbers_in(gen, "min_vm_pu").to_numpy())
    np.fmin.at(bus[:, Bus.VMAX], row_of[gen.bus], numbers_in(gen, "max_vm_pu").to_numpy())
    for table in stated.ext_grid, stated.gen:
        fixed = table[table.in_service & ~table.controllable]
        rows = row_of[fixed.bus]
        live = bus[rows, Bus.TYPE] != ISOLATED
        bus[rows[live], Bus.VMIN] = bus[rows[live], Bus.VMAX] = fixed.vm_pu[live]


def with_held_voltages(stated: Net, case: Case, given: VoltageLimits | None) -> Case:
    """Record what :func:`limit_voltages` did, so that it can be undone when a generator is lost."""

    def ranges(table: pd.DataFrame, absent: tuple[float, float]) -> Table:
        limits = np.transpose([numbers_in(table, f"{end}_vm_pu") for end in ("min", "max")])
        return np.where(np.isfinite(limits), limits, absent).clip(0, REMOTE_VOLTAGE)

    held: dict[tuple[str, int | str], Table] = {}
    for element, table in ("ext_grid", stated.ext_grid), ("gen", stated.gen):
        free = ranges(table if element == "gen" else table[[]], (0, REMOTE_VOLTAGE))
        limits = np.where(table[["controllable"]], free, table[["vm_pu"]].fillna(0))
        held |= zip(((element, index) for index in table.index), limits, strict=True)
    own = np.zeros((len(case.bus), 2))
    own[: len(stated.bus)] = ranges(stated.bus, given or NO_VOLTAGE_LIMITS)
    of_generators = [held.get(label[:2], np.zeros(2)) for label in case.labels["gen"]]
    return replace(case, held_voltages=np.reshape(of_generators, (-1, 2)), own_voltages=own)


def with_inner_voltages(net: Net, case: Case, given: VoltageLimits | None) -> Case:
    """Limit the voltages of the added buses as the tables do, which is only behind an xward.

    runopp gives a star point the limits of the high-voltage bus, and an open end 0.9 and 1.1 p.u.
    An open end keeps these where the limits at the other end imply them: they then exclude no
    operating point, and help the relaxations.
    """
    bus, branch, limits = case.bus.copy(), case.branch.T, [Bus.VMIN, Bus.VMAX]
    ends = case.end_rows()
    shunt = abs(case.optional("branch_g") + 1j * branch[Branch.B]) / 2
    shunt += abs(case.optional("end_shunts")).sum(axis=1)
    rise = np.hypot(branch[Branch.R], branch[Branch.X]) * shunt  # the most that a shunt can cause
    added = (ends >= len(net.bus)) & (bus[ends, Bus.TYPE] != ISOLATED)
    for k, side in np.argwhere(added):
        row, (element, index, _) = ends[k, side], case.labels["branch"][k]
        ratio = branch[Branch.TAP, k] ** (-1 if side else 1)
        other = case.bus[ends[k, 1 - side], limits]
        low, high = np.where(np.isnan(other), given or NO_VOLTAGE_LIMITS, other) * ratio
        implied = low >= 0.9 * (1 + rise[k]) and high <= 1.1 * (1 - rise[k])
        if element == "xward":
            bus[row, limits] = net.xward.vm_pu[index]
        elif element == "trafo3w" or not implied:
            bus[row, limits] = NO_VOLTAGE_LIMITS
    return replace(case, bus=bus)


def with_rated_currents(net: Net, case: Case) -> Case:
    """Rate each end of a branch as the ``loading_percent`` of pandapower's results does.

    A winding's rated current is its rated power at its own rated voltage, where runopp takes the
    bus's. A three-winding transformer has no rating at its star point.
    """

    def kv(buses: pd.Series) -> Table:
        return net.bus.vn_kv[buses].to_numpy(float)

    def winding(table: pd.DataFrame, side: str) -> Table:
        return kv(table[f"{side}_bus"]) / table[f"vn_{side}_kv"].to_numpy(float)

    line, trafo, three = net.line, net.trafo, net.trafo3w
    star = np.full(len(three), np.inf)
    pairs = [  # in the order of pandapower's branches
        (np.ones(len(line)), kv(line.to_bus) / kv(line.from_bus)),
        (winding(trafo, "hv"), winding(trafo, "lv")),
        (winding(three, "hv"), star),
        (star, winding(three, "mv")),
        (star, winding(three, "lv")),
    ]
    factors, known = case.optional("end_ratings"), np.hstack(pairs).T
    factors[: len(known)] = np.where(known > 0, known, 1)
    return replace(case, end_ratings=factors) if (factors != 1).any() else case


def with_loads(net: Net, case: Case) -> Case:
    """Let loads depend on voltage, and tell them from the other fixed powers at their buses."""
    load = net.load[net._is_elements["load"]]
    rows = net.bus.index.get_indexer(load.bus)
    power = load[["p_mw", "q_mvar"]].mul(load.scaling, axis=0).to_numpy(float)
    shares = load[_LOAD_SHARES].astype(float).fillna(0).to_numpy() / 100
    bus, varying = case.bus.copy(), case.optional("varying_load")
    others = bus[:, [Bus.PD, Bus.QD]]
    np.subtract.at(others, rows, power)
    others[~(abs(others) > 1e-11)] = 0  # what is left by rounding
    np.add.at(varying, rows, np.where(shares == 0, 0, np.tile(power, 2) * shares))
    bus[:, Bus.PD] -= varying[:, VaryingLoad.IP] + varying[:, VaryingLoad.YP]
    bus[:, Bus.QD] -= varying[:, VaryingLoad.IQ] + varying[:, VaryingLoad.YQ]
    varying, others = (each if each.any() else each[:0] for each in (varying, others))
    return replace(case, bus=bus, varying_load=varying, non_load=others)


def notes(stated: Net, case: Case) -> Iterator[str]:
    """Warn of the corrections that commonly make our optimum differ from runopp's."""
    gen, load = stated.gen, stated.load
    fixed = gen.in_service & ~gen.controllable
    sgen = stated.sgen[stated.sgen.in_service & ~stated.sgen.controllable]
    varying = load[_LOAD_SHARES].any(axis=1) & ~load.controllable
    corrected = {
        "the scaling of gen": fixed & ~gen.slack & (gen.scaling != 1),
        "the slack of gen": fixed & gen.slack,
        "the vm_pu of xward": stated.xward.in_service,
        "the dependence on voltage of load": load.in_service & varying,
        **cost_tables.unlike_runopp(stated),
    }
    for column in "p_mw", "q_mvar":
        low, high = (numbers_in(sgen, f"{end}_{column}") for end in ("min", "max"))
        corrected[f"the {column} of sgen"] = (sgen[column] < low) | (sgen[column] > high)
    said = [f"{what} {listed(rows.index[rows])}" for what, rows in corrected.items() if rows.any()]
    factors = case.optional("end_ratings")
    rated = in_service(case)["branch"] & (case.branch[:, Branch.RATE_A] > 0)
    if (off_nominal := rated & ((factors != 1) & np.isfinite(factors)).any(axis=1)).any():
        said.append(f"the rated voltages of {rows_named(case, 'branch', off_nominal)}")
    if said:
        yield f"As in runpp, and unlike in runopp, these count as stated: {'; '.join(said)}."
