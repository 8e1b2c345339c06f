"""The format of the study's table: its columns, and reading its rows in every released version."""

import csv
import math
import re
import warnings
from typing import Any

from powerrelax.errors import CaseError, CaseWarning
from powerrelax.tables.formats import csv_line

FORMAT = 3
COLUMNS: dict[str, type] = {
    "case": str,
    "buses": int,
    "branches": int,
    "model": str,
    "solver": str,
    "status": str,
    "objective": float,
    "lower_bound": float,
    "reference_cost": float,
    "cost_unit": str,
    "gap_percent": float,
    "seconds": float,
    "widened_branches": int,
    "rank_one": bool,
    "message": str,
    "notes": str,
    "left_out": str,
    "time_limit": float,
    "digest": str,
    "versions": str,
    "hardware": str,
    "small_cost": float,
    "study_format": int,  # last, so that a line which has it is complete
}
VERSION_2 = [name for name in COLUMNS if name != "small_cost"]
VERSION_1 = [name for name in VERSION_2 if name not in ("cost_unit", "left_out")]
VERSIONS = {1: VERSION_1, 2: VERSION_2, FORMAT: list(COLUMNS)}
HEADER = csv_line(COLUMNS).encode()
# Spreadsheets save truth values in their own language.
TRUTH: dict[str, bool | None] = {
    "": None,
    **dict.fromkeys(["true", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar", "1"], True),
    **dict.fromkeys(["false", "falsch", "faux", "falso", "onwaar", "0"], False),
}
REDO = "restore that line, or delete it and run the study again"
Row = dict[str, Any]


def line_of(row: Row) -> bytes:
    """One row as a line of the current version."""
    return csv_line(map((row | {"study_format": FORMAT}).get, COLUMNS)).encode()


def parse(data: bytes, path: object) -> list[Row]:
    """Every row of a table, as we wrote it or a spreadsheet saved it, in the current version."""
    if any(each[:-1].startswith(data) for each in _headers()):  # it was stopped within its header
        return []
    from powerrelax.cases.spreadsheet import read_numbers, read_table  # which loads NumPy

    data = _without_torn_line(data, path)
    try:
        header, lines, separator = read_table(data, str(path), ["study_format"], comments=False)
    except CaseError:
        advice = "give the table that powerrelax study wrote, or a new name for a new study"
        raise CaseError(
            f"{path} is not a powerrelax study, saved as a CSV file; {advice}"
        ) from None
    names = [name for name in header if name]  # a spreadsheet may add empty columns
    version = next((number for number, each in VERSIONS.items() if set(each) == set(names)), None)
    if version is None:
        odd = ", ".join(sorted(set(names) ^ set(COLUMNS)))
        raise CaseError(
            f"{path} differs from study format {FORMAT} in the columns {odd}; "
            "upgrade powerrelax, or restore the columns if they were edited"
        )
    places, texts = [], []
    for number, cells in lines:
        places.append(f"{path}, line {number}")
        if len(cells) < len(names) or any(cells[len(names) :]):
            raise CaseError(f"{places[-1]}: has {len(cells)} cells, not {len(names)}; {REDO}")
        texts.append(dict(zip(names, cells, strict=False)))
    # All numbers are read together, because they show whether the file has decimal commas.
    numeric = [name for name in names if COLUMNS[name] in (int, float)]
    cells = [text[name] for text in texts for name in numeric]
    cell_places = [f"{place}, column {name}" for place in places for name in numeric]
    numbers = iter(read_numbers(cells, cell_places, separator))
    rows = []
    for place, text in zip(places, texts, strict=True):
        row: Row = {name: cell.removeprefix("'") for name, cell in text.items()}  # see csv_line
        for name, value in zip(numeric, numbers, strict=False):
            row[name] = COLUMNS[name](value) if math.isfinite(value) else None
        if (truth := text["rank_one"].lower()) not in TRUTH:
            raise CaseError(f"{place}: rank_one must be True or False, not {truth!r}; {REDO}")
        row["rank_one"] = TRUTH[truth]
        if row["study_format"] != version:
            raise CaseError(
                f"{place}: study_format should be {version}; "
                "upgrade powerrelax, or restore that cell if it was edited"
            )
        row = _from_version_1(row) if version == 1 else row
        rows.append({"small_cost": None} | row | {"study_format": FORMAT})
    return rows


def _headers() -> tuple[bytes, ...]:
    return tuple(csv_line(names).encode() for names in VERSIONS.values())


def _without_torn_line(data: bytes, path: object) -> bytes:
    """Drop a last line that a crash cut short, which lacks both its newline and its last cell.

    A file with another header than ours was saved by another program, so nothing is dropped.
    """
    before, newline, last = data.rpartition(b"\n")
    if not (last and data.startswith(_headers())):
        return data
    text = last.decode(errors="replace")
    if any(next(csv.reader([text]))[data.partition(b"\n")[0].count(b",") :]):
        return data
    warnings.warn(f"{path} ends in an incomplete row, which is ignored: {text}", CaseWarning, 2)
    return before + newline


def _from_version_1(row: Row) -> Row:
    """Version 1 kept the unit and the data left out only in ``notes``, always in these words."""
    left_out = re.findall(r"Not modelled, so left out: (.*?)\.(?= [A-Z]|$)", row["notes"])
    unit = "MW" if "every cost is in MW" in row["notes"] else "$/h"
    solved = row["solver"] != ""  # a crash has no notes, so its unit is unknown
    return row | {
        "cost_unit": unit if solved else "",
        "left_out": "; ".join(left_out),
    }
