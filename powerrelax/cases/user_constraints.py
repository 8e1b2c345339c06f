"""Reading MATPOWER's user constraints, ``l <= A x <= u``, as far as they limit only outputs.

The columns of ``A`` are the angles and the voltages of all buses, the active and the reactive
outputs of all generators, and any further variables. All are in per unit. Parts out of service
have columns too, and DC lines have none.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from powerrelax.cases.case import Case, Omission, Table
from powerrelax.cases.checks import HUGE, Mask
from powerrelax.cases.constraints import NO_OWNER, Constraints, Kind, Row, Term
from powerrelax.cases.tables import numbers
from powerrelax.errors import CaseError
from powerrelax.wording import listed

NO_LIMIT = 1e10  # MATPOWER's solver takes this many p.u. for infinity


def matrix_of(value: Any) -> sp.coo_array | None:
    """A dense or sparse table as its entries that are not zero, or None if it is not a table."""
    if sp.issparse(value):
        if value.ndim != 2 or value.dtype.kind not in "biuf":
            return None
    else:
        try:
            value = numbers(value, "", lambda field, row: "")
        except CaseError:
            return None
    matrix = sp.coo_array(value, dtype=float, copy=True)
    with np.errstate(all="ignore"):
        matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def vector_of(value: Any, count: int) -> Table | None:
    """A row or a column of so many numbers, or None if it is not one."""
    matrix = matrix_of(value)
    fits = matrix is not None and matrix.shape in ((count, 1), (1, count))
    return matrix.toarray().ravel() if matrix is not None and fits else None


def with_user_constraints(case: Case, fields: Mapping[str, Any]) -> Case | None:
    """The case with the rows that can be modelled, or None if there are none.

    The other rows are named as left out.
    """
    matrix, first, count = matrix_of(fields.get("A", ())), 2 * len(case.bus), len(case.gen)
    if matrix is None or matrix.shape[1] < first + 2 * count:  # as in the layout for a DC OPF
        return None
    if (limits := _limits(fields, matrix.shape[0])) is None:
        return None
    low, high = limits
    is_reactive, gen = np.divmod(matrix.col.astype(np.int64) - first, max(count, 1))
    is_output = (matrix.col >= first) & (matrix.col < first + 2 * count)
    kept = (low <= high) & (low < NO_LIMIT) & (high > -NO_LIMIT)
    kept[matrix.row[~(is_output & (abs(matrix.data) < HUGE))]] = False
    kept &= max(case.base_mva, 1) * NO_LIMIT < HUGE  # or a limit in MW might count as infinite
    if not kept.any():
        return None

    p, q = (np.where(is_reactive == side, matrix.data, 0) for side in (0, 1))
    terms = np.column_stack([matrix.row, gen, p, q])[is_output]
    rows = np.zeros((len(kept), len(Row)))
    rows[:, Row.KIND], rows[:, Row.OWNER] = Kind.MATPOWER, _owners(case, terms, len(kept))
    rows[:, Row.MIN] = np.where(low > -NO_LIMIT, low.clip(max=NO_LIMIT), -np.inf) * case.base_mva
    rows[:, Row.MAX] = np.where(high < NO_LIMIT, high.clip(min=-NO_LIMIT), np.inf) * case.base_mva
    constraints = Constraints(rows, terms, tuple(range(1, len(kept) + 1)))
    return with_only(replace(case, constraints=constraints), kept)


def with_only(case: Case, kept: Mask) -> Case:
    """The case with these of the rows that came from ``A``. The others are named as left out."""
    if kept.all():
        return case
    dropped = [case.constraints.names[k] for k in np.flatnonzero(~kept)]
    what = f"user constraints ({'rows' if len(dropped) > 1 else 'row'} {listed(dropped)} of A)"
    left_out = *case.left_out, Omission(what, restricts=True)
    return replace(case, constraints=case.constraints.only(kept), left_out=left_out)


def _limits(fields: Mapping[str, Any], count: int) -> tuple[Table, Table] | None:
    """``l`` and ``u``, or None if they do not fit. One of them may be empty, for no limit."""
    given = {key: fields.get(key, ()) for key in ("l", "u")}
    low, high = (vector_of(value, count) for value in given.values())
    if low is None and high is not None and is_empty(given["l"]):
        low = np.full(count, -np.inf)
    if high is None and low is not None and is_empty(given["u"]):
        high = np.full(count, np.inf)
    return None if low is None or high is None else (low, high)


def is_empty(value: Any) -> bool:
    matrix = matrix_of(() if value is None else value)
    return matrix is not None and 0 in matrix.shape


def _owners(case: Case, terms: Table, count: int) -> Table:
    """For each row, its first generator if all of its generators lie in one copy."""
    row, gen = terms[:, [Term.ROW, Term.GEN]].astype(np.intp).T
    owners = np.full(count, NO_OWNER)
    with_terms, first = np.unique(row, return_index=True)
    owners[with_terms] = gen[first]
    if case.copies:
        copy = case.copy_of("gen")
        owners[row[copy[gen] != copy[owners[row]]]] = NO_OWNER
    return owners.astype(float)
