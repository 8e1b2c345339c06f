"""Solve the models by name, and make the paper's table of results."""

import pandas as pd

from powerrelax.errors import CaseError
from powerrelax.network import Network, read_case
from powerrelax.paper.ac import ac, local_optimum
from powerrelax.paper.cp import cp
from powerrelax.paper.nf import nf
from powerrelax.paper.shared import optimum
from powerrelax.paper.soc import soc
from powerrelax.paper.th import th


def solve(net: Network, model: str) -> float:
    """The optimal cost of ac (a local optimum), soc, nf, cp or th."""
    relaxations = {"soc": soc, "nf": nf, "cp": cp, "th": th}
    if model not in ("ac", *relaxations):
        raise CaseError(f"the paper has no model {model!r}; try pr.solve")
    net = net if isinstance(net, Network) else read_case(net)
    if model == "ac":
        return local_optimum(ac(net))
    return optimum(relaxations[model](net))


def table() -> pd.DataFrame:
    """The AC cost and each relaxation's gap, for the paper's two cases."""
    net, rows = read_case("three_bus"), {}
    # TH's published gaps need these limits. They bind in no other model.
    net = net.with_generator([1, 2, 3], qmin_mvar=-1000, qmax_mvar=1000)
    for name, case in ("Base", net), ("18°", net.with_angle_limit(18)):
        cost = solve(case, "ac")
        rows[name] = {"AC ($/h)": cost}
        for model in ("soc", "nf", "cp", "th"):
            gap = 100 * (cost - solve(case, model)) / cost
            rows[name][f"{model.upper()} (%)"] = gap
    return pd.DataFrame(rows).T
