"""One solve of a study, which gives a row of the table whatever the solver does."""

import os
import platform
import re
import time
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

import powerrelax as pr
from powerrelax.cases import Case
from powerrelax.errors import CaseError
from powerrelax.process import Crash, Pool, deadline
from powerrelax.study.rows import Row
from powerrelax.wording import undecided

PACKAGES = ("powerrelax", "cvxpy", "clarabel", "highspy", "pyomo", "pounce-solver", "numpy")
FIELDS = ("solver", "objective", "lower_bound", "widened_branches", "rank_one", "message")


def attempt(pool: Pool, case: Case, model: str, time_limit: float, verbose: bool) -> Row:
    """Solve in a worker of ``pool``. A crash, a hang or bad data gives a row that says so."""
    start = time.perf_counter()
    try:
        row = pool.call(_solve, case, model, time_limit, verbose, timeout=deadline(time_limit))
    except (TimeoutError, Crash, CaseError) as error:
        status = "time_limit" if isinstance(error, TimeoutError) else "failed"
        message = str(error)
        if not isinstance(error, CaseError):
            message = undecided(message, "--retry, with a longer --time-limit or another model")
        row = {"status": status, "message": message, "seconds": time.perf_counter() - start}
    return row | machine() | {"seconds": round(row["seconds"], 5)}


def _solve(case: Case, model: str, time_limit: float, verbose: bool) -> Row:
    from powerrelax.network.sizes import small_cost  # only a worker needs to load pandas

    _warm_up(model)
    result = pr.solve(pr.read_case(case), model, time_limit=time_limit, verbose=verbose)
    row = {name: getattr(result, name) for name in FIELDS}
    row["notes"] = " ".join([*result.notes, result.caveat]).rstrip()
    row |= {"left_out": "; ".join(result.left_out), "cost_unit": result.network.cost_unit}
    row["small_cost"] = small_cost(result.network)
    return row | {"status": str(result.status), "seconds": result.seconds}


@cache
def _warm_up(model: str) -> None:
    """Solve a tiny case first, so that the model's imports do not count in the time."""
    pr.solve(pr.read_case("three_bus"), model)


@cache
def machine() -> Row:
    """The versions and the hardware of this machine, without anything that names the host."""
    versions = [f"python {platform.python_version()}"]
    for name in PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{name} {metadata.version(name)}")
    parts = [f"{platform.system()} {platform.machine()}", f"{os.cpu_count()} cores"]
    with suppress(OSError):
        parts += re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[:1]
    with suppress(AttributeError, ValueError, OSError):
        parts.append(f"{os.sysconf('SC_PAGE_SIZE') * os.sysconf('SC_PHYS_PAGES') / 2**30:.0f} GiB")
    return {"versions": "; ".join(versions), "hardware": "; ".join(parts)}
