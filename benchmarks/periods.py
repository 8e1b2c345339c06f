"""Time a day with ramps and a battery against its separate hours, and against ten such days."""

import resource
import statistics
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd

import powerrelax as pr
from powerrelax.study.attempt import machine

CASE = "case118_ieee"
BATTERY = {"bus": 59, "power_mw": 200, "energy_mwh": 800, "efficiency": 0.95}
RAMP = 0.15  # of each generator's range, per hour
MODELS = "nf", "soc+", "cycle", "ac"
REPEATS = 3
TARGET = 3  # times the time of the separate hours


def hours() -> list[pr.Network]:
    net = pr.read_case(CASE)
    factors = 0.8 + 0.2 * np.sin((np.arange(24) - 10) * np.pi / 12)
    return [net.with_load_scale(factor) for factor in factors.round(3)]


def days(count: int) -> pr.Network:
    periods = hours()
    ranges = periods[0].generators.pmax_mw - periods[0].generators.pmin_mw
    return pr.multi_period(periods * count, ramp_mw=RAMP * ranges, storage=[BATTERY])


def seconds_and_memory(model: str, count: int) -> tuple[float, float]:
    """The time to build and solve so many days, and by how much that raises the peak of memory."""
    pr.solve("three_bus", model)  # so that imports do not count
    before, began = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.perf_counter()
    pr.solve(days(count), model)
    return time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before


def growth() -> pd.DataFrame:
    """Each solve has a process of its own, so that the peak of memory is its own too."""
    rows = {}
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for model in MODELS:
            one, ten = (pool.submit(seconds_and_memory, model, n).result() for n in (1, 10))
            rows[model] = one[0], ten[0], *np.divide(ten, one)
    columns = ["one day, s", "ten days, s", "ratio of times", "ratio of memory"]
    return pd.DataFrame.from_dict(rows, "index", columns=columns)


def proof_ratio(jobs: int) -> float:
    """The time of prove on a day, over that of solving cycle on each of its hours."""
    separate = sum(pr.solve(hour, "cycle").seconds for hour in hours())
    proof = pr.prove(days(1), 0.1, jobs=jobs)
    return proof.seconds / separate if proof.reached else np.inf


def main() -> None:
    print(machine()["hardware"], end="\n\n")
    print(growth().to_string(float_format="{:.3g}".format), end="\n\n")
    for jobs in (1, 2):
        ratio = statistics.median(proof_ratio(jobs) for _ in range(REPEATS))
        print(
            f"With jobs={jobs}, prove reaches 0.1 % in {ratio:.2f} times the time of 24 solves of "
            f"cycle. At most {TARGET}×: {'met' if ratio <= TARGET else 'missed'}"
        )


if __name__ == "__main__":
    main()
