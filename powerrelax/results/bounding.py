"""Get a result from a convex model, by solving it or from the multipliers of an earlier result."""

import math
import time
import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from powerrelax.errors import CaseError, CaseWarning
from powerrelax.models import MODELS, Choices, Entry, blocks, build_with, choose
from powerrelax.network import Network
from powerrelax.proofs.certificate import Certificate
from powerrelax.proofs.chain import ModelSpec, Step
from powerrelax.proofs.custom import Builder, CustomModel, name_of
from powerrelax.proofs.dual_bound import DualBound
from powerrelax.proofs.program import Program, program_of
from powerrelax.proofs.verification import multipliers_for
from powerrelax.results.diagnosis import Diagnosis, diagnose, diagnosis_of
from powerrelax.results.result import Result, Status
from powerrelax.results.solution import no_solution, solution_of
from powerrelax.solvers.convex import Best, solve_convex
from powerrelax.solvers.elastic import least_mismatch
from powerrelax.solvers.fallback import solve_with_fallback
from powerrelax.solvers.run import Settings

CUSTOM = Entry("", "A user's model")
DIAGNOSIS_SECONDS = 2.0  # that a diagnosis may take even if the time limit has passed


def solved(net: Network, model: str | Builder, solver: str | None, settings: Settings) -> Result:
    """Solve a convex model, and certify the bound if the model is a relaxation."""
    choices = choose(net, model) if isinstance(model, str) else {}
    result, program = _built(net, model, choices)
    about, spec = MODELS.get(result.model, CUSTOM), ModelSpec(result.model, choices)
    if solver == "highs" and program.rows_in("second-order", "semidefinite").any():
        raise CaseError(
            f"highs solves linear models only, and {result.model} has cones; use clarabel"
        )
    if not about.is_relaxation:
        return _approximation(result, solve_convex(program, settings, solver, bounding=False))

    if program.strengthening:
        best, rival = solve_with_fallback(net, spec, program, about.falls_back_on, settings)
    else:
        best, rival = solve_convex(program, settings, solver, flows_freely=about.flows_freely), None

    # A bound must rest on a model that was built here, whatever a solver has made of that.
    dual = best.dual and best.dual.on(program)
    if rival:
        spec = rival.spec
        dual = rival.dual.on(program_of(build_with(net, spec.name, spec.choices)))
    if dual and dual.value == math.inf:
        return _with_proof(replace(result, solver=best.solver), spec, dual, settings)

    result = _with_point(result, best, choices)
    if best.point is None and (proof := _infeasible_by_slack(result, program, choices, settings)):
        return proof
    if dual is None or dual.value == -math.inf:
        return result
    return _with_proof(result, spec, dual, settings)


def _infeasible_by_slack(
    result: Result, program: Program, choices: Choices, settings: Settings
) -> Result | None:
    """Where the solver has stalled, the problem with slack variables may prove infeasibility."""
    net, about = result.network, MODELS.get(result.model, CUSTOM)
    if about is CUSTOM or about.explained_by:  # it need not have a balance at each bus
        return None
    mismatch = least_mismatch(net, program, settings)
    if mismatch is None:
        return None
    dual = DualBound(program, mismatch.iterate.z, try_infeasible=True)
    if dual.value < math.inf:
        return None
    result = replace(result, diagnosis=diagnosis_of(net, program, mismatch))
    return _with_proof(result, ModelSpec(result.model, choices), dual, settings)


def _approximation(result: Result, best: Best) -> Result:
    result = _with_point(result, best, {})
    if best.bound == math.inf or best.termination == "infeasible":
        message = f"{result.model} has no solution, which proves nothing about AC"
        return replace(result, status="failed", message=message)
    return result


def _with_point(result: Result, best: Best, choices: Choices) -> Result:
    """Add how the solve ended and, if it found a point, all that follows from that point."""
    result = replace(result, solver=best.solver, status=_status(best), message=_message(best))
    if best.point is None:
        return result
    net, program, x = result.network, best.program, best.point.x
    solution = solution_of(net, program, x, best.point.z)
    result = replace(result, objective=program.cost(x), _solution=solution)
    if "blocks" in choices and "stars" not in choices:  # stars replace some of the blocks
        rank_one = blocks.has_rank_one(net, choices["blocks"], program.values(x))
        result = replace(result, rank_one=rank_one)
    return result


def reused(net: Network, model: str | Builder, earlier: Any, settings: Settings) -> Result:
    """The best bound that the multipliers of one or several earlier results prove for this network.

    Weak duality holds for any multipliers, so the bound is valid however the data has changed.
    Results that made the same choices share one model, which is built once.
    """
    is_several = isinstance(earlier, Iterable) and not isinstance(earlier, str)
    certificates = [_reusable(net, model, each) for each in (earlier if is_several else [earlier])]
    if not certificates:
        raise CaseError("reuse needs at least one result")
    built: dict[str, tuple[Result, Program]] = {}
    proofs = []
    for certificate in certificates:
        spec = ModelSpec(certificate.model, certificate.choices)
        if (key := repr((spec.name, spec.choices))) not in built:
            built[key] = _built(net, spec.name if isinstance(model, str) else model, spec.choices)
        result, program = built[key]
        try:
            z = multipliers_for(program, certificate.multipliers, "that result")
        except CaseError as error:
            raise CaseError(f"{_other_shape(net, 'the result to reuse')}: {error}") from None
        proofs.append((result, spec, DualBound(program, z, try_infeasible=True)))
    result, spec, dual = max(proofs, key=lambda proof: proof[-1].value)
    if dual.value == -math.inf:
        message = "the reused multipliers prove no finite bound; solve the model afresh"
        return replace(result, status="failed", message=message)
    return _with_proof(result, spec, dual, settings)


def _reusable(net: Network, model: str | Builder, earlier: Any) -> Certificate:
    """The certificate of an earlier result, which must be of this model or of its fallback."""
    name = model if isinstance(model, str) else name_of(model)
    certificate = getattr(earlier, "certificate", None)
    if not isinstance(certificate, Certificate) or len(certificate.steps) > 1:
        raise CaseError("reuse needs the result of solving a relaxation, with its certificate")
    fallback = MODELS[model].falls_back_on if isinstance(model, str) else None
    if certificate.model not in (name, fallback):
        raise CaseError(f"cannot reuse the multipliers of {certificate.model} for {name}")
    require_same_shape(net, certificate.network, "the result to reuse")
    return certificate


def require_same_shape(net: Network, other: Network, owner: str) -> None:
    """Raise CaseError unless the network of this ``owner`` has the same parts in service."""
    if not all(map(np.array_equal, _shape(net), _shape(other))):
        cause = "other buses, branches or generators are in service"
        raise CaseError(f"{_other_shape(net, owner)}: {cause}")


def _other_shape(net: Network, owner: str) -> str:
    return f"{net.name} has another shape than the network of {owner}"


def _shape(net: Network) -> list[np.ndarray]:
    return [net.bus.id, net.branch.f, net.branch.t, net.gen.bus, net.dc.sender]


def _built(net: Network, model: str | Builder, choices: Choices) -> tuple[Result, Program]:
    """A result that has no point and no bound yet, and the model in matrix form."""
    if isinstance(model, str):
        widened = int(net.branch.negative.sum()) if MODELS[model].flows_freely else 0
        result = Result(net, model, "none", "bounded", no_solution(net), widened_branches=widened)
        return result, program_of(build_with(net, model, choices))
    custom = CustomModel(net, model)
    if custom.own_cost:
        warning = f"{custom.name} changes the cost, so its bound is not one on the network's cost"
        warnings.warn(warning, CaseWarning, stacklevel=4)
    result = Result(net, custom.name, "none", "bounded", no_solution(net))
    return replace(result, model_caveat=custom.caveat, own_cost=custom.own_cost), custom.program


def _with_proof(result: Result, prover: ModelSpec, dual: DualBound, settings: Settings) -> Result:
    """Add what the multipliers prove: a bound, or infeasibility together with its diagnosis.

    They belong to the model ``prover``, which is the result's own unless that fell back on another.
    """
    steps = (Step(prover, dual.multipliers),)
    if dual.value == math.inf:
        return replace(
            result,
            status="infeasible",
            message=f"proven infeasible by {prover.name}",
            certificate=Certificate(result.network, None, steps),
            diagnosis=result.diagnosis or _diagnosis(result, dual.program, settings),
        )
    bound = dual.value
    if prover.name != result.model:
        remark = f"the bound and its certificate are those of {prover.name}"
        result = replace(result, message="; ".join(filter(None, [result.message, remark])))
    elif result.objective is not None:  # a slightly infeasible point can cost slightly less
        bound = min(bound, result.objective)
    return replace(result, lower_bound=bound, certificate=Certificate(result.network, bound, steps))


def _diagnosis(result: Result, program: Program, settings: Settings) -> Diagnosis:
    """From the relaxation with slack variables, or failing that from the AC model with them."""
    net, about = result.network, MODELS.get(result.model, CUSTOM)
    settings = replace(
        settings, deadline=max(settings.deadline, time.monotonic() + DIAGNOSIS_SECONDS)
    )
    if about.explained_by:
        program = program_of(build_with(net, about.explained_by, {}))
    mismatch = about is not CUSTOM and least_mismatch(net, program, settings)
    return diagnosis_of(net, program, mismatch) if mismatch else diagnose(net, settings)


def _status(best: Best) -> Status:
    if best.optimal:
        return "optimal"
    if best.termination == "time_limit":
        return "time_limit"
    return "failed" if best.point is None else "inaccurate"


def _message(best: Best) -> str:
    status, said = _status(best), []
    bounded = best.bound > -math.inf or not best.bounding
    if status == "time_limit":
        said.append("stopped at the time limit")
    elif status == "failed":
        unbounded = best.termination == "unbounded"
        said.append("the cost has no lower limit" if unbounded else "no point found")
    elif status == "inaccurate" and bounded and np.isinf(best.program.box).any():
        said.append("the bound is loose, perhaps because an output or voltage has no limits")
    elif status == "inaccurate":
        said.append("the solver's point is not accurate enough to match the bound")
    if not bounded:
        said.append("no finite bound can be proven: an output or voltage has no limits")
    return "; ".join(said)
