"""Octave's text format, in which ``savecase`` writes a .mat file there."""

import re
from collections.abc import Iterator
from contextlib import suppress
from math import prod
from typing import Any

import numpy as np
import scipy.sparse as sp

from powerrelax.cases import limits
from powerrelax.cases.matpower.matlab.values import OPAQUE, TEXTS, stand_in
from powerrelax.cases.refusal import refusal

_VALUE = re.compile(r"^# name: (.*)\n# type: (?:global )?(.*)\n", re.MULTILINE)
_SIZES = re.compile(
    r"^# (rows|columns|length|elements|ndims|nnz): (\d{1,12})\n(?:(?<=ndims: \d\n)(.*)\n)?",
    re.MULTILINE,
)
_REAL = re.compile(r"(float |u?int\d+ |bool )?(scalar|matrix)|bool|null_matrix")


def read_octave_text(text: str, file: str) -> dict[str, Any]:
    """The file's variables as arrays, texts and dicts."""
    if " \n" in text or "\t\n" in text:
        text = "\n".join(map(str.rstrip, text.split("\n")))
    reader = _Reader(text)
    try:
        if not text.endswith("\n"):
            reader.at = len(text)
            raise ValueError("the file ends inside this line, so it may be truncated")
        variables = dict(reader.value(head, 0) for head in reader.heads)
    except ValueError as error:
        line = text.count("\n", 0, reader.at) + 1
        advice = (
            "save the case again in Octave, with nothing else, by save('-v7', 'case.mat', 'mpc')"
        )
        raise refusal(f"{file}, line {line}", str(error), advice) from None
    return variables


def _sparse(data: str, sizes: dict[str, int]) -> sp.coo_array:
    """Each line holds a row, a column and the value there."""
    count, shape = sizes["nnz"], (sizes["rows"], sizes["columns"])
    if max(count, *shape) > limits.TABLE_ROWS:
        raise ValueError
    entries = np.array(data.split(maxsplit=3 * count), float).reshape(count, 3)
    places = entries[:, :2] - 1
    if not ((places >= 0) & (places < shape) & (places == np.floor(places))).all():
        raise ValueError
    return sp.coo_array((entries[:, 2], tuple(places.astype(int).T)), shape=shape)


class _Reader:
    """Every value has a heading. Those of a struct or a cell array follow their owner's."""

    def __init__(self, text: str) -> None:
        self.text, self.at, self.count, self.rows = text, 0, 0, 0
        self.heads: Iterator[re.Match[str]] = _VALUE.finditer(text)

    def value(self, head: re.Match[str], depth: int) -> tuple[str, Any]:
        self.at, self.count = head.start(), self.count + 1
        if depth > limits.NESTING:
            raise ValueError(f"nested deeper than the limit of {limits.NESTING}")
        if self.count > limits.TOKENS:
            raise ValueError(f"over the limit of {limits.TOKENS:,} named values")
        name, kind = head.groups()
        end = self.text.find("\n# name: ", head.end() - 1)
        body = self.text[head.end() : None if end < 0 else end + 1]
        found = _SIZES.findall(body[:1000])
        sizes = {key: int(size) for key, size, _ in found}
        shape = [int(n) for *_, sides in found for n in re.findall(r"\d{1,12}", sides)]
        shape = shape or [sizes[key] for key in ("rows", "columns") if key in sizes]
        data = _SIZES.sub("", body[:1000]) + body[1000:]
        if "string" in kind:
            return name, data.strip("\n") if sizes.get("elements") == 1 else TEXTS
        if _REAL.fullmatch(kind):
            return name, self.numbers(data, shape or [1, 1], "F" if "ndims" in sizes else "C")
        if kind == "sparse matrix" and 0 not in shape:
            with suppress(ValueError, KeyError):  # no case is refused for such a matrix
                return name, _sparse(data, sizes)
        if kind == "scalar struct":
            return name, dict(self.parts(sizes.get("length", 0), depth))
        if kind == "cell":
            return name, stand_in([part for _, part in self.parts(prod(shape), depth)])
        # A struct array or an object lists its fields; a function handle, what it has captured.
        listed = prod(shape) if shape and "handle" in kind else 0
        self.parts(sizes.get("length", listed), depth)
        return name, () if 0 in shape else OPAQUE

    def parts(self, count: int, depth: int) -> list[tuple[str, Any]]:
        parts = []
        for _ in range(count):
            if (head := next(self.heads, None)) is None:
                raise ValueError("the file ends after this value, so it may be truncated")
            parts.append(self.value(head, depth + 1))
        return parts

    def numbers(self, data: str, shape: list[int], order: Any) -> Any:
        self.rows += shape[0]
        if prod(shape) > limits.TABLE_VALUES:
            raise ValueError(f"a table is over the limit of {limits.TABLE_VALUES:,} values")
        if self.rows > limits.TABLE_ROWS:
            raise ValueError(f"over the limit of {limits.TABLE_ROWS:,} table rows")
        words = data.replace("NA", "NaN").split(maxsplit=prod(shape))
        if len(words) != prod(shape):
            raise ValueError(f"this table should have {prod(shape)} values, so it may be truncated")
        try:
            return np.array(words, float).reshape(shape, order=order)
        except ValueError:
            raise ValueError("this table must hold numbers only") from None
