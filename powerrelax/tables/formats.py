"""Tables as aligned text, CSV and JSON.

Names from a user's file are escaped, so that neither a terminal nor a spreadsheet acts on them.
"""

import json
import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = ("=", "+", "-", "@", "'", " ")  # how a cell that a spreadsheet would run can start


def printable(text: str, keep: str = "") -> str:
    """Spell out control characters, which a terminal would obey, except those in ``keep``."""
    return "".join(c if c.isprintable() or c in keep else ascii(c)[1:-1] for c in text)


def plain(value: Any) -> Any:
    """The value in JSON's types: a DataFrame is a list of rows, and NaN or infinity is None."""
    if hasattr(value, "columns"):
        value = value.reset_index(drop=not any(value.index.names)).to_dict("records")
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value


def to_json(value: Any) -> str:
    """One strict JSON document, in ASCII."""
    return json.dumps(plain(value), indent=2, allow_nan=False)


def csv_line(cells: Iterable[Any]) -> str:
    """Exactly one line of CSV."""
    return ",".join(map(_csv_cell, cells)) + "\n"


def _csv_cell(cell: Any) -> str:
    """One cell, with an apostrophe before text that a spreadsheet could take for a formula.

    Text with a semicolon is quoted too, because some spreadsheets split cells there. The ``csv``
    module has no option for that.
    """
    if (cell := plain(cell)) is None or isinstance(cell, int | float):
        return "" if cell is None else str(cell)
    text = printable(str(cell))
    if text.startswith(_FORMULA):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',;"') else text


def to_csv(table: "pd.DataFrame") -> str:
    """The table with its index as the first columns."""
    return "".join(map(csv_line, _cells(table)))


def number(value: Any) -> str:
    """A cell for people to read: two decimals, and a dash for nothing."""
    value = plain(value)
    return "-" if value is None else f"{value:z.2f}" if isinstance(value, float) else str(value)


def to_text(table: "pd.DataFrame") -> str:
    """The table in aligned columns, its index on the left."""
    rows = [[printable(number(cell)) for cell in row] for row in _cells(table)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    sides = ["<" if k < table.index.nlevels else ">" for k in range(len(widths))]
    return "\n".join("  ".join(map("{:{}{}}".format, row, sides, widths)) for row in rows)


def _cells(table: "pd.DataFrame") -> list[list[Any]]:
    parts = table.reset_index().to_dict("split")
    return [parts["columns"], *parts["data"]]
