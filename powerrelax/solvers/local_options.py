"""Options for POUNCE and Ipopt. Those that begin with feral are for POUNCE's linear solver."""

from typing import Any

import numpy as np

from powerrelax.network import Network
from powerrelax.solvers.ac_variables import PRICE
from powerrelax.solvers.rounding import rounding_error

Options = dict[str, Any]

TOLERANCE = 1e-6  # the most that a reported point may violate anything by, in p.u. or radians
# A large admittance magnifies the rounding error in the gradient of the Lagrangian, which may then
# never fall to "tol". So a run also ends if it meets these tolerances several times in a row.
ACCEPTABLE: Options = {
    "acceptable_iter": 5,
    "acceptable_tol": 1e-2,  # on the solver's scaled problem; the next two are on ours
    "acceptable_dual_inf_tol": 1e-4 * PRICE,
    "acceptable_compl_inf_tol": 1e-4,  # the same as for an ordinary ending
}
LOCAL: Options = {"tol": 1e-7, "bound_relax_factor": 0.0, "max_iter": 500} | ACCEPTABLE
QUICK: Options = LOCAL | {"mu_strategy": "adaptive", "max_iter": 250}  # fewer steps, more failures
# Where other runs follow a failure, the linear systems go unscaled, which saves an eighth of the
# time. Starting well inside the limits saves a few iterations.
FIRST_TRY: Options = QUICK | {"feral_scaling": "identity", "bound_push": 0.1, "bound_frac": 0.2}
# A good start is moved only a little way from its limits. One that comes with multipliers needs
# more room, or the first steps are short wherever another limit has begun to bind.
PUSHES = "bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push"
WARM: Options = {"mu_init": 1e-3, "bound_push": 1e-4, "bound_frac": 1e-4}
WARM |= {f"warm_start_{name}": 1e-2 for name in PUSHES}


def accuracy_for(net: Network) -> Options:
    """How closely the constraints must be met."""
    load = abs(net.bus.load()).sum()  # a feeder's load may be only a hundredth of a p.u.
    return {
        "constr_viol_tol": float(np.clip(1e-8 * load, 1e-10, 1e-7)),
        "acceptable_constr_viol_tol": TOLERANCE + rounding_error(net),
    }
