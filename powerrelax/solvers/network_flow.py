"""A quick way to solve NF and CP, in which the cost depends mostly on the active power.

It solves simpler problems first, and adds no constraint of its own. The caller checks the final
point and multipliers against the whole model, so a wrong guess here can only cost time.
"""

from dataclasses import replace

import numpy as np

from powerrelax.models.boxes import Box
from powerrelax.models.roles import Role
from powerrelax.proofs.program import Program
from powerrelax.solvers import tunings
from powerrelax.solvers.interior import run_clarabel
from powerrelax.solvers.lossless import lossless
from powerrelax.solvers.run import TIGHT, Iterate, Settings
from powerrelax.solvers.simplex import TOLERANCE, Budget, rounds, run_highs

ACCURACY = 1e-6  # the relative accuracy of Clarabel's cost and prices
STEPS = 4000  # if the angle limits need more simplex steps than this, Clarabel is quicker


def run_lossless_first(
    program: Program, settings: Settings, budget: Budget | None = None
) -> Iterate:
    """Solve with lossless lines, and turn to the whole model only if losses would lower the cost.

    The whole model then starts from the last vertex that was optimal for it, if there was one.
    """
    if program.quadratic.any() or not (small := lossless(program)):
        return run_highs(program, settings, budget=budget)
    start = None
    for each, end in rounds(small.program, settings, small.forest(), budget):
        found = small.iterate(each)
        if found.termination == "stalled" and budget:
            break
        here = end and small.basis(end, found.x)
        if found.termination != "solved" or _can_be_cheaper(program, found):
            return run_highs(program, settings, start or here, budget)
        start = here
    return found


def _can_be_cheaper(program: Program, found: Iterate) -> bool:
    """Whether any variable has room to move in the direction that its reduced cost favours."""
    reduced, (low, high) = program.linear - program.a.T @ found.z, program.limits
    room = np.where(reduced > 0, found.x - low, high - found.x)
    return bool(np.any((abs(reduced) > TOLERANCE) & (room > TOLERANCE)))


def run_active_first(program: Program, settings: Settings) -> Iterate:
    """With quadratic costs, on which HiGHS is slow, let Clarabel find the active outputs first.

    Clarabel sees only the rows for active power, and its multipliers give a bound on the whole
    model. HiGHS then finds the other variables, with those outputs held fixed. If the other rows
    raise the cost, the point does not match the bound, and the caller tries another method.
    """
    if not program.quadratic.any():
        return run_lossless_first(program, settings, Budget(STEPS))
    active = _dispatch(program, settings)
    if active.termination != "solved":
        return active
    room = np.where(program.quadratic > 0, 1e-6, np.inf)  # allows for Clarabel's inaccuracy
    limits = Box(*np.clip([active.x - room, active.x + room], *program.limits))
    slope = program.linear + 2 * program.quadratic * active.x
    held = replace(program, linear=slope, quadratic=0 * slope, limits=limits)
    cost, scale = float(slope @ active.x), max(abs(program.cost(active.x)), 1)
    budget = Budget(STEPS // 2, cost + TIGHT * scale)  # steps are slower with the dispatch held
    rest = run_lossless_first(held, settings, budget)
    costlier = slope @ rest.x > cost + ACCURACY * scale
    settled = rest.termination == "time_limit" or (rest.termination == "solved" and not costlier)
    return Iterate(
        "clarabel and highs", rest.termination if settled else "stalled", rest.x, active.z
    )


def _dispatch(program: Program, settings: Settings) -> Iterate:
    """Solve the rows for active power. Losses can lower the cost only if a price is negative."""

    def run(version: Program) -> Iterate:
        active = version.rows_for(Role.ACTIVE_POWER)
        found = run_clarabel(version.keeping(active), settings, **tunings.ACTIVE_POWER)
        z = np.zeros(len(version.b))
        z[active] = found.z
        return replace(found, z=z)

    if small := lossless(program):
        found = small.iterate(run(small.program))
        prices = found.z[program.rows_for(Role.ACTIVE_BALANCE)]
        if found.termination == "solved" and prices.min() >= -ACCURACY * max(prices.max(), 1):
            return found
    return run(program)
