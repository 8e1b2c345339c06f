"""Clarabel's settings, each named for the trouble that it cures. ``interior.py`` has the keys."""

from typing import Any

from powerrelax.models.roles import Role
from powerrelax.proofs.program import Program

Tuning = dict[str, Any]

# Linear and second-order cones. Iterative refinement doubles the time, and is rarely needed.
QUICK: Tuning = {
    "stretch": 0.8,
    "weight": 30,
    "screen": True,
    "iterative_refinement_enable": False,
    "max_iter": 120,  # later iterations make almost no progress
}
UNEVEN_ROWS: Tuning = QUICK | {"weight": 1, "even_rows": True, "max_iter": 200}
# Tighter tolerances, without which the bounds of some distribution feeders fall short.
STOPS_EARLY: Tuning = {
    "stretch": 0.5,
    "weight": 3,
    "tol_gap_rel": 1e-10,
    "tol_gap_abs": 1e-10,
    "tol_feas": 1e-10,
}
# A larger cost, which gives larger multipliers.
FAINT_PRICES: Tuning = {"stretch": 1, "weight": 300}

# NF, where the simplex method gives up.
BINDING_ANGLES: Tuning = UNEVEN_ROWS | {"enough": 3e-8}

# Many small matrices. With even rows little regularisation is needed, which halves the iterations.
SMALL_MATRICES: Tuning = UNEVEN_ROWS | {
    "enough": 2e-6,
    "matrix_size": 4,  # because the rows of a matrix other than its largest are much smaller
    "static_regularization_constant": 1e-7,
    "most_fill": 6.5,  # below this, the supernodes are too small to repay their overhead
}
REFINED: Tuning = {"iterative_refinement_enable": True, "iterative_refinement_max_iter": 2}
SINGULAR_MATRICES: Tuning = (
    SMALL_MATRICES | REFINED | {"weight": 10, "static_regularization_constant": 2e-6}
)

# The model star. If its matrices are scaled up like triangles, the last iterations break down.
STAR_MATRICES: Tuning = SMALL_MATRICES | {"matrix_size": 1, "enough": 3e-6}

# The model kvl, in which the last digits would cost a third of the iterations.
MANY_CONES: Tuning = UNEVEN_ROWS | {"enough": 5e-6}
SINGULAR_CONES: Tuning = MANY_CONES | REFINED | {"weight": 3}

# Large matrices, whose dense blocks repay a supernodal factorisation.
DENSE_CLIQUES: Tuning = {
    "stretch": 1,
    "weight": 3,
    "screen": True,
    "static_regularization_constant": 1e-7,
    "direct_solve_method": "faer",
}
SINGULAR_CLIQUES: Tuning = DENSE_CLIQUES | {
    "weight": 1,
    "screen": False,
    "static_regularization_constant": 1e-6,
}

# What to try on each model that is stronger than soc+, in order.
STRONG = {
    Role.KVL: (MANY_CONES, SINGULAR_CONES),
    Role.CYCLE: (SMALL_MATRICES, SINGULAR_MATRICES),
    Role.STAR: (STAR_MATRICES, SINGULAR_MATRICES),
    Role.SDP: (DENSE_CLIQUES, SINGULAR_CLIQUES),
}

# The elastic problem of a model up to soc+ or qc.
PLAIN: Tuning = {"stretch": 1, "weight": 1}

# The solves that give the AC solver its start.
ROUGH: Tuning = QUICK | {"tol_gap_rel": 1e-3, "tol_feas": 1e-4, "max_iter": 200}

# The rows for active power of NF and CP, whose numbers are near one already.
ACTIVE_POWER: Tuning = {"stretch": 0, "weight": 30, "iterative_refinement_enable": False}

# The subproblems of bound tightening. They need few digits, and there are hundreds of them.
SUBPROBLEMS: Tuning = UNEVEN_ROWS | {
    "presolve_enable": False,
    "static_regularization_constant": 1e-7,
    "max_iter": 80,
}
DENSE = 21**2  # from this many entries in one matrix, a supernodal factorisation is quicker


def for_subproblems(program: Program) -> Tuning:
    """Matrices are scaled as in the model's own first attempt, and factorised by their size."""
    own = STAR_MATRICES if program.has(Role.STAR) else SMALL_MATRICES
    is_dense = max(each.width for each in program.constraints.values()) >= DENSE
    return SUBPROBLEMS | {
        "matrix_size": own["matrix_size"],
        "direct_solve_method": "faer" if is_dense else "qdldl",
    }
