"""Call Clarabel, an interior-point solver for conic programs."""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import clarabel
import numpy as np
import scipy.sparse as sp

from powerrelax.network.parts import Floats
from powerrelax.network.topology import incidence
from powerrelax.proofs.program import Program
from powerrelax.solvers.run import Iterate, Settings, Termination
from powerrelax.solvers.scaling import Scaled, scale

TERMINATIONS: dict[str, Termination] = {
    "Solved": "solved",
    "AlmostSolved": "solved",
    "PrimalInfeasible": "infeasible",
    "AlmostPrimalInfeasible": "infeasible",
    "DualInfeasible": "unbounded",
    "MaxTime": "time_limit",
    "CallbackTerminated": "solved",
}
StopRule = Callable[[Any], bool]  # is given Clarabel's progress after each iteration


class ConicForm(NamedTuple):
    """Minimise ``second x² / 2 + linear x`` subject to ``b - a x`` lying in the cones."""

    second: Floats
    linear: Floats
    a: sp.csc_array
    b: Floats
    cones: list[Any]


@dataclass(frozen=True, eq=False)
class Driver:
    """A program that is scaled for Clarabel under one tuning, and the means to solve it."""

    scaled: Scaled
    weight: float
    most_fill: float
    options: dict[str, Any]

    @classmethod
    def of(
        cls,
        program: Program,
        *,
        stretch: float,
        weight: float,
        screen: bool = False,
        even_rows: bool = False,
        matrix_size: float = 1,
        most_fill: float = math.inf,
        **options: Any,
    ) -> "Driver":
        """The keywords are the keys of a tuning. The first of them go to :func:`.scale`.

        The cost is scaled so that its largest coefficient is ``weight``. If the factor has more
        than ``most_fill`` entries for each entry of the rows, a supernodal factorisation is used.
        The other ``options`` are Clarabel's own settings.
        """
        scaled = scale(
            program, stretch=stretch, screen=screen, even_rows=even_rows, matrix_size=matrix_size
        )
        return cls(scaled, weight, most_fill, {"equilibrate_enable": not even_rows} | options)

    def with_cuts(self, cuts: sp.csr_array) -> "Driver":
        return replace(self, scaled=self.scaled.with_cuts(cuts))

    def minimize_cost(self, settings: Settings, stop: StopRule) -> Iterate:
        """Solve the program, and give the answer in the program's own units."""
        scaled = self.scaled
        factor, (linear, second) = self.weight / scaled.largest_cost, scaled.objective()
        a, b = -scaled.rows[:, :-1], scaled.rows[:, [-1]].toarray()[:, 0]
        problem = ConicForm(factor * second, factor * linear, a, b, scaled.cones)
        found = self.solve(problem, settings, stop)
        x, z = scaled.lift @ np.append(found.x, 1), scaled.back @ found.z / factor
        return replace(found, x=x, z=z)

    def solve(self, problem: ConicForm, settings: Settings, stop: StopRule) -> Iterate:
        """Run Clarabel on a problem that was made from the scaled program."""
        solver = self._solver(problem, settings)
        errors: list[BaseException] = []
        callback = _callback(stop, errors)
        next(callback)
        solver.set_termination_callback(callback.send)
        try:
            solution = solver.solve()
        except BaseException as error:
            # Clarabel panics if a step overflows in a matrix. Its exception has no class to import.
            if type(error).__name__ != "PanicException":
                raise
            x, z = np.full(len(problem.linear), np.nan), np.zeros(len(problem.b))
            return Iterate("clarabel", "stalled", x, z)
        if errors:
            raise errors[0]
        termination = TERMINATIONS.get(str(solution.status), "stalled")
        return Iterate("clarabel", termination, np.array(solution.x), np.array(solution.z))

    def _solver(self, problem: ConicForm, settings: Settings) -> Any:
        chosen = clarabel.DefaultSettings()
        common = {
            "verbose": settings.verbose,
            "time_limit": settings.seconds_left,
            "chordal_decomposition_enable": False,
            "max_threads": 1,
            "direct_solve_method": "qdldl",
        }
        for name, value in (common | self.options).items():
            setattr(chosen, name, value)
        second, linear, a, b, cones = problem
        arguments = _hessian(second, a, cones), linear, a, b, cones
        solver = clarabel.DefaultSolver(*arguments, chosen)
        if solver.get_info().linsolver.nnzL <= self.most_fill * max(a.nnz, 1):
            return solver
        del solver  # so that the two factors are never in memory together
        chosen.direct_solve_method = "faer"
        return clarabel.DefaultSolver(*arguments, chosen)


def run_clarabel(
    program: Program,
    settings: Settings,
    stretch: float,
    weight: float,
    *,
    enough: float = 0.0,
    **tuning: Any,
) -> Iterate:
    """Scale a program and solve it once. The caller must check the answer against the program.

    The run ends early when the relative duality gap falls to ``enough``. The other arguments are
    those of :meth:`Driver.of`.
    """
    driver = Driver.of(program, stretch=stretch, weight=weight, **tuning)
    fixed_cost = driver.scaled.fixed_cost * driver.weight / driver.scaled.largest_cost

    def is_enough(info: Any) -> bool:
        # Clarabel's own relative gap omits the fixed cost, and turns absolute below a cost of one.
        near = info.gap_abs <= enough * abs(info.cost_primal + fixed_cost)
        return bool(enough and near and max(info.res_primal, info.res_dual) <= enough / 10)

    return driver.minimize_cost(settings, is_enough)


def _hessian(second: Floats, a: sp.csc_array, cones: list[Any]) -> sp.csc_array:
    """The diagonal matrix of ``second``, with a stored zero for any two variables of one matrix.

    Clarabel orders its factorisation by the stored entries, and first eliminates whatever has the
    fewest. Without the zeros that is a variable, and eliminating it merges the dense blocks of all
    the matrices that it occurs in. With them, each matrix's own block is eliminated first.
    """
    is_matrix = np.array([isinstance(cone, clarabel.PSDTriangleConeT) for cone in cones])
    if not is_matrix.any():
        return sp.diags_array(second, format="csc")
    sizes = np.array([cone.dim for cone in cones])
    cone_of = np.repeat(np.arange(len(cones)), np.where(is_matrix, sizes * (sizes + 1) // 2, sizes))
    occurs = incidence(cone_of, len(cones)).tocsr()[is_matrix] @ abs(a)
    entries = sp.triu(occurs.T @ occurs + sp.diags_array(second), format="coo")
    entries.data = np.where(entries.row == entries.col, second[entries.row], 0)
    return sp.csc_array(entries)


def _callback(stop: StopRule, errors: list[BaseException]) -> Generator[bool, Any, None]:
    """Answer Clarabel's question whether to stop. On Ctrl-C, keep the exception and say yes.

    Clarabel discards any exception from its callback. Python raises ``KeyboardInterrupt`` as soon
    as it runs again, which in a function would be before its ``try``. A generator resumes inside.
    """
    try:
        info = yield False
        while True:
            info = yield stop(info)
    except GeneratorExit:
        raise
    except BaseException as error:
        errors.append(error)
    yield True
