"""Writing a case as a MATPOWER file."""

import io
import os
import re
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from powerrelax.cases import extras, formats
from powerrelax.cases.case import RESULT_COLUMNS, Case, Table
from powerrelax.cases.constraint_matrix import matpower_fields
from powerrelax.cases.load import Source, load_case
from powerrelax.cases.tables import LAYOUT
from powerrelax.files import write_atomic

_RESERVED = (  # by MATLAB
    "break|case|catch|classdef|continue|do|else|elseif|end|for|function|global|if|mpc|otherwise|"
    "parfor|persistent|return|spmd|switch|try|until|while"
)


class HasCase(Protocol):
    """A ``Network``, which this folder may not import."""

    @property
    def case(self) -> Case: ...


def write_case(case: HasCase | Source, path: str | os.PathLike[str]) -> None:
    """Save a network as a MATPOWER case, whether or not it is feasible.

    Every digit is written, so a certificate of the network also verifies against the file. What
    MATPOWER's tables cannot hold goes into one more field, which other programs ignore.
    Constraints, ramps, batteries and redispatch limits are also written as MATPOWER's ``A``, ``l``
    and ``u``. Costs stay hourly, so MATPOWER's cost of several periods is ours divided by
    ``hours``.

    Args:
        case: A ``Network``, or anything that :func:`.read_case` takes.
        path: The file to write or replace: a MAT-file if it ends in ``.mat``, and otherwise text.

    Raises:
        CaseError: If the file cannot be written. An earlier file is then left as it was.
    """
    source: Any = getattr(case, "case", case)
    case = source if isinstance(source, Case) else load_case(source)
    if Path(path).suffix.lower() == ".mat":
        write_atomic(path, _matfile(case))
    else:
        write_atomic(path, case_text(case, path))


def case_text(case: Case, path: str | os.PathLike[str]) -> str:
    """The content of a ``.m`` file, whose function MATLAB requires to be named as the file is."""
    function = re.sub(r"\W", "_", Path(path).stem, flags=re.ASCII)
    if re.fullmatch(rf"{_RESERVED}|[\d_].*|", function):
        function = f"case_{function}"
    lines = [f"function mpc = {function}", _comment(f"Case {case.name}, written by powerrelax.")]
    lines += [_comment(f"Note: {note}") for note in case.notes]
    lines += ["mpc.version = '2';", f"mpc.baseMVA = {_number(case.base_mva)};"]
    for key, table in _tables(case).items():
        names = [column.name for column in LAYOUT[key][0]]
        names += RESULT_COLUMNS[key].split() if key in case.results else []
        lines += _table_lines(f"mpc.{key}", table, names)
    if constraints := matpower_fields(case):
        lines += _constraint_lines(**constraints)
    if "f" in case.results:
        lines += [
            "",
            "% The cost of this dispatch.",
            f"mpc.f = {_number(case.results['f'].item())};",
        ]
    if extras.is_needed(case) or (case.couplings.any() and formats.is_pglib(lines[0])):
        lines += ["", "% Only powerrelax reads this: what MATPOWER's tables cannot hold."]
        lines.append(f"mpc.{extras.FIELD} = '{extras.encoded(case)}';")
    return "\n".join(lines) + "\n"


def _table_lines(variable: str, table: Table, columns: list[str]) -> list[str]:
    heading = ["", "%\t" + "\t".join(columns)]
    if not len(table):
        return [*heading, f"{variable} = zeros(0, {table.shape[1]});"]
    rows = ("\t" + "\t".join(map(_number, row)) + ";" for row in table.tolist())
    return [*heading, f"{variable} = [", *rows, "];"]


def _constraint_lines(**fields: Any) -> list[str]:
    matrix = fields.pop("A")
    entries = np.column_stack([matrix.row + 1, matrix.col + 1, matrix.data])
    lines = ["", "% The constraints on the generators' outputs, l <= A x <= u, in per unit."]
    if "zl" in fields:
        lines.append("% The variables z are the batteries' energies at the ends of the periods.")
    lines += _table_lines("entries", entries, ["ROW", "COLUMN", "VALUE"])
    height, width = matrix.shape
    lines.append(f"mpc.A = sparse(entries(:, 1), entries(:, 2), entries(:, 3), {height}, {width});")
    for key, column in fields.items():
        lines += _table_lines(f"mpc.{key}", column, [key])
    return lines


def _matfile(case: Case) -> bytes:
    from scipy.io import savemat

    buffer = io.BytesIO()
    fields = {"version": "2", "baseMVA": float(case.base_mva), **_tables(case)}
    fields |= matpower_fields(case)
    fields[extras.FIELD] = extras.encoded(case)  # always: it tells this file from PYPOWER's
    if "f" in case.results:
        fields["f"] = case.results["f"]
    savemat(buffer, {"mpc": fields})
    return buffer.getvalue()


def _tables(case: Case) -> dict[str, Table]:
    """The three tables that every case has, and any other that has rows."""
    tables = {key: getattr(case, key) for key in LAYOUT} | {"bus": extras.written_buses(case)}
    for key in tables.keys() & case.results.keys():
        tables[key] = np.hstack([tables[key], case.results[key]])
    return {k: t for k, t in tables.items() if len(t) or k in ("bus", "gen", "branch")}


def _comment(text: str) -> str:
    """One line of printable ASCII, whatever ``text`` holds."""
    return "% " + text.encode("unicode_escape").decode()


def _number(value: float) -> str:
    return repr(float(value)).removesuffix(".0").replace("inf", "Inf")
