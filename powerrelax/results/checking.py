"""Is a given operating point feasible, and how far can it be from the optimum?"""

import math
from dataclasses import replace
from numbers import Real

import numpy as np

from powerrelax.cases.load import Source
from powerrelax.errors import CaseError
from powerrelax.models import entry
from powerrelax.network import Network, caveats, names, physics
from powerrelax.network.network import as_network
from powerrelax.network.parts import Floats, Mask
from powerrelax.network.physics import Point
from powerrelax.network.sizes import on_base, small_cost
from powerrelax.proofs.fingerprint import fingerprint
from powerrelax.results import completion
from powerrelax.results.limits import CHECK_TOLERANCE, power_base, violation_table, worst_violation
from powerrelax.results.repair import as_dispatch, repaired
from powerrelax.results.result import Result
from powerrelax.results.solution import no_solution
from powerrelax.results.solving import exceeds, require_time_limit, solve
from powerrelax.results.verdict import Check
from powerrelax.solvers.local_options import TOLERANCE
from powerrelax.solvers.power_flow import run_power_flow, set_points_as_point
from powerrelax.solvers.rounding import without_tiny_impedances
from powerrelax.wording import excess_percent, gap_percent, listed, undecided

NO_CONVERGENCE = (
    "The power flow did not converge from any start, so it is undecided whether these set points "
    "have an operating point. Try storing the voltages of a solution in the case, or use --repair "
    "(repair=True in Python) to look for a feasible dispatch near them."
)


def check(
    net: Network | Source,
    model: str = "soc+",
    *,
    power_flow: bool = False,
    repair: bool = False,
    bound: Result | None = None,
    tolerance: float = CHECK_TOLERANCE,
    time_limit: float | None = None,
) -> Check:
    """Judge the operating point stored in a case, which may come from any tool.

    A file does not describe a point completely, so the point gets the benefit of the doubt. Whole
    turns may be added to its bus angles, its voltages may move within the last digit that was
    saved, and its zero-impedance branches may carry any flow. Magnitudes that all have fewer than
    four decimals, or angles fewer than two, are taken to be exact to nine digits.

    Args:
        net: The network with its point, or anything that :func:`read_case` takes.
        model: The relaxation that bounds the optimum, if the point is feasible or is repaired.
        power_flow: Whether to complete the point first, from the generators' active outputs and
            voltage set points alone (``pg_mw`` and ``vg_pu`` in ``with_generator``). This follows
            MATPOWER's ``runpf``. The first generator at each island's reference bus balances the
            island. Where generators at one bus have different set points, the last one counts. A
            generator at a PQ bus keeps its ``qg_mvar``, as does pandapower's ``sgen``, ``load`` or
            ``storage`` at any bus. A DC line keeps the flow at its from end. No limit is enforced,
            so any that the point breaks is listed as a violation. If no solution is found, the
            ``verdict`` is ``"undecided"``.
        repair: Whether to look for the nearest feasible dispatch too. The distance is the sum of
            the squared changes in the generators' active outputs and in the voltage magnitudes at
            their buses, both in the p.u. of the tolerance. It is measured from the point that was
            judged, or from the set points if the power flow did not converge. The search is local.
        bound: A relaxation's result to use instead of solving ``model``, such as one from
            ``solve(..., reuse=)``. Its network may differ only in the stored point and set points.
        tolerance: The largest violation that passes. Voltages are in p.u. and angles in radians.
            Powers are in p.u. of 100 MVA, or of the total load or generation if both are smaller,
            so the verdict does not depend on the MVA base of the file.
        time_limit: Seconds for the relaxation, and as many again for the repair.

    Raises:
        CaseError: If the model is not a relaxation, the bound is for another network, or the case
            holds no finite point.
    """
    net = as_network(net)
    if bound is not None:
        _require_bound_for(net, bound)
    elif isinstance(model, str) and not entry(model).is_relaxation:
        raise CaseError(f"{model} is not a relaxation, so it cannot bound the optimum")
    if not isinstance(tolerance, Real) or not 0 <= tolerance < math.inf:
        raise CaseError(f"the tolerance must be a finite number from 0 up, not {tolerance!r}")
    require_time_limit(time_limit)
    name = bound.model if bound else getattr(model, "__name__", model)
    judge = _judge_set_points if power_flow else _judge_stored_point
    found = judge(on_base(net), name, tolerance)
    if bound is None and (found.feasible or repair):
        _require_bound_for(net, bound := solve(net, model, time_limit=time_limit))
    if bound is None:
        return found
    found = _with_bound(found, bound, tolerance)
    if repair and not found.proven_infeasible:
        found = _with_repair(found, net, bound.model_caveat, time_limit)
    caveat = caveats.caveat(net, point=found.feasible or found.repaired is not None)
    return replace(found, caveat=f"{bound.model_caveat} {caveat}".strip())


def _require_bound_for(net: Network, bound: Result) -> None:
    if not isinstance(bound, Result):
        raise CaseError(f"bound must be a result of solve, not a {type(bound).__name__}")
    if bound.model in ("ac", "dc"):
        raise CaseError(f"{bound.model} is not a relaxation, so it cannot bound the optimum")
    if bound.own_cost:
        raise CaseError(f"{bound.model} has a cost of its own, so it does not bound the network's")
    if bound.network is not net and fingerprint(bound.network) != fingerprint(net):
        raise CaseError(
            "the bound is for a network with other loads, limits, costs or branches; "
            "solve the model on this network, with reuse=result if only loads or costs differ"
        )


def _judge_stored_point(net: Network, model: str, tolerance: float) -> Check:
    point = physics.stored_point(net)
    if not np.isfinite(np.concatenate([point.vm, point.va, point.pg, point.qg])).all():
        raise CaseError(f"{net.name}: a stored voltage or output is not a finite number")
    controlling = np.zeros(len(net.gen), bool)  # the file gives every reactive output
    return _judge(net, point, completion.rounding_of(net), model, tolerance, controlling)


def _judge_set_points(net: Network, model: str, tolerance: float) -> Check:
    net, _ = without_tiny_impedances(net)  # the flows are the same, within the tolerance
    given = physics.stored_point(net)
    if not np.isfinite(given.pg[: net.generator_count]).all():
        raise CaseError(f"{net.name}: a generator's active output is not a finite number")
    flow = run_power_flow(net, 1e-9 * power_base(net, given))
    if flow.point is None:
        nothing = Result(net, "ac", "none", "failed", no_solution(net))
        violations = violation_table(net, given, math.inf, 1)[:0]
        found = Check(
            feasible=False,
            cost=math.nan,
            worst_violation=math.nan,
            violations=violations,
            model=model,
            _point=nothing,
        )
        return replace(found, message=NO_CONVERGENCE, left_out=caveats.left_out(net))
    found = _judge(net, flow.point, np.zeros(2 * len(net.bus)), model, tolerance, flow.controlling)
    at_pq_bus = ~np.isin(net.gen.bus, net.gen.bus[flow.controlling])
    at_pq_bus[net.batteries] = False  # they have no voltage set point
    passive = np.flatnonzero(at_pq_bus & (net.gen.qmin < net.gen.qmax))
    if len(passive) and not found.feasible:
        which = listed(net.generator_name(g) for g in passive.tolist())
        message = f"At PQ buses, qg_mvar is used instead of the voltage set point: {which}."
        found = replace(found, message=message)
    k, before, after = flow.balancing, given.pg * net.base_mva, flow.point.pg * net.base_mva
    columns = {"bus": net.bus.id[net.gen.bus[k]], "set_mw": before[k], "pg_mw": after[k]}
    table = names.frame(
        net.case, "gen", net.gen.row[k], columns | {"moved_mw": (after - before)[k]}
    )
    return replace(found, balancing=table, moved_mw=float(table.moved_mw.abs().sum()))


def _judge(
    net: Network, point: Point, rounding: Floats, model: str, tolerance: float, controlling: Mask
) -> Check:
    base = power_base(net, point)
    point = completion.completed(net, point, rounding, tolerance, base, controlling)
    worst = worst_violation(net, point, base)
    feasible = worst <= tolerance
    return Check(
        feasible,
        physics.dispatch_cost(net, point),
        worst,
        violation_table(net, point, tolerance, base),
        model,
        left_out=caveats.left_out(net),
        caveat=caveats.caveat(net, proof=False),
        _point=Result(net, "ac", "none", "failed", replace(no_solution(net), point=point)),
    )


def _with_bound(found: Check, result: Result, tolerance: float) -> Check:
    """Add a relaxation's bound, and compare it with the point's cost if the point is feasible."""
    found = replace(found, proven_infeasible=result.status == "infeasible")
    if not found.feasible:
        if found.proven_infeasible:
            if math.isnan(found.cost):  # the proof decides what the power flow left open
                found = replace(found, message="The power flow did not converge.")
            return _saying(found, f"{result.model} proves that no dispatch is feasible")
        return replace(found, lower_bound=result.lower_bound)
    passes = f"the point passes only within the tolerance of {tolerance:g}"
    if found.proven_infeasible:
        exact = "no point meets the equations and limits exactly"
        return replace(found, message=f"{passes}, and it is proven that {exact}")
    if (bound := result.lower_bound) is None:
        return replace(found, message=result.message)
    if found.cost < bound:
        found = replace(found, message=f"{passes}, which lets it cost less than any exact one")
    small = small_cost(result.network)
    gap, excess = gap_percent(found.cost, bound, small), excess_percent(found.cost, bound, small)
    return replace(found, lower_bound=bound, gap_percent=gap, excess_percent=excess)


def _with_repair(found: Check, net: Network, model_caveat: str, time_limit: float | None) -> Check:
    """Add the dispatch nearest to the judged point, or to the set points if they led to none."""
    users, net = net, on_base(net)
    target = set_points_as_point(net) if math.isnan(found.cost) else found._point._solution.point
    if found.feasible and found.worst_violation <= TOLERANCE:
        result = as_dispatch(net, target)
    else:
        result = repaired(net, target, power_base(net, target), time_limit)
    if (cost := result.objective) is None:
        return _saying(found, undecided(result.message, "prove"))
    if found.lower_bound is not None and exceeds(net, found.lower_bound, cost):
        refuted = f"{found.model} cuts off the repaired dispatch, so it is no relaxation"
        found = replace(found, lower_bound=None, gap_percent=None, excess_percent=None, message="")
        found = _saying(found, refuted)
    bound = found.lower_bound and min(found.lower_bound, cost)  # as in every result of solve
    point = result._solution.point
    moves = np.delete(point.pg - target.pg, net.dc.receiver)  # so that a DC line counts once
    return replace(
        found,
        repaired=replace(result, network=users, lower_bound=bound, model_caveat=model_caveat),
        repair_mw=float(abs(moves).sum() * net.base_mva),
        repair_pu=float(abs(point.vm - target.vm)[net.gen.bus].max(initial=0)),
        repaired_gap_percent=gap_percent(cost, bound, small_cost(net)),
    )


def _saying(found: Check, sentence: str) -> Check:
    """Add a sentence to the message. That of a feasible point ends without a full stop."""
    if found.feasible:
        return replace(found, message=". ".join(filter(None, [found.message, sentence])))
    return replace(found, message=f"{found.message} {sentence}.".strip())
