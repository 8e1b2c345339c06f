"""Generators' costs from a CSV file or a DataFrame, for ``read_case(..., costs=)``."""

import difflib
import os
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from powerrelax.cases import spreadsheet
from powerrelax.cases.case import Case, Gen
from powerrelax.cases.checks import HUGE, in_service
from powerrelax.cases.refusal import refusal
from powerrelax.cases.tables import rows_named, with_note
from powerrelax.cases.text import read_bytes
from powerrelax.errors import CaseError
from powerrelax.network import names
from powerrelax.network.tables import COSTS, with_polynomials
from powerrelax.wording import listed

CostSource = str | os.PathLike[str] | pd.DataFrame
Row = tuple[str, list[str]]  # its place, for errors, and its cells


def with_costs(case: Case, source: CostSource) -> Case:
    """The case with the costs in this table. Where the table gives none, the case's own remain."""
    file, header, rows, separator = _table(source)
    if case.copies:
        cause = f"cannot give costs to {case.name}, which has {case.copies.level}s"
        raise refusal(file, cause, "give them to the network that it was made from")
    generators = _generators(case, _key_columns(header, file), rows)
    wanted = [header.index(name) if name in header else None for name in COSTS]
    cells = ["" if k is None else row[k] for _, row in rows for k in wanted]
    places = [f"{place}, {name}" for place, _ in rows for name in COSTS]
    terms = np.array(spreadsheet.read_numbers(cells, places, separator))
    if (too_large := abs(terms) >= HUGE).any():
        k = too_large.argmax()
        raise refusal(places[k], f"a cost must be finite, not {cells[k]}", "correct that cell")
    terms = terms.reshape(-1, len(COSTS))
    filled = ~np.isnan(terms).all(axis=1)
    given = np.isin(np.arange(len(case.gen)), generators[filled])
    if (gaps := np.isnan(terms[:, [k is not None for k in wanted]]).any(axis=1) & filled).any():
        note = f"An empty cost is taken as 0: {listed(rows[k][0] for k in np.flatnonzero(gaps))}."
        case = replace(case, notes=(*case.notes, note))

    has_output = case.gen[:, [Gen.PMIN, Gen.PMAX]].any(axis=1)
    if case.is_priced:
        case = with_note(case, "The given costs replace the source's own for {}.", "gen", given)
    elif (missing := in_service(case)["gen"] & has_output & ~given).any():
        raise refusal(
            file,
            f"gives no cost for {rows_named(case, 'gen', missing)}. {case.name} has no "
            "costs of its own, so every generator in service needs one",
            "add the missing rows, even if their cost is 0",
        )
    else:  # no price of 1 on every MW may remain
        case = with_polynomials(case, np.arange(len(case.gen)), np.zeros(len(COSTS)))
        case = replace(case, dclinecost=case.dclinecost[:0])
    return with_polynomials(case, generators[filled], terms[filled])


def _table(source: CostSource) -> tuple[str, list[str], list[Row], str]:
    """The table's name for errors, its column names, its rows as text, and its separator."""
    if isinstance(source, pd.DataFrame):
        file, data = "the table of costs", source.to_csv().encode(errors="replace")
    elif isinstance(source, str | os.PathLike):
        file = os.fsdecode(source)
        data = read_bytes(Path(os.path.expanduser(file)))
    else:
        raise CaseError(f"costs must be a CSV file or a DataFrame, not {type(source).__name__}")
    header, lines, separator = spreadsheet.read_table(data, file, COSTS)
    for name in COSTS:
        if header.count(name) > 1:
            raise refusal(file, f"has two columns named {name}", "remove or rename one")
        near = difflib.get_close_matches(name, set(header) - set(COSTS), cutoff=0.7)
        if near and name not in header:  # it would be taken as 0 without a word
            advice = f"rename it if it is misspelt, or else add a column {name}"
            raise refusal(file, f"has a column {near[0]!r} but no {name}", advice)
    rows = []
    for line, cells in lines:
        place = (
            f"{file}, row {line - 1}"
            if isinstance(source, pd.DataFrame)
            else f"{file}, line {line}"
        )
        if any(cells[len(header) :]) or len(cells) <= max(map(header.index, {*COSTS} & {*header})):
            cause = f"has {len(cells)} cells, but the header has {len(header)}"
            advice = f"give it one cell for each column, and quote any that holds {separator!r}"
            raise refusal(place, cause, advice)
        rows.append((place, cells + [""] * (len(header) - len(cells))))
    if not rows:
        raise refusal(file, "has no rows below its header", "add a row for each generator")
    return file, header, rows, separator


def _key_columns(header: list[str], file: str) -> list[int]:
    """The columns that name the generator. An index without a name has an empty heading."""
    for key in ["element", "id"], ["generator"], ["id"]:
        if set(key) <= set(header):
            return [header.index(name) for name in key]
    if header[0]:
        raise refusal(
            file,
            "needs a column 'generator', or the columns 'element' and 'id', that name the "
            "generators as the index of net.generators does",
            "start from the file that net.generators.to_csv writes",
        )
    return [0] if header[1] else [0, 1]


def _generators(case: Case, columns: list[int], rows: list[Row]) -> np.ndarray:
    """For each row of the table, its generator's row in the case."""
    labels = [names.label(case, "gen", row) for row in range(len(case.gen))]
    one_kind = len({label.element for label in labels}) == 1
    known: dict[str, list[int]] = {}
    for row, (element, number, _) in enumerate(labels):
        for parts in [(element, number), (number,)][: 1 + one_kind]:
            known.setdefault(_key(parts), []).append(row)
    found: dict[int, str] = {}
    for place, cells in rows:
        named = " ".join(cells[k] for k in columns)[:60]
        if (key := _key(cells[k] for k in columns)) not in known:
            there = listed(f"{label.element} {label.id}" for label in labels)
            cause = f"{case.name} has no generator {named!r}; it has {there}"
            raise refusal(place, cause, "correct the name, or remove the row")
        if not (unused := [row for row in known[key] if row not in found]):
            cause = f"repeats the generator {named!r} of {found[known[key][0]]}"
            raise refusal(place, cause, "remove one of the two rows")
        found[unused[0]] = place
    return np.array(list(found), np.intp)


def _key(parts: Iterable[object]) -> str:
    """One spelling of a generator's name, be it ``('gen', 1)``, ``gen 1`` or ``gen 1.0``."""
    words = re.findall(r"""[^\s()'"]+""", " ".join(map(str, parts)).lower().replace(", ", " "))
    return " ".join(re.sub(r"[.,]0+$", "", word) for word in words)
