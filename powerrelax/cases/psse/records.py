"""From the lines of a RAW file's sections to columns of values, named as PSS/E names its fields."""

import math
import re
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import zip_longest

import numpy as np

from powerrelax.cases import limits
from powerrelax.cases.checks import ADD_BUS
from powerrelax.cases.psse import sections
from powerrelax.cases.psse.layouts import (
    CODES,
    DEFAULTS,
    LAYOUTS,
    REQUIRED,
    UNIT_CODES,
    layout_revision,
    number,
)
from powerrelax.cases.psse.sections import Line, fields_of, sample_of, third_field
from powerrelax.cases.refusal import REDUCE, refusal
from powerrelax.errors import CaseError

# A column for each field that we read, and "line" for the number of each record's line.
Records = dict[str, np.ndarray]

_CORRECT = "correct this line, or check that a line 0 ends each section above it"
_QUOTE = re.compile("['\"]")
_DEFAULT_THRESHOLD = 1e-4  # PSS/E's default for THRSHZ, in p.u.


class RawFile:
    """A file's heading and buses. Other sections are parsed when they are asked for."""

    def __init__(self, text: str, file: str) -> None:
        self.file, self.sections = file, sections.split(text, file)
        self.zero_codes: dict[str, set[int]] = {}  # for each unit code, the lines where it is 0
        self.heading = self._parse("heading", [self.sections.heading])
        advice = "set it to the MVA of 1 p.u., which is often 100"
        self.refuse(self.heading, self.heading["SBASE"] <= 0, "SBASE must be positive", advice)
        self.base_mva = self.heading["SBASE"].item()
        self.buses = self.records("BUS")
        numbers = self.buses["I"].tolist()
        if not numbers:
            advice = "list them after the heading and two lines of title"
            raise refusal(file, "this PSS/E file has no buses", advice)
        self._row_of = {bus: row for row, bus in reversed(list(enumerate(numbers)))}
        repeated = self.bus_rows(self.buses) != np.arange(len(numbers))
        advice = "give each bus a number of its own, and end the buses with a line 0"
        self.refuse(self.buses, repeated, "duplicate bus number {:.15g}", advice, "I")
        self._transformers = list(self._transformer_lines())
        first_windings = [winding for _names, _impedances, winding, *_ in self._transformers]
        self._winding_revision = self._revision("winding", first_windings)
        self._tables = self._correction_tables()
        self.lacking_tables: list[int] = []  # the correction tables that were asked for in vain

    def error(self, line: int, cause: str, advice: str) -> CaseError:
        return refusal(f"{self.file}, line {line}", cause, advice)

    def refuse(
        self, records: Records, bad: np.ndarray, cause: str, advice: str, field: str = "line"
    ) -> None:
        """Raise an error for the first bad record. The cause may quote one of its fields."""
        if bad.any():
            raise self.error(records["line"][bad][0], cause.format(records[field][bad][0]), advice)

    def bus_rows(self, records: Records, field: str = "I") -> np.ndarray:
        """The row of each record's bus. A minus sign only marks the end that has the meter."""
        rows = np.array([self._row_of.get(bus, -1) for bus in abs(records[field]).tolist()], int)
        self.refuse(records, rows < 0, "unknown bus {:.15g}", ADD_BUS, field)
        return rows

    def records(self, section: str) -> Records:
        """The records of a section in which each takes one line."""
        return self._parse(section, self.sections.lines[section])

    def dc_lines(self, section: str) -> list[Records]:
        """The three lines of the records: the DC lines themselves, and their two converters."""
        lines = self.sections.lines[section]
        if rest := len(lines) % 3:
            cause = f"this record of the {section} data is incomplete"
            raise self.error(
                lines[-rest].at, cause, "give it a line for each of its two converters"
            )
        kinds = section, "converter", "converter"
        return [self._parse(kind, lines[start::3]) for start, kind in enumerate(kinds)]

    def transformers(self, count: int) -> tuple[Records, list[Records]]:
        """The first two lines of those with ``count`` windings, and the line of each winding."""
        chosen = [own for own in self._transformers if len(own) == count + 2]
        first, second, *windings = ([own[k] for own in chosen] for k in range(count + 2))
        units = self._parse("impedances", second) | self._parse("TRANSFORMER", first)
        for code in UNIT_CODES:
            if (is_zero := units[code] == 0).any():
                self.zero_codes.setdefault(code, set()).update(units["line"][is_zero].tolist())
                units[code][is_zero] = 1
        return units, [self._parse("winding", each, self._winding_revision) for each in windings]

    def correction_table(self, table: float) -> list[tuple[float, complex]]:
        """The points of an impedance correction table in order, or none if the file lacks it."""
        if table not in self._tables and table not in self.lacking_tables:
            self.lacking_tables.append(int(table))
        return sorted(self._tables.get(table, []), key=lambda point: point[0])

    def _correction_tables(self) -> dict[float, list[tuple[float, complex]]]:
        """For each table's number, its points: a ratio or an angle, and the impedance's factor.

        From revision 34 the factors are complex, and a table may go on over several lines.
        """
        width = 3 if self._winding_revision >= 34 else 2
        tables: dict[float, list[tuple[float, complex]]] = {}
        points: list[tuple[float, complex]] = []
        for at, text in self.sections.lines["IMPEDANCE CORRECTION"]:
            values = [number(field.strip() or "0") for field in fields_of(text)]
            if any(map(math.isnan, values)):
                raise self.error(
                    at, "an impedance correction table must hold numbers only", _CORRECT
                )
            if len(values) % 3 if width == 3 else values:  # the line starts with a table's number
                points = tables[values.pop(0)] = []
            for start in range(0, len(values), width):
                if factor := complex(*values[start + 1 : start + width]):  # zeros only fill up
                    points.append((values[start], factor))
        return tables

    def zero_impedance_threshold(self) -> float:
        """THRSHZ, which revision 34 added to the file."""
        settings = " ".join(text for _, text in self.sections.lines["SYSTEM-WIDE"])
        stated = re.search(r"(?i)THRSHZ\s*=\s*([^\s,/]+)", settings)
        return value if stated and (value := number(stated[1])) >= 0 else _DEFAULT_THRESHOLD

    def _transformer_lines(self) -> Iterator[list[Line]]:
        """The four lines of each transformer, or five if its third bus K is not zero."""
        pending = deque(self.sections.lines["TRANSFORMER"])
        while pending:
            own = [pending.popleft()]
            third_bus = number(third_field(own[0]).strip(" '\""))
            while len(own) < (5 if abs(third_bus) > 0 else 4):
                # A winding that has only defaults may be a blank line. It is one if what follows
                # the blank has a quoted text, as only a transformer's first line does.
                after = own[-1].at + 1
                if after in self.sections.blank and (not pending or _QUOTE.search(pending[0].text)):
                    own.append(Line(after, ""))
                elif pending:
                    own.append(pending.popleft())
                else:
                    cause = "this record of the TRANSFORMER data is incomplete"
                    advice = "give it four lines, or five if it has a third bus K"
                    raise self.error(own[0].at, cause, advice)
            yield own

    def _revision(self, kind: str, lines: list[Line]) -> float:
        return layout_revision(kind, self.sections.revision, sample_of(lines))

    def _parse(self, kind: str, lines: list[Line], revision: float = 0) -> Records:
        """Read lines in the layout of the given revision, or else in the one that they have."""
        names = LAYOUTS[kind][revision or self._revision(kind, lines)].replace("*", "").split()
        if len(lines) * len(names) > limits.TABLE_VALUES:
            raise self.error(
                lines[0].at, f"over the limit of {limits.TABLE_VALUES:,} values", REDUCE
            )
        rows = [tuple(fields_of(text)[: len(names)]) for _, text in lines]
        records = {"line": np.array([at for at, _ in lines], int)}
        for column in zip_longest(names, *rows, fillvalue=""):
            if (name := column[0]) in DEFAULTS or name in REQUIRED:
                records[name] = self._values(name, column[1:], records["line"])
        return records

    def _values(self, name: str, fields: tuple[str, ...], lines: np.ndarray) -> np.ndarray:
        is_text = isinstance(DEFAULTS.get(name), str)
        if not is_text and name not in CODES:
            with suppress(ValueError):  # most columns hold nothing but plain numbers
                if np.isfinite(numbers := np.fromiter(map(float, fields), float)).all():
                    return numbers
        values = dict.fromkeys(fields)
        for field in values:
            try:
                values[field] = _value(name, field.strip(), is_text)
            except ValueError as cause:
                raise self.error(lines[fields.index(field)], str(cause), _CORRECT) from None
        return np.array([values[field] for field in fields], object if is_text else float)


def _value(name: str, field: str, is_text: bool) -> float | str:
    if not field:
        if name in REQUIRED:
            raise ValueError(f"this record has no {REQUIRED[name]}")
        return DEFAULTS[name]
    if name == "RMIDNT" and field != "0" and not math.isnan(number(field)):
        raise ValueError("this switched shunt's fields fit the layout of no revision")
    if field[0] in "'\"":
        if len(field) < 2 or field[-1] != field[0]:
            raise ValueError("this quoted text is never closed")
        field = field[1:-1].strip()
    if is_text:
        return field or DEFAULTS[name]
    if math.isnan(value := number(field)):
        raise ValueError(f"{name} is {field[:20]!a}, which is not a finite number")
    if name in CODES and value not in CODES[name] and not (name in UNIT_CODES and value == 0):
        allowed = ", ".join(str(code) for code in CODES[name] if code >= 0)
        raise ValueError(f"{name} is {field[:20]!a}; it must be one of {allowed}")
    return value
