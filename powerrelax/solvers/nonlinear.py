"""Solve the AC model locally or globally, and report a point only after checking it."""

import signal
import sys
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition

from powerrelax.errors import CaseError
from powerrelax.models import ac
from powerrelax.network import Network, physics
from powerrelax.network.parts import Floats, Mask
from powerrelax.network.physics import Point
from powerrelax.network.topology import angle_reach, components, first_of_each
from powerrelax.solvers import starts
from powerrelax.solvers.ipopt import Reply, SolverCrash, run_ipopt, using_pyomo
from powerrelax.solvers.rounding import rounding_error
from powerrelax.solvers.run import Settings

TOLERANCE = 1e-6  # the most that a reported point may violate anything by, in p.u. or radians
PRICE = 2000  # the solvers' tolerances are absolute, so costs are scaled to this median price
# A large admittance magnifies the rounding error in the gradient of the Lagrangian, which may then
# never fall to "tol". So a run also ends if it meets these tolerances several times in a row.
ACCEPTABLE = {
    "acceptable_iter": 5,
    "acceptable_tol": 1e-2,  # on the solver's scaled problem; the next two are on ours
    "acceptable_dual_inf_tol": 1e-4 * PRICE,
    "acceptable_compl_inf_tol": 1e-4,  # the same as for an ordinary ending
}
LOCAL: dict[str, Any] = {"tol": 1e-7, "bound_relax_factor": 0, "max_iter": 500} | ACCEPTABLE
QUICK = LOCAL | {"mu_strategy": "adaptive", "max_iter": 250}  # takes fewer steps, but fails more
WARM = {"mu_init": 1e-3, "bound_push": 1e-4, "bound_frac": 1e-4}  # stays near a good start
# Pyomo reads SCIP's log only after the solve, so a long one would fill the pipe and block it.
SCIP = {"display/freq": -1, "display/verblevel": 2, "timing/clocktype": 2}  # 2 is the wall clock
BOUNDING = {  # SCIP's bound is valid only after one of these endings
    TerminationCondition.convergenceCriteriaSatisfied,
    TerminationCondition.maxTimeLimit,
    TerminationCondition.iterationLimit,
    TerminationCondition.objectiveLimit,
    TerminationCondition.interrupted,
}


@dataclass(frozen=True, eq=False)
class AcOutcome:
    """What a solver found. ``point`` has passed our check, and the rest is the solver's claim.

    ``prices`` are each bus's active and reactive marginal prices. ``shadow_prices`` say how much
    the cost falls when a limit is loosened by one p.u. or radian, under the keys of
    ``physics.excesses``. ``failure`` is the error with which the solver ended, if any.
    """

    point: Point | None = None
    converged: bool = False
    prices: Floats | None = None
    bound: float | None = None
    shadow_prices: dict[tuple[str, str], Floats] = field(default_factory=dict)
    failure: str = ""


def solve_local(net: Network, settings: Settings, solver: str) -> AcOutcome:
    """Find a local optimum, trying further starts only where they may help."""
    found = _with_few_limits(net, settings, solver)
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


def solve_global(net: Network, settings: Settings) -> AcOutcome:
    """Prove a bound with SCIP. Its point is barely accurate enough, so POUNCE refines it."""
    local = solve_local(net, settings, "pounce")
    if not settings.seconds_left:
        return replace(local, converged=False)
    point, bound, unit = _run_scip(net, settings)
    best = local
    if point is not None:
        refined = solve_from(net, point, settings, "pounce", LOCAL | WARM)
        usable = not refined.point and _is_feasible(net, point)
        best = _best(net, local, AcOutcome(point) if usable else refined)
    cost = _cost(net, best)
    near = 1e-5 * max(abs(cost), unit)
    if best.point is None or bound is None or not -1e19 * unit < bound <= cost + near:
        return replace(best, converged=False)  # there is no bound, or our point refutes it
    return replace(best, converged=cost - bound <= near, bound=min(bound, cost))


def solve_from(
    net: Network, start: Point, settings: Settings, solver: str = "pounce", options: dict = LOCAL
) -> AcOutcome:
    """Solve once, starting from the voltages and outputs of ``start``."""
    if not settings.seconds_left:
        return AcOutcome()
    m, unit = model_at(net, start)
    load = abs(net.bus.load()).sum()  # a feeder's load may be only a hundredth of a p.u.
    accuracy = {
        "constr_viol_tol": float(np.clip(1e-8 * load, 1e-10, 1e-7)),
        "acceptable_constr_viol_tol": TOLERANCE + rounding_error(net),
    }
    try:
        reply = run_ipopt(m, solver, options | accuracy, settings)
    except SolverCrash as crash:
        return AcOutcome(failure=str(crash))
    if reply is None or not _is_feasible(net, point := point_of(net, m)):
        return AcOutcome()
    prices = np.full((2, len(net.bus)), np.nan)
    for part, balance in zip(prices, (m.p_balance, m.q_balance), strict=True):
        part[list(balance)] = reply.multipliers_of(balance)
    limits = {key: unit * each for key, each in shadow_prices(net, m, reply).items()}
    return AcOutcome(point, reply.converged, prices * unit, shadow_prices=limits)


def model_at(net: Network, start: Point) -> tuple[pyo.ConcreteModel, float]:
    """The AC model with its variables at ``start``, and what one unit of its cost is worth."""
    branch, both = net.branch, (net.cost_p, net.cost_q)
    slopes = [abs(each.linear) + abs(each.quadratic) for each in both]
    prices = np.concatenate([*slopes, *(abs(each.slope) for each in both)])
    unit = float(np.median(prices[prices > 0])) / PRICE if prices.any() else 1.0
    cost_p, cost_q = (each.in_units_of(unit) for each in both)
    with using_pyomo():
        m = ac.build(replace(net, cost_p=cost_p, cost_q=cost_q))

    through = np.nan_to_num(physics.series_power(net, start))[branch.zero_impedance]
    values = {name: getattr(start, name) for name in ("vm", "va", "pg", "qg")}
    values |= {"through_real": through.real, "through_imag": through.imag}  # as if vm were 1
    for name, part in values.items():
        for variable, value in zip(m.component(name).values(), part.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
    turns = np.round((start.va[branch.f] - start.va[branch.t] - branch.shift) / (2 * np.pi))
    for k, turn in m.turns.items():
        turn.bounds = None, None
        turn.fix(float(turns[k]))
    return m, unit


def point_of(net: Network, m: pyo.ConcreteModel) -> Point:
    """The operating point that the model's variables hold."""
    vm, va, pg, qg, real, imag = (
        np.array([each.value or 0 for each in part.values()], float)
        for part in (m.vm, m.va, m.pg, m.qg, m.through_real, m.through_imag)
    )
    through = vm[net.branch.f[net.branch.zero_impedance]] * (real + 1j * imag)
    return physics.ac_point(net, vm, va, pg, qg, through)


def shadow_prices(
    net: Network, m: pyo.ConcreteModel, reply: Reply
) -> dict[tuple[str, str], Floats]:
    """How much the model's objective falls when each limit is loosened by one p.u. or radian."""
    branch = net.branch
    angle, thermal = np.zeros(len(branch)), np.zeros((2, len(branch)))
    limited = np.isfinite(branch.angle_min) | np.isfinite(branch.angle_max)
    angle[limited] = reply.multipliers_of(m.angle)
    slope = 2 * branch.rating * branch.end_factors**2  # the model limits the square of a flow
    thermal[np.isfinite(slope)] = -reply.multipliers_of(m.thermal) * slope[np.isfinite(slope)]
    prices = {("branch", "thermal"): thermal.sum(axis=0)}
    for kind, name, multipliers in [
        ("branch", "angle_", angle),
        ("bus", "v", reply.multipliers_of(m.vm)),
        ("generator", "p", reply.multipliers_of(m.pg)),
        ("generator", "q", reply.multipliers_of(m.qg)),
    ]:
        prices[kind, f"{name}min"] = multipliers.clip(0)
        prices[kind, f"{name}max"] = (-multipliers).clip(0)
    return prices


def _with_few_limits(net: Network, settings: Settings, solver: str) -> AcOutcome:
    """Solve a large network with only the branch limits that are likely to bind, which is quicker.

    Limits that the solution violates or comes near are added, and the network is solved again.
    """
    if (guess := starts.convex_guess(net, settings)) is None:
        return AcOutcome()
    start, watched = guess
    for options in (QUICK, *[QUICK | WARM] * 3):
        found = solve_from(_limited_on(net, watched), start, settings, solver, options)
        if found.point is None or not found.converged:
            break
        if _is_feasible(net, found.point):
            return found
        start, watched = found.point, watched | starts.near_limits(net, found.point, 0.8)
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


def _is_feasible(net: Network, point: Point) -> bool:
    """Whether the point is within the tolerance. Powers may also be off by their rounding error."""
    rounding = dict.fromkeys(("p_balance", "q_balance", "thermal"), rounding_error(net))
    return all(
        np.all(excess <= TOLERANCE + rounding.get(limit, 0))
        for (_, limit), excess in physics.violations(net, point).items()
    )


def _run_scip(net: Network, settings: Settings) -> tuple[Point | None, float | None, float]:
    """SCIP's best point, its lower bound, and the unit of cost that it worked in."""
    m, unit = model_at(net, starts.flat(net))
    for turn in m.turns.values():
        turn.domain = pyo.Integers
        turn.unfix()
    for angle, reach in zip(m.va.values(), _angle_bounds(net).tolist(), strict=True):
        angle.bounds = -reach, reach
    with using_pyomo(), LoggingIntercept(module="pyomo"):
        solver = SolverFactory("scip_direct")
        if not solver.available():
            raise CaseError("the solver scip is not installed; run pip install pyscipopt")
        results = solver.solve(
            m,
            tee=[sys.stdout] if settings.verbose else [],
            time_limit=settings.seconds_for_one_run,
            rel_gap=1e-6,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            solver_options=SCIP,
        )
        if has_point := results.solution_status != SolutionStatus.noSolution:
            results.solution_loader.load_vars()
    if results.termination_condition == TerminationCondition.interrupted:
        signal.raise_signal(signal.SIGINT)  # SCIP caught Ctrl-C, so pass it on to Python
    bounded = results.termination_condition in BOUNDING and results.objective_bound is not None
    bound = results.objective_bound * unit if bounded else None
    return point_of(net, m) if has_point else None, bound, unit


def _angle_bounds(net: Network) -> Floats:
    """Bounds on the size of each bus angle, which SCIP needs, that lose no operating point.

    Buses that are linked by angle limits can rotate together by whole turns. So one bus of each
    such group may be kept within half a turn, and the limits then bound the others.
    """
    pairs, size = net.pairs, len(net.bus)
    limited = np.isfinite(pairs.angle_min) | np.isfinite(pairs.angle_max)
    f, t = pairs.f[limited], pairs.t[limited]
    widest = np.maximum(-pairs.angle_min, pairs.angle_max)[limited]
    order = np.concatenate([net.reference, np.arange(size)])
    group = components(size, f, t)
    roots = first_of_each(group, order)
    turn = np.where(np.isin(roots, net.reference), 0, np.pi)
    return turn[group] + angle_reach(size, f, t, abs(widest), roots)
