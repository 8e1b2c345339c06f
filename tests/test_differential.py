"""On small random networks, no bound is above the cost of a point that another program finds, and
no network that has such a point is called infeasible.

The peers are pandapower's OPF (runopp), its power flow (runpp) and PYPOWER's OPF. Every relaxation
in MODELS is compared. POWERRELAX_SCALE=100 tries 100 times as many networks, and each run prints
its counts.

The readers have tests of this kind too, in their folders under cases/.
"""

from collections import Counter
from copy import deepcopy
from dataclasses import replace
from typing import NamedTuple

import cvxpy as cvx
import numpy as np
import pandapower as pp
import pandas as pd
import pytest
import random_pandapower
from networks import SCALE, at_set_points, dearer, rebased
from pandapower.converter.pypower import to_ppc
from pypower.api import add_userfcn, opf, ppoption
from random_pandapower import ends_of
from scipy.sparse import csr_matrix

import powerrelax as pr
from powerrelax.cases import load_case
from powerrelax.cases.case import Branch, Bus, DcLine, Gen
from powerrelax.models import MODELS

pytestmark = pytest.mark.filterwarnings("ignore")

RELAXATIONS = [name for name, about in MODELS.items() if about.is_relaxation]
# The peers stop at a mismatch of 5e-6 p.u. At 100 MVA and 60 $/MWh that is 0.03 $/h for each bus.
MISMATCH_COST = 0.03
KINDS = "switch", "mixed_ratings", "other_units", "free_generation", "remote_limits", "plain"
STEPS = {"PDIPM_MAX_IT": 40}


class Trial(NamedTuple):
    """A network as we read it, and the cost of the peer's point. A peer without one gives None."""

    net: pr.Network
    cost: float
    is_optimum: bool  # of the same problem, so that our AC solver should find the same cost
    kinds: tuple[str, ...] = ()  # what was done to the network, for the counts
    mismatch_cost: float | None = None  # for each bus, if the base or the currency was changed


def by_runopp(rng, seed):
    net = random_pandapower.for_runopp(rng)
    exported = net.dcline.empty and seed % 3 == 2
    ours = pr.read_case(to_ppc(deepcopy(net), init="flat", mode="opf") if exported else net)
    try:
        pp.runopp(net, numba=False, **STEPS)
    except pp.OPFNotConverged:
        return None
    return Trial(ours, net.res_cost, is_optimum=True, kinds=("exported",) if exported else ())


def by_runpp(rng, seed):
    """The limits are drawn around a power flow, so its point obeys the user's tables."""
    net = random_pandapower.for_runpp(rng)
    try:
        pp.runpp(net, numba=False)
    except pp.LoadflowNotConverged:
        return None
    except UserWarning:  # a closed switch joins two different set points
        return None
    random_pandapower.limit_around_results(net, rng)
    costs, cost = random_pandapower.random_costs(net, rng)
    given_costs, changed_copy = seed % 3 == 1, seed % 2 == 0
    if not given_costs:
        net.poly_cost = costs.reindex(columns=net.poly_cost.columns, fill_value=0.0)
    options = {"costs": as_cost_table(costs)} if given_costs else {}
    ours = changed_back(net, rng, options) if changed_copy else pr.read_case(net, **options)
    done = {"given_costs": given_costs, "changed_copy": changed_copy}
    return Trial(ours, cost, is_optimum=False, kinds=tuple(kind for kind in done if done[kind]))


def as_cost_table(costs):
    """pandapower's costs as ``costs=`` takes them, which count a load's power as negative."""
    sign = np.where(costs.et.isin(["load", "storage"]), -1, 1)
    terms = {
        "cost_quadratic": costs.cp2_eur_per_mw2,
        "cost_linear": sign * costs.cp1_eur_per_mw,
        "cost_constant": costs.cp0_eur,
    }
    return pd.DataFrame({"element": costs.et, "id": costs.element, **terms})


def changed_back(net, rng, options):
    """Read the network with other loads and tighter limits, and undo that in a changed copy."""
    factor, limits = rng.uniform(0.5, 2), net.bus[["min_vm_pu", "max_vm_pu"]].iloc[0]
    net.load["scaling"] /= factor
    net.bus[["min_vm_pu", "max_vm_pu"]] = net.gen.vm_pu.iloc[0] + np.array([-1e-8, 1e-8])
    for key in "line", "trafo":
        net[key]["max_loading_percent"] /= 2
    ours = pr.read_case(net, **options).with_load_scale(factor)
    buses, rates = ours.buses, ours.branches.rate_mva
    free = buses.index[buses.index.isin(net.bus.index) & (buses.vmin_pu < buses.vmax_pu)]
    ours = ours.with_bus(list(free), vmin_pu=limits.min_vm_pu, vmax_pu=limits.max_vm_pu)
    halved = rates[rates.index.isin(["line", "trafo"], level="element")]
    return ours.with_branch(list(halved.index), rate_mva=2 * halved)


def random_pypower(rng):
    u, size = rng.uniform, int(rng.integers(3, 6))
    bus = [
        [k + 1, 1 if k else 3, u(5, 50), u(-5, 15), u(0, 1), u(-3, 5), 1, 1, 0, 110, 1, 1.1, 0.92]
        for k in range(size)
    ]
    branch = []
    for f, t in ends_of(rng, size):
        low, high = -u(1, 8), u(1, 8)
        angles = [(-360, 360), (0, 0), (0, high), (low, 0), (-360, high), (low, high)]
        ratio = (u(0.97, 1.03), u(-4, 4)) if u() < 0.3 else (0, 0)
        rate = u(35, 90) if u() < 0.7 or not branch else 0  # PYPOWER fails if none is rated
        data = u(0.005, 0.04), u(0.03, 0.15), u(0, 0.05), rate, 0, 0, *ratio, 1
        branch.append([f + 1, t + 1, *data, *angles[rng.integers(len(angles))]])
    gen, gencost = np.zeros((3, len(Gen))), np.zeros((3, 10))
    for k, at in enumerate([1, *rng.integers(2, size + 1, 2)]):
        gen[k, :10] = at, 0, 0, 60, -60, 1, 100, 1, u(40, 90) if k else 200, 0
        price = u(5, 40)
        curve = 1, 0, 0, 3, 0, 0, 25, 25 * price, 75, 75 * price + u(50, 900)
        gencost[k] = curve if u() < 0.4 else (2, 0, 0, 3, u(0, 0.1), price, u(0, 50), 0, 0, 0)
    if (gencost[1:, 0] == 1).all():  # PYPOWER needs a polynomial beyond the first generator
        gencost[2] = 2, 0, 0, 2, price, *[0] * 5
    case = {"version": "2", "baseMVA": 100.0, "gen": gen, "gencost": gencost}
    case |= {"bus": np.array(bus), "branch": np.array(branch)}
    if u() < 0.5:
        limits = np.sort(u(-30, 30, 2))
        row = 1, size, 1, 0, 0, 0, 0, 1, 1, *limits, -9, 9, -9, 9, u(0, 0.5), u(0, 0.05)
        case["dcline"] = np.array([row])
    return case


def with_dc_ends(case):
    """PYPOWER's toggle_dcline fails under today's NumPy. This states the same rules: a generator
    at each end, a negative limit on the to end, and one equation for the losses.
    """
    (line,), count = case.pop("dcline"), len(case["gen"])
    low, high = line[[DcLine.PMIN, DcLine.PMAX]]
    ends = np.zeros((2, len(Gen)))
    ends[:, :10] = 0, 0, 0, line[DcLine.QMAXF], line[DcLine.QMINF], 1, 100, 1, 99, -99
    ends[:, Gen.BUS] = line[[DcLine.FROM, DcLine.TO]]
    ends[(0, Gen.PMAX) if low >= 0 else (1, Gen.PMIN)] = -abs(low)
    ends[(0, Gen.PMIN) if high >= 0 else (1, Gen.PMAX)] = -abs(high)
    case["gen"] = np.vstack([case["gen"], ends])
    case["gencost"] = np.vstack([case["gencost"], [[2, 0, 0, 2] + [0] * 6] * 2])

    def transfer(om, _):
        row = np.r_[np.zeros(count), 1 - line[DcLine.LOSS1], 1][om.ppc["order"]["gen"]["e2i"]]
        fixed = np.array([-line[DcLine.LOSS0] / 100])
        om.add_constraints("dcline", csr_matrix(row), fixed, fixed, ["Pg"])
        return om

    return add_userfcn(case, "formulation", transfer)


def with_mixed_ratings(case, found, rng):
    """Rate some branches by current and the others by power, just above the peer's flows."""
    branch = case.branch.copy()
    power = np.hypot(*found["branch"][:, 13:17].reshape(-1, 2, 2).transpose(2, 0, 1))
    vm = found["bus"][branch[:, : Branch.R].astype(int) - 1, Bus.VM]
    current = rng.random(len(branch)) < 0.5
    flow = np.where(current[:, None], power / vm, power).max(axis=1)
    branch[:, Branch.RATE_A] = flow + 1e-3
    kinds = tuple("current" if each else "power" for each in current)
    return replace(case, branch=branch, flow_limit=kinds)


def with_a_switch(case):
    """The same problem, with the last bus's load behind a closed switch."""
    bus, tie = np.vstack([case["bus"], case["bus"][-1]]), np.zeros(len(Branch))
    bus[-2, 2:6], bus[-1, 0] = 0, len(bus)
    tie[[Branch.FROM, Branch.TO, Branch.STATUS]] = len(bus) - 1, len(bus), 1
    return {**case, "bus": bus, "branch": np.vstack([case["branch"], tie])}


def with_remote_limits(case, rng):
    """A looser problem, in which some limits are numbers that stand for no limit."""
    case, remote = deepcopy(case), 10 ** rng.uniform(9, 30)
    for table, column in ("branch", Branch.RATE_A), ("bus", Bus.VMAX), ("gen", Gen.PMAX):
        case[table][rng.integers(len(case[table])), column] = remote
    return case


def by_pypower(rng, seed):
    case, current = random_pypower(rng), rng.random() < 0.5
    kind = KINDS[seed % len(KINDS)]
    if kind == "free_generation":  # the first generator alone is often enough
        case["gencost"][:, 6] *= case["gencost"][:, 0] == 1
        case["gencost"][0] = 2, 0, 0, 3, *[0] * 6
    source = with_a_switch(case) if kind == "switch" else case
    source = with_remote_limits(case, rng) if kind == "remote_limits" else source
    ours = load_case(source, flow_limit="current" if current else None)
    options = ppoption(VERBOSE=0, OPF_FLOW_LIM=2 * current, **STEPS)
    found = opf(with_dc_ends(case) if "dcline" in case else case, options)  # runopf, less printing
    if not found["success"]:
        return None
    if kind == "mixed_ratings":
        ours = with_mixed_ratings(ours, found, rng)
    ours, money = pr.read_case(ours), 1.0
    if kind == "other_units":
        money = 10 ** rng.uniform(-6, 6)
        ours = dearer(rebased(ours, 10 ** rng.uniform(-2, 5)), money)
    is_optimum = kind not in ("mixed_ratings", "remote_limits")
    return Trial(ours, money * found["f"], is_optimum, (kind,), money * MISMATCH_COST)


def with_a_true_cut(net):
    """A user's model. No flow is more than the sum of all, which has a variable of its own."""
    model = pr.build(net, "soc")
    flows = model.variables["p_from"]
    model.variables["total"] = total = cvx.Variable()
    model.constraints += [cvx.norm(flows, 1) <= total, cvx.max(flows) <= total]
    return model


def compared(peer, seed):
    """What one network adds to the counts, and the claims that contradict the peer."""
    if (trial := peer(np.random.default_rng(seed), seed)) is None:
        return Counter(networks=1), []
    net, cost = trial.net, trial.cost
    for_each_bus = trial.mismatch_cost or MISMATCH_COST * net.base_mva / 100
    slack = for_each_bus * len(net.buses) + 1e-6 * abs(cost)
    models = [*RELAXATIONS, "ac"] if trial.is_optimum else RELAXATIONS
    results = [pr.solve(net, model) for model in [with_a_true_cut, *models]]
    bounded = [each for each in results if each.lower_bound is not None]
    false = [each for each in results if each.status == "infeasible"]
    false += [each for each in bounded if each.lower_bound > cost + slack]
    counts = Counter(trial.kinds, networks=1, solved_by_peer=1, bounds_compared=len(bounded))
    if trial.is_optimum:
        # Another local optimum would be no fault, but agreement shows that the problem is the same.
        same = results[-1].objective == pytest.approx(cost, rel=3e-4, abs=slack)
        counts.update(optima=1, same_optimum=int(same))
    if trial.is_optimum and results[-1].is_dispatch and net.dc_lines.empty:
        judged = pr.check(at_set_points(results[-1]), "cp", power_flow=True)
        counts.update(set_points=1, set_points_feasible=int(judged.feasible))
    for exact in [each for each in results if each.model != "ac" and each.is_dispatch][:1]:
        counts.update(exact_relaxations=1)
        if not (judged := pr.check(exact.solved_case(), "cp")).feasible:
            false.append(judged)
    if peer is by_runpp:
        judged = pr.check(net, "cp")
        if not (judged.feasible and judged.cost == pytest.approx(cost, rel=1e-6, abs=slack)):
            false.append(judged)
        if false and all("sn_mva of impedance" in each.caveat for each in false):
            counts["explained_by_the_claim"], false = 1, []
    return counts, [f"seed {seed}: the peer finds {cost}, against {each}" for each in false]


@pytest.mark.parametrize(("peer", "networks"), [(by_runopp, 1), (by_runpp, 2), (by_pypower, 5)])
def test_no_claim_contradicts_a_peer(peer, networks, capsys):
    found = [compared(peer, seed) for seed in range(networks * SCALE)]
    counts = sum((each for each, _ in found), Counter())
    with capsys.disabled():
        print(f"\n{peer.__name__}: {dict(sorted(counts.items()))}")
    assert not [fault for _, faults in found for fault in faults]
    assert counts["solved_by_peer"] >= counts["networks"] / 2
    valid = counts["solved_by_peer"] - counts["explained_by_the_claim"]
    assert counts["bounds_compared"] >= 0.9 * len(RELAXATIONS) * valid
    assert counts["set_points_feasible"] == counts["set_points"]
    assert counts["same_optimum"] >= 0.9 * counts["optima"]
