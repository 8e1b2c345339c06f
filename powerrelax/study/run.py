"""Running the solves that a study's table still lacks, on this machine or on a Dask cluster."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from pathlib import Path

from tqdm import tqdm

from powerrelax.errors import CaseError, CaseWarning
from powerrelax.process import Pool, cores
from powerrelax.study import store
from powerrelax.study.attempt import attempt, machine
from powerrelax.study.cluster import Backend, cluster
from powerrelax.study.rows import COLUMNS, Row
from powerrelax.study.select import CaseFile
from powerrelax.wording import gap_percent, unfinished


def run_study(
    case_files: Sequence[CaseFile],
    models: Sequence[str],
    out: Path,
    *,
    time_limit: float,
    jobs: int | None = None,
    scheduler: str | None = None,
    retry: bool = False,
    verbose: bool = False,
) -> tuple[list[Row], list[Row]]:
    """Add the missing rows to ``out``, each as it arrives. Returns the earlier and the new rows."""
    earlier = store.read_rows(out) if out.is_file() else []
    stored, new, todo = store.latest(earlier), list[Row](), []
    for case_file in case_files:
        digest = case_file.digest()
        rows = {model: stored.get((case_file.label, model)) for model in models}
        if missing := [model for model, row in rows.items() if _needs_solving(row, digest, retry)]:
            todo.append((case_file, digest, missing))
    if not todo:
        return earlier, new
    store.append(out)  # so that a table which cannot be written is refused before the work
    wanted = len(case_files) * len(models)
    kept = wanted - sum(len(missing) for *_, missing in todo)
    running: dict[Future[Row], Row] = {}

    def save(row: Row) -> None:
        gap = gap_percent(row["reference_cost"], row.get("lower_bound"))
        blank = {name: "" if kind is str else None for name, kind in COLUMNS.items()}
        new.append(blank | row | {"gap_percent": gap, "time_limit": time_limit})
        try:
            store.append(out, new[-1:])
        except CaseError as error:  # it was a good table when the study began
            advice = "Restore the table or choose another --out, and run the study again to resume"
            raise CaseError(f"the study stopped, because {error}. {advice}.") from None
        bar.set_postfix_str(f"{row['case']} {row['model']} {row['status']}", refresh=False)
        bar.update()

    def collect(capacity: Callable[[], int]) -> None:
        """Save what has finished, and wait until fewer than ``capacity()`` solves are running."""
        while True:
            for future in [future for future in running if future.done()]:
                save(running.pop(future) | _outcome(future))
            if len(running) < capacity():
                return
            wait(running, 1, FIRST_COMPLETED)

    with (
        cluster(scheduler, jobs) if scheduler else _local(jobs, verbose) as (submit, capacity),
        tqdm(total=wanted, initial=kept, unit="solve", smoothing=0) as bar,
    ):
        for case_file, digest, missing in todo:
            base = {
                "case": case_file.label,
                "digest": digest,
                "reference_cost": case_file.reference_cost,
            }
            try:
                case = case_file.load()
            except CaseError as error:
                base |= {
                    "message": str(error).replace(str(case_file.path), case_file.label),
                    **machine(),
                }
                for model in missing:
                    save(base | {"model": model, "status": "failed"})
                continue
            base |= {"buses": len(case.bus), "branches": len(case.branch)}
            for model in missing:
                collect(capacity)
                running[submit(case, model, time_limit, verbose)] = base | {"model": model}
        collect(lambda: 1)
    _warn_of_lost_rows(out, earlier + new)
    return earlier, new


def _needs_solving(row: Row | None, digest: str, retry: bool) -> bool:
    if row is None or row["digest"] != digest:
        return True
    return retry and unfinished(row["status"], row["lower_bound"])


def _warn_of_lost_rows(out: Path, rows: list[Row]) -> None:
    found = store.latest(store.read_rows(out) if out.is_file() else [])
    if lost := store.latest(rows).keys() - found.keys():
        message = (
            f"{out} was renamed, replaced or edited while the study ran, and now lacks {len(lost)} "
            "of its rows. Copy them from the old table, or run the study again to solve them."
        )
        warnings.warn(message, CaseWarning, stacklevel=2)


def _outcome(future: Future[Row]) -> Row:
    try:
        return future.result()
    except Exception as error:
        if type(error).__name__ == "KilledWorker":
            return {"status": "failed", "message": "every Dask worker that took this solve died"}
        # This is no fault of the case, so it gets no row, and the next run takes it up.
        cause = "the scheduler was lost" if future.cancelled() else repr(error)
        raise RuntimeError(f"the study stopped, and resumes if run again: {cause}") from None


@contextmanager
def _local(jobs: int | None, verbose: bool) -> Iterator[Backend]:
    size = jobs or cores()
    # The pool closes first, which kills the solves that the threads are waiting for.
    with ThreadPoolExecutor(size) as threads, Pool(verbose=verbose) as pool:
        yield lambda *solve: threads.submit(attempt, pool, *solve), lambda: size
