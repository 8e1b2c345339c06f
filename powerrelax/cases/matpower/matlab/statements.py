"""MATLAB's assignments and commands. Those that make up blocks are in ``blocks``."""

import re
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from powerrelax.cases.matpower.matlab import arrays
from powerrelax.cases.matpower.matlab.expressions import CELL, Evaluator
from powerrelax.cases.matpower.matlab.functions import FUNCTIONS
from powerrelax.cases.matpower.matlab.scanner import OUTSIDE, MatlabError
from powerrelax.cases.matpower.matlab.values import Struct, first_unknown, stand_in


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
# Commands that change no variable.
_WITHOUT_EFFECT = (
    *("disp", "display", "fprintf", "printf", "warning", "clc", "format", "tic", "toc"),
    *("figure", "plot", "hold", "title", "xlabel", "ylabel", "legend", "close"),
    *("rng", "addpath", "fclose", "save", "savecase"),
    *("runpf", "runopf", "rundcpf", "rundcopf", "narginchk", "nargoutchk", "validateattributes"),
)
STATEMENT_ENDS = ("\n", ";", ",", "")
_EMPTY_MATRIX = re.compile(r"\[\s*+\]")


def is_known(function: str) -> bool:
    """Whether a call of this function is given the meaning that MATLAB or MATPOWER gives it."""
    commands = "define_constants", "clear", "clearvars", "error", "assert", *_WITHOUT_EFFECT
    return function in (*FUNCTIONS, *_COLUMNS, *commands, "deal", "exist")


class Target(NamedTuple):
    """The left side of an assignment."""

    path: list[str]  # a variable, and fields within it
    steps: list[Any]  # the subscripts and whatever else follows those


class Statements(Evaluator):
    def simple_statement(self) -> None:
        if self.word == "[":
            self.several_assignments()
            return
        if self.kind != "name":
            raise self.unexpected("an assignment such as mpc.bus = [...]")
        target = self.target()
        if self.word in arrays.OPERATORS and self.text.startswith("=", self.end):  # Octave's +=
            self.seek(self.statement_start)
            old = self.reference()
            _, operator = arrays.OPERATORS[self.advance()]
            self.expect("=")
            self.store(target, self.apply(operator, old, self.expression()))
        elif self.accept("="):
            is_empty = _EMPTY_MATRIX.match(self.text, self.start)
            value = self.expression()
            self.store(target, value, deleting=bool(is_empty) and value is self.literal[0])
        else:
            self.command(target)

    def target(self) -> Target:
        start, name = self.start, self.name()
        whole = self.variables.get(name, np.empty((0, 0)))
        if isinstance(whole, Struct) and self.live and self.word == ".":
            whole.may_be_several = False  # only a single struct can be given a field
        _, steps = self.selected(whole, start, creating=True)
        path = [name]
        while steps and isinstance(steps[0], str):
            path.append(steps.pop(0))
        return Target(path, steps)

    def several_assignments(self) -> None:
        self.expect("[")
        targets: list[Target | None] = []
        while not (targets and self.accept("]")):
            targets.append(None if self.accept("~") else self.target())
            self.accept(",")
        self.expect("=")
        values: Any
        if len(targets) <= len(numbers := _COLUMNS.get(self.word, {}).values()):
            self.used.add(self.advance())
            if self.accept("("):
                self.expect(")")
            values = [np.array([[number]], float) for number in numbers]
        elif len(targets) == 1:
            values = [self.expression()]
        elif not isinstance(values := self.reference(outputs=len(targets)), list):
            unknown = first_unknown([values]) or self.unknown("one value cannot fill several")
            values = [unknown] * len(targets)
        for target, value in zip(targets, [*map(self.copied, values)], strict=False):
            if target:
                self.store(target, value)

    def command(self, target: Target) -> None:
        """A statement that assigns nothing. Its name, and any arguments in brackets, are read."""
        name = target.path[0]
        if name in self.variables:  # it shows a value
            if (self.live or self.doubt) and (unknown := first_unknown([self.variables[name]])):
                raise unknown  # or calls a function handle
            self.seek(self.statement_start)
            self.expression()
            if self.kind == "eof":
                raise self.unexpected("'='")
            return
        words = []
        while not target.steps and self.word not in (*STATEMENT_ENDS, "end"):
            words.append(self.advance())  # as in "close all"
        if not (self.live or self.doubt):
            return
        self.used.add(name)
        arguments = target.steps[0] if target.steps and isinstance(target.steps[0], list) else []
        if name == "define_constants":
            for columns in _COLUMNS.values():
                for column, number in columns.items():
                    self.count_token()
                    self.store(Target([column], []), np.array([[number]], float))
        elif name in ("clear", "clearvars") and not target.steps and self.live:
            self.clear(words)
        elif name in ("error", "assert"):
            if self.live and (name == "error" or self.verdict([*arguments, ""][0]) is False):
                advice = "remove its cause, as the file is read without any arguments"
                raise MatlabError(f"the file stops itself with '{name}' here", advice=advice)
        elif self.kind == "eof" and name not in _WITHOUT_EFFECT:
            raise self.unexpected("'='")
        elif name not in _WITHOUT_EFFECT:
            raise MatlabError(f"the statement starting with '{name}' {OUTSIDE}")

    def clear(self, names: list[str]) -> None:
        if not all(name.isidentifier() for name in names):
            raise MatlabError(f"'clear' with anything but names {OUTSIDE}")
        for name in list(self.variables) if names in ([], ["all"], ["variables"]) else names:
            self.variables.pop(name, None)

    def store(self, target: Target, value: Any, deleting: bool = False) -> None:
        """Carry out an assignment. One that is in doubt makes its target unknown."""
        if not (self.live or self.doubt):
            return
        *parents, name = target.path
        if target.path[0].lower() in ("inf", "nan"):
            raise MatlabError(f"giving '{target.path[0]}' another meaning {OUTSIDE}")
        owner = self.variables
        for parent in parents:
            old = owner.get(parent, np.empty(0))
            if isinstance(old, np.ndarray) and not old.size and self.live:
                old = owner[parent] = Struct()
            if not isinstance(old, Struct):
                unknown = first_unknown([old, self.doubt])
                owner[parent] = unknown or self.unknown(f"'{parent}' is not a struct")
                return
            owner = old
        if self.doubt:
            owner[name] = self.doubt
        elif target.steps:
            self.store_part(owner, name, target.steps, None if deleting else value)
        else:
            literal, offsets = self.literal
            owner[name] = self.copied(value)
            owner.written[name] = offsets if value is literal else [self.statement_start]
            owner.changed.pop(name, None)

    def store_part(self, owner: Struct, name: str, steps: list[Any], value: Any) -> None:
        """Assign to some rows, columns or cells of a field. A value of None deletes them."""
        old = owner.get(name, np.empty((0, 0), getattr(value, "dtype", float)))
        subscripts, *further = steps
        new: Any
        if subscripts is CELL and not further:  # as in mpc.bus_name{3} = 'North'
            new = first_unknown([old]) or stand_in([old, value])
        elif further or not isinstance(subscripts, list):
            new = first_unknown([old, *steps]) or self.unknown(f"this assignment {OUTSIDE}")
        elif unknown := first_unknown([old, *subscripts]):
            new = unknown
        elif value is None:
            new = self.apply(arrays.delete, old, subscripts)
        else:
            written = self.apply(partial(arrays.assign, old, subscripts), value)
            new, count = written if isinstance(written, list) else (written, 0)
            self.spend(count)
        owner[name] = new
        if (
            name not in owner.written
            or getattr(new, "shape", ())[:1] < getattr(old, "shape", ())[:1]
        ):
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
        copy.may_be_several = value.may_be_several
        with self.nested():
            for name, field in value.items():
                self.count_token()
                copy[name] = self.copied(field)
        return copy
