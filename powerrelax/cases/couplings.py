"""Which capability curves and power factors a MATPOWER or PYPOWER source imposes.

The answer goes into ``Case.couplings`` when the source is read, so that no later change to a
generator's limits adds one. The tables may be unchecked.
"""

from dataclasses import replace

import numpy as np

from powerrelax.cases.capability import has_power_factor, possible_couplings
from powerrelax.cases.case import Case, Gen, Omission
from powerrelax.cases.checks import Mask, in_service
from powerrelax.cases.tables import omitted

UPPER, LOWER, FACTOR = range(3)  # the columns of Case.couplings
LINES = [UPPER, LOWER]
# Versions 1 and 2 of a saved case are recognised by these words, so they must never change.
_CURVES, _FACTORS = "capability curves ({})", "the constant power factor of dispatchable loads ({})"


def described(case: Case) -> Mask:
    """In the layout of ``Case.couplings``, those that the table means, even if it is faulty."""
    gen = case.gen.T
    has_curve = np.nan_to_num(gen[Gen.PC1]) != np.nan_to_num(gen[Gen.PC2])
    return np.column_stack([has_curve, has_curve, has_power_factor(case)])


def well_formed(case: Case) -> Mask:
    """Those with finite numbers, and without the curves that MATPOWER refuses as empty."""
    gen, found = case.gen.T, possible_couplings(case)
    is_empty = (gen[Gen.QC1MAX] <= gen[Gen.QC1MIN]) & (gen[Gen.QC2MAX] <= gen[Gen.QC2MIN])
    found[:, LINES] &= ~is_empty[:, None]
    return found


def of_matpower(case: Case) -> Mask:
    """Those that MATPOWER imposes. It skips a line only if the other limits imply it.

    Its test for that can fail if the active output has neither limit, so such a curve is left out.
    """
    found = well_formed(case)
    found[:, LINES] &= np.isfinite(case.gen[:, [Gen.PMIN, Gen.PMAX]]).any(axis=1, keepdims=True)
    return found


def of_both_programs(case: Case) -> Mask:
    """Those that PYPOWER imposes too. It skips each line that does not cut the limits at PMAX.

    If the line is tightest there, the other limits imply it then, and the programs agree.
    """
    found, gen = of_matpower(case), case.gen.T
    for line, sign, limit, at_pc1, at_pc2 in [
        (UPPER, 1, Gen.QMAX, Gen.QC1MAX, Gen.QC2MAX),
        (LOWER, -1, Gen.QMIN, Gen.QC1MIN, Gen.QC2MIN),
    ]:
        with np.errstate(all="ignore"):
            rise = (gen[[Gen.PMIN, Gen.PMAX]] - gen[Gen.PC1]) * (gen[at_pc2] - gen[at_pc1])
            at_pmin, at_pmax = sign * (gen[at_pc1] + rise / (gen[Gen.PC2] - gen[Gen.PC1]))
        cuts_at_pmin, cuts_at_pmax = np.array([at_pmin, at_pmax]) < sign * gen[limit]
        found[:, line] &= cuts_at_pmax | ~cuts_at_pmin
    return found


def of_pglib(case: Case) -> Mask:
    """Those of MATPOWER without the power factors, which PGLib's problem does not have."""
    found = of_matpower(case)
    found[:, FACTOR] = False
    return found


def unmodelled(case: Case) -> Mask:
    """Those that the table describes and that the case does not impose."""
    return described(case) & (case.optional("couplings") == 0)


def omissions(case: Case, which: Mask) -> tuple[Omission, ...]:
    """An omission for those curves among generators in service, and one for those factors."""
    which = which & in_service(case)["gen"][:, None]
    curves = omitted(case, _CURVES, "gen", which[:, UPPER] | which[:, LOWER], restricts=True)
    return curves + omitted(case, _FACTORS, "gen", which[:, FACTOR], restricts=True)


def imposed(case: Case, which: Mask) -> Case:
    """The case with just these couplings. The others that its table describes are left out."""
    case = replace(case, couplings=which.astype(float) if which.any() else np.empty((0, 3)))
    return replace(case, left_out=(*case.left_out, *omissions(case, unmodelled(case))))


def from_old_omissions(case: Case) -> Case:
    """Impose the couplings that versions 1 and 2 of a saved case name as left out.

    Their source may have been meant for either program. If an omission does not name just the
    generators that the table describes, those have been changed since, and it stays.
    """
    for columns in LINES, [FACTOR]:
        of_kind = described(case) & np.isin(range(3), columns)
        named = omissions(case, of_kind)
        if named and named[0] in case.left_out:
            flags = (case.optional("couplings") != 0) | (of_kind & of_both_programs(case))
            others = tuple(each for each in case.left_out if each not in named)
            left_out = others + omissions(case, of_kind & ~flags)
            case = replace(imposed(case, flags), left_out=left_out)
    return case
