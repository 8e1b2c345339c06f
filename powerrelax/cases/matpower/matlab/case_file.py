"""A MATPOWER case file as ``loadcase`` would run it, interpreted. Nothing in it is executed."""

from typing import Any

import numpy as np

from powerrelax.cases import extras
from powerrelax.cases.checks import Origin
from powerrelax.cases.matpower.matlab.blocks import Blocks
from powerrelax.cases.matpower.matlab.scanner import OUTSIDE, MatlabError
from powerrelax.cases.matpower.matlab.statements import Target, is_known
from powerrelax.cases.matpower.matlab.values import Struct, Unknown, first_unknown
from powerrelax.cases.matpower.matlab.workspace import case_among
from powerrelax.cases.refusal import refusal
from powerrelax.cases.tables import LAYOUT

_NEEDED = ("version", "baseMVA", *LAYOUT, "switch", extras.FIELD)  # the fields that a model uses


class _CaseFile(Blocks):
    function = ""  # the name in the last header

    def run(self, file: str, nargout: int) -> Any:
        """The case's fields, or the number of outputs with which the file must be read again.

        ``loadcase`` asks for one output, and then for all if that one is not a struct.
        """
        outputs: list[str] = []
        self.begin()
        self.pass_gaps()
        if self.word == "function":
            outputs, self.parameters = self.header()
            if not outputs:
                raise MatlabError("the function returns nothing", advice="make it return mpc")
            self.call_without_arguments(nargout)
        self.block()
        self.further_functions(is_closed=self.accept("end", "endfunction") if outputs else None)
        if not outputs:
            return self.case_of_script(file)
        first = self.variables.get(outputs[0])
        if isinstance(first, Struct):
            return first
        if len(outputs) > 1 and nargout == 1 and "nargout" in self.used:
            return len(outputs)
        if len(outputs) > 1:
            return self.version_one(outputs)
        cause = f"the function never fills the struct '{outputs[0]}' that it returns"
        raise first_unknown([first]) or MatlabError(cause, 0, "give both the same name")

    def header(self) -> tuple[list[str], list[str]]:
        """The names of a function's outputs and of its parameters."""
        self.statement_start = self.start
        self.advance()
        outputs, parameters = [], []
        if self.accept("["):
            while not self.accept("]"):
                outputs.append(self.name())
                self.accept(",")
        else:
            outputs.append(self.name())
        if not self.accept("="):
            self.function, outputs = outputs[0], []
        else:
            self.function = self.word
        while self.word not in ("\n", ";", ""):  # MATLAB goes by the file's name, not this one
            if self.word == "=":
                raise self.unexpected("the end of the line")
            if self.kind == "name" and self.word != self.function:
                parameters.append(self.word)
            self.advance()
        return outputs, parameters

    def call_without_arguments(self, nargout: int) -> None:
        """Set the variables that a call sets, and the defaults of any ``arguments`` block."""
        self.variables.update(nargin=np.zeros((1, 1)), nargout=np.full((1, 1), float(nargout)))
        if "varargin" in self.parameters:
            self.variables["varargin"] = np.empty((0, 0))
        self.pass_gaps()
        while self.accept("arguments"):
            self.pass_gaps()
            while not self.accept("end"):
                self.statement_start, path = self.start, [self.name()]
                while self.accept("."):
                    path.append(self.name())
                while self.word not in ("=", "\n", ""):  # its size, its class and its checks
                    self.advance()
                if self.accept("="):
                    self.store(Target(path, []), self.expression())
                self.pass_gaps()
            self.pass_gaps()

    def further_functions(self, is_closed: bool | None) -> None:
        """Pass over the functions after the first, whose results have counted as unknown.

        If only they are closed by ``end``, they lie inside the first and share its variables.
        """
        self.pass_gaps()
        while self.word == "function":
            start = self.start
            self.header()
            if self.function in self.used and is_known(self.function):
                raise MatlabError(f"giving '{self.function}' another meaning {OUTSIDE}")
            with self.only_if(verdict=False):
                self.block()
            if self.accept("end", "endfunction") and is_closed is False:
                raise MatlabError(f"a function inside another {OUTSIDE}", start)
            self.pass_gaps()
        if self.kind != "eof":
            raise self.unexpected("the end of the file")

    def case_of_script(self, file: str) -> Any:
        values = self.variables.values()
        has_case = any(isinstance(value, Struct) and "bus" in value for value in values)
        suspects = [self.variables.get("mpc")] if has_case or "bus" in self.variables else values
        if unknown := first_unknown(suspects):
            raise unknown
        return case_among(self.variables, file, self.used)

    def version_one(self, outputs: list[str]) -> Struct:
        """A function that returns the tables one by one, in MATPOWER's order."""
        fields = Struct()
        fields["version"] = "1"
        order = ["baseMVA", "bus", "gen", "branch", "areas", "gencost"]
        order += outputs[len(order) :]
        if outputs[order.index("areas") :] == ["gencost"]:
            order.remove("areas")
        for field, name in zip(order, outputs, strict=False):
            if name in self.variables:
                fields[field] = self.variables[name]
                fields.written[field] = self.variables.written.get(name, ())
        return fields


def interpret(text: str, file: str) -> tuple[dict[str, Any], Origin]:
    """The fields of the case that ``text`` defines, and where in it each row stands."""
    reader = _CaseFile(text)

    def line(offset: int) -> int:
        return reader.text.count("\n", 0, offset) + 1

    try:
        with np.errstate(all="ignore", invalid="raise"):
            if isinstance(fields := reader.run(file, nargout=1), int):
                reader = _CaseFile(text)
                fields = reader.run(file, nargout=fields)
        for field in _NEEDED:
            if isinstance(value := fields.get(field), Unknown):
                cause = f"{field} cannot be computed: {value}"
                raise MatlabError(cause, value.offset, value.advice)
    except MatlabError as error:
        where = line(reader.statement_start if error.offset is None else error.offset)
        raise refusal(f"{file}, line {where}", str(error), error.advice) from None

    def origin(field: str, row: int) -> str:
        if not (offsets := fields.written.get(field)):
            return file
        place = f"{file}, line {line(offsets[row if row < len(offsets) else 0])}"
        if field in fields.changed:
            place += f" (table last changed on line {line(fields.changed[field])})"
        return place

    return fields, origin
