"""What is timed. Each contender loads a case, and returns the function whose time counts."""

import subprocess
import time
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import powerrelax as pr
from powerrelax.cases import library, load_case
from powerrelax.models import MODELS

# A solve gives its "status" and "objective", and "seconds" if it keeps its own clock.
Solve = Callable[[], dict[str, Any]]

WARM_UP = "case14_ieee"
MORE_LOAD = 1.005


def _ours(model: str, case: str) -> Solve:
    return _solving(pr.read_case(case), model)


def _with_more_load(case: str, *, resumed: bool) -> Solve:
    """AC after every load has risen a little, afresh or from the result for the usual loads."""
    net = pr.read_case(case)
    start = pr.solve(net, "ac") if resumed else None
    return _solving(net.with_load_scale(MORE_LOAD), "ac", start)


def _solving(net: pr.Network, model: str, start: pr.Result | None = None) -> Solve:
    def solve() -> dict[str, Any]:
        result = pr.solve(net, model, start=start)
        proven = result.lower_bound is not None
        done = result.status == "locally_optimal" if model == "ac" else proven
        return {
            "status": "solved" if done and result.objective is not None else "failed",
            "objective": result.objective,
            "lower_bound": result.lower_bound,
            "message": result.message or str(result.status),
        }

    return solve


def _answer(converged: bool, objective: Any, message: str) -> dict[str, Any]:
    if converged:
        return {"status": "solved", "objective": float(objective), "message": message}
    return {"status": "failed", "message": message or "did not converge"}


def _untuned(name: str, case: str) -> Solve:
    """One of our models, handed through CVXPY to Clarabel with its defaults."""
    import cvxpy as cvx

    net = pr.read_case(case)

    def solve() -> dict[str, Any]:
        model = pr.build(net, name)
        problem = cvx.Problem(cvx.Minimize(model.cost), model.constraints)
        try:
            problem.solve(solver=cvx.CLARABEL)
        except cvx.SolverError:
            return _answer(
                converged=False, objective=None, message="Clarabel stopped with an error"
            )
        return _answer(problem.status.startswith("optimal"), problem.value, problem.status)

    return solve


def _egret(case: str) -> Solve:
    """Egret's SOC relaxation with its cones whole, solved by POUNCE."""
    import pyomo.environ as pyo
    import pyomo_pounce  # noqa: F401  (registers the solver)
    from egret.models.ac_relaxations import create_soc_relaxation
    from egret.parsers.matpower_parser import create_ModelData

    data = create_ModelData(str(library.find(case)))

    def solve() -> dict[str, Any]:
        model, _ = create_soc_relaxation(data, use_linear_relaxation=False)
        results = pyo.SolverFactory("pounce").solve(model, load_solutions=False)
        if converged := pyo.check_optimal_termination(results):
            model.solutions.load_from(results)
        ending = str(results.solver.termination_condition)
        return _answer(converged, converged and pyo.value(model.obj), ending)

    return solve


def _casadi(case: str) -> Solve:
    """Only the solve is timed. Building the model and its derivatives takes longer than that."""
    from benchmarks.casadi_ac import prepared

    solve = prepared(pr.read_case(case))
    return lambda: _answer(*solve())


def _pypower(case: str) -> Solve:
    from pypower.opf import opf
    from pypower.ppoption import ppoption

    tables = load_case(case)
    ppc = {key: getattr(tables, key) for key in ("bus", "gen", "branch", "gencost")}
    ppc |= {"version": "2", "baseMVA": tables.base_mva}

    def solve() -> dict[str, Any]:
        result = opf(ppc, ppoption(VERBOSE=0, OUT_ALL=0))
        return _answer(result["success"], result["f"], "")

    return solve


def _matpower(case: str) -> Solve:
    """MATPOWER's runopf with its defaults, in an Octave that has loaded and warmed up."""
    root = library.find("case9").parents[1]
    folders = [root / part / "lib" for part in (".", "mips", "mp-opt-model", "mptest")]

    def quoted(path: Path) -> str:
        return "'" + str(path).replace("'", "''") + "'"

    script = f"""addpath({", ".join(map(quoted, folders))});
        options = mpoption('verbose', 0, 'out.all', 0);
        runopf({quoted(library.find(WARM_UP))}, options);
        mpc = loadcase({quoted(library.find(case))});
        printf('ready\\n'); fflush(stdout); fread(stdin, 1);
        started = tic; r = runopf(mpc, options);
        printf('%d %.17g %.6f\\n', r.success, r.f, toc(started));"""
    command = ["octave", "--no-gui", "--norc", "--quiet", "--eval", script]
    octave = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    if "ready\n" not in iter(octave.stdout.readline, ""):  # type: ignore[union-attr]
        raise RuntimeError("Octave could not run MATPOWER")

    def solve() -> dict[str, Any]:
        success, cost, seconds = octave.communicate("\n")[0].split()[-3:]
        return _answer(success == "1", cost, "") | {"seconds": float(seconds)}

    return solve


OURS = tuple(MODELS)
CONTENDERS: dict[str, Callable[[str], Solve]] = {
    **{model: partial(_ours, model) for model in OURS},
    "clarabel": partial(_untuned, "nf"),  # "plain nf" in the book; released notebooks use this name
    "plain soc": partial(_untuned, "soc"),
    "changed ac": partial(_with_more_load, resumed=False),
    "resumed ac": partial(_with_more_load, resumed=True),
    "egret": _egret,
    "casadi": _casadi,
    "pypower": _pypower,
    "matpower": _matpower,
}

_loaded: list[Solve] = []


@cache
def warm_up(contender: str) -> None:
    """Solve a small case once in each process, so that imports and first calls are not timed."""
    CONTENDERS[contender](WARM_UP)()


def load(contender: str, case: str) -> None:
    """Load the case anew, so that no repeat profits from what the one before worked out."""
    _loaded[:] = [CONTENDERS[contender](case)]


def run() -> dict[str, Any]:
    start = time.perf_counter()
    outcome = _loaded.pop()()
    return {"seconds": time.perf_counter() - start} | outcome


def peak_megabytes() -> float:
    """The most memory that this process has held."""
    import resource
    import sys

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6
