"""Turning the fields of a MATPOWER struct, from any source, into the tables of a case."""

from collections.abc import Mapping
from dataclasses import replace
from enum import IntEnum
from typing import Any

import numpy as np

from powerrelax.cases import limits
from powerrelax.cases.case import OPTIONAL, Branch, Bus, Case, Cost, DcLine, Gen, Omission, Table
from powerrelax.cases.checks import HUGE, Mask, Origin
from powerrelax.cases.refusal import REDUCE, refusal
from powerrelax.wording import listed

# Each table's columns, and how many of them must be given.
LAYOUT: dict[str, tuple[type[IntEnum], int]] = {
    "bus": (Bus, len(Bus)),
    "gen": (Gen, Gen.PMIN + 1),
    "branch": (Branch, Branch.STATUS + 1),
    "gencost": (Cost, Cost.NCOST + 1),
    "dcline": (DcLine, len(DcLine)),
    "dclinecost": (Cost, Cost.NCOST + 1),
}


def numbers(value: Any, field: str, origin: Origin) -> Table:
    """A copy of ``value`` as a two-dimensional array of floats."""
    if isinstance(value, list | tuple):
        widths = [len(r) if isinstance(r, list | tuple) else getattr(r, "size", 1) for r in value]
        for row, width in enumerate(widths):
            if width != widths[0]:
                cause = f"ragged table: {field} row {row + 1} has {width} values, not {widths[0]}"
                raise refusal(origin(field, row), cause, "give every row the same length")
    advice = "make it a table of real numbers"
    try:
        array = np.atleast_2d(np.asarray(value))
        if array.size > limits.TABLE_VALUES:
            cause, advice = f"is over the limit of {limits.TABLE_VALUES:,} values", REDUCE
        elif array.ndim > 2:
            cause = "has more than two dimensions"
        elif array.dtype.kind == "c" and array.imag.any():
            cause = "has complex values"
        elif array.dtype.kind in "biufcO":
            return np.array(array.real, dtype=float, order="C")
        else:
            raise TypeError
    except (TypeError, ValueError, OverflowError):
        cause = "must hold numbers only"
    raise refusal(origin(field, 0), f"{field} {cause}", advice)


def _table(value: Any, field: str, origin: Origin) -> Table:
    """A table with exactly our columns. Results are dropped; absent columns get defaults."""
    columns, needed = LAYOUT[field]
    given = np.empty((0, 0)) if value is None else numbers(value, field, origin)
    if not given.size:
        return np.empty((0, len(columns)))
    if (width := given.shape[1]) < needed:
        cause = f"{field} has {width} columns and needs at least {needed}"
        names = ", ".join(column.name for column in list(columns)[:needed])
        raise refusal(origin(field, 0), cause, f"give each row {names}")
    table = np.zeros((len(given), max(len(columns), width if columns is Cost else 0)))
    if columns is Branch:
        table[:, [Branch.ANGMIN, Branch.ANGMAX]] = -360, 360
    table[:, :width] = given[:, : table.shape[1]]
    return table


def to_case(fields: Mapping[str, Any], name: str, origin: Origin) -> Case:
    """Copy ``fields`` into a case, as they stand. ``origin`` gives a row's place for errors."""
    if missing := [key for key in ("baseMVA", "bus", "gen", "branch") if fields.get(key) is None]:
        cause = f"has no {' or '.join(missing)}; it is truncated, or not a MATPOWER case"
        raise refusal(origin("", 0), cause, "add what is missing, or get a whole copy of the case")
    base = numbers(fields["baseMVA"], "baseMVA", origin)
    if base.size != 1 or not 1 / HUGE < base.item() < HUGE:
        cause = "baseMVA must be one positive, finite number"
        raise refusal(
            origin("baseMVA", 0), cause, "set it to the MVA of 1 p.u., which is often 100"
        )
    tables: dict[str, Any] = {key: _table(fields.get(key), key, origin) for key in LAYOUT}
    return Case(name, base.item(), **tables)


def rows_named(case: Case, table: str, rows: Mask) -> str:
    """The names of some rows of a table, for use in a sentence, as in "buses 2, 5"."""
    chosen = np.flatnonzero(rows).tolist()
    if labels := case.labels.get(table):
        return listed(f"{labels[k].element} {labels[k].id}{case.where(table, k)}" for k in chosen)
    if case.copies:
        ids = [f"{case.numbers[table][k]}{case.where(table, k)}" for k in chosen]
    else:  # the case may be unchecked, so that a bus's number is not whole
        ids = [f"{case.bus[k, Bus.ID] if table == 'bus' else k + 1:.15g}" for k in chosen]
    one, many = ("generator", "generators") if table == "gen" else (table, f"{table}es")
    return f"{many if len(ids) > 1 else one} {listed(ids)}"


def with_note(case: Case, text: str, table: str, rows: Mask) -> Case:
    """Add a note if any row is marked. The names of those rows go in the braces of ``text``."""
    if not rows.any():
        return case
    return replace(case, notes=(*case.notes, text.format(rows_named(case, table, rows))))


def omitted(
    case: Case, what: str, table: str, rows: Mask, *, restricts: bool = False
) -> tuple[Omission, ...]:
    """One omission if any row is marked, worded as in :func:`with_note`, and otherwise none."""
    return (Omission(what.format(rows_named(case, table, rows)), restricts),) if rows.any() else ()


def copy_of(case: Case, origin: Origin) -> Case:
    """A copy of a case with new, well-formed arrays, since a user may have built it by hand."""
    fields = {"baseMVA": case.base_mva} | {key: getattr(case, key) for key in LAYOUT}
    fresh = to_case(fields, case.name, origin)
    tables = {key: getattr(fresh, key) for key in LAYOUT}
    tables |= optional_arrays(vars(case), origin)
    return replace(case, base_mva=fresh.base_mva, **tables)


def optional_arrays(fields: Mapping[str, Any], origin: Origin) -> dict[str, Any]:
    """Fresh copies of those of a case's ``OPTIONAL`` arrays that are among ``fields``."""
    arrays = {}
    for key in OPTIONAL.keys() & fields.keys():
        values, shape = numbers(fields[key], key, origin), np.shape(OPTIONAL[key][1])
        arrays[key] = values if shape and values.size else values.reshape(values.size, *shape)
    return arrays
