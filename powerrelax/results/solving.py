"""Solve one model or several, and claim no more than is proven."""

import math
import time
import warnings
from collections.abc import Iterable
from dataclasses import replace
from importlib import import_module
from numbers import Real

import pandas as pd

from powerrelax.cases.load import Source
from powerrelax.errors import CaseError, CaseWarning
from powerrelax.models import MODELS, entry
from powerrelax.network import Network
from powerrelax.network.network import as_network, with_linear_costs
from powerrelax.network.sizes import SMALL_SHARE, small_cost
from powerrelax.proofs.custom import Builder
from powerrelax.results import bounding
from powerrelax.results.ac import outcome_of, solve_ac
from powerrelax.results.result import Result
from powerrelax.results.reusing import reused
from powerrelax.solvers.run import Settings
from powerrelax.wording import gap_percent, undecided

AC_SHARE = 0.6  # of the time limit, for finding a point; the rest is for proving that none exists
EXCESS = 1e-5  # by which a valid bound may exceed an AC cost, relatively, because of tolerances


def solve(
    net: Network | Source,
    model: str | Builder,
    *,
    solver: str | None = None,
    time_limit: float | None = None,
    verbose: bool = False,
    reuse: Result | Iterable[Result] | None = None,
    start: Result | None = None,
) -> Result:
    """Solve one model. A relaxation's bound is certified, and an AC point is checked.

    Args:
        net: The network, or any source that :func:`.read_case` takes.
        model: ``"ac"``, ``"dc"``, or one of the relaxations ``"cp"``, ``"th"``, ``"nf"``,
            ``"nf+"``, ``"soc"``, ``"soc+"``, ``"qc"``, ``"kvl"``, ``"cycle"``, ``"star"`` and
            ``"sdp"``. It can also be your own function that takes the network and returns a model
            as :func:`.build` does. The bound is then only as valid as your constraints.
        solver: For ``ac``: ``"pounce"`` (the default), ``"ipopt"``, or ``"scip"``, which is global
            and suits only a handful of buses. Otherwise ``"clarabel"``, or ``"highs"`` to try that
            first on a linear model.
        time_limit: Seconds after which solvers stop, at the end of the step that they are in. If
            a local solver for ``ac`` has found no point after 60 % of them, the rest goes to the
            search for a proof of infeasibility.
        verbose: Whether solvers print their progress.
        reuse: An earlier result of the same model, for a network with the same parts but other
            loads, limits or costs. Its multipliers then give a certified bound with no solver. The
            result has the status ``"bounded"`` and no point. The more the data has changed, the
            weaker the bound is. Of several results, the one that proves most is used.
        start: For ``ac``, an earlier result of any model, for a network with the same parts. The
            solver starts from its point, and from its multipliers too if it is a result of ``ac``.
            If it has no point or does not lead to a local optimum, the usual starts follow.

    Raises:
        CaseError: If the model or the solver is unknown or unsuited, a cost is not convex, the
            result to reuse is of another model, or an earlier result is of a network of another
            shape.
    """
    _require_model(model)
    net = as_network(net)
    require_time_limit(time_limit)
    solvers = ("pounce", "ipopt", "scip") if model == "ac" else ("clarabel", "highs")
    if solver is not None and solver not in solvers:
        raise CaseError(f"{model} has no solver {solver!r}; choose from {', '.join(solvers)}")
    if start is not None and model != "ac":
        raise CaseError("start is for ac alone; reuse gives a relaxation's bound without a solve")
    if solver in ("ipopt", "scip"):
        import_module(f"powerrelax.solvers.{solver}")  # Pyomo loads before the clock starts
    began = time.monotonic()
    settings = Settings(began + (time_limit or math.inf), verbose)
    if reuse is not None:
        result = reused(net, model, reuse, settings)
    elif model == "ac":
        result = _point_or_proof(net, solver or "pounce", settings, start)
    else:
        result = bounding.solved(net, model, solver, settings)
    return replace(result, seconds=time.monotonic() - began)


def _require_model(model: str | Builder) -> None:
    if not callable(model):
        entry(model)


def require_time_limit(time_limit: float | None) -> None:
    if time_limit is not None and not (isinstance(time_limit, Real) and time_limit > 0):
        raise CaseError(f"the time limit must be a positive number of seconds, not {time_limit!r}")


def _point_or_proof(net: Network, solver: str, settings: Settings, start: Result | None) -> Result:
    """Solve the AC model. Finding no point proves nothing, so relaxations are then tried."""
    share = 0.95 if solver == "scip" else AC_SHARE  # SCIP's few buses need little time for a proof
    first = replace(settings, deadline=time.monotonic() + share * settings.seconds_left)
    result = solve_ac(net, first, solver, earlier=None if start is None else outcome_of(start, net))
    if result.objective is not None:
        if result.status == "time_limit" and solver != "scip":  # use the time that was held back
            further = solve_ac(net, settings, solver, start=result._solution.point)
            if further.objective is not None and further.objective <= result.objective:
                return further
        return result
    for model, about in MODELS.items():
        if len(net.bus) <= about.proves_up_to and settings.seconds_left:
            proof = bounding.solved(with_linear_costs(net), model, None, settings)
            if proof.status == "infeasible":
                return replace(
                    result,
                    status="infeasible",
                    message=proof.message,
                    certificate=proof.certificate,
                    diagnosis=proof.diagnosis,
                )
    advice = "prove, which has more starts and stronger proofs"
    said = undecided(
        "no point found, not proven infeasible",
        advice if settings.seconds_left else "a longer time limit",
    )
    return replace(
        result,
        status=result.status if settings.seconds_left else "time_limit",
        message="; ".join(filter(None, [result.message, said])),
    )


def compare(
    net: Network | Source,
    models: Iterable[str | Builder] = ("ac", "soc", "nf", "cp"),
    *,
    time_limit: float | None = None,
    verbose: bool = False,
) -> pd.DataFrame:
    """Solve several models.

    Args:
        net: The network, or any source that :func:`.read_case` takes.
        models: Their names or your own functions, as for :func:`solve`.
        time_limit: Seconds for each model.
        verbose: Whether solvers print their progress.

    Returns:
        By model, ``status``, ``objective``, ``lower_bound``, ``gap_percent`` and ``seconds``. The
        gap is from the proven bound up to the cost of ``ac``, so it is NaN without either. If any
        result has a ``caveat``, a further column holds it. If a solve ends with no answer, the
        column ``message`` says what to try.

    Warns:
        CaseWarning: If a bound exceeds the cost of ``ac``, so that its model is no relaxation.
    """
    models = list(
        dict.fromkeys([models] if isinstance(models, str) or callable(models) else models)
    )
    for model in models:
        _require_model(model)
    net = as_network(net)
    results = [solve(net, each, time_limit=time_limit, verbose=verbose) for each in models]
    return _comparison(net, results)


def _comparison(net: Network, results: list[Result]) -> pd.DataFrame:
    """The table that :func:`compare` returns."""
    cost = next((each.objective for each in results if each.model == "ac"), None)
    rows: dict[str, tuple[object, ...]] = {}
    for result in results:
        gap = None
        if cost is not None and result.network is net:  # a user's function may build on another
            _warn_if_cut_off(result, cost)
            gap = (
                None if result.own_cost else gap_percent(cost, result.lower_bound, small_cost(net))
            )
        name = f"{result.model} ({len(rows) + 1})" if result.model in rows else result.model
        rows[name] = name, result.status, result.objective, result.lower_bound, gap, result.seconds
    numbers = ["objective", "lower_bound", "gap_percent", "seconds"]
    table = pd.DataFrame(rows.values(), columns=["model", "status", *numbers]).set_index("model")
    if any(caveats := [each.caveat for each in results]):
        table["caveat"] = caveats
    if any(each.status in ("failed", "time_limit") and each.objective is None for each in results):
        table["message"] = [each.message for each in results]
    table = table.astype(dict.fromkeys(numbers, float))
    table.attrs["cost_unit"] = net.cost_unit if results else None
    return table


def exceeds(net: Network, bound: float, cost: float) -> bool:
    """Whether a bound lies further above a feasible point's cost than tolerances can explain."""
    return bound > cost + EXCESS * max(abs(cost), small_cost(net) / SMALL_SHARE)


def _warn_if_cut_off(result: Result, cost: float) -> None:
    """Warn if a result contradicts the feasible operating point that has this cost."""
    bound, unit = None if result.own_cost else result.lower_bound, result.network.cost_unit
    if result.status == "infeasible":
        claim = f"{result.model} is infeasible although there is"
    elif bound is not None and exceeds(result.network, bound, cost):
        claim = f"The bound of {result.model}, {bound:.2f} {unit}, exceeds"
    else:
        return
    warnings.warn(
        f"{claim} a feasible cost of {cost:.2f} {unit}. Either that point is feasible only within "
        "the solver's tolerance, or the model is no relaxation, because one of its constraints "
        "cuts off an operating point.",
        CaseWarning,
        stacklevel=4,
    )
