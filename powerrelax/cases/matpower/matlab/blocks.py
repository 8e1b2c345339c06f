"""MATLAB's conditions and loops. A loop reads its text again at every step.

If it is not known whether a block runs, or how often, all that it assigns to becomes unknown.
"""

from collections.abc import Callable
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from powerrelax.cases import limits
from powerrelax.cases.matpower.matlab import arrays
from powerrelax.cases.matpower.matlab.expressions import Verdict
from powerrelax.cases.matpower.matlab.scanner import OUTSIDE, MatlabError
from powerrelax.cases.matpower.matlab.statements import STATEMENT_ENDS, Statements, Target
from powerrelax.cases.matpower.matlab.values import Unknown, first_unknown

_BLOCK_ENDS = (
    *("", "end", "else", "elseif", "case", "otherwise", "catch", "function"),
    *("endif", "endfor", "endwhile", "endswitch", "end_try_catch", "endfunction"),  # Octave's
)
_CHARACTERS_IN_A_TOKEN = 50  # comments and rows of plain numbers are about that much faster to read


class Blocks(Statements):
    loops = 0  # how many enclose the current statement
    steps = repeated_tokens = 0  # of all loops together
    doubtful_jump: Unknown | None = None  # what decides on a break or continue in the current step

    def block(self) -> None:
        while self.word not in _BLOCK_ENDS:
            if not self.accept("\n", ";", ","):
                self.statement_start = self.start
                with self.nested():
                    self.statement()
                if self.word not in (*STATEMENT_ENDS, *_BLOCK_ENDS):
                    raise self.unexpected("the end of the statement")

    def pass_gaps(self) -> None:
        while self.accept("\n", ";", ","):
            pass

    def statement(self) -> None:
        start = self.start
        if self.word in ("break", "continue", "return"):
            self.leave(self.advance())
            return
        if self.word == "if":
            self.branches(self.condition, "elseif", "else")
        elif self.accept("switch"):
            value = self.expression()
            self.pass_gaps()
            self.branches(partial(self.matches, value), "case", "otherwise")
        elif self.accept("for", "parfor"):
            self.for_loop()
        elif self.accept("while"):
            self.loop(self.condition)
        elif self.accept("try"):
            with self.only_if(self.unknown(f"'try' {OUTSIDE}")):
                self.block()
                if self.accept("catch"):
                    if self.kind == "name" and self.text.startswith(
                        ("\n", ",", ";", " %"), self.end
                    ):
                        self.store(self.target(), None)  # the variable that takes the error
                    self.block()
        else:
            self.simple_statement()
            return
        self.statement_start = start
        if not self.accept("end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch"):
            raise self.unexpected("'end'")

    def leave(self, jump: str) -> None:
        if jump != "return" and not self.loops:
            raise MatlabError(f"'{jump}' stands outside any loop")
        if self.doubt and jump == "return":
            raise self.doubt
        if self.doubt:
            self.doubtful_jump = self.doubt
        elif self.live:
            self.jump, self.live = jump, False

    def condition(self) -> Verdict:
        self.statement_start = self.start
        return self.verdict(self.expression(condition=True))

    def matches(self, value: Any) -> Verdict:
        """Whether the value of a ``switch`` is the label ahead, or is among those in its braces."""
        self.statement_start = self.start
        if self.accept("{"):
            labels = self.row("}")
            self.expect("}")
        else:
            labels = [self.expression()]
        return self.verdict(self.apply(arrays.is_among, value, *labels))

    def branches(self, test: Callable[[], Verdict], further: str, last: str) -> None:
        """Run the first branch whose test holds, or else the last."""
        taken: Verdict = False  # whether an earlier branch was
        word = ""
        while word != last and self.word in (further, last, "if"):
            word = self.advance()
            with self.only_if(first_unknown([taken]) or not taken):
                holds = True if word == last else test()
                with self.only_if(holds):
                    self.block()
            taken = taken or holds

    def for_loop(self) -> None:
        is_bracketed = self.accept("(")
        variable = Target([self.name()], [])
        self.expect("=")
        table = self.copied(self.apply(arrays.array, self.expression()))
        if is_bracketed:
            self.expect(")")
        columns = table.shape[1] if isinstance(table, np.ndarray) else 0
        if not columns:
            self.store(variable, table)
        steps, too_many = count(), self.too_many_steps(columns)

        def next_column() -> Verdict:
            verdict = first_unknown([table]) or too_many or (step := next(steps)) < columns
            if verdict is True:
                self.store(variable, table[:, step, None])
            return verdict

        if doubt := self.loop(next_column):
            with self.only_if(doubt):
                self.store(variable, None)

    def loop(self, goes_on: Callable[[], Verdict]) -> Unknown | None:
        """Run the block ahead for as long as the loop ``goes_on``. Return any doubt about that."""
        start, tokens, outer_jump = self.start, self.tokens, self.doubtful_jump
        self.loops, self.doubtful_jump = self.loops + 1, None
        while True:
            verdict = goes_on()
            if verdict is True or self.doubtful_jump:
                verdict = self.doubtful_jump or self.too_many_steps(1) or True
            is_step = self.live and verdict is True
            with self.only_if(verdict):
                self.block()
            if not is_step:
                break
            self.steps += 1
            characters = self.start - start
            self.repeated_tokens += self.tokens - tokens + characters // _CHARACTERS_IN_A_TOKEN
            jump = "" if self.doubtful_jump else self.jump
            if jump != "return":
                self.jump, self.live = "", True
            if jump in ("break", "return"):
                break
            self.tokens = tokens
            self.seek(start)
        self.loops, self.doubtful_jump = self.loops - 1, outer_jump
        return first_unknown([verdict])

    def too_many_steps(self, further: int) -> Unknown | None:
        if self.steps + further > limits.LOOP_STEPS:
            limit = f"{limits.LOOP_STEPS:,} steps"
        elif self.repeated_tokens > limits.LOOP_TOKENS:
            limit = f"{limits.LOOP_TOKENS:,} tokens"
        else:
            return None
        return self.unknown(f"the loops are over the limit of {limit}")
