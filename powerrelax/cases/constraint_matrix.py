"""A case's constraints as MATPOWER's user constraints, so that ``runopf`` obeys them too.

Each running total becomes one of MATPOWER's further variables ``z``. Capability curves and power
factors get no rows, because MATPOWER derives them from the table of generators.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from powerrelax.cases.case import Case, Gen
from powerrelax.cases.checks import HUGE, in_service
from powerrelax.cases.constraints import Constraints, Kind, Row, Term
from powerrelax.cases.user_constraints import is_empty, matrix_of, vector_of

FIELDS = "A", "l", "u", "zl", "zu"  # those that state the problem, which z0 does not
_ROUNDING = 1e-8  # MATPOWER's savecase keeps nine digits


def matpower_fields(case: Case) -> dict[str, Any]:
    """The sparse ``A``, and the columns ``l``, ``u``, ``zl``, ``zu`` and ``z0`` if needed."""
    stated = _with_effect(case)
    if not len(stated):
        return {}
    row, gen = stated.terms[:, [Term.ROW, Term.GEN]].astype(np.intp).T
    is_total, first, count = stated.of_kind(Kind.ENERGY), 2 * len(case.bus), len(case.gen)
    totals = np.flatnonzero(is_total)
    z = first + 2 * count + np.arange(len(totals))
    continues = stated.rows[totals, Row.CONTINUES] != 0
    entries = [
        (stated.terms[:, Term.P], row, first + gen),
        (stated.terms[:, Term.Q], row, first + count + gen),
        (-np.ones(len(z)), totals, z),
        (np.ones(continues.sum()), totals[continues], z[continues] - 1),
    ]
    values, *places = map(np.concatenate, zip(*entries, strict=True))
    shape = len(stated), first + 2 * count + len(z)
    matrix = matrix_of(sp.coo_array((values, tuple(places)), shape=shape))

    limits = stated.rows[:, [Row.MIN, Row.MAX]]
    limits = np.where(abs(limits) < HUGE, limits / case.base_mva, (-np.inf, np.inf))
    of_rows = np.where(
        is_total[:, None], 0 - stated.rows[:, [Row.CONSTANT]] / case.base_mva, limits
    )
    fields = {"A": matrix, "l": of_rows[:, :1], "u": of_rows[:, 1:]}
    if len(totals):
        low, high = np.hsplit(limits[totals], 2)
        fields |= {"zl": low, "zu": high, "z0": (low + high) / 2}
    return fields


def _with_effect(case: Case) -> Constraints:
    """The constraints, without the ramp and redispatch limits that have nothing to limit.

    Such a limit ends with a generator that is out of service, whose output MATPOWER would take as
    zero. Between equal fixed outputs, it would make the equations of MATPOWER's solver singular.
    """
    stated = case.constraints
    row, gen = stated.terms[:, [Term.ROW, Term.GEN]].astype(np.intp).T
    low, high = case.gen[gen][:, [Gen.PMIN, Gen.PMAX]].T
    is_free = low < high

    def sums(values: np.ndarray) -> np.ndarray:
        return np.bincount(row, values, len(stated))

    has_ended = sums(~in_service(case)["gen"][gen]) > 0
    changes = (sums(is_free) > 0) | (sums(stated.terms[:, Term.P] * np.where(is_free, 0, low)) != 0)
    return stated.only(~stated.of_kind(Kind.RAMP, Kind.REDISPATCH) | (changes & ~has_ended))


def first_difference(case: Case, fields: Mapping[str, Any]) -> str | None:
    """The first of a file's fields that does not state the constraints of this checked case."""
    wanted = matpower_fields(case)
    return next((key for key in FIELDS if not _agree(fields.get(key), wanted.get(key))), None)


def _agree(given: Any, wanted: Any) -> bool:
    if wanted is None:
        return is_empty(given)
    if sp.issparse(wanted):
        matrix = matrix_of(given)
        if matrix is None or matrix.shape != wanted.shape:
            return False
        same_places = np.array_equal([matrix.row, matrix.col], [wanted.row, wanted.col])
        return same_places and np.allclose(matrix.data, wanted.data, _ROUNDING, atol=0)
    vector = vector_of(given, len(wanted))
    return vector is not None and np.allclose(vector, wanted.ravel(), _ROUNDING, atol=0)
