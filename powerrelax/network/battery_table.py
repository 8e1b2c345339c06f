"""Batteries from a CSV file, as the table that ``multi_period`` takes."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from powerrelax.cases import spreadsheet
from powerrelax.cases.case import Case
from powerrelax.cases.refusal import refusal
from powerrelax.cases.text import read_bytes
from powerrelax.errors import CaseError
from powerrelax.network.batteries import OPTIONAL, REQUIRED, batteries_of

COLUMNS = *REQUIRED, *OPTIONAL
NAMES = "battery", "name"
IGNORED = "note", "notes", "remark", "remarks", "comment", "comments", "description"


def read_batteries(file: str, case: Case) -> pd.DataFrame:
    """The batteries in this file, checked against the case of one period."""
    data = read_bytes(Path(file))
    header, lines, separator = spreadsheet.read_table(data, file, REQUIRED, comments=False)
    header = _checked_header(header, file)
    lines = [(line, cells) for line, cells in lines if not _is_comment(cells, header)]
    if not lines:
        raise refusal(file, "has no rows below its header", "add a row for each battery")
    rows = {f"{file}, line {line}": cells for line, cells in lines}
    for place, cells in rows.items():
        if any(cell and not (k < len(header) and header[k]) for k, cell in enumerate(cells)):
            advice = f"give it one cell for each column, and quote any that holds {separator!r}"
            raise refusal(place, "has a cell in a column without a heading", advice)
    padded = [(cells + [""] * len(header))[: len(header)] for cells in rows.values()]
    texts = pd.DataFrame(padded, index=list(rows), columns=header)
    names = _names(texts)
    table = _numbers(texts[[name for name in header if name in COLUMNS]], separator)
    table.index = pd.Index(names, dtype=object)
    for k, place in enumerate(rows):
        try:
            batteries_of(case, table.iloc[[k]])
        except CaseError as error:
            raise refusal(place, str(error).removeprefix("storage: "), "correct that row") from None
    return table


def _is_comment(cells: list[str], header: list[str]) -> bool:
    """A row that starts with "#" is one, unless it could be a battery with a name such as "#1"."""
    return cells[0].startswith("#") and not (header[0] == "battery" and any(cells[1:]))


def _checked_header(header: list[str], file: str) -> list[str]:
    """The names of the columns. "Power (MW)" is power_mw, and the batteries' names are battery."""
    header = [re.sub(r"[\W_]+", "_", name).strip("_") for name in header]
    if not (header[0] or set(header) & set(NAMES)):  # pandas writes its index without a heading
        header[0] = "battery"
    header = ["battery" if name in NAMES else name for name in header]
    for name in filter(None, header):
        if name not in ("battery", *COLUMNS, *IGNORED):  # it could be a misspelt one
            advice = f"remove it, or rename it to one of battery, {', '.join(COLUMNS)}"
            raise refusal(file, f"has the unknown column {name[:40]!r}", advice)
        if header.count(name) > 1:
            raise refusal(file, f"has two columns for {name}", "remove one of them")
    if missing := [name for name in REQUIRED if name not in header]:
        raise refusal(file, f"has no column {missing[0]}", "add it to the header and the rows")
    return header


def _numbers(texts: pd.DataFrame, separator: str) -> pd.DataFrame:
    """Only an efficiency may be a percentage. Whole numbers are integers, as a bus must be."""
    cells = texts.to_numpy().ravel().tolist()
    places = [f"{place}, {name}" for place in texts.index for name in texts.columns]
    for cell, place in zip(cells, places, strict=True):
        if "%" in cell and not place.endswith("efficiency"):
            raise refusal(place, f"{cell[:40]!r} is a percentage", "give the amount itself")
    numbers = spreadsheet.read_numbers(cells, places, separator, percentages=True)
    values = np.array([int(each) if each.is_integer() else each for each in numbers], object)
    return pd.DataFrame(values.reshape(texts.shape), columns=texts.columns)


def _names(texts: pd.DataFrame) -> list[int | str]:
    """The batteries' names. One that has none is called by its position, counted from 1."""
    names: dict[int | str, str] = {}
    given = texts["battery"] if "battery" in texts else pd.Series("", texts.index)
    for position, (place, text) in enumerate(given.items(), 1):
        name = int(text) if re.fullmatch(r"0|[1-9][0-9]{0,8}", text) else text or position
        if text.startswith("#"):
            cause = f"{text[:40]!r} could start a comment or be a name"
            raise refusal(str(place), cause, "remove the # or the whole row")
        if name in names:
            cause = f"repeats the battery {name!r:.40} of {names[name]}"
            raise refusal(str(place), cause, "give each battery a name of its own")
        names[name] = str(place)
    return list(names)
