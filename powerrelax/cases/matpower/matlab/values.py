"""The values of a file other than arrays and texts: structs, and those that are not kept."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from powerrelax.cases.matpower.matlab.scanner import MatlabError

# Stand-ins for values that no model reads: one that holds only text, and any other. () is empty.
# Neither can be taken for a table of numbers.
TEXTS, OPAQUE = ("text",), (...,)


class Unknown(MatlabError):
    """A value that could not be computed, and why. Whatever is computed from it is unknown too.

    It is raised only if the case needs it.
    """


class Struct(dict[str, Any]):
    """Fields, with the offsets in the text where each was written and last changed.

    A field is an array, a text, a struct, a stand-in or unknown.
    """

    def __init__(self) -> None:
        self.written: dict[str, Sequence[int]] = {}  # one offset, or one for each row
        self.changed: dict[str, int] = {}
        self.may_be_several = False  # struct('a', {1, 2}) makes an array of two structs


def first_unknown(values: Iterable[Any]) -> Unknown | None:
    return next((value for value in values if isinstance(value, Unknown)), None)


def stand_in(parts: list[Any]) -> tuple[Any, ...]:
    """A placeholder for a cell array with these parts, which records only what kind they are."""
    parts = [part for part in parts if not isinstance(part, tuple | np.ndarray) or len(part)]
    texts = all(isinstance(part, str) or part is TEXTS for part in parts)
    return () if not parts else TEXTS if texts else OPAQUE
