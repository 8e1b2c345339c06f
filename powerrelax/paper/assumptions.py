"""What the paper assumes about a network. Outside that, its models could give a false bound."""

from typing import Any

import numpy as np

from powerrelax.errors import CaseError
from powerrelax.network import Network


def require_assumptions(net: Network) -> None:
    """Raise CaseError, with one part of the network for each assumption that it breaks."""
    buses, gens, lines = net.buses, net.generators, net.branches
    low, high, q_cost = lines.angle_min_deg, lines.angle_max_deg, net.cost_q
    has_wedge = (low == -high) & (high < 90)
    has_shunt = np.any([lines.conductance_pu, *net.branch.end_shunts], axis=0)
    hidden_shunt = buses.gs_mw / net.base_mva != net.bus.gs
    hidden_shunt |= buses.bs_mvar / net.base_mva != net.bus.bs
    at_buses = {
        "is in a second island": buses.reference & (buses.reference.cumsum() > 1),
        "has a negative voltage limit": buses.vmin_pu < 0,
        "has a load that depends on voltage": buses.filter(like="_load_").any(axis=1),
        "has a shunt that its table lacks, such as a branch to itself": hidden_shunt,
    }
    at_gens = {"has a piecewise-linear or concave cost": ~(gens.cost_quadratic >= 0)}
    at_lines: dict[str, Any] = {
        "has a negative resistance or reactance": (lines.r_pu < 0) | (lines.x_pu < 0),
        "has no impedance": (lines.r_pu == 0) & (lines.x_pu == 0),
        "lacks symmetric angle limits below 90°": ~has_wedge,
        "has a shunt besides its charging": has_shunt,
        "has a rating that limits current": np.isfinite(lines.rate_mva) & net.branch.limits_current,
        "has different ratings at its two ends": (net.branch.end_factors != 1).any(axis=0),
    }
    faults = [f"its models would leave out {each.what}" for each in net.case.left_out]
    parts = ("bus", buses, at_buses), ("generator", gens, at_gens), ("branch", lines, at_lines)
    for kind, table, checks in parts:
        for fault, where in checks.items():
            faults += [f"{kind} {name} {fault}" for name in table.index[where][:1]]
    if len(net.dc_lines):
        faults.append("it has a DC line")
    elif len(net.constraint) or net.case.copies:
        faults.append("it has constraints that join outputs, or periods or outages")
    if len(q_cost.curved) or np.any([q_cost.quadratic, q_cost.linear, q_cost.constant]):
        faults.append("its reactive power has a cost")
    if gens.empty:
        faults.append("it has no generator")
    if faults:
        cause = f"{net.name} is outside the paper's assumptions: {'; '.join(faults)}"
        raise CaseError(f"{cause}. Use pr.solve for this network.")
