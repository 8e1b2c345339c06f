"""Solve the AC model locally or globally, and report a point only after checking it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from powerrelax.models import ac_arrays
from powerrelax.models.ac_arrays import Values
from powerrelax.network import Network, physics
from powerrelax.network.parts import Mask
from powerrelax.network.physics import Point
from powerrelax.solvers import directions, starts
from powerrelax.solvers.ac_variables import (
    SolverCrash,
    point_of,
    turns_at,
    values_at,
    with_scaled_costs,
)
from powerrelax.solvers.local_options import (
    FIRST_TRY,
    LOCAL,
    QUICK,
    TOLERANCE,
    WARM,
    Options,
    accuracy_for,
)
from powerrelax.solvers.pounce import run_pounce
from powerrelax.solvers.rounding import rounding_error
from powerrelax.solvers.run import Settings

NEAR = 0.8  # a branch that uses this share of a limit at one optimum may reach it at the next


@dataclass(frozen=True, eq=False)
class AcOutcome:
    """What a solver found. ``point`` has passed our check, and the rest is the solver's claim.

    ``multipliers`` are those of ``ac_variables.Reply``, in the network's unit of cost. ``failure``
    is the error with which the solver ended, if any. ``is_rounded`` says that some batteries'
    directions were chosen by a rule of thumb.
    """

    point: Point | None = None
    converged: bool = False
    multipliers: Values = field(default_factory=dict)
    bound: float | None = None
    failure: str = ""
    is_rounded: bool = False


def solve_local(
    net: Network, settings: Settings, solver: str, earlier: AcOutcome | None = None
) -> AcOutcome:
    """Find a local optimum, trying further starts only where they may help.

    The first start is the ``earlier`` outcome of a network of the same shape, if there is one.
    """
    if earlier and earlier.point:
        watched = starts.near_limits(net, earlier.point, NEAR) | (len(net.branch) < starts.LARGE)
        found = _with_few_limits(net, earlier, watched, settings, solver, FIRST_TRY | WARM)
        if found.converged:
            return found
    found = AcOutcome()
    if guess := starts.convex_guess(net, settings):
        start, watched = guess
        found = _with_few_limits(net, AcOutcome(start), watched, settings, solver, FIRST_TRY)
    if not found.converged:
        found = solve_from(net, starts.flat(net), settings, solver)
    stored = starts.stored(net)
    if not found.converged:
        return _best(net, found, solve_from(net, stored, settings, solver, QUICK))
    # A stored point that is nearly feasible and cheaper may lie near a better local optimum.
    cost = _cost(net, found)
    cheaper = physics.dispatch_cost(net, stored) < cost - 1e-6 * abs(cost)
    if cheaper and abs(physics.mismatch(net, stored)).sum() < 0.1 * abs(stored.pg).sum():
        return _best(net, found, solve_from(net, stored, settings, solver, LOCAL | WARM))
    return found


def solve_global(net: Network, settings: Settings, earlier: AcOutcome | None = None) -> AcOutcome:
    """Prove a bound with SCIP. Its point is barely accurate enough, so POUNCE refines it."""
    from powerrelax.solvers.scip import run_scip  # Pyomo is slow to load

    local = solve_local(net, settings, "pounce", earlier)
    if not settings.seconds_left:
        return replace(local, converged=False)
    scaled, unit = with_scaled_costs(net)
    point, bound = run_scip(scaled, settings)
    bound = bound and bound * unit
    best = local
    if point is not None:
        chosen = directions.with_directions(net, point, directions.by_majority, -np.inf)
        refined = solve_from(chosen, point, settings, "pounce", LOCAL | WARM)
        usable = not refined.point and is_feasible(net, point)
        best = _best(net, local, AcOutcome(point) if usable else refined)
    cost = _cost(net, best)
    near = 1e-5 * max(abs(cost), unit)
    if best.point is None or bound is None or not -1e19 * unit < bound <= cost + near:
        return replace(best, converged=False)  # there is no bound, or our point refutes it
    return replace(best, converged=cost - bound <= near, bound=min(bound, cost))


def solve_from(
    net: Network,
    start: Point,
    settings: Settings,
    solver: str = "pounce",
    options: Options = LOCAL,
    multipliers: Values | None = None,
) -> AcOutcome:
    """Solve from the voltages and outputs of ``start``. Only POUNCE takes ``multipliers``."""

    def again(limited: Network, point: Point) -> AcOutcome:
        return _solve_once(limited, point, settings, solver, LOCAL)

    first = _solve_once(net, start, settings, solver, options, multipliers)
    return _best(net, *one_way(net, first, again))


def one_way(
    net: Network, first: AcOutcome, again: Callable[[Network, Point], AcOutcome]
) -> Iterator[AcOutcome]:
    """Outcomes in which no battery charges and discharges at once, as it may in the ``first``.

    There is at least one, but it may have no point. ``again`` solves a network from a point.
    """
    if first.point is None or not net.batteries.size:
        yield first
    elif is_feasible(net, point := physics.netted(net, first.point)):
        yield replace(first, point=point)
    else:
        worst = net.generator_name(net.batteries[0, physics.overlap(net, first.point).argmax()])
        nothing = AcOutcome(
            failure=f"a point was found only if {worst} charges and discharges at once"
        )
        for rule in directions.RULES:
            yield _rounded(net, first.point, rule, again) or nothing


def _rounded(
    net: Network, point: Point, rule: directions.Rule, again: Callable[[Network, Point], AcOutcome]
) -> AcOutcome | None:
    """Give directions to more and more batteries by this rule, until a point has no overlap."""
    limited = net
    for overlap in directions.OVERLAPS:
        limited = directions.with_directions(limited, point, rule, overlap)
        found = again(limited, point)
        if found.point is None:
            break
        point = found.point
        if is_feasible(net, netted := physics.netted(net, point)):
            return replace(found, point=netted, is_rounded=True)
    return None


def _solve_once(
    net: Network,
    start: Point,
    settings: Settings,
    solver: str,
    options: Options,
    multipliers: Values | None = None,
) -> AcOutcome:
    if not settings.seconds_left:
        return AcOutcome()
    (scaled, unit), options = with_scaled_costs(net), options | accuracy_for(net)
    try:
        if solver == "ipopt":
            from powerrelax.solvers.ipopt import run_ipopt  # Pyomo is slow to load

            reply = run_ipopt(scaled, start, options, settings)
        else:
            model = ac_arrays.build(scaled, turns_at(net, start))
            duals = {name: each / unit for name, each in (multipliers or {}).items()}
            reply = run_pounce(model, values_at(net, start), options, settings, duals)
    except SolverCrash as crash:
        return AcOutcome(failure=str(crash))
    if reply is None or not is_feasible(net, point := point_of(net, reply.values), overlap=True):
        return AcOutcome()
    multipliers = {name: unit * each for name, each in reply.multipliers.items()}
    return AcOutcome(point, reply.converged, multipliers)


def _with_few_limits(
    net: Network, last: AcOutcome, watched: Mask, settings: Settings, solver: str, options: Options
) -> AcOutcome:
    """Solve with the limits of the watched branches alone, which is quicker on a large network.

    Limits that the solution violates or comes near are added, and the network is solved again.
    """
    for _ in range(4):
        assert last.point
        limited = _limited_on(net, watched | net.branch.zero_impedance)
        last = solve_from(limited, last.point, settings, solver, options, last.multipliers)
        if last.point is None or not last.converged:
            break
        if is_feasible(net, last.point):
            return last
        watched, options = watched | starts.near_limits(net, last.point, NEAR), FIRST_TRY | WARM
    return AcOutcome()


def _limited_on(net: Network, watched: Mask) -> Network:
    """The network with thermal and angle limits on these branches alone."""
    absent = {"rating": np.inf, "end_rates": np.inf, "angle_min": -np.inf, "angle_max": np.inf}
    limits = {name: np.where(watched, getattr(net.branch, name), no) for name, no in absent.items()}
    return replace(net, branch=replace(net.branch, **limits))


def _cost(net: Network, found: AcOutcome) -> float:
    return physics.dispatch_cost(net, found.point) if found.point else np.inf


def _best(net: Network, *outcomes: AcOutcome) -> AcOutcome:
    """The cheapest outcome. One that did not converge must be clearly cheaper to be preferred."""

    def rank(found: AcOutcome) -> float:
        cost = _cost(net, found)
        return cost if found.converged else cost + 1e-6 * abs(cost)

    return min(outcomes, key=rank)


def is_feasible(net: Network, point: Point, *, overlap: bool = False) -> bool:
    """Whether the point is within the tolerance. Powers may also be off by their rounding error.

    With ``overlap``, a battery may charge and discharge at once.
    """
    allowed = dict.fromkeys(("p_balance", "q_balance", "thermal"), rounding_error(net))
    allowed["one_way"] = np.inf if overlap else 0
    return all(
        np.all(excess <= TOLERANCE + allowed.get(limit, 0))
        for (_, limit), excess in physics.violations(net, point).items()
    )
