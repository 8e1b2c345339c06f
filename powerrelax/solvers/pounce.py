"""Run POUNCE, an interior-point solver for nonlinear programs, within this process.

POUNCE discards any exception from a callback, including the one that Ctrl-C raises. So it runs on a
thread of its own. The calling thread only waits, and can therefore always return in time.
"""

import os
import threading
from concurrent.futures import Future, wait
from contextlib import suppress
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np

from powerrelax.models.ac_arrays import AcModel, Values
from powerrelax.solvers.ac_variables import Reply, SolverCrash
from powerrelax.solvers.callbacks import Callbacks
from powerrelax.solvers.local_options import Options
from powerrelax.solvers.run import Settings

OWN_OPTIONS: Options = {
    "print_level": 0,
    "sb": "yes",  # no banner
    # A step is refined only if its residual is too large. Always refining costs a third more time.
    "feral_refine": "no",
    "min_refinement_steps": 0,
    # POUNCE then ends by Ipopt's rules. It logs its own further ones whatever the print level is.
    "obj_scale_certificate_threshold": 0.0,
    "acceptable_progress_kappa": 0.0,
}
CONVERGED = 0, 1  # the codes of an ordinary and of an acceptable ending
LAST_STEP_SECONDS = 1.0  # that a solver which is told to stop gets to finish its iteration


def _quiet_pounce() -> ModuleType:
    """Import POUNCE with its log turned off. It reads this variable only when it is imported."""
    if "RUST_LOG" in os.environ:
        return import_module("pounce")
    os.environ["RUST_LOG"] = "off"
    try:
        return import_module("pounce")
    finally:
        del os.environ["RUST_LOG"]


pounce = _quiet_pounce()


class _Watched(Callbacks):
    """The callbacks of a run that can be stopped, and that may print its progress."""

    def __init__(self, model: AcModel, settings: Settings):
        super().__init__(model)
        self.settings, self.stopped = settings, False

    def intermediate(self, **state: Any) -> bool:
        """POUNCE calls this after each iteration, and goes on if the answer is true."""
        if self.settings.verbose:
            if state["iter_count"] == 0:
                print("iteration   scaled cost  violation  dual residual  barrier")
            line = "{iter_count:9} {obj_value:13.6e} {inf_pr:10.2e} {inf_du:14.2e} {mu:8.1e}"
            print(line.format(**state))
        return not self.stopped and self.settings.seconds_left > 0


def run_pounce(
    model: AcModel,
    start: Values,
    options: Options,
    settings: Settings,
    multipliers: Values | None = None,
) -> Reply | None:
    """Solve from these values and, if given, multipliers. None if the time ran out first.

    Raises:
        SolverCrash: If POUNCE ends with an error.
    """
    if not settings.seconds_left:
        return None
    callbacks, seconds = _Watched(model, settings), settings.seconds_for_one_run
    options = OWN_OPTIONS | options | {"max_wall_time": float(seconds)}
    answer: Future[Reply] = Future()

    def run() -> None:
        try:
            with np.errstate(all="ignore"):  # POUNCE shortens a step that overflows
                answer.set_result(_solve(callbacks, start, multipliers, options))
        except BaseException as error:  # a panic in POUNCE is not an Exception
            answer.set_exception(error)

    thread = threading.Thread(target=run, name="POUNCE", daemon=True)
    try:
        thread.start()
        wait([answer], seconds + max(LAST_STEP_SECONDS, seconds / 100))
    finally:
        callbacks.stopped = True
        with suppress(RuntimeError):  # Ctrl-C may come before the thread has started
            thread.join(LAST_STEP_SECONDS if settings.seconds_left else 0)
    if not answer.done():
        return None
    if error := answer.exception():
        raise SolverCrash(f"pounce ended with an error: {str(error) or type(error).__name__}")
    return answer.result()


def _solve(
    callbacks: _Watched, start: Values, multipliers: Values | None, options: Options
) -> Reply:
    limits = callbacks.low, callbacks.high, callbacks.row_low, callbacks.row_high
    problem = pounce.Problem(len(callbacks.low), len(callbacks.row_low), callbacks, *limits)
    duals = {}
    if multipliers:
        of_rows, of_limits = callbacks.row_vector(multipliers), callbacks.vector(multipliers)
        duals = {"lagrange": -of_rows, "zl": of_limits.clip(0), "zu": (-of_limits).clip(0)}
        options = options | {"warm_start_init_point": "yes"}
    for option in options.items():
        problem.add_option(*option)
    x, info = problem.solve(callbacks.vector(start), **duals)
    if callbacks.settings.verbose:
        ending = (
            info["status_msg"].replace("_", " ") if info["status"] else "Optimal Solution Found"
        )
        print(f"POUNCE ended after {info['iter_count']} iterations: {ending}")
    found = callbacks.by_variable(info["mult_x_L"] - info["mult_x_U"])
    found |= callbacks.by_row(-info["mult_g"])
    return Reply(info["status"] in CONVERGED, callbacks.by_variable(x), found)
