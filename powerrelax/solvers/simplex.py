"""Solve a linear model with HiGHS, adding each angle limit only when a solution violates it."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import highspy
import numpy as np

from powerrelax.models.roles import Role
from powerrelax.network.parts import Floats, Indices, Mask
from powerrelax.proofs.program import Program
from powerrelax.solvers.run import Iterate, Settings, Termination

ModelStatus = highspy.HighsModelStatus
BasisStatus = highspy.HighsBasisStatus
ERROR = highspy.HighsStatus.kError
TERMINATIONS: dict[ModelStatus, Termination] = {
    ModelStatus.kOptimal: "solved",
    ModelStatus.kInfeasible: "infeasible",
    ModelStatus.kUnbounded: "unbounded",
    ModelStatus.kTimeLimit: "time_limit",
}
TOLERANCE = 1e-7  # HiGHS's own tolerance, for rows and for reduced costs
CYCLING = 20  # after this many simplex steps per row and variable, we assume that HiGHS is cycling


class Basis(NamedTuple):
    """A vertex, at which the ``tight`` rows determine the ``basic`` variables.

    Every other variable is at whichever of its limits is nearer to ``x``. The ``taken`` rows are
    given to HiGHS from the start, whether they are tight or not.
    """

    basic: Mask
    tight: Mask
    taken: Mask
    x: Floats


class Budget(NamedTuple):
    """When to give up adding angle limits: after so many simplex steps, or above this cost."""

    steps: int
    cost: float = np.inf


def run_highs(
    program: Program,
    settings: Settings,
    start: Basis | None = None,
    budget: Budget | None = None,
) -> Iterate:
    *_, (last, _) = rounds(program, settings, start, budget)
    return last


def rounds(
    program: Program, settings: Settings, start: Basis | None, budget: Budget | None = None
) -> Iterator[tuple[Iterate, Basis | None]]:
    """Yield the solution of each round, and its vertex too if a ``start`` was given.

    Each round adds the angle limits that the last solution violated, and continues from its vertex.
    The final solution violates none, unless HiGHS gave up.
    """
    highs, accepted = _without_rows(program, settings)
    at_first = ~program.rows_for(Role.SELDOM_BINDS)
    if start:
        at_first |= start.taken
    taken = np.flatnonzero(at_first)  # the rows that HiGHS has, in the order in which it got them
    if len(taken) < len(program.linear) / 100:  # a few long rows leave presolve nothing to do
        highs.setOptionValue("presolve", "off")
    accepted = accepted and _add_rows(highs, program, taken)
    if accepted and start and highs.setBasis(_encoded(start, program, taken)) == ERROR:
        highs.clearSolver()

    steps_used, is_first_round = 0, True  # the budget covers only the later rounds
    while accepted and (found := _solution(highs, program, taken, settings)):
        yield found, start and _decoded(highs, program, taken, found.x)
        new = _rows_to_add(program, found, taken)
        if not len(new):
            return
        if budget:
            if not is_first_round:
                steps_used += highs.getInfo().simplex_iteration_count
            if steps_used + len(new) > budget.steps:  # each new row needs at least one step
                break
            highs.setOptionValue("simplex_iteration_limit", budget.steps - steps_used)
            highs.setOptionValue("objective_bound", budget.cost)
        accepted = _add_rows(highs, program, new)
        taken, is_first_round = np.append(taken, new), False
    yield _nothing(program), None


def _add_rows(highs: Any, program: Program, rows: Indices) -> bool:
    """Returns whether HiGHS accepts the rows. It refuses a huge coefficient, for example."""
    a, floor = program.a[rows], -program.b[rows]
    ceiling = np.where(program.rows_in("zero")[rows], floor, np.inf)
    return highs.addRows(len(rows), floor, ceiling, a.nnz, a.indptr, a.indices, a.data) != ERROR


def _solution(highs: Any, program: Program, taken: Indices, settings: Settings) -> Iterate | None:
    """Run HiGHS from its last vertex. Returns None if it fails without a point."""
    highs.setOptionValue("time_limit", highs.getRunTime() + settings.seconds_left)
    failed, solution = highs.run() == ERROR, highs.getSolution()
    if failed or len(solution.col_value) != len(program.linear):
        return None
    z = np.zeros(len(program.b))
    if solution.dual_valid:
        z[taken] = solution.row_dual
    termination = TERMINATIONS.get(highs.getModelStatus(), "stalled")
    return Iterate("highs", termination, np.array(solution.col_value), z)


def _rows_to_add(program: Program, found: Iterate, taken: Indices) -> Indices:
    """The missing rows that a solution violates, or all missing rows if the cost is unbounded."""
    missing = np.ones(len(program.b), bool)
    missing[taken] = False
    if found.termination == "solved":
        return np.flatnonzero(missing & (program.a @ found.x + program.b < -TOLERANCE))
    return np.flatnonzero(missing & (found.termination == "unbounded"))


def _without_rows(program: Program, settings: Settings) -> tuple[Any, bool]:
    """Give HiGHS the variables and their cost, and say whether it accepted them."""
    highs: Any = highspy.Highs()  # its type stubs lack some methods
    size = len(program.linear)
    options = {
        "output_flag": settings.verbose,
        "simplex_dual_edge_weight_strategy": 1,  # Devex is cheap to restart
        "simplex_scale_strategy": 0,  # the entries are mostly ones already
        "simplex_iteration_limit": CYCLING * (size + len(program.b)),
        "qp_iteration_limit": CYCLING * size,
    }
    statuses = [highs.setOptionValue(name, value) for name, value in options.items()]
    statuses.append(highs.addCols(size, program.linear, *program.limits, 0, [], [], []))
    if program.quadratic.any():
        diagonal, hessian = np.arange(size + 1), 2 * program.quadratic
        statuses.append(highs.passHessian(size, size, 1, diagonal, diagonal[:-1], hessian))
    return highs, ERROR not in statuses


def _nothing(program: Program) -> Iterate:
    x, z = np.full(len(program.linear), np.nan), np.zeros(len(program.b))
    return Iterate("highs", "stalled", x, z)


def _encoded(basis: Basis, program: Program, order: Indices) -> Any:
    choices = np.array([BasisStatus.kLower, BasisStatus.kUpper, BasisStatus.kBasic], object)
    lower, upper, basic = range(3)  # positions in ``choices``
    nearer_upper = program.limits.high - basis.x < basis.x - program.limits.low
    at_limit = np.where(nearer_upper, upper, lower)
    encoded = highspy.HighsBasis()
    encoded.col_status = choices[np.where(basis.basic, basic, at_limit)].tolist()
    encoded.row_status = choices[np.where(basis.tight[order], lower, basic)].tolist()
    encoded.alien = False  # or HiGHS factorises it once more, to see that it is a basis
    return encoded


def _decoded(highs: Any, program: Program, order: Indices, x: Floats) -> Basis | None:
    status, members = highs.getBasicVariables()  # row i is listed as -1 - i
    if status != highspy.HighsStatus.kOk:
        return None
    basic, taken = np.zeros(len(x), bool), np.zeros(len(program.b), bool)
    basic[members[members >= 0]] = taken[order] = True
    tight = taken.copy()
    tight[order[-1 - members[members < 0]]] = False
    return Basis(basic, tight, taken, x)
