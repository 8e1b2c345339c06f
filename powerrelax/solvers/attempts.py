"""The list of attempts on a convex model, the quickest first.

``convex.py`` goes down the list, and stops as soon as its point and its bound agree.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from powerrelax.models.roles import Role
from powerrelax.proofs.program import Program
from powerrelax.solvers import tunings
from powerrelax.solvers.interior import run_clarabel
from powerrelax.solvers.network_flow import run_active_first, run_lossless_first
from powerrelax.solvers.run import Iterate, Settings
from powerrelax.solvers.simplex import run_highs
from powerrelax.solvers.tunings import Tuning

NEAR = 2e-4  # a bound this close to the point's cost, relatively, is not worth another long run
WORTH_A_SHORT_RUN, WORTH_A_LONG_RUN = 1e-4, 1e-3  # violations worth this share of the cost
MANY_VARIABLES = 1000  # from this many, solving NF or CP in stages saves time
MANY_ROWS = 100_000  # from this many, a run on a model up to soc+ or qc counts as long
MANY_STRONG_ROWS = 12_000  # likewise for a stronger model, by :func:`strong_rows`

Run = Callable[[Program, Settings], Iterate]


@dataclass(frozen=True)
class Attempt:
    """One run of a solver. Each distance below is a share of the point's cost.

    Attributes:
        skip_within: The attempt is skipped if the bound is already this close to the point's cost.
        repeat: Runs as well if the point's violations are worth more than ``most_worth``. The run
            with the higher bound then counts.
    """

    run: Run
    skip_within: float = -math.inf
    repeat: Run | None = None
    most_worth: float = math.inf


def attempts_for(program: Program, solver: str | None, *, flows_freely: bool) -> list[Attempt]:
    """``solver`` is the user's choice, and ``flows_freely`` says that the model is NF or CP."""
    if program.strengthening:
        return _on_strong_model(program)
    attempts = []
    if solver == "highs":
        attempts.append(Attempt(run_lossless_first if flows_freely else run_highs))
    elif solver is None and flows_freely and len(program.linear) >= MANY_VARIABLES:
        attempts.append(Attempt(run_active_first))
        attempts.append(Attempt(_clarabel(tunings.BINDING_ANGLES)))
    close_enough = NEAR if len(program.b) >= MANY_ROWS else -math.inf
    return [
        *attempts,
        Attempt(_clarabel(tunings.QUICK)),
        Attempt(_clarabel(tunings.UNEVEN_ROWS)),
        Attempt(_clarabel(tunings.STOPS_EARLY), skip_within=close_enough),
        Attempt(_clarabel(tunings.FAINT_PRICES), skip_within=close_enough),
    ]


def _on_strong_model(program: Program) -> list[Attempt]:
    """The attempts on kvl, cycle, star or sdp. A small model is solved to full accuracy.

    Clarabel's regularisation lets each row be violated in proportion to the row's multiplier. Near
    the edge of feasibility the multipliers are huge, and such violations lower the point's cost and
    the bound alike, so the two agree although both are too low. A smaller cost shrinks them.
    """
    attempts = []
    for tuning in tunings.STRONG[program.strengthening]:
        can_stop_early = tuning.get("enough", 0) > 0  # those of sdp cannot
        if can_stop_early and strong_rows(program) >= MANY_STRONG_ROWS:
            skip_within, most_worth = NEAR, WORTH_A_LONG_RUN
        else:
            skip_within, most_worth = -math.inf, WORTH_A_SHORT_RUN
            tuning = tuning | {"enough": 0}
        smaller_cost = tuning | {"weight": tuning["weight"] / 10}
        attempts.append(
            Attempt(_clarabel(tuning), skip_within, _clarabel(smaller_cost), most_worth)
        )
    return attempts


def strong_rows(program: Program) -> int:
    """The rows of the matrices and of kvl's split cones, which take most of a solve's time."""
    return int((program.rows_in("semidefinite") | program.rows_for(Role.SPLIT_CONE)).sum())


def _clarabel(tuning: Tuning) -> Run:
    return partial(run_clarabel, **tuning)
