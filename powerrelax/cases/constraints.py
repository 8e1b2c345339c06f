"""Linear constraints on the generators' outputs, as a case states them.

They are the one mechanism behind DC lines, capability curves, a user's own constraints, and the
ramps, batteries and redispatch limits that join the copies of a network.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike, NDArray

Kind = IntEnum(  # saved cases hold these numbers
    "Kind", "OWN MATPOWER RAMP REDISPATCH ENERGY BATTERY CAPABILITY POWER_FACTOR DC_LINE", start=0
)
Row = IntEnum("Row", "KIND OWNER MIN MAX CONSTANT CONTINUES", start=0)
Term = IntEnum("Term", "ROW GEN P Q", start=0)
NO_OWNER = -1


@dataclass(frozen=True, eq=False)
class Constraints:
    """Each row keeps a value between its MIN and its MAX.

    The value is a sum of terms, each of which is P times the MW of the generator in row GEN plus Q
    times its MVAr. All positions count from 0.

    The value of an ENERGY row is a running total. It also includes the row's CONSTANT and, if the
    row CONTINUES, the value of the row before. So ten days take only ten times the terms of one.

    Attributes:
        rows: The OWNER of a row is the generator that it is about, which also tells its period or
            outage. A battery is two generators: its OWNER discharges, and the next one charges.
        terms: ROW says which row each belongs to.
        names: For each row, the name of the user's constraint or of the battery, or else "".
    """

    rows: NDArray[np.float64] = field(default_factory=lambda: np.empty((0, len(Row))))
    terms: NDArray[np.float64] = field(default_factory=lambda: np.empty((0, len(Term))))
    names: tuple[int | str, ...] = ()

    def __len__(self) -> int:
        return len(self.rows)

    def of_kind(self, *kinds: Kind) -> NDArray[np.bool_]:
        return np.isin(self.rows[:, Row.KIND], kinds)

    def only(self, kept: NDArray[np.bool_]) -> "Constraints":
        """These rows, with their terms."""
        row = self.terms[:, Term.ROW].astype(int)
        terms = self.terms[kept[row]]
        terms[:, Term.ROW] = (kept.cumsum() - 1)[row[kept[row]]]
        names = tuple(self.names[k] for k in np.flatnonzero(kept))
        return Constraints(self.rows[kept], terms, names)

    def moved(self, offset: int) -> "Constraints":
        """The same constraints, after this many generators have been put before theirs."""
        rows, terms = self.rows.copy(), self.terms.copy()
        rows[rows[:, Row.OWNER] != NO_OWNER, Row.OWNER] += offset
        terms[:, Term.GEN] += offset
        return replace(self, rows=rows, terms=terms)


def joined(parts: Iterable[Constraints]) -> Constraints:
    """All these rows, in their order."""
    parts = [Constraints(), *parts]
    terms = np.vstack([each.terms for each in parts])
    starts = np.cumsum([0, *map(len, parts[:-1])])
    terms[:, Term.ROW] += np.repeat(starts, [len(each.terms) for each in parts])
    names = tuple(name for each in parts for name in each.names)
    return Constraints(np.vstack([each.rows for each in parts]), terms, names)


def one_for_each(
    kind: Kind,
    owners: NDArray[np.intp],
    limits: tuple[ArrayLike, ArrayLike],
    *terms: tuple[ArrayLike, ArrayLike, ArrayLike],
) -> Constraints:
    """A row for each owner. Each term is its GEN, P and Q, as one number or one for each row."""
    count = len(owners)
    rows = np.zeros((count, len(Row)))
    rows[:, Row.KIND], rows[:, Row.OWNER] = kind, owners
    rows[:, Row.MIN], rows[:, Row.MAX] = limits
    tables = [np.column_stack(np.broadcast_arrays(np.arange(count), *term)) for term in terms]
    return Constraints(rows, np.vstack(tables).astype(float), ("",) * count)
