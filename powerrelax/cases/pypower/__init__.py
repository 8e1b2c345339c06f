"""PYPOWER's dict, read as PYPOWER 5.1's ``runopf`` reads it. So is a MAT-file that SciPy wrote.

Either could also be meant for MATPOWER. We keep only the limits that both programs would keep, so
that a lower bound holds for both.

- A single angle limit of 0 is no limit on that side.
- An array of under 20 generator columns makes the case version 1, whatever its label.
- A line of a capability curve counts only if it cuts the reactive limits at PMAX.
- PYPOWER reorders the generators, but not the columns of a sparse ``A``.
- PYPOWER does not accept lists, so tables given as lists are read as version 2 by default.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from powerrelax.cases import couplings, extras
from powerrelax.cases.case import PIECEWISE, Bus, Case, Cost, Gen
from powerrelax.cases.checks import Mask, Origin, in_service
from powerrelax.cases.constraints import Term
from powerrelax.cases.matpower import fields as matpower
from powerrelax.cases.tables import with_note
from powerrelax.cases.user_constraints import with_only

_SHIFTED_COSTS = (
    "Each piecewise-linear reactive cost is charged to its own generator, as in MATPOWER. "
    "PYPOWER 5.1 charges it to the one before by mistake, so its cost may differ."
)
_SHIFTED_COLUMNS = (
    "PYPOWER 5.1 may apply rows of this sparse A to other generators than MATPOWER does, so those "
    "rows are left out. To have them read as MATPOWER reads them, give A as a dense array."
)


def from_dict(fields: Mapping[str, Any], name: str, origin: Origin) -> Case:
    if extras.FIELD in fields:  # from write_case, in MATPOWER's conventions
        return matpower.from_struct(fields, name, origin)
    gen = fields.get("gen")
    if isinstance(gen, list | tuple) and fields.get("version") is None:
        fields = {**fields, "version": "2"}
    is_short = isinstance(gen, np.ndarray) and gen.size and gen.shape[-1] < Gen.APF
    coupled = _power_factors if is_short else couplings.of_both_programs
    case = matpower.from_struct(fields, name, origin, coupled)
    if sp.issparse(fields.get("A")):
        case = _without_shifted_rows(case)
    if is_short:
        reason = "With under 20 generator columns, PYPOWER takes this case for version 1"
        case = matpower.as_version_one(case, reason, "pad the generators to 21 columns")
    reactive = case.gencost[len(case.gen) + 1 :]
    if isinstance(gen, np.ndarray) and (reactive[:, Cost.MODEL] == PIECEWISE).any():
        case = replace(case, notes=(*case.notes, _SHIFTED_COSTS))
    return one_sided(case)


def _power_factors(case: Case) -> Mask:
    """The couplings of version 1, which has no capability curves."""
    found = couplings.of_matpower(case)
    found[:, couplings.LINES] = False
    return found


def _without_shifted_rows(case: Case) -> Case:
    """Leave out the user constraints on generators that PYPOWER may move to other columns.

    It removes the parts that are out of service and adds the ends of DC lines. It then sorts the
    generators by the rows of their buses.
    """
    on, row_of = in_service(case), {bus: row for row, bus in enumerate(case.bus[:, Bus.ID])}
    at = np.array([row_of.get(bus, -1) for bus in case.gen[:, Gen.BUS]], int)
    stays = np.argsort(at, kind="stable") == np.arange(len(at))
    stays &= on["bus"].all() and on["gen"].all() and not on["dcline"].any()
    row, gen = case.constraints.terms[:, [Term.ROW, Term.GEN]].astype(np.intp).T
    kept = ~np.isin(np.arange(len(case.constraints)), row[~stays[gen]])
    if kept.all():
        return case
    return with_only(replace(case, notes=(*case.notes, _SHIFTED_COLUMNS)), kept)


def one_sided(case: Case) -> Case:
    """Remove each angle limit of 0 whose other side is not 0, as PYPOWER ignores it."""
    zero = case.branch[:, matpower.ANGLES] == 0
    single = (zero.sum(axis=1) == 1) & in_service(case)["branch"]
    branch = case.branch.copy()
    lifted = zero & single[:, None]
    branch[:, matpower.ANGLES] = np.where(lifted, (-360, 360), branch[:, matpower.ANGLES])
    note = (
        "A single angle limit of 0 is read as no limit on that side, as in PYPOWER and unlike in "
        "MATPOWER: {}. For a limit at 0, give a tiny number."
    )
    return with_note(replace(case, branch=branch), note, "branch", single)
