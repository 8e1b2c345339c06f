"""The constraints that MATPOWER derives from its table of generators.

A capability curve is two sloping lines, which limit a generator's reactive output from above and
from below. A dispatchable load is a generator that only consumes, at a constant power factor.
Other sources mean no such thing by the same numbers, so ``Case.couplings`` says where they apply.
"""

import numpy as np
from numpy.typing import NDArray

from powerrelax.cases.case import Case, Gen
from powerrelax.cases.checks import HUGE
from powerrelax.cases.constraints import Constraints, Kind, joined, one_for_each

CURVE = [Gen.PC1, Gen.PC2, Gen.QC1MIN, Gen.QC1MAX, Gen.QC2MIN, Gen.QC2MAX]


def has_power_factor(case: Case) -> NDArray[np.bool_]:
    """Which generators only consume and have one reactive limit of zero, as such a load does."""
    gen = case.gen.T
    is_load = (gen[Gen.PMIN] < 0) & (gen[Gen.PMAX] == 0)
    return is_load & ((gen[Gen.QMIN] == 0) != (gen[Gen.QMAX] == 0))


def possible_couplings(case: Case) -> NDArray[np.bool_]:
    """In the layout of ``Case.couplings``, those that the generators' numbers describe."""
    gen = case.gen.T
    has_curve = (gen[Gen.PC1] < gen[Gen.PC2]) & (abs(gen[CURVE]) < HUGE).all(axis=0)
    is_finite = (abs(gen[[Gen.PMIN, Gen.QMIN, Gen.QMAX]]) < HUGE).all(axis=0)
    return np.column_stack([has_curve, has_curve, has_power_factor(case) & is_finite])


def all_constraints(case: Case) -> Constraints:
    """The case's own constraints, and then those that follow from its couplings."""
    if not case.couplings.any():
        return case.constraints
    applies = (case.couplings != 0) & possible_couplings(case)
    upper, lower, loads = map(np.flatnonzero, applies.T)
    gen = case.gen[loads].T
    ratio = (gen[Gen.QMIN] + gen[Gen.QMAX]) / gen[Gen.PMIN]  # one of the two limits is zero
    return joined(
        [
            case.constraints,
            _line(case, upper, Gen.QC1MAX, Gen.QC2MAX, is_upper=True),
            _line(case, lower, Gen.QC1MIN, Gen.QC2MIN, is_upper=False),
            one_for_each(Kind.POWER_FACTOR, loads, (0, 0), (loads, -ratio, 1)),
        ]
    )


def _line(
    case: Case, rows: NDArray[np.intp], at_pc1: Gen, at_pc2: Gen, *, is_upper: bool
) -> Constraints:
    """A limit on the reactive output that is linear in the active output."""
    gen = case.gen[rows].T
    slope = (gen[at_pc2] - gen[at_pc1]) / (gen[Gen.PC2] - gen[Gen.PC1])
    at_zero = gen[at_pc1] - slope * gen[Gen.PC1]
    limits = (-np.inf, at_zero) if is_upper else (at_zero, np.inf)
    return one_for_each(Kind.CAPABILITY, rows, limits, (rows, -slope, 1))
