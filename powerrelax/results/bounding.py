"""Solve a convex model, and turn its point and its multipliers into a result."""

import math
import time
from dataclasses import replace

import numpy as np

from powerrelax.errors import CaseError
from powerrelax.models import blocks, build_with
from powerrelax.models.boxes import HIGH_VOLTAGE
from powerrelax.network import Network
from powerrelax.proofs.certificate import Certificate
from powerrelax.proofs.chain import ModelSpec, Step
from powerrelax.proofs.custom import Builder, CustomModel
from powerrelax.proofs.dual_bound import DualBound
from powerrelax.proofs.program import Program, program_of
from powerrelax.results.diagnosis import Diagnosis, diagnose, diagnosis_of
from powerrelax.results.posing import Posed, posed
from powerrelax.results.result import Result, Status
from powerrelax.results.solution import solution_of
from powerrelax.solvers.convex import Best, solve_convex
from powerrelax.solvers.elastic import least_mismatch
from powerrelax.solvers.fallback import LOST, solve_with_fallback
from powerrelax.solvers.run import Settings
from powerrelax.wording import undecided

DIAGNOSIS_SECONDS = 2.0  # that a diagnosis may take even if the time limit has passed
NO_LIMITS = "a variable such as an output or voltage has no limits"
FAR = 1e-3  # a bound this far below the point's cost, relatively, is not a close one


def solved(net: Network, model: str | Builder, solver: str | None, settings: Settings) -> Result:
    """Solve a convex model, and certify the bound if the model is a relaxation."""
    problem = posed(net, model if isinstance(model, str) else CustomModel(net, model))
    about, spec, program = problem.about, problem.spec, problem.program
    if solver == "highs" and program.rows_in("second-order", "semidefinite").any():
        raise CaseError(f"highs solves linear models only, and {spec.name} has cones; use clarabel")
    if not about.is_relaxation:
        return _approximation(problem, solve_convex(program, settings, solver, bounding=False))

    if program.strengthening:
        best, rival = solve_with_fallback(problem.net, spec, program, about.falls_back_on, settings)
    else:
        best, rival = solve_convex(program, settings, solver, flows_freely=about.flows_freely), None

    # A bound must rest on a model that was built here, whatever a solver has made of that.
    dual = best.dual and best.dual.on(program)
    if rival:
        spec = rival.spec
        dual = rival.dual.on(program_of(build_with(problem.net, spec.name, spec.choices)))
    if dual and dual.value == math.inf:
        return with_proof(
            problem, replace(problem.result, solver=best.solver), spec, dual, settings
        )

    if best.may_be_infeasible and (proof := _infeasible_by_slack(problem, settings)):
        return proof
    if problem.custom and best.point is not None and best.shortfall > FAR:
        problem.custom.blame_atoms()
    result = _with_point(problem, best)
    if dual and dual.value > -math.inf:
        result = with_proof(problem, result, spec, dual, settings)
    lacks_a_range = np.isinf(program.box).any() or problem.net.bus.vmax.max() > HIGH_VOLTAGE
    if about.weaker and lacks_a_range and best.shortfall > LOST and settings.seconds_left:
        weaker = solved(result.network, about.weaker, solver, settings)
        return _with_higher_bound(problem, result, best, weaker)
    return result


def _with_higher_bound(problem: Posed, result: Result, best: Best, weaker: Result) -> Result:
    """Take a weaker model's certificate if it proves more."""
    if weaker.certificate is None:
        return result
    certificate = replace(weaker.certificate, asked_for=problem.asked_for)
    if weaker.lower_bound is None:  # it proves infeasibility
        return replace(
            weaker, model=result.model, model_caveat=result.model_caveat, certificate=certificate
        )
    if result.lower_bound is not None and weaker.lower_bound <= result.lower_bound:
        return result
    remark = f"{NO_LIMITS}, so {_those_of(certificate.model)}"
    return replace(
        result,
        status="inaccurate" if result.status == "optimal" else result.status,
        lower_bound=weaker.lower_bound,
        certificate=certificate,
        message=remark if best.point else f"{_how_it_ended(best)}; {remark}",
    )


def _those_of(model: str) -> str:
    return f"the bound and its certificate are those of {model}"


def _infeasible_by_slack(problem: Posed, settings: Settings) -> Result | None:
    """Where the solver has stalled, the problem with slack variables may prove infeasibility."""
    net, program = problem.net, problem.program
    mismatch = least_mismatch(net, program, settings)
    if mismatch is None:
        return None
    dual = DualBound(program, mismatch.iterate.z, try_infeasible=True)
    if dual.value < math.inf:
        return None
    diagnosis = diagnosis_of(net, program, mismatch)
    result = replace(problem.result, solver=mismatch.iterate.solver, diagnosis=diagnosis)
    return with_proof(problem, result, problem.spec, dual, settings)


def _approximation(problem: Posed, best: Best) -> Result:
    result = _with_point(problem, best)
    if best.bound == math.inf or best.termination == "infeasible":
        cause = f"{result.model} has no solution, which proves nothing about AC"
        return replace(result, status="failed", message=undecided(cause, "ac or prove"))
    return result


def _with_point(problem: Posed, best: Best) -> Result:
    """Add how the solve ended and, if it found a point, all that follows from that point."""
    result = replace(
        problem.result, solver=best.solver, status=_status(best), message=_message(best)
    )
    if best.point is None:
        return result
    program, x, choices = best.program, best.point.x, problem.spec.choices
    solution = solution_of(problem.net, program, x, best.point.z)
    if "blocks" in choices and "stars" not in choices:  # stars replace some of the blocks
        rank_one = blocks.has_rank_one(problem.net, choices["blocks"], solution.values)
        result = replace(result, rank_one=rank_one)
    solution = replace(solution, values=problem.values(x, solution.values))
    return replace(result, objective=program.cost(x), _solution=solution)


def with_proof(
    problem: Posed, result: Result, prover: ModelSpec, dual: DualBound, settings: Settings
) -> Result:
    """Add what the multipliers prove: a bound, or infeasibility together with its diagnosis.

    They belong to the model ``prover``, which is the result's own unless that fell back on another.
    """
    base_mva = None if problem.custom else problem.net.base_mva
    steps = (Step(prover, dual.multipliers),)
    certificate = Certificate(result.network, None, steps, base_mva, problem.asked_for)
    if dual.value == math.inf:
        return replace(
            result,
            status="infeasible",
            message=f"proven infeasible by {prover.name}",
            certificate=certificate,
            diagnosis=result.diagnosis or _diagnosis(problem, dual.program, settings),
        )
    bound = dual.value
    if prover.name != result.model:
        remark = _those_of(prover.name)
        result = replace(result, message="; ".join(filter(None, [result.message, remark])))
    elif result.objective is not None:  # a slightly infeasible point can cost slightly less
        bound = min(bound, result.objective)
    return replace(result, lower_bound=bound, certificate=replace(certificate, lower_bound=bound))


def _diagnosis(problem: Posed, program: Program, settings: Settings) -> Diagnosis:
    """From the relaxation with slack variables, or failing that from the AC model with them."""
    net, explaining = problem.net, problem.about.explained_by
    settings = replace(
        settings, deadline=max(settings.deadline, time.monotonic() + DIAGNOSIS_SECONDS)
    )
    if explaining:
        program = program_of(build_with(net, explaining, {}))
    mismatch = least_mismatch(net, program, settings)
    return diagnosis_of(net, program, mismatch) if mismatch else diagnose(net, settings)


def _status(best: Best) -> Status:
    if best.optimal:
        return "optimal"
    if best.termination == "time_limit":
        return "time_limit"
    return "failed" if best.point is None else "inaccurate"


def _message(best: Best) -> str:
    if best.bound > -math.inf or not best.bounding:
        return _how_it_ended(best)
    said = _how_it_ended(best), f"no finite bound can be proven: {NO_LIMITS}"
    return "; ".join(filter(None, said))


def _how_it_ended(best: Best) -> str:
    status, has_bound = _status(best), best.bound > -math.inf
    if status == "time_limit" and best.point is None:
        return undecided("stopped at the time limit", "a longer one")
    if status == "time_limit":
        return "stopped at the time limit; a longer one may raise the bound"
    if status == "failed" and best.termination == "unbounded" and not has_bound:
        return "the cost has no lower limit; try giving every variable finite limits"
    if status == "failed":
        return undecided("no point found", "another model, or prove")
    if status == "inaccurate" and has_bound and np.isinf(best.program.box).any():
        return f"the bound is loose, perhaps because {NO_LIMITS}"
    if status == "inaccurate":
        return "the solver's point is not accurate enough to match the bound"
    return ""
