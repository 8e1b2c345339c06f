"""The statements of a MATPOWER case file, interpreted. Nothing in the file is executed."""

import re
from typing import Any

import numpy as np

from powerrelax.cases.checks import Origin
from powerrelax.cases.matpower.matlab import arrays
from powerrelax.cases.matpower.matlab.expressions import OUTSIDE, Evaluator, Struct
from powerrelax.cases.matpower.matlab.scanner import MatlabError
from powerrelax.cases.matpower.matlab.workspace import case_among
from powerrelax.errors import CaseError


def _numbered(*groups: tuple[int, str]) -> dict[str, int]:
    return {name: n for first, names in groups for n, name in enumerate(names.split(), first)}


# MATPOWER's names for its columns, in the order in which its idx_ functions return them.
_COLUMNS = {
    "idx_bus": _numbered(
        (1, "PQ PV REF NONE"),
        (1, "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN"),
        (14, "LAM_P LAM_Q MU_VMAX MU_VMIN"),
    ),
    "idx_brch": _numbered(
        (1, "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS"),
        (14, "PF QF PT QT MU_SF MU_ST"),
        (12, "ANGMIN ANGMAX"),
        (20, "MU_ANGMIN MU_ANGMAX"),
    ),
    "idx_gen": _numbered(
        (1, "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN"),
        (22, "MU_PMAX MU_PMIN MU_QMAX MU_QMIN"),
        (11, "PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF"),
    ),
    "idx_cost": _numbered((1, "PW_LINEAR POLYNOMIAL"), (1, "MODEL STARTUP SHUTDOWN NCOST COST")),
}
_BLOCK_ENDS = ("", "end", "endif", "endfunction", "else", "elseif")
_PRINTING = ("disp", "fprintf", "warning", "clc")
_KEYWORDS = ("for", "while", "switch", "try", "function", "global", "persistent")


class _Interpreter(Evaluator):
    statement_start = 0
    returned = False

    def run(self, file: str) -> Any:
        self.begin()
        while self.accept("\n", ";"):
            pass
        outputs = self.header() if self.word == "function" else []
        self.block()
        if outputs and self.accept("end", "endfunction"):
            while self.accept("\n", ";"):
                pass
        if self.kind != "eof":
            raise self.unexpected("the end of the file")
        if not outputs:
            return case_among(self.variables, file, self.used)
        if len(outputs) > 1:
            return self.version_one(outputs)
        if not isinstance(struct := self.variables.get(outputs[0]), Struct):
            cause = f"the function never fills the struct '{outputs[0]}' that it returns"
            raise MatlabError(cause, 0)
        return struct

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

    def header(self) -> list[str]:
        """The names of the function's outputs."""
        self.statement_start = self.start
        self.advance()
        outputs = self.outputs() if self.word == "[" else [self.name()]
        self.expect("=")
        while self.word not in ("\n", ";", ""):  # MATLAB goes by the file's name, not this one
            if self.word == "=":
                raise self.unexpected("the end of the line")
            self.advance()
        return outputs

    def outputs(self) -> list[str]:
        self.expect("[")
        names = []
        while not self.accept("]"):
            names.append(self.advance() if self.word == "~" else self.name())
            self.accept(",")
        return names

    def block(self) -> None:
        while self.word not in _BLOCK_ENDS:
            if not self.accept("\n", ";", ","):
                self.statement_start = self.start
                self.statement()
                if self.word not in ("\n", ";", ",", *_BLOCK_ENDS):
                    raise self.unexpected("the end of the statement")

    def statement(self) -> None:
        if self.word in _KEYWORDS:
            raise MatlabError(f"'{self.word}' here {OUTSIDE}")
        if self.accept("if"):
            self.conditional()
        elif self.accept("return"):
            self.returned |= self.live
            self.live = False
        elif self.accept("define_constants"):
            for columns in _COLUMNS.values():
                self.define(list(columns), columns)
        elif self.accept("clear"):
            self.accept("all")
            if self.live:
                self.variables.clear()
        elif self.word == "[":
            names = self.outputs()
            self.expect("=")
            source = self.name()
            if len(names) > len(_COLUMNS.get(source, ())):
                raise MatlabError(f"'{source}' with {len(names)} outputs {OUTSIDE}")
            if self.accept("("):
                self.expect(")")
            self.define(names, _COLUMNS.get(source, {}))
        elif self.word in _PRINTING and self.word not in self.variables:
            self.advance()
            if self.word == "(":
                self.arguments()
        else:
            self.assignment()

    def define(self, names: list[str], columns: dict[str, int]) -> None:
        for name, number in zip(names, columns.values(), strict=False):
            self.count_token()
            if self.live:
                self.variables[name] = np.array([[number]], float)

    def conditional(self) -> None:
        outer, waiting, word = self.live, self.live, "if"
        start = self.statement_start
        with self.nested():
            while word in ("if", "elseif", "else"):
                self.live = waiting
                if word != "else":
                    self.statement_start = self.start
                    self.live = bool(self.apply(arrays.holds, self.expression()))
                waiting &= not self.live
                self.block()
                further_branches = () if word == "else" else ("else", "elseif")
                if self.word not in ("end", "endif", *further_branches):
                    self.statement_start = start
                    raise self.unexpected("'end'")
                word = self.advance()
        self.live = outer and not self.returned

    def assignment(self) -> None:
        if self.kind != "name":
            raise self.unexpected("an assignment such as mpc.bus = [...]")
        *parents, name = path = self.path()
        owner = self.variables
        for parent in parents if self.live else ():
            owner = owner.setdefault(parent, Struct())
            if not isinstance(owner, Struct):
                raise MatlabError(f"'{parent}' is not a struct")
        old = owner.get(name, np.empty((0, 0)))
        labels = self.word == "{"  # as in mpc.bus_name{3} = 'North'
        if labels:
            self.operand(listed=False)
        subscripts = self.arguments(old) if self.word == "(" else None
        if self.kind != "eof" and self.word != "=":
            raise MatlabError(f"the statement starting with '{'.'.join(path)}' {OUTSIDE}")
        self.expect("=")
        deleting = re.compile(r"\[\s*+\]").match(self.text, self.start)
        value = self.expression()
        if not self.live:
            return
        if path[0].lower() in ("inf", "nan"):
            raise MatlabError(f"giving '{path[0]}' another meaning {OUTSIDE}")
        if subscripts is None or labels:
            literal, offsets = self.literal
            owner[name] = arrays.stand_in([old, value]) if labels else self.copied(value)
            owner.written[name] = offsets if value is literal else [self.statement_start]
            owner.changed.pop(name, None)
            return
        if deleting and value is self.literal[0] and not value.size:
            owner[name] = self.apply(arrays.delete, old, subscripts)
        else:
            owner[name], written = arrays.assign(old, subscripts, value)
            self.spend(written)
        if len(owner[name]) < len(old) or name not in owner.written:
            owner.written[name] = [self.statement_start]
        owner.changed[name] = self.statement_start

    def copied(self, value: Any) -> Any:
        """MATLAB assigns by value."""
        if isinstance(value, np.ndarray):
            return self.apply(np.copy, value)
        if not isinstance(value, Struct):
            return value
        copy = Struct()
        copy.written, copy.changed = dict(value.written), dict(value.changed)
        with self.nested():
            for name, field in value.items():
                self.count_token()
                copy[name] = self.copied(field)
        return copy


def interpret(text: str, file: str) -> tuple[dict[str, Any], Origin]:
    """The fields of the case that ``text`` defines, and where in it each row stands."""
    interpreter = _Interpreter(text)

    def line(offset: int) -> int:
        return interpreter.text.count("\n", 0, offset) + 1

    try:
        with np.errstate(all="ignore", invalid="raise"):
            fields = interpreter.run(file)
    except (MatlabError, FloatingPointError) as error:
        offset = getattr(error, "offset", None)
        where = line(interpreter.statement_start if offset is None else offset)
        cause = str(error) if isinstance(error, MatlabError) else "the result is not a real number"
        raise CaseError(f"{file}, line {where}: {cause}") from None

    def origin(field: str, row: int) -> str:
        if not (offsets := fields.written.get(field)):
            return file
        place = f"{file}, line {line(offsets[row if row < len(offsets) else 0])}"
        if field in fields.changed:
            place += f" (table last changed on line {line(fields.changed[field])})"
        return place

    return fields, origin
