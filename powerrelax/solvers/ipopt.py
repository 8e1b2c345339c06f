"""Run Ipopt on the Pyomo form of the AC model. It is a separate program that reads AMPL's NL files.

Pyomo writes the problem and parses the answer, but we start the program ourselves. Pyomo's own
call limits CPU time instead of wall time, and ignores the exit code.
"""

import io
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.common.gc_manager import PauseGC
from pyomo.common.tee import TeeStream
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.solvers.asl_sol_reader import parse_asl_sol_file
from pyomo.repn.plugins.nl_writer import NLWriter

from powerrelax.errors import CaseError
from powerrelax.models import ac, ac_arrays
from powerrelax.models.ac_arrays import Values
from powerrelax.network import Network
from powerrelax.network.parts import Floats
from powerrelax.network.physics import Point
from powerrelax.solvers.ac_variables import Reply, SolverCrash, turns_at, values_at
from powerrelax.solvers.run import Settings

PRICED_ROWS = "p_balance", "q_balance", "thermal", "angle", "outputs"
_PYOMO = threading.RLock()


@contextmanager
def using_pyomo() -> Iterator[None]:
    """Let one thread at a time use Pyomo, which has global state, and pause garbage collection.

    Searching Pyomo's many small objects for reference cycles would double its time.
    """
    with _PYOMO, PauseGC():
        yield


def model_at(net: Network, start: Point) -> pyo.ConcreteModel:
    """The AC model with its variables at ``start``."""
    with using_pyomo():
        m = ac.build(net)
    for name, part in values_at(net, start).items():
        for variable, value in zip(m.component(name).values(), part.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
    turns = turns_at(net, start)
    for k, turn in m.turns.items():
        turn.bounds = None, None
        turn.fix(float(turns[k]))
    return m


def values_in(m: pyo.ConcreteModel) -> Values:
    """The values that the model's variables hold."""
    return {
        part.name: np.array([each.value or 0 for each in part.values()], float)
        for part in m.component_objects(pyo.Var)
    }


def run_ipopt(
    net: Network, start: Point, options: dict[str, Any], settings: Settings
) -> Reply | None:
    """Solve the AC model from ``start``. The answer is None if the solver reached no point.

    Raises:
        SolverCrash: If the program cannot be started, or exits with an error and no answer.
    """
    m = model_at(net, start)
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        with using_pyomo(), (folder / "model.nl").open("w", newline="\n") as file:
            solver = SolverFactory("ipopt")
            solver._version_timeout = 60  # its own 2 s are too few on a busy machine
            if not solver.available():
                raise CaseError(
                    "the solver ipopt is not installed, or its program is not on the PATH"
                )
            try:  # presolve would remove some balances, and their nodal prices with them
                written = NLWriter().write(m, file, linear_presolve=False)
            except InfeasibleConstraintException:
                return None
        if not (written.variables and settings.seconds_left):
            return None
        seconds = settings.seconds_for_one_run
        if solver.version() >= (3, 14):
            options = options | {"max_wall_time": seconds}
        known = (option for option in options if not option.startswith("feral"))
        lines = [f"{option} {options[option]}\n" for option in known]
        (folder / "model.opt").write_text("".join(lines))
        try:
            answer = _run(solver.config.executable.path(), folder, seconds, settings.verbose)
        except subprocess.TimeoutExpired:
            return None
    if not answer.primals:
        return None
    for variable, value in zip(written.variables, answer.primals, strict=True):
        variable.set_value(value, skip_validation=True)
    by_id = dict(zip(map(id, written.constraints), answer.duals, strict=False))
    for suffix in ("ipopt_zL_out", "ipopt_zU_out"):
        for k, value in answer.var_suffixes.get(suffix, {}).items():
            key = id(written.variables[k])
            by_id[key] = by_id.get(key, 0) + value
    return Reply(answer.solve_code in range(100), values_in(m), _multipliers(net, start, m, by_id))


def _multipliers(
    net: Network, start: Point, m: pyo.ConcreteModel, by_id: dict[int, float]
) -> Values:
    """The multipliers that give prices, by name, with zero for what the solver never saw."""

    def of(name: str) -> Floats:
        return np.array([by_id.get(id(each), 0.0) for each in m.component(name).values()])

    rows = ac_arrays.build(net, turns_at(net, start)).rows
    of_rows = {name: rows[name].spread(of(name)) for name in PRICED_ROWS}
    return of_rows | {name: of(name) for name in ("vm", "pg", "qg", "running_totals")}


def _run(program: str, folder: Path, seconds: float, verbose: bool) -> Any:
    """Run the program and read its answer. It runs in the folder, so it never sees that path."""
    command, log = [program, "model.nl", "-AMPL", "option_file_name=model.opt"], io.StringIO()
    timeout = seconds + max(1, seconds / 100)  # the program needs a moment to write its answer
    try:
        with TeeStream(log, *([sys.stdout] if verbose else [])) as tee:
            code = subprocess.call(
                command, cwd=folder, stdout=tee.STDOUT, stderr=subprocess.STDOUT, timeout=timeout
            )
    except OSError as error:
        raise SolverCrash(f"ipopt could not be started: {error}") from error
    # An answer counts whatever the exit code, which some versions use to say "infeasible".
    with suppress(Exception), (folder / "model.sol").open() as file:  # it may be missing or cut off
        return parse_asl_sol_file(file)
    last_line = log.getvalue().strip().rpartition("\n")[2][:200] or "it printed nothing"
    how = f"was killed by signal {-code}" if code < 0 else f"exited with code {code}"
    raise SolverCrash(f"ipopt {how} and gave no answer: {last_line}")
