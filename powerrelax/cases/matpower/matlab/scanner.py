"""Splitting MATLAB text into tokens. Rows of plain numbers are read by a faster route."""

import re
from array import array
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import accumulate, compress

import numpy as np

from powerrelax.cases import limits
from powerrelax.cases.refusal import GET_WHOLE_COPY, REDUCE

OUTSIDE = "is outside the part of MATLAB that is read"
_CORRECT_OR_SAVE = "correct that, or if MATPOWER loads the file, write it there with savecase"

_CONTINUATION = r"\.\.\.[^\n]*+\n?(?:[ \t]*+[%#][^\n]*+\n)*+"
_GAP = r"(?:[ \t\n;]++|[%#][^\n]*+)*+"
_NUMBER = r"(?:\d++(?:\.(?![*/^]|\.\.)\d*+)?|\.\d++)(?:[eEdD][+-]?\d++)?"
_TEXT = r"""'(?:[^'\n]++|'')*+'|"(?:[^"\n]++|"")*+\""""
_TOKEN = re.compile(
    rf"""(?:[ \t]++|{_CONTINUATION}|[%#][^\n]*+)*+
    (?:(?P<number>{_NUMBER}) | (?P<name>[A-Za-z]\w*+) | (?P<transpose>(?<=[\w)\]}}'.])\.?')
      |(?P<text>{_TEXT}) | (?P<newline>\n{_GAP}) | (?P<eof>\Z)
      |(?P<symbol>\.[*/^]|[<>=~!]=|&&|\|\||\+\+|--|.))""",
    re.VERBOSE | re.ASCII,
)
_BLOCK = 200_000  # characters
_PLAIN = r"[-+.\deE \t,InfNai]{0,20000}+"
_ROW = re.compile(rf"{_GAP}({_PLAIN})(?=[;\n%#\]])", re.ASCII)
_CONTINUED_ROW = re.compile(
    rf"{_GAP}((?:[-+\deE \t,InfNai]{{1,200}}+|{_CONTINUATION}|\.){{0,2000}}+)(?=[;\n%#\]])",
    re.ASCII,
)
_LITERAL_END = r"(?=[\s,;}])(?![ \t]*+(?:[*/\\^:<>=~!&|]|\.[*/^]))"  # no operator follows
_LITERALS = re.compile(rf"(?:{_GAP}(?:,|(?:{_TEXT}|-?{_NUMBER}){_LITERAL_END}))*+", re.ASCII)
_TEXTS = re.compile(rf"(?:{_GAP}(?:,|{_TEXT}))*+", re.ASCII)
# A quoted text that seems to go on after its closing quote, as 'ST ANNE'S' and 'MINERS' 2' do.
_APOSTROPHE = re.compile(r"(?<![\w)\]}'.])'[^'\n]*\w'(?:\w[^'\n]*| [\w ]*\w)'")
_BLOCK_MARK = re.compile(r"^[ \t]*+[%#]([{}])[ \t]*+$", re.MULTILINE)


class MatlabError(Exception):
    """A fault at an offset in the text or, without an offset, in the current statement."""

    def __init__(self, cause: str, offset: int | None = None, advice: str = _CORRECT_OR_SAVE):
        super().__init__(cause)
        self.offset, self.advice = offset, advice


class Rows:
    """The numbers of a matrix as they are read, with the offset and width of each row."""

    def __init__(self) -> None:
        self.values, self.offsets, self.widths = array("d"), array("q"), array("q")
        self.parts = self.logical_parts = 0
        self.fault: MatlabError | None = None

    def add(self, numbers: bytes, width: int, offsets: list[int]) -> None:
        if len(self.values) + width * len(offsets) > limits.TABLE_VALUES:
            cause = f"a table is over the limit of {limits.TABLE_VALUES:,} values"
            raise MatlabError(cause, advice=REDUCE)
        self.parts += 1
        self.values.frombytes(numbers)
        self.offsets.fromlist(offsets)
        self.widths.fromlist([width] * len(offsets))

    def table(self) -> np.ndarray:
        """All rows must share one width. An error names the first row that differs from most."""
        if self.fault:
            raise self.fault
        counts = Counter(self.widths)
        usual = counts.most_common(1)[0][0] if counts else 0
        if len(counts) > 1:
            odd = next(row for row, width in enumerate(self.widths) if width != usual)
            cause = f"ragged table: this row has {self.widths[odd]} values, others have {usual}"
            raise MatlabError(cause, self.offsets[odd], "give every row the same length")
        kind = bool if 0 < self.parts == self.logical_parts else float
        return np.array(self.values, kind).reshape(len(self.offsets), usual)


class Scanner:
    """Holds the next token: its ``kind``, its ``word``, and where it starts and ends."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = self.rows = self.depth = self.start = self.end = 0
        self.tried = 0  # up to here, reading in blocks has failed
        self.kind = self.word = ""
        self.spaced = False

    def begin(self) -> None:
        """Turn block comments into line comments, and look at the first token."""
        if "{" in self.text and ("%{" in self.text or "#{" in self.text):
            kept, depth, last = [], 0, 0
            for mark in _BLOCK_MARK.finditer(self.text):
                self.count_token()
                if mark[1] == "{" and not depth:
                    kept.append(self.text[last : mark.start()])
                    last = mark.start()
                elif mark[1] == "}" and depth == 1:
                    kept.append("%\n" * self.text.count("\n", last, mark.end()) + "%")
                    last = mark.end()
                depth = max(0, depth + (1 if mark[1] == "{" else -1))
            if depth:
                raise MatlabError("this block comment is never closed", last, "close it with %}")
            self.text = "".join([*kept, self.text[last:]])
        self.advance()

    def count_token(self) -> None:
        self.tokens += 1
        if self.tokens > limits.TOKENS:
            cause = f"over the limit of {limits.TOKENS:,} tokens outside rows of plain numbers"
            raise MatlabError(cause, self.start)

    def advance(self) -> str:
        """Move to the next token, and return the one passed."""
        self.count_token()
        passed, match = self.word, _TOKEN.match(self.text, self.end)
        assert match and match.lastgroup  # every character is some token
        self.kind = match.lastgroup
        self.spaced = match.start(self.kind) > self.end
        self.start, self.end = match.span(self.kind)
        self.word = "\n" if self.kind == "newline" else match[self.kind]
        return passed

    def seek(self, offset: int) -> None:
        self.end = offset
        self.advance()

    def accept(self, *words: str) -> bool:
        found = self.word in words
        if found:
            self.advance()
        return found

    def expect(self, word: str) -> None:
        if not self.accept(word):
            raise self.unexpected(f"'{word}'")

    def name(self) -> str:
        if self.kind != "name":
            raise self.unexpected("a name")
        if len(self.word) > 255:
            raise MatlabError("a name is over the limit of 255 characters", self.start)
        return self.advance()

    def unexpected(self, wanted: str) -> MatlabError:
        if self.kind == "eof":
            cause = "the file ends inside this statement, so it may be truncated"
            return MatlabError(cause, advice=f"add what is missing, or {GET_WHOLE_COPY}")
        for name in _APOSTROPHE.finditer(self.text, max(self.start - 200, 0), self.end + 200):
            if name.start() < self.start <= name.end():
                cause = f"the apostrophe in {name[0][:60]!a} ends the text too early"
                return MatlabError(cause, self.start, "write it twice, as in 'O''HARE'")
        if self.kind == "symbol" and self.word in "'\"":
            advice = "close it, and write any apostrophe inside it twice"
            return MatlabError("this quoted text is never closed", self.start, advice)
        found = "the end of the line" if self.word == "\n" else ascii(self.word[:30])
        return MatlabError(f"expected {wanted}, found {found}", self.start)

    @contextmanager
    def nested(self) -> Iterator[None]:
        self.depth += 1
        if self.depth > limits.NESTING:
            raise MatlabError(f"nested deeper than the limit of {limits.NESTING}", self.start)
        yield
        self.depth -= 1

    def add_rows(self, rows: Rows, numbers: bytes, width: int, offsets: list[int]) -> None:
        self.rows += len(offsets)
        if self.rows > limits.TABLE_ROWS:
            raise MatlabError(f"over the limit of {limits.TABLE_ROWS:,} table rows", advice=REDUCE)
        rows.add(numbers, width, offsets)

    def plain_blocks(self, rows: Rows, offset: int) -> int:
        """Read blocks of lines with NumPy while each line is one row. Return the offset reached."""
        while offset >= self.tried:
            bracket = self.text.find("]", offset, offset + _BLOCK)
            self.tried = (offset + _BLOCK if bracket < 0 else bracket) + 1
            if self.tried - offset < 500:
                break
            block = self.text[offset : self.tried - 1]
            lines = block.split("\n")[:-1]
            bare = [line.partition("%")[0].rstrip("; \t") for line in lines]
            if any(bare):
                with suppress(ValueError):
                    table = np.loadtxt(bare, comments=None, ndmin=2)
                    starts = list(accumulate((len(line) + 1 for line in lines), initial=offset))
                    self.add_rows(rows, table.tobytes(), table.shape[1], [*compress(starts, bare)])
                    self.tried = offset = starts[-1]
        return offset

    def plain_rows(self, rows: Rows) -> None:
        """Read rows for as long as they hold nothing but numbers."""
        text, offset = self.text, self.start
        while match := _ROW.match(text, offset := self.plain_blocks(rows, offset)):
            row = match[1]
            if "..." in row:
                if not (match := _CONTINUED_ROW.match(text, offset)):
                    break
                row = re.sub(_CONTINUATION, " ", match[1])
            if "," in row:
                rows.fault = rows.fault or _fault_of_commas(row, match.start(1))
                row = row.replace(",", " ")
            try:
                numbers = array("d", map(float, row.split()))
            except ValueError:  # arithmetic, such as 1 - 2
                break
            if not numbers:
                break
            self.add_rows(rows, numbers.tobytes(), len(numbers), [match.start(1)])
            offset = match.end()
        if offset > self.start:
            self.seek(offset)

    def skip_literals(self) -> list[str | float]:
        """Pass over the plain texts and numbers of a cell array; return one of each kind seen."""
        match = _LITERALS.match(self.text, self.start)
        if not (match and match[0]):
            return []
        self.seek(match.end())
        return ["text"] if _TEXTS.fullmatch(match[0]) else [1.0]


def _fault_of_commas(row: str, offset: int) -> MatlabError | None:
    if re.search(r",\s*+,", row):
        return MatlabError("a value is missing between two commas", offset, "fill it in")
    if "." not in row and re.search(r"\d,\d", row) and len(re.findall(r"\d\s++-?\d", row)) > 2:
        return MatlabError("this row seems to have decimal commas", offset, "write 0.5, not 0,5")
    return None
