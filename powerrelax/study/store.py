"""The study's table: a CSV file that grows by one whole line for each solve."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from powerrelax.errors import CaseError
from powerrelax.files import require_writable, write_atomic
from powerrelax.study.rows import COLUMNS, HEADER, Row, line_of, parse
from powerrelax.wording import gap_percent

if TYPE_CHECKING:
    import pandas as pd


def read_study(path: str | os.PathLike[str]) -> "pd.DataFrame":
    """The table that ``powerrelax study`` wrote: the latest row for each case and model.

    A case without a published ``reference_cost`` takes that of its own ``ac`` row, if it has one.
    The file may be read while the study runs.
    """
    return table_of(read_rows(path))


def read_rows(path: str | os.PathLike[str]) -> list[Row]:
    """Every row of the file, including those that later rows replace."""
    try:
        return parse(Path(path).read_bytes(), path)
    except OSError as error:
        raise CaseError(f"cannot read {path}: {error.strerror}; check the path") from None


def latest(rows: list[Row]) -> dict[tuple[str, str], Row]:
    """The last row for each case and model, among those for the latest contents of the case."""
    digest = {row["case"]: row["digest"] for row in rows}
    return {(r["case"], r["model"]): r for r in rows if r["digest"] == digest[r["case"]]}


def table_of(rows: list[Row]) -> "pd.DataFrame":
    """The latest rows as a DataFrame, as :func:`read_study` describes it."""
    import pandas as pd

    found = latest(rows)
    small_costs = {row["case"]: row["small_cost"] for row in found.values() if row["small_cost"]}
    for (case, model), row in found.items():
        if row["reference_cost"] is None and (case, "ac") in found:
            cost = found[case, "ac"]["objective"]
            gap = gap_percent(cost, row["lower_bound"], small_costs.get(case, 0))
            found[case, model] = row | {"reference_cost": cost, "gap_percent": gap}
    types = {int: "Int64", float: float, bool: "boolean", str: object}
    table: Any = pd.DataFrame(list(found.values()), columns=list(COLUMNS))
    return table.astype({name: types[kind] for name, kind in COLUMNS.items()})


def append(path: Path, rows: Iterable[Row] = ()) -> None:
    """Add rows and flush them to disk, creating the file if there is none.

    A file of an older version, one that a spreadsheet saved, and one whose last line was cut short
    are first replaced, in one step, by the same rows in the current format.
    """
    require_writable(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with _locked(path.resolve().parent):
            data = path.read_bytes() if path.exists() else b""
            is_utf8 = data.decode(errors="ignore").encode() == data
            if not (is_utf8 and data.startswith(HEADER) and data.endswith(b"\n")):
                write_atomic(path, HEADER + b"".join(map(line_of, parse(data, path))))
            with path.open("ab") as file:
                file.write(b"".join(map(line_of, rows)))
                file.flush()
                os.fsync(file.fileno())
    except OSError as error:
        raise CaseError(f"cannot write {path}: {error.strerror}; choose another --out") from None


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Keep another study from writing at the same time, where the file system has locks.

    The lock is on the folder, because the table itself may be replaced.
    """
    with ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                stack.callback(os.close, descriptor := os.open(folder, os.O_RDONLY))
                fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
