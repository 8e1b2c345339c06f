"""MATLAB expressions, evaluated as they are parsed."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from powerrelax.cases import limits
from powerrelax.cases.matpower.matlab import arrays, functions
from powerrelax.cases.matpower.matlab.scanner import OUTSIDE, MatlabError, Rows, Scanner
from powerrelax.cases.matpower.matlab.values import OPAQUE, Struct, Unknown, first_unknown, stand_in

_RANGE, _SIGN, _POWER = 6, 9, 10  # precedence, as in arrays.OPERATORS
# These can change any variable, wherever they stand. Other functions only return a value.
_RUNNING_CODE = ("eval", "evalc", "evalin", "assignin", "feval", "builtin")

CELL = object()  # the step from a cell array to one of its cells
Verdict = bool | Unknown | None  # whether a condition holds; None where nothing is computed


class Evaluator(Scanner):
    """Parses expressions in ``variables``, and computes them where MATLAB certainly would.

    Elsewhere ``live`` is false. If MATLAB may or may not get there, ``doubt`` is the unknown value
    that decides it.
    """

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self.variables = Struct()
        self.used: set[str] = set()  # the names that some statement has read
        self.parameters: list[str] = []  # of the file's function, which is called without any
        self.live = True
        self.doubt: Unknown | None = None
        self.jump = ""  # the break, continue or return that has ended the current block
        self.statement_start = self.computed = self.ends = 0
        self.literal: tuple[Any, Sequence[int]] = (None, ())  # the last matrix, and its rows
        self.indexed: list[tuple[Any, int | None]] = []  # the array and axis that `end` refers to

    @contextmanager
    def only_if(self, verdict: Verdict) -> Iterator[None]:
        """Parse something that MATLAB runs only if a condition holds."""
        live, doubt = self.live, self.doubt
        if live:
            self.live, self.doubt = verdict is True, first_unknown([verdict])
        yield
        self.live, self.doubt = live and not self.jump, doubt

    def unknown(self, cause: str) -> Unknown:
        return Unknown(cause, self.statement_start)

    def spend(self, values: int) -> None:
        """Count these values towards the limit on how much a file may compute."""
        self.computed += values
        if self.computed > limits.COMPUTED_VALUES:
            raise MatlabError(f"over the limit of {limits.COMPUTED_VALUES:,} computed values")

    def apply(self, function: Callable[..., Any], *arguments: Any, reads: bool = True) -> Any:
        """The result, which is unknown if an argument is or if the function fails.

        It counts as work only if the function ``reads`` all the values of its arguments.
        """
        if not self.live:
            return None
        if unknown := first_unknown(arguments):
            return unknown
        try:
            result = function(*arguments)
        except MatlabError as error:
            result = Unknown(str(error), error.offset or self.statement_start, error.advice)
        except FloatingPointError:
            result = self.unknown("the result is not a real number")
        if isinstance(result, np.ndarray | np.generic | float | bool):
            result = np.atleast_2d(result)
        if reads:
            self.spend(max(arrays.work(function, arguments), arrays.size(result)))
        return result

    def verdict(self, value: Any) -> Verdict:
        holds = self.apply(arrays.holds, value)
        return holds.item() if isinstance(holds, np.ndarray) else holds

    def expression(self, least: int = 0, listed: bool = False, condition: bool = False) -> Any:
        """Operators of precedence ``least`` and up. In a list, spaces can separate values."""
        with self.nested():
            if self.word in arrays.SIGNS:
                sign = arrays.SIGNS[self.advance()]
                value = self.apply(sign, self.expression(max(least, _SIGN), listed))
            else:
                value = self.operand(listed)
            while True:
                if least <= _POWER and self.accept_transpose(listed):
                    value = self.apply(arrays.transpose, value)
                elif self.word == ":" and least <= _RANGE:
                    parts = [value]
                    while len(parts) < 3 and self.accept(":"):
                        parts.append(self.expression(_RANGE + 1, listed))
                    value = self.apply(arrays.span, *parts)
                elif self.word in arrays.OPERATORS and not (listed and self.starts_value()):
                    level, operator = arrays.OPERATORS[self.word]
                    if level < least:
                        return value
                    if _decides(value, self.advance(), condition):
                        with self.only_if(verdict=False):
                            self.expression(level + 1, listed)
                        value = value != 0
                    else:
                        value = self.apply(operator, value, self.expression(level + 1, listed))
                else:
                    return value

    def accept_transpose(self, listed: bool) -> bool:
        """Outside a list, a quote after a value transposes it even if a space lies between."""
        if self.kind == "transpose":
            self.advance()
        elif not listed and self.word.startswith("'"):
            self.seek(self.start + 1)
        else:
            return False
        return True

    def starts_value(self) -> bool:
        """``[1 -2]`` has two values, but ``[1 - 2]`` and ``[1-2]`` have one."""
        gap_follows = self.text.startswith((" ", "\t", "..."), self.end)
        return self.word in ("+", "-") and self.spaced and not gap_follows

    def operand(self, listed: bool) -> Any:
        if self.kind == "number":
            number = float(self.advance().lower().replace("d", "e"))
            if not self.spaced and self.accept("i", "j"):
                return self.unknown(f"a complex number {OUTSIDE}")
            return np.array([[number]])
        if self.kind == "text":
            quote = self.word[0]
            return self.advance()[1:-1].replace(2 * quote, quote)
        if self.accept("("):
            value = self.expression()
            self.expect(")")
            return value
        if self.accept("["):
            return self.matrix()
        if self.accept("{"):
            return self.cell()
        if self.accept("@"):
            return self.handle(listed)
        if self.indexed and self.accept("end"):
            self.ends += 1
            return self.apply(arrays.last, *self.indexed[-1], reads=False)
        if self.kind != "name":
            raise self.unexpected("a value")
        return self.reference(listed)

    def handle(self, listed: bool) -> Unknown:
        """A function as a value, which is never called."""
        handle = self.unknown(f"a function handle {OUTSIDE}")
        if self.word == "(":
            while not self.accept(")"):
                if not self.accept("(", ",", "~"):
                    self.name()
        with self.only_if(handle):
            self.expression(listed=listed)
        return handle

    def reference(self, listed: bool = False, outputs: int = 1) -> Any:
        """A variable with its fields and subscripts, or a call of a function."""
        start, name = self.start, self.name()
        if self.live or self.doubt:
            self.used.add(name)
            if name in _RUNNING_CODE and name not in self.variables:
                raise MatlabError(f"'{name}' could change any table, and {OUTSIDE}", start)
        if name in self.variables:
            value = self.variables[name]
        elif name in functions.FUNCTIONS or name in ("deal", "exist"):
            called = self.word == "(" and not (listed and self.spaced)
            value = self.call(name, self.arguments() if called else [], outputs)
        else:
            value = Unknown(f"'{name}' is not defined above, or {OUTSIDE}", start)
        value, _ = self.selected(value, start, listed)
        return value if self.live else None

    def call(self, name: str, arguments: list[Any], outputs: int) -> Any:
        function = partial(functions.call, name, outputs)
        if any(argument is None for argument in arguments):
            return self.unknown(f"a colon as an argument of '{name}' {OUTSIDE}")
        if name == "exist":
            return self.apply(self.exist, *arguments)
        if name in ("struct", *functions.OF_TEXT):  # an unknown argument does not spoil these
            return self.apply(lambda: function(*arguments))
        return self.apply(function, *arguments, reads=name not in functions.OF_SHAPE)

    def exist(self, name: Any = None, *kind: Any) -> Any:
        if isinstance(name, str) and all(isinstance(each, str) and each == "var" for each in kind):
            if name in self.variables:
                return first_unknown([self.variables[name]]) or 1.0
            if kind or name in self.parameters:
                return 0.0
        raise MatlabError(f"'exist' for anything but a variable {OUTSIDE}")

    def selected(
        self, value: Any, start: int, listed: bool = False, creating: bool = False
    ) -> tuple[Any, list[Any]]:
        """The part of ``value`` that the fields and subscripts ahead select, and the steps to it.

        A step is a field's name, a list of subscripts, CELL, or an unknown name. A missing field
        is empty if an assignment is ``creating`` it.
        """
        steps: list[Any] = []
        while not (listed and self.spaced):
            if self.word == "(":
                steps.append(self.arguments(value))
                unknown = first_unknown([value, *steps[-1]])
                value = unknown or self.apply(arrays.select, value, steps[-1], reads=False)
                self.spend(arrays.size(value))
            elif self.word == "{":
                self.arguments(value, "{}")
                steps.append(CELL)
                value = first_unknown([value]) or self.unknown(f"reading a cell array {OUTSIDE}")
            elif self.word == "." and not self.spaced:
                self.advance()
                place = self.text[start : self.end][:60]
                steps.append(self.operand(listed) if self.word == "(" else self.name())
                field = _field_or_empty if creating else partial(_field, place)
                value = self.apply(field, value, steps[-1], reads=False)
            else:
                break
            if len(steps) > limits.NESTING:
                raise MatlabError(f"nested deeper than the limit of {limits.NESTING}")
        return value, steps

    def arguments(self, table: Any = None, brackets: str = "()") -> list[Any]:
        """A list in brackets: the subscripts of ``table``, if there is one. A colon gives None."""
        self.expect(brackets[0])
        values: list[Any] = []
        start, ends = self.start, self.ends
        while self.word != brackets[1]:
            if values and not self.accept(","):
                raise self.unexpected(f"',' or '{brackets[1]}'")
            values.append(self.argument(table, len(values)))
        is_wide = isinstance(table, np.ndarray) and table.shape[1] != 1
        if self.live and is_wide and len(values) == 1 and self.ends > ends:
            self.seek(start)  # only now is it clear that `end` counts all values, and not the rows
            values = [self.argument(table, None)]
        self.advance()
        return values

    def argument(self, table: Any, axis: int | None) -> Any:
        if self.accept(":"):
            return None
        if table is None and self.live:
            return self.expression()
        self.indexed.append((table, axis))
        value = self.expression()
        self.indexed.pop()
        self.spend(arrays.size(value))
        return value

    def row(self, closer: str) -> list[Any]:
        """The values up to the end of a row of a matrix or cell array."""
        values, separated = [], True
        while self.word not in (";", "\n", closer):
            if not (separated or self.spaced):
                raise self.unexpected("a space or a comma between values")
            values.append(self.expression(listed=True))
            separated = self.accept(",")
        return values

    def matrix(self) -> Any:
        rows, others = Rows(), []
        while True:
            self.plain_rows(rows)
            if self.accept("]"):
                break
            if self.accept(";", "\n"):
                continue
            start, parts = self.start, self.row("]")
            if not all(isinstance(part, np.ndarray) for part in parts):
                others.append(parts)
            elif isinstance(block := self.apply(arrays.beside, *parts), np.ndarray):
                rows.add(block.astype(float).tobytes(), block.shape[1], [start] * len(block))
                rows.logical_parts += block.dtype == bool
            else:
                others.append([block])
        if others:
            parts = [part for row in others for part in row]
            if not rows.offsets and len(others) == 1 and all(isinstance(p, str) for p in parts):
                return self.apply(arrays.joined_text, *parts)
            return first_unknown(parts) or (OPAQUE if rows.offsets else stand_in(parts))
        value = self.apply(rows.table)
        self.literal = value, rows.offsets
        return value

    def cell(self) -> tuple[Any, ...]:
        """No model reads a cell array, so only the kind of its contents is kept."""
        parts: list[Any] = []
        while True:
            parts += self.skip_literals()
            if self.accept("}"):
                return stand_in(parts)
            if not self.accept(";", "\n"):
                parts += self.row("}")


def _decides(left: Any, operator: str, condition: bool) -> bool:
    """Whether MATLAB skips the right side. In a condition, it does so after ``|`` and ``&`` too."""
    if operator not in ("||", "&&") and not (condition and operator in ("|", "&")):
        return False
    is_number = isinstance(left, np.ndarray) and left.size == 1 and not np.isnan(left.item())
    return is_number and bool(left.item()) == operator.startswith("|")


def _field_or_empty(struct: Any, name: Any) -> Any:
    is_there = isinstance(struct, Struct) and isinstance(name, str) and name in struct
    return struct[name] if is_there else np.empty((0, 0))


def _field(place: str, struct: Any, name: Any) -> Any:
    if not (isinstance(struct, Struct) and isinstance(name, str) and name in struct):
        raise MatlabError(f"'{place}' is not defined above")
    if struct.may_be_several:
        raise MatlabError(f"'{place}' may belong to an array of structs, which {OUTSIDE}")
    return struct[name]
