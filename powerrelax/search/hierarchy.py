"""The first bounds: relaxations of rising strength, as far as time and memory allow."""

import os
from contextlib import suppress
from functools import partial
from itertools import chain, takewhile
from pathlib import Path

from powerrelax.models import cliques, star
from powerrelax.network import Network
from powerrelax.proofs.chain import ModelSpec
from powerrelax.results.result import Result
from powerrelax.results.solving import solve
from powerrelax.search import focusing
from powerrelax.search.record import Record
from powerrelax.search.tightening import ModelState, TighteningModels
from powerrelax.search.workers import Chain, Receiver, Task, Workers

QUICK_MODELS = ("cp", "nf", "soc+")  # always solved, so that even a huge network gets a bound
# Each later model's usual time as a multiple of that of soc+, and its peak memory for each bus.
RELATIVE_TIME = {"soc+": 1, "kvl": 3, "cycle": 6, "star": 15}
BYTES_PER_BUS = {"kvl": 120_000, "cycle": 120_000, "star": 300_000}
MEMORY_SHARE = 0.8  # the rest is for the AC solve, the calling process and the system
CHEAP = 0.1  # a model is cheap if it takes less than this share of the time that is left


def solve_relaxation(workers: Workers, model: str) -> Result | None:
    """Solve one model and record its bound. Returns None if the task failed."""
    results: dict[str, Result] = {}
    task, receive = _step(workers.record, model, results)
    workers.run([task], receive)
    return results.get(model)


def solve_stronger_relaxations(workers: Workers, last: Result | None) -> dict[str, Result]:
    """Solve the models after soc+, whose result is ``last``. Returns their results by name.

    On a large network, kvl gives way to rounds of stars at a few buses. The whole models are solved
    beside those if there is a worker and memory to spare, and otherwise after them.
    """
    record, net, results = workers.record, workers.record.net, dict[str, Result]()
    record.skipped = [model for model in BYTES_PER_BUS if not copies_in_memory(net, model)]
    models = [model for model in BYTES_PER_BUS if model not in record.skipped]
    if len(net.bus) < focusing.LARGE or "kvl" not in models:
        workers.run_chains(_whole_models(record, models, last, results))
        return results
    models.remove("kvl")
    whole, focus = _whole_models(record, models, last, results), focusing.Focus(record, last)
    if min(workers.jobs, copies_in_memory(net, "star")) > 1:
        rounds = takewhile(lambda _: "star" not in results, focus.rounds(must_promise=False))
        workers.run_chains(rounds, whole)
    else:
        workers.run_chains(chain(focus.rounds(must_promise=True), whole))
    return results


def _whole_models(
    record: Record, models: list[str], last: Result | None, results: dict[str, Result]
) -> Chain:
    """When time is short, skip to the strongest model that is expected to finish."""
    while models:
        unit = last.seconds / RELATIVE_TIME[last.model] if last else 0.0
        model = next_model(models, unit, record.seconds_left)
        models = models[models.index(model) + 1 :]
        yield _step(record, model, results)
        last = results.get(model, last)


def _step(record: Record, model: str, results: dict[str, Result]) -> tuple[Task, Receiver]:
    def receive(result: Result) -> None:
        results[model] = result
        record.add_bound(model, result.certificate, result.diagnosis)

    return partial(_solve, record.net, model), receive


def next_model(models: list[str], unit: float, seconds_left: float) -> str:
    """Choose among models of rising strength. ``unit`` is the time that soc+ takes.

    A cheap model comes first, because it may close the gap or be all that finishes. Where cycle is
    cheap, kvl is not needed for that.
    """
    in_time = [model for model in models if unit * RELATIVE_TIME[model] <= seconds_left]
    cheap = [model for model in models if unit * RELATIVE_TIME[model] <= CHEAP * seconds_left]
    if "cycle" in cheap:
        return "cycle"
    return [*cheap, *reversed(in_time), *models][0]


def models_for_tightening(workers: Workers, results: dict[str, Result]) -> TighteningModels | None:
    """The models that bound tightening may use, or None if none of them could be solved."""
    record = workers.record
    solved = [results[model] for model in ("star", "cycle") if model in results]
    if not solved:
        return None
    workers.jobs = min(workers.jobs, copies_in_memory(record.net, solved[0].model))
    cycle_seconds = solved[-1].seconds * RELATIVE_TIME["cycle"] / RELATIVE_TIME[solved[-1].model]
    known = (results["star"].seconds, results["star"].lower_bound) if "star" in results else None
    return workers.call(partial(_models, record.net, cycle_seconds, known))


def copies_in_memory(net: Network, model: str) -> int:
    """How many workers can solve this model at once on this machine."""
    memory = 2.0**60
    with suppress(AttributeError, ValueError):  # Windows does not say
        memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with suppress(OSError, ValueError):  # a container may have a lower limit
        memory = min(memory, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return int(MEMORY_SHARE * memory / (BYTES_PER_BUS[model] * len(net.bus)))


def _models(
    net: Network, cycle_seconds: float, of_star: tuple[float, float | None] | None, seconds: float
) -> TighteningModels:
    """The strong model gets the largest blocks, if it then takes at most half of the time left."""
    offer = cliques.choose(net)
    small, large = offer.choices[offer.inner], offer.choices[offer.outer]
    effort = cliques.effort(large["blocks"]) / (cliques.effort(small["blocks"]) or 1)
    star_seconds, star_bound = of_star or (cycle_seconds, None)
    strong_seconds = star_seconds + cycle_seconds * max(effort - 1, 0)
    if strong_seconds > seconds / 2:
        large, strong_seconds = small, star_seconds
    cycle = ModelState(ModelSpec("cycle", small), cycle_seconds)
    if star_bound is None:
        strong = ModelState(ModelSpec("cycle", large), strong_seconds)
        return TighteningModels(cycle, None, None if large is small else strong)
    quick_star = ModelSpec("star", star.choose(net, small["blocks"]))
    strong_star = ModelSpec("star", star.choose(net, large["blocks"]))
    return TighteningModels(
        cycle=cycle,
        star=ModelState(quick_star, star_seconds, star_bound),
        strong=ModelState(strong_star, strong_seconds),
    )


def _solve(net: Network, model: str, seconds: float) -> Result:
    return solve(net, model, time_limit=max(seconds, 1e-3))
