"""Which parts a ``with_`` method changes, and which of the given values goes to each."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from powerrelax.cases.case import Case
from powerrelax.errors import CaseError
from powerrelax.network import names
from powerrelax.network.parts import Floats
from powerrelax.wording import listed


def as_number(value: object) -> float:
    """An argument as a float, or NaN if it is no real number or is too large for a float."""
    if isinstance(value, Real) and not isinstance(value, np.timedelta64):
        with suppress(OverflowError):
            return float(value)
    return np.nan


class Selection:
    """The ``rows`` of a case's table for one entry of its index, several, or a boolean Series.

    In a case with periods or outages, an entry without that first level selects a part in all.
    """

    def __init__(self, case: Case, table: str, ids: Any):
        self.case, self.table, self.ids = case, table, ids
        rows = np.arange(len(getattr(case, table)))
        self.index = names.frame(case, table, rows, {}).index
        self.known: dict[Any, list[int]] = {}
        for row, key in zip(rows[names.shown(case, table, rows)].tolist(), self.index, strict=True):
            self.known.setdefault(key, []).append(row)
            if case.copies:
                self.known.setdefault(key[1] if len(key) == 2 else key[1:], []).append(row)
        if isinstance(ids, np.ndarray) and not ids.ndim:
            self.ids = ids = ids.item()
        if isinstance(ids, pd.Series) and ids.dtype.kind == "b":
            self._require_own_index(ids, "the mask")
            self.ids = ids = ids.index[ids.fillna(value=False).to_numpy(bool)]
        is_pair = isinstance(ids, tuple) and any(case.copies or isinstance(k, str) for k in ids)
        single = is_pair or isinstance(ids, str) or not isinstance(ids, Iterable)
        self.keys = [ids] if single else list(ids)
        self.rows = np.array([row for key in self.keys for row in self._rows_of(key)], np.intp)

    @property
    def place(self) -> str:
        """The case and the parts, for the start of an error message."""
        parts = listed(names.name(self.case, self.table, row) for row in self.rows)
        return f"{self.case.name}: {parts}"

    def numbers(self, value: Any, what: str) -> Floats:
        """One number for each row, from a single number, a list, a Series or a dict."""
        given = pd.Series(value, dtype=object) if isinstance(value, Mapping) else value
        if isinstance(given, pd.Series):
            given = self._matched(given, what)
        try:
            values = np.asarray(given)
            if values.dtype.kind in "biuf" and not np.isnan(values).any():
                return np.broadcast_to(values, len(self.rows)).astype(float)
        except ValueError:
            pass
        each = f", or {len(self.rows)} numbers" if len(self.rows) > 1 else ""
        raise CaseError(f"{self.place}: {what} must be a number{each}, not {given!r:.60}")

    def _matched(self, series: pd.Series, what: str) -> list[Any]:
        """The values that the index of the Series assigns to the selected parts.

        The parts may be named by another column of the same table, as in ``with_bus(gen.bus,
        vm_pu=gen.vg_pu)``. The two columns then belong together row by row.
        """
        if isinstance(self.ids, pd.Series) and self.ids.index.identical(series.index):
            series = pd.Series(series.to_numpy(), index=self.keys)
        self._require_own_index(series, what)
        values: dict[Any, list[Any]] = {}
        for key, value in series.items():
            values.setdefault(key, []).append(value)
        for key in self.keys:
            if len({repr(as_number(each)) for each in values.get(key, ())}) != 1:
                count = "several values" if key in values else "no value"
                raise CaseError(f"{self.case.name}: {what} has {count} for {self._named(key)}")
        return [values[key][0] for key in self.keys for _ in self.known[key]]

    def _require_own_index(self, series: pd.Series, what: str) -> None:
        own, rule = names.ELEMENTS[self.table], "a Series is matched by its index"
        advice = f"{rule}, so use .to_numpy() to give the values by position"
        if (kind := series.index.name) != own and kind in names.ELEMENTS.values():
            raise CaseError(f"{self.case.name}: {what} is indexed by {kind}, not {own}; {advice}")
        for key in series.index:
            self._rows_of(key, f". It is in the index of {what}; {advice}")

    def _rows_of(self, key: Any, advice: str = "") -> list[int]:
        parts = key if isinstance(key, tuple) else [key]
        is_key = not isinstance(key, bool) and all(isinstance(k, Real | str) for k in parts)
        if not is_key or key not in self.known:
            cause = f"there is no {self._named(key)}; there are {listed(dict.fromkeys(self.index))}"
            raise CaseError(f"{self.case.name}: {cause}{advice}")
        return self.known[key]

    def _named(self, key: Any) -> str:
        return f"{names.ELEMENTS[self.table]} {repr(key) if isinstance(key, str) else key}"
