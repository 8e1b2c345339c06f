"""Find a dispatch, and raise a certified lower bound towards its cost."""

import math
from concurrent.futures import Executor
from dataclasses import replace
from numbers import Integral, Real

from powerrelax.cases.load import Source
from powerrelax.errors import CaseError
from powerrelax.network import Network
from powerrelax.network.network import as_network
from powerrelax.process import cores
from powerrelax.proofs.certificate import Certificate
from powerrelax.results.solution import no_solution
from powerrelax.results.solving import require_time_limit
from powerrelax.search import hierarchy, incumbent
from powerrelax.search.explanation import explanation
from powerrelax.search.proof import Ending, Proof
from powerrelax.search.record import Record
from powerrelax.search.subproblems import built
from powerrelax.search.tightening import Tightening
from powerrelax.search.workers import Stop, Workers


def prove(
    net: Network | Source,
    gap_percent: float = 0.1,
    time_limit: float | None = 60,
    *,
    jobs: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Proof:
    """Find a dispatch, and prove that none is cheaper by more than a gap.

    It solves relaxations of rising strength, then tightens variable bounds and tries other AC
    starts. It returns the best that it has when the gap is reached, the time is up, nothing more
    helps, or you press Ctrl-C. If it stops short of the gap, the proof's ``message`` says why.

    Args:
        net: The network, or anything that :func:`.read_case` takes.
        gap_percent: The gap at which to stop, in percent of the dispatch's cost. A cost near zero
            counts as a thousandth of what the load costs at the lowest price that is not zero.
        time_limit: Seconds, or None. The call returns within 110 % of them plus 2 s.
        jobs: How many subproblems to solve at once. By default, one for each core.
        executor: Where to solve them, such as a Dask client's ``get_executor()``. By default, in
            processes of its own, which need no main guard. Yours is not shut down.
        progress: Whether to show the bounds as they move. By default, on a terminal and in a
            notebook.

    Raises:
        CaseError: If an argument makes no sense, or a cost is not convex.
    """
    net = as_network(net)
    if not (isinstance(gap_percent, Real) and 0 <= gap_percent < math.inf):
        raise CaseError(f"the gap must be a percentage from 0 up, not {gap_percent!r}")
    require_time_limit(time_limit)
    if jobs is not None and not (isinstance(jobs, Integral) and jobs > 0):
        raise CaseError(f"jobs must be a positive whole number, not {jobs!r}")
    if executor is not None and not isinstance(executor, Executor):
        raise CaseError(f"expected a concurrent.futures.Executor, not a {type(executor).__name__}")
    record = Record(net, float(gap_percent), float(time_limit or math.inf), progress)
    workers = Workers(record, int(jobs or cores()), executor)
    try:
        ending = search(workers)
    except Stop as stop:
        ending = stop.ending
    except KeyboardInterrupt:
        ending = "interrupted"
    finally:
        workers.close()
        built.cache_clear()
        record.bar.close()
    return _proof(net, record, record.ending or ending, workers.failures)


def search(workers: Workers) -> Ending:
    """The algorithm. The workers end it at any point once the gap is closed or the time is up."""
    record = workers.record

    # Look for a dispatch while the first relaxations are solved. A lone worker takes the quick
    # relaxations first, so that a long AC solve cannot leave the user without any bound.
    alone = workers.jobs == 1 or workers.in_caller
    dispatch = incumbent.first_task(record.exact, alone)
    if not alone:
        workers.start(dispatch, record.add_dispatch)
    *_, last = [hierarchy.solve_relaxation(workers, model) for model in hierarchy.QUICK_MODELS]
    if alone:
        workers.run([dispatch], record.add_dispatch)
    results = hierarchy.solve_stronger_relaxations(workers, last)

    # Tighten variable bounds. If that stalls, the fault may lie with the incumbent instead.
    restarts = incumbent.Restarts(record)
    models = hierarchy.models_for_tightening(workers, results)
    tighten = Tightening(workers, restarts, models).run if models else _cannot_tighten
    ending = tighten()
    cost = record.cost
    workers.run(restarts.remaining_tasks(), record.add_dispatch)
    workers.finish()
    return ending if record.cost == cost else tighten()


def _cannot_tighten() -> Ending:
    return "stalled"


def _proof(net: Network, record: Record, ending: Ending, failures: list[str]) -> Proof:
    ac, certificate = replace(record.ac, network=net), record.certificate
    message = explanation(record, ending, failures)
    if certificate:
        certificate = Certificate(net, record.lower_bound, certificate.steps, record.net.base_mva)
    if ending == "infeasible":
        ac = replace(ac, status="infeasible", objective=None, _solution=no_solution(net))
        ac = replace(ac, message=message, diagnosis=record.diagnosis)
    return Proof(
        net,
        ending,
        ac,
        record.lower_bound,
        certificate,
        record.history,
        record.seconds,
        message,
        record.diagnosis,
        record.subproblems,
    )
