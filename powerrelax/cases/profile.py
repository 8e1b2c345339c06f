"""Load factors from a CSV file that has a row for each period."""

import re
import warnings
from itertools import pairwise
from pathlib import Path

import numpy as np

from powerrelax.cases import spreadsheet
from powerrelax.cases.refusal import refusal
from powerrelax.cases.spreadsheet import Row
from powerrelax.cases.text import decode, read_bytes
from powerrelax.errors import CaseWarning

FACTORS = "load_factor", "loadfactor", "factor", "load_scale", "scale", "multiplier", "load"
HOURS = "hour", "hours", "hr", "h"
TIMES = *HOURS, "time", "t", "timestamp", "datetime", "date", "period", "step"
TOO_LARGE = 10  # such a number is more likely a load in MW, or a percentage without its sign

_UNIT = re.compile(r"\s*([(\[].*[)\]]|%)$")
_CLOCK = re.compile(r"(\d{1,2}):(\d\d)")
_DATE = re.compile(r"\d+([-/.])\w+\1\d+")
_COMMENT = re.compile(r"#(?![A-Z]{2}|N/)")  # but not a spreadsheet's error, such as #REF! or #N/A
# A cell that is meant as a number, even if it is not a valid one, and so is never a heading.
_NUMERIC = re.compile(r"\W*(\d|(nan|inf|n/?a)$)|#|[-–?]$|.*\s\d+[.,]\d+$", re.IGNORECASE)
_NAME_IT = "add a header line that names the column of factors load_factor"


def read_profile(file: str, most: int, *, hourly: bool) -> list[float]:
    """At ``most`` so many factors. If they are ``hourly``, any times must be an hour apart."""
    text = decode(read_bytes(Path(file)))
    if "\0" in text:
        raise refusal(file, "is not a CSV file", "save it as CSV with a column named load_factor")
    separator = _separator(text, file)
    (header_line, header), rows = _header_and_rows(text, file, separator)
    if len(rows) > most:
        cause = f"the file has {len(rows):,} periods, but this network allows only {most:,}"
        raise refusal(f"{file}, line {rows[most][0]}", cause, "give fewer and longer periods")
    places = [f"{file}, line {line}" for line, _ in rows]
    headings, columns = _columns(header, rows, places)
    names = [_name(heading) for heading in headings]
    chosen = _factor_column(names, columns, places[0])
    if names[chosen] not in FACTORS and headings[chosen]:
        note = f"{file}: the load factors are taken from the lines below {headings[chosen][:40]!r}."
        warnings.warn(note, CaseWarning, stacklevel=2)
    if len(columns) == 1:
        _refuse_empty_lines(text, range(header_line + 1, rows[-1][0]), file)
    for name, cells in zip(names, columns, strict=True):
        if cells is not columns[chosen]:
            _check_times(name, cells, places, hourly=hourly)
    return _factors(
        headings[chosen], columns[chosen], places, separator if len(columns) > 1 else ","
    )


def _name(heading: str) -> str:
    return spreadsheet.column_name(_UNIT.sub("", heading))


def _separator(text: str, file: str) -> str:
    """A comma is a separator unless it can be a decimal mark in every line, as in "0,85"."""
    lines = [line.strip(" ") for line in text.split("\n")]
    numeric = [line for line in lines if re.search(r"\d", line) and not _COMMENT.match(line)]
    for separator in ";\t|":
        if 2 * sum(separator in line for line in numeric) > len(numeric):
            return separator
    with_comma = [line for line in numeric if "," in line and _NUMERIC.match(line)]
    if not with_comma or not all(re.fullmatch(r"[-+]?\d+,[^\s,.][^,.]*", k) for k in with_comma):
        return ","
    first = lines.index(with_comma[0])
    above = [line.replace('"', "").split(",") for line in lines[:first] if "," in line]
    names = {_name(cell) for cells in above for cell in cells}
    if names.intersection(TIMES):
        return ","
    counts = len(with_comma) > 2 and _counts_up([line.split(",")[0] for line in with_comma])
    if counts or names.intersection(FACTORS):
        cause = f"{with_comma[0][:40]!r} could be one number or two"
        advice = "write a decimal point, or give the header line hour,load_factor"
        raise refusal(f"{file}, line {first + 1}", cause, advice)
    return ";"  # no line has one, so each is a single cell


def _header_and_rows(text: str, file: str, separator: str) -> tuple[Row, list[Row]]:
    """The header is the line that names the factors, or else the one above the first number."""
    rows = spreadsheet.split(text, separator)
    rows = [(line, cells) for line, cells in rows if not _COMMENT.match(cells[0])]
    numeric = (k for k, (_, cells) in enumerate(rows) if any(map(_NUMERIC.match, cells)))
    named = (k for k, (_, cells) in enumerate(rows) if set(map(_name, cells)) & set(FACTORS))
    start = next(named, next(numeric, len(rows)) - 1) + 1
    if start == len(rows):
        raise refusal(file, "has no load factors", "add a row with a number for each period")
    return rows[start - 1] if start else (0, []), rows[start:]


def _columns(
    header: list[str], rows: list[Row], places: list[str]
) -> tuple[list[str], list[list[str]]]:
    """The headings and the cells of the columns that the header or the first row uses."""
    used = sorted({k for cells in (header, rows[0][1]) for k, cell in enumerate(cells) if cell})
    for place, (_, cells) in zip(places, rows, strict=True):
        if extra := [cell for k, cell in enumerate(cells) if cell and k not in used]:
            cause = f"has the cell {extra[0][:40]!r} in a column that the first line lacks"
            raise refusal(place, cause, "give every line the same columns")
    table = [header, *(cells for _, cells in rows)]
    columns = [[cells[k] if k < len(cells) else "" for cells in table] for k in used]
    columns = [column for column in columns if any(column[1:]) or _name(column[0]) in FACTORS]
    return [column[0] for column in columns], [column[1:] for column in columns]


def _factor_column(names: list[str], columns: list[list[str]], place: str) -> int:
    named = [k for k, name in enumerate(names) if name in FACTORS]
    if len(named) > 1:
        cause = f"the factors could be under {names[named[0]]} or under {names[named[1]]}"
        raise refusal(place, cause, "remove or rename one of these columns")
    if named and "" in names[named[0] :]:  # a decimal comma may have split the factor
        raise refusal(place, "has more cells than the header", "give every column a heading")
    if named:
        return named[0]
    times = columns[0]
    is_time = names[0] in TIMES or _CLOCK.search(times[0]) or _DATE.match(times[0])
    if len(columns) == 1 and not is_time:
        return 0
    if len(columns) == 2 and names[1] not in TIMES and (is_time or _counts_up(times)):
        return 1
    raise refusal(place, "no column is plainly that of the load factors", _NAME_IT)


def _time(cell: str) -> float:
    """The time of day in hours, or the number in the cell, or NaN."""
    if clock := _CLOCK.search(cell):
        return int(clock[1]) + int(clock[2]) / 60
    return float(cell.replace(",", ".")) if re.fullmatch(r"\d+([.,]\d+)?", cell) else np.nan


def _counts_up(cells: list[str]) -> bool:
    """Whether the cells are 1, 2, 3 and so on, or rise from 0 in equal steps."""
    times = np.array([_time(cell) for cell in cells])
    step = times[1] if times[0] == 0 and len(times) > 1 else 1
    return times[0] in (0, 1) and step > 0 and np.allclose(np.diff(times), step)


def _check_times(name: str, cells: list[str], places: list[str], *, hourly: bool) -> None:
    """A row of totals is not a period, and quarter hours are not hours."""
    is_in_hours = name in HOURS or _CLOCK.search(cells[0])
    if not (is_in_hours or name in TIMES or not name) or np.isnan(_time(cells[0])):
        return
    for place, (before, cell) in zip(places[1:], pairwise(cells), strict=True):
        if np.isnan(step := _time(cell) - _time(before)):
            raise refusal(place, f"{cell[:40]!r} is not a time", "correct it, or remove the row")
        if hourly and is_in_hours and not np.isclose(step % 12, 1):  # clocks start again
            cause = f"the time {cell[:40]!r} is not one hour after {before[:40]!r}"
            raise refusal(place, cause, "give the length of a period with --hours, or correct it")


def _refuse_empty_lines(text: str, numbers: range, file: str) -> None:
    """In a single column, an empty line is how a spreadsheet saves an empty cell."""
    lines = text.split("\n")
    for line in numbers:
        if not lines[line - 1].strip(' ",;\t|'):
            raise refusal(
                f"{file}, line {line}", "is empty", "fill in a factor, or remove the line"
            )


def _factors(heading: str, cells: list[str], places: list[str], separator: str) -> list[float]:
    if re.search(r"(?<![a-z])[kmg](w|va)h?(?![a-z])", heading, re.IGNORECASE):
        cause = f"the column {heading[:40]!r} holds powers and not factors"
        raise refusal(places[0], cause, "give each load as a share of the case's own, as in 0.85")
    signed = [cell.removesuffix("%") + "%" if cell and "%" in heading else cell for cell in cells]
    factors = spreadsheet.read_numbers(signed, places, separator, percentages=True)
    for place, cell, factor in zip(places, cells, factors, strict=True):
        if not cell:
            raise refusal(place, "has no load factor", "fill it in, or remove the row")
        if not 0 <= factor < TOO_LARGE:
            cause = f"a load factor must be at least 0 and below {TOO_LARGE}, not {cell[:40]!r}"
            raise refusal(place, cause, "write a share of the case's load, as in 0.85 or 85%")
    if signed != cells and 0 < max(factors) < TOO_LARGE / 100:
        cause = f"{cells[0]!r} under {heading[:40]!r} could be a factor or a percentage"
        raise refusal(places[0], cause, "remove the % from the heading, or add it to every cell")
    return factors
