"""What pandapower's ``to_ppc`` or ``to_mpc`` returns or saves.

An export lacks the user's indices and all of a DC line but its losses. If it was made for a power
flow, it lacks the limits too. What it lacks is relaxed, so that bounds stay valid, and is named.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from powerrelax.cases.case import POLYNOMIAL, REFERENCE, Branch, Bus, Case, Gen, Omission
from powerrelax.cases.checks import Origin, check
from powerrelax.cases.pandapower import costs, dc_lines, ppc
from powerrelax.cases.refusal import refusal
from powerrelax.cases.tables import numbers, to_case
from powerrelax.cases.unmodelled import shared_references, unused
from powerrelax.cases.voltages import VoltageLimits

_LOAD_SHARES = [13, 14, 16, 17]  # the bus columns for loads of constant current and impedance
_MARGIN = 1e-10  # by which an export widens each limit
_DEFAULT_COST = [POLYNOMIAL, 0, 0, 2, 1, 0]  # what each generator pays in a network without costs


def from_export(
    fields: Mapping[str, Any], name: str, origin: Origin, voltage_limits: VoltageLimits | None
) -> Case:
    losses = numbers(fields.get("dcline", ()), "dcline", origin)
    only_losses = losses.shape[1] == 2
    case = to_case({**fields, "dcline": None} if only_losses else fields, name, origin)
    case = ppc.with_matpower_limits(case)
    check(case, origin)
    present = [key for key in ppc.BRANCH_COLUMNS if key in fields]
    columns = {key: numbers(fields[key], key, origin).ravel() for key in present}
    for key, column in columns.items():
        if len(column) != len(case.branch) or not np.isfinite(column).all():
            raise refusal(
                origin(key, 0),
                f"{key} must have one finite number for each branch",
                "export the network again, or pass the network itself",
            )

    others = {key: value for key, value in fields.items() if key not in ("internal", *columns)}
    left_out = (*unused(others), *shared_references(case))
    bus = numbers(fields["bus"], "bus", origin)
    if bus.shape[1] == 18 and bus[:, _LOAD_SHARES].any():
        left_out += (Omission("voltage-dependent loads (bus)", restricts=False),)
    has_costs = any(row != _DEFAULT_COST for row in case.gencost.tolist())
    case = _without_margins(replace(case, left_out=left_out, has_costs=has_costs))
    case = costs.as_charged(case) if len(case.gencost) else _from_power_flow(case)
    case = ppc.with_branch_columns(ppc.with_voltage_limits(case, voltage_limits), columns)
    return dc_lines.between_any_buses(case, losses) if only_losses and len(losses) else case


def _without_margins(case: Case) -> Case:
    """Fix each value whose range is only the margin. Solvers do badly on so narrow a range."""
    bus, gen = case.bus.copy(), case.gen.copy()
    ranges = (bus, Bus.VMIN, Bus.VMAX), (gen, Gen.PMIN, Gen.PMAX), (gen, Gen.QMIN, Gen.QMAX)
    for table, low, high in ranges:
        fixed = table[:, high] <= table[:, low] + 2.1 * _MARGIN
        table[fixed, low] = table[fixed, high] = (table[fixed, low] + table[fixed, high]) / 2
    return replace(case, bus=bus, gen=gen)


def _from_power_flow(case: Case) -> Case:
    """Lift the placeholders in such an export: 0 MVAr for grids, 100 MVA for unrated branches."""
    gen, branch = case.gen.copy(), case.branch.copy()
    slack = np.isin(gen[:, Gen.BUS], case.bus[case.bus[:, Bus.TYPE] == REFERENCE, Bus.ID])
    grids = slack & (gen[:, Gen.QMIN] == 0) & (gen[:, Gen.QMAX] == 0)
    gen[grids, Gen.QMIN], gen[grids, Gen.QMAX] = -np.inf, np.inf
    branch[branch[:, Branch.RATE_A] == 100, Branch.RATE_A] = 0
    what = (
        "the limits and controllable elements that pandapower exports only with mode='opf' "
        "(pass the network itself)"
    )
    left_out = *case.left_out, Omission(what, restricts=False)
    return replace(case, gen=gen, branch=branch, left_out=left_out)
