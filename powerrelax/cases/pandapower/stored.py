"""The results that a pandapower network holds, as a case's operating point."""

from typing import Any

import numpy as np
import pandas as pd

from powerrelax.cases.case import Branch, Bus, Case, Gen, Table

# What the result tables call the two ends of each of an element's branches.
_ENDS = {
    "line": ["from to"],
    "trafo": ["hv lv"],
    "trafo3w": ["hv internal", "internal mv", "internal lv"],
    "xward": ["- internal"],
}


def store_results(net: Any, case: Case) -> None:
    """Make the last power flow or OPF, if there was one, the case's operating point."""
    if net.res_bus.empty:
        return
    bus, gen, lookup = case.bus, case.gen, net._pd2ppc_lookups["branch"]
    ends = case.end_rows()

    def results(element: str, index: Any, *columns: str) -> Table:
        return net[f"res_{element}"].reindex(index, columns=columns).to_numpy(float)

    def store(table: Table, rows: Any, first: int, values: Table) -> None:
        known = np.isfinite(values).all(axis=1)
        table[rows[known], first : first + 2] = values[known]

    for element in _ENDS.keys() & lookup.keys():
        windings = np.split(ends[slice(*lookup[element])], len(_ENDS[element]))
        for pairs, sides in zip(windings, _ENDS[element], strict=True):
            for rows, side in zip(pairs.T, sides.split(), strict=True):
                columns = f"vm_{side}_pu", f"va_{side}_degree"
                store(bus, rows, Bus.VM, results(element, net[element].index, *columns))
    store(bus, np.arange(len(net.bus)), Bus.VM, results("bus", net.bus.index, "vm_pu", "va_degree"))

    gen[:, Gen.VG] = pd.Series(bus[:, Bus.VM], bus[:, Bus.ID]).reindex(gen[:, Gen.BUS])
    voltage = bus[:, Bus.VM] * np.exp(1j * np.radians(bus[:, Bus.VA]))
    labels = pd.DataFrame(case.labels["gen"])
    for element, part in labels.groupby("element"):
        if element == "xward":  # its results lack the power of its inner source
            k = lookup["xward"][0] + net.xward.index.get_indexer(part.id)
            (start, end), (r, x) = voltage[ends[k].T], case.branch[k, Branch.R : Branch.B].T
            power = case.base_mva * end * np.conj((end - start) / (r + 1j * x))
            values = np.column_stack([power.real, power.imag])
        elif element == "dcline":
            from_end = -results("dcline", part.id, "p_from_mw", "q_from_mvar")
            to_end = -results("dcline", part.id, "p_to_mw", "q_to_mvar")
            at_start = gen[part.index, Gen.BUS] == net.dcline.from_bus[part.id].to_numpy()
            values = np.where(at_start[:, None], from_end, to_end)
        else:
            sign = -1 if element in ("load", "storage") else 1
            values = sign * results(str(element), part.id, "p_mw", "q_mvar")
        store(gen, part.index.to_numpy(), Gen.PG, values)
