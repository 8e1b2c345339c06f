"""What no slack supplies.

pandapower takes it out of service. The cost then lacks its demand, so that an outage can look like
a saving. Every claim therefore says how much power is missing.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from powerrelax.cases.case import ISOLATED, Bus, Case, Omission
from powerrelax.cases.checks import in_service
from powerrelax.cases.pandapower.user_tables import Net, numbers_in, slack_buses
from powerrelax.wording import listed

_ELEMENTS = "load", "motor", "ward", "xward", "shunt", "storage", "gen", "sgen"
_PRODUCERS = "gen", "sgen"


def isolate(stated: Net, case: Case) -> None:
    """Isolate what pandapower leaves in service behind a bus that is out of service.

    Its search for a slack passes through such a bus by way of transformers and impedances.
    """
    start, end = case.end_rows()[in_service(case)["branch"]].T
    links = coo_array((np.ones(len(start)), (start, end)), (len(case.bus), len(case.bus)))
    _, island = connected_components(links, directed=False)
    own = island[: len(stated.bus)]
    supplied = own[stated.bus.index.isin(slack_buses(stated))]
    case.bus[np.isin(island, np.setdiff1d(own, supplied)), Bus.TYPE] = ISOLATED


def _dead_buses(stated: Net, case: Case) -> pd.Index:
    return stated.bus.index[case.bus[: len(stated.bus), Bus.TYPE] == ISOLATED]


def notes(stated: Net, case: Case) -> Iterator[str]:
    dead = _dead_buses(stated, case)
    if len(buses := dead[stated.bus.in_service[dead]]):
        yield f"As in runopp, what no slack supplies is out of service: bus {listed(buses)}."


def omissions(stated: Net, case: Case) -> Iterator[Omission]:
    """The demand and the generation that are in service, but at a bus that is not supplied."""
    dead = _dead_buses(stated, case)
    demand: dict[str, float] = {}
    generation: dict[str, float] = {}
    for key in _ELEMENTS if len(dead) else ():
        table = getattr(stated, key)
        table = table[table.in_service & table.bus.isin(dead)]
        usual, opposite = (generation, demand) if key in _PRODUCERS else (demand, generation)
        for index, power in _stated_mw(key, table).fillna(0).items():
            if power or key != "shunt":
                (usual if power >= 0 else opposite)[f"{key} {index}"] = abs(power)
    for what, powers in ("demand that is not served", demand), ("generation", generation):
        if powers:
            total = f"{sum(powers.values()):.6g} MW"
            cause = f"as no slack is connected to {listed(powers)}"
            yield Omission(f"{total} of {what}, {cause}", restricts=False)


def _stated_mw(key: str, table: pd.DataFrame) -> pd.Series:
    """Each element's active power at 1 p.u., with the sign that its table uses.

    A controllable element with a set point of 0 counts with its maximum, if it has one.
    """
    if key in ("ward", "xward"):
        return table.ps_mw + table.pz_mw
    if key == "shunt":
        return table.p_mw * table.step
    if key == "motor":
        return table.pn_mech_mw * table.loading_percent / table.efficiency_percent * table.scaling
    power = table.p_mw * table.scaling
    return power.mask(table.controllable & (power == 0), numbers_in(table, "max_p_mw"))
