"""The answer of :func:`prove`: a dispatch, and how far from optimal it can be."""

from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

from powerrelax.network import Network, caveats
from powerrelax.network.sizes import small_cost
from powerrelax.proofs.certificate import Certificate
from powerrelax.results.diagnosis import Diagnosis
from powerrelax.results.result import Result
from powerrelax.wording import gap_percent, in_words, summary_html

Ending = Literal["reached", "infeasible", "time_limit", "stalled", "interrupted"]


@dataclass(frozen=True, eq=False, repr=False)
class Proof:
    """The best that :func:`prove` found.

    Attributes:
        network: The network.
        status: Why the search ended: the gap was ``"reached"``, the network is proven
            ``"infeasible"``, or else ``"time_limit"``, ``"stalled"`` or ``"interrupted"``.
        ac: The :class:`Result` with the best dispatch. Its tables are NaN if none was found.
        lower_bound: No operating point costs less than this, in the network's ``cost_unit``. It is
            None if nothing is proven.
        certificate: The proof of the bound or of infeasibility, with a ``save(path)`` method.
        history: A row for each ``step``: its ``seconds`` from the start, and the best
            ``objective`` and ``lower_bound`` by then.
        seconds: The time taken.
        message: Why the search stopped short of the gap, and what to try. It is empty if all
            went well.
        diagnosis: For an infeasible network, where power is missing and which limits bind.
        subproblems: How many subproblems were solved to tighten variable bounds.
    """

    network: Network
    status: Ending
    ac: Result
    lower_bound: float | None
    certificate: Certificate | None
    history: pd.DataFrame
    seconds: float
    message: str = ""
    diagnosis: Diagnosis | None = None
    subproblems: int = 0

    @property
    def reached(self) -> bool:
        """Whether the gap is at most the one asked for."""
        return self.status == "reached"

    @property
    def objective(self) -> float | None:
        """The cost of the best dispatch, or None if none was found."""
        return self.ac.objective

    @property
    def gap_percent(self) -> float | None:
        """How far the bound lies below that cost, in percent of it; None without either.

        A cost near zero counts as a thousandth of what the load costs at the lowest price.
        """
        return gap_percent(self.objective, self.lower_bound, small_cost(self.network))

    @property
    def left_out(self) -> tuple[str, ...]:
        """The data of the source that no model uses."""
        return caveats.left_out(self.network)

    @property
    def caveat(self) -> str:
        """What ``left_out`` means for this proof, in sentences; empty if nothing is left out."""
        proof, point = self.certificate is not None, self.objective is not None
        return caveats.caveat(self.network, proof=proof, point=point)

    def to_dict(self) -> dict[str, Any]:
        """All but the dispatch, the history and the certificate as plain values, ready for JSON."""
        plain = "status reached objective lower_bound gap_percent seconds subproblems message"
        return {
            "case": self.network.name,
            **{name: getattr(self, name) for name in plain.split()},
            "cost_unit": self.network.cost_unit,
            "notes": list(self.network.notes),
            "left_out": list(self.left_out),
            "caveat": self.caveat,
            "diagnosis": self.diagnosis and self.diagnosis.to_dict(),
        }

    def _in_words(self) -> dict[str, str]:
        return in_words(self.objective, self.lower_bound, self.gap_percent, self.network.cost_unit)

    def __repr__(self) -> str:
        known = self._in_words()
        said = ", ".join([self.status, *(f"{name} {value}" for name, value in known.items())])
        return f"<Proof for {self.network.name!r}: {said}{self.caveat and '. '}{self.caveat}>"

    def _repr_html_(self) -> str:
        facts = {
            "case": self.network.name,
            "status": self.status,
            **self._in_words(),
            "message": self.message,
            "notes": list(self.network.notes),
            "caveat": self.caveat,
            "diagnosis": self.diagnosis and " ".join(str(self.diagnosis).split()),
        }
        return summary_html({name: value for name, value in facts.items() if value})


def gap_between(cost: float | None, bound: float | None) -> float | None:
    """The gap without a network to measure it by, as released programs call it."""
    return 0.0 if cost == 0 and bound is not None and bound > -1e-6 else gap_percent(cost, bound)
