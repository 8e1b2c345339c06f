"""The best dispatch and the best certificate so far, their history, and a progress bar."""

import math
import sys
import time
from dataclasses import replace

import pandas as pd
from tqdm import tqdm

from powerrelax.network import Network
from powerrelax.network.sizes import for_relaxations, on_base, small_cost
from powerrelax.proofs.certificate import Certificate
from powerrelax.results.diagnosis import Diagnosis
from powerrelax.results.result import Result
from powerrelax.results.solution import no_solution
from powerrelax.search.proof import Ending
from powerrelax.wording import gap_percent, in_words

CHEAPER = 1e-7  # a dispatch must save this share of the cost, or it is the same optimum again


class Record:
    """What the search has found. The best dispatch, ``ac``, is called the incumbent."""

    def __init__(self, net: Network, gap: float, time_limit: float, progress: bool | None):
        # Both are on the working base. Dispatches need every limit, and relaxations do not.
        self.exact = on_base(net)
        self.net = for_relaxations(self.exact, self.exact.base_mva)
        self.gap_percent, self.time_limit = gap, time_limit
        self.small_cost = small_cost(net)
        self.began = time.monotonic()
        self.ac = Result(net, "ac", "pounce", "time_limit", no_solution(net))
        self.ac_seconds: list[float] = []  # of each AC solve
        self.certificate: Certificate | None = None
        self.diagnosis: Diagnosis | None = None
        self.subproblems = 0
        self.skipped: list[str] = []  # the models that would not fit in memory
        self.rows: list[tuple[float, str, float | None, float | None]] = []
        self.bar = _progress_bar(time_limit, progress)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.began

    @property
    def seconds_left(self) -> float:
        return max(self.time_limit - self.seconds, 0.0)

    @property
    def bound(self) -> float:
        """The best certified bound: infinity if no operating point exists."""
        return _claim(self.certificate)

    @property
    def cost(self) -> float | None:
        return None if self.bound == math.inf else self.ac.objective

    @property
    def lower_bound(self) -> float | None:
        """The bound to report. A point that is feasible to a tolerance can cost slightly less."""
        if not math.isfinite(self.bound):
            return None
        return self.bound if self.cost is None else min(self.bound, self.cost)

    @property
    def cost_scale(self) -> float:
        return max(abs(self.cost or 0), abs(self.lower_bound or 0), self.small_cost) or 1.0

    @property
    def gap(self) -> float | None:
        """The present gap in percent, where ``gap_percent`` is the one that was asked for."""
        return gap_percent(self.cost, self.lower_bound, self.small_cost)

    def bound_at(self, gap: float) -> float:
        """The bound that would leave this gap in percent, or infinity if there is no incumbent."""
        if self.cost is None:
            return math.inf
        return self.cost - gap / 100 * max(abs(self.cost), self.small_cost)

    @property
    def ending(self) -> Ending | None:
        """How the search ends, if the user's question is answered."""
        if self.bound == math.inf:
            return "infeasible"
        return "reached" if self.gap is not None and self.gap <= self.gap_percent else None

    @property
    def history(self) -> pd.DataFrame:
        table = pd.DataFrame(self.rows, columns=["seconds", "step", "objective", "lower_bound"])
        return table.astype({"seconds": float, "objective": float, "lower_bound": float})

    def add_dispatch(self, result: Result) -> None:
        """Keep an AC result if it is the cheapest. SCIP's bound is not certified, so it is lost."""
        cost, found = self.ac.objective, result.objective
        if cost is None or (found is not None and found < cost - CHEAPER * abs(cost)):
            self.ac = replace(result, lower_bound=None)
        step = "ac from another start" if self.ac_seconds else "ac"
        self.ac_seconds.append(result.seconds)
        self.rows.append((self.seconds, step, self.cost, self.lower_bound))

    def add_bound(
        self, step: str, certificate: Certificate | None, diagnosis: Diagnosis | None
    ) -> None:
        if _claim(certificate) > self.bound:
            self.diagnosis, self.certificate = diagnosis, certificate
        self.rows.append((self.seconds, step, self.cost, self.lower_bound))

    def show(self) -> None:
        known = in_words(self.cost, self.lower_bound, self.gap, self.net.cost_unit)
        text = ", ".join(f"{name} {value}" for name, value in reversed(known.items()))
        self.bar.set_description_str(text, refresh=False)
        self.bar.update(min(self.seconds, self.time_limit) - self.bar.n)


def _claim(certificate: Certificate | None) -> float:
    if certificate is None:
        return -math.inf
    return math.inf if certificate.lower_bound is None else certificate.lower_bound


def _progress_bar(time_limit: float, progress: bool | None) -> tqdm:
    shell = "IPython" in sys.modules and sys.modules["IPython"].get_ipython()
    in_notebook = hasattr(shell, "kernel")
    stream = sys.stdout if in_notebook else sys.stderr
    if progress is None:
        progress = in_notebook or bool(stream and stream.isatty())
    shape = "{n:.0f} s {desc}"
    if time_limit < math.inf:
        shape = "{n:.0f} s of {total:g} |{bar:10}| {desc}"
    refresh = {"mininterval": 0.25, "miniters": 0}
    return tqdm(total=time_limit, file=stream, disable=not progress, bar_format=shape, **refresh)
