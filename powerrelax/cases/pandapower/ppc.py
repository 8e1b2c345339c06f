"""Where pandapower's version of MATPOWER's tables, its "ppc", differs from MATPOWER's own."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from powerrelax.cases.case import ISOLATED, Branch, Bus, Case, Gen, Table
from powerrelax.cases.checks import in_service
from powerrelax.cases.tables import omitted, with_note
from powerrelax.cases.voltages import VoltageLimits

# The branch columns that MATPOWER lacks. "asym" is what the to end has more than the from end.
BRANCH_COLUMNS = "branch_g", "branch_g_asym", "branch_b_asym", "branch_r_asym", "branch_x_asym"
NO_VOLTAGE_LIMITS = 0, 2
NO_POWER_LIMIT, _NO_RATING = 1e9, 1e10


def with_matpower_limits(case: Case) -> Case:
    """Write "no limit" as MATPOWER does, and say that ratings limit current."""
    gen, branch = case.gen.copy(), case.branch.copy()
    for column, sign in (Gen.PMIN, -1), (Gen.QMIN, -1), (Gen.PMAX, 1), (Gen.QMAX, 1):
        gen[sign * gen[:, column] >= NO_POWER_LIMIT, column] = sign * np.inf
    rate = branch[:, Branch.RATE_A]
    branch[:, Branch.RATE_A] = np.where(rate < _NO_RATING, abs(rate), 0)
    off = ~in_service(case)["branch"]
    branch[off] = np.nan_to_num(branch[off])  # runopp never looks at these
    return replace(case, gen=gen, branch=branch, flow_limit="current")


def with_voltage_limits(case: Case, given: VoltageLimits | None) -> Case:
    """Mark the missing voltage limits with NaN for ``given`` to fill, or else warn of them."""
    stated = case.bus[:, [Bus.VMIN, Bus.VMAX]]
    lacking = (stated == NO_VOLTAGE_LIMITS) & (case.bus[:, [Bus.TYPE]] != ISOLATED)
    if labels := case.labels.get("bus"):  # the user cannot limit a star point or an open end
        lacking[[label.element != "bus" for label in labels]] = False
    if given is not None:
        bus = case.bus.copy()
        bus[:, [Bus.VMIN, Bus.VMAX]] = np.where(lacking, np.nan, stated)
        return replace(case, bus=bus)
    note = (
        "Voltage limits are missing for {}, and are 0 and 2 p.u. as in runopp; give others with "
        "voltage_limits=(0.9, 1.1), or with --voltage-limits 0.9 1.1."
    )
    return with_note(case, note, "bus", lacking.any(axis=1))


def with_branch_columns(case: Case, columns: Mapping[str, Table]) -> Case:
    """Add what ``BRANCH_COLUMNS`` say to the case. A column that is absent is zero."""
    zero = np.zeros(len(case.branch))
    g, more_g, more_b, more_r, more_x = (columns.get(key, zero) for key in BRANCH_COLUMNS)
    live, b = in_service(case)["branch"], case.branch[:, Branch.B]
    g = np.where(np.isnan(g) & (~live | np.isnan(b)), 0, g)  # the error about B is the clearer
    uneven = live & (np.hypot(more_g, more_b) > 1e-9 * np.hypot(g, b))  # by more than rounding
    if uneven.any():
        shunts = np.column_stack([zero, zero, more_g / 2, more_b / 2])
        case = replace(case, end_shunts=np.where(uneven[:, None], shunts, 0))
    what = "rtf_pu and xtf_pu where impedances differ by direction ({})"
    directed = omitted(case, what, "branch", live & ((more_r != 0) | (more_x != 0)))
    return replace(case, branch_g=g if g.any() else g[:0], left_out=case.left_out + directed)
