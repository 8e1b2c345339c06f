"""CSV files as spreadsheets save them, whatever the encoding, separator and decimal mark."""

import csv
import io
import re
from collections.abc import Collection, Sequence
from contextlib import suppress

from powerrelax.cases.refusal import refusal
from powerrelax.cases.text import decode

Row = tuple[int, list[str]]  # a line's number in the file, and its cells

# A number with a decimal point. Commas may group its thousands.
_NUMBER = re.compile(r"[-+]?(?=\.?\d)([1-9]\d{0,2}(,\d{3})+|\d*)(\.\d*)?([eE][-+]?\d+)?", re.ASCII)
_PADDING = re.compile(r"[\s'’$€£¥]")  # currency signs, and other ways to group thousands
_SWAP_MARKS = str.maketrans(",.", ".,")


def read_table(
    data: bytes, file: str, known: Collection[str], comments: bool = True
) -> tuple[list[str], list[Row], str]:
    """The column names, the rows below them, and the separator.

    The header is the first line that has one of the ``known`` names in a cell of its own, so a
    title may stand above it. Names are returned in lower case, with underscores for spaces. Cells
    are stripped. Empty rows are left out, and so are those that start with "#" if the file may have
    ``comments``. Rows may differ in length.
    """
    text, found = decode(data), []
    for separator in ",;\t|":
        rows = split(text, separator)
        if comments:
            rows = [(line, cells) for line, cells in rows if not cells[0].startswith("#")]
        for k, (_, cells) in enumerate(rows):
            if set(header := [column_name(cell) for cell in cells]) & set(known):
                found.append((header, rows[k + 1 :], separator))
                break
    if not found:
        column = f"a column named {' or '.join(known)}"
        if "\0" in text:
            raise refusal(file, "is not a CSV file", f"save it as CSV with {column}")
        raise refusal(file, f"has no header line with {column}", "add one above the rows")
    return max(found, key=lambda table: len(table[0]))


def split(text: str, separator: str) -> list[Row]:
    """The rows that are not empty, with stripped cells. Text that is not CSV has no rows."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    with suppress(csv.Error):
        rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
        return [(line, cells) for line, cells in rows if any(cells)]
    return []


def column_name(heading: object) -> str:
    return re.sub(r"[\s-]+", "_", str(heading).strip().lower())


def read_numbers(
    cells: Sequence[str], places: Sequence[str], separator: str, *, percentages: bool = False
) -> list[float]:
    """The numbers in these cells of one file. An empty cell is NaN. ``places`` are for errors.

    All the cells must use one decimal mark. A number such as 1,234 could have either, so it is
    refused unless another cell shows which mark the file uses. A cell may be "85%" only if
    ``percentages`` is true.
    """
    plain = [_PADDING.sub("", cell).replace("−", "-") for cell in cells]
    is_percentage = [percentages and len(cell) > 1 and cell.endswith("%") for cell in plain]
    plain = [cell[:-1] if is_percentage[k] else cell for k, cell in enumerate(plain)]
    plain = [re.sub(r"^\((.+)\)$", r"-\1", cell) for cell in plain]  # as accountants write a minus
    point, comma = ([_number(cell.translate(swap)) for cell in plain] for swap in ({}, _SWAP_MARKS))
    readings = [each for each in (point, comma) if None not in each]
    if not readings:
        k = min(point, comma, key=lambda each: each.count(None)).index(None)
        mixed = "has another decimal mark than other cells"
        cause = "is not a number" if point[k] is comma[k] is None else mixed
        raise refusal(
            places[k], f"{cells[k][:40]!r} {cause}", "write every number in one way, as in 1234.5"
        )
    for k, cell in enumerate(plain if len(readings) == 2 else ()):
        if "," in cell or ("." in cell and separator == ";"):  # semicolons go with decimal commas
            raise refusal(
                places[k],
                f"{cells[k]!r} could be {point[k]:g} or {comma[k]:g}",
                "write it with another number of decimals, or with no mark between the thousands",
            )
    numbers = [float(each) for each in readings[0] if each is not None]
    # Rounding gives 85.3% exactly the value of 0.853.
    return [round(each / 100, 14) if is_percentage[k] else each for k, each in enumerate(numbers)]


def _number(text: str) -> float | None:
    if not text or text.lower() in ("nan", "inf", "-inf"):
        return float(text or "nan")
    return float(text.replace(",", "")) if _NUMBER.fullmatch(text) else None
