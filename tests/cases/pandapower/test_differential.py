"""Random networks with outages, missing limits and costs of every kind, against runpp.

POWERRELAX_SCALE=100 tries 100 times as many networks, as in tests/test_differential.py, and each
run prints its counts.
"""

import re
from collections import Counter

import numpy as np
import pandapower as pp
import pytest
import random_pandapower as random
from networks import SCALE

import powerrelax as pr

pytestmark = pytest.mark.filterwarnings("ignore")


def runs(net):
    try:
        pp.runpp(net, numba=False, tolerance_mva=1e-10)
    except (pp.LoadflowNotConverged, UserWarning):  # or a switch joins two different set points
        return False
    except IndexError:  # runpp fails on a bus out of service between two transformers
        return False
    return True


def for_a_power_flow(rng):
    net = random.for_runpp(rng)
    net.impedance = net.impedance[:0]  # whose sn_mva is a rating only in runopp
    for key in "line", "trafo", "trafo3w":
        net[key]["max_loading_percent"] = np.nan
    net.bus = net.bus.drop(columns=["min_vm_pu", "max_vm_pu"])
    net.ext_grid = net.ext_grid.drop(columns=[*random.WIDE, "max_p_mw"])
    return net


def assert_allowed(net, cost):
    """The point of runpp is feasible at this cost, and the bound is not above it."""
    judged = pr.check(pr.read_case(net), "soc")
    assert judged.feasible, judged
    assert judged.cost == pytest.approx(cost, rel=1e-6, abs=1e-5)
    assert judged.lower_bound is None or judged.lower_bound <= cost + 1e-6 * abs(cost) + 1e-5
    return Counter(bounds_compared=int(judged.lower_bound is not None))


def unserved_mw(net):
    """The demand and the generation of the elements to which runpp gives no voltage."""
    powers = []
    dead = net.res_bus.index[net.res_bus.vm_pu.isna()]
    for key, sign in ("load", 1), ("storage", 1), ("gen", -1), ("sgen", -1):
        cut = net[key][net[key].in_service & net[key].bus.isin(dead)]
        powers += list(sign * cut.p_mw * cut.scaling)
    for motor in net.motor[net.motor.bus.isin(dead)].itertuples():
        load = motor.pn_mech_mw * motor.loading_percent / 100 * motor.scaling
        powers.append(load / (motor.efficiency_percent / 100))
    for key in "ward", "xward":
        powers += list((net[key].ps_mw + net[key].pz_mw)[net[key].bus.isin(dead)])
    powers += list((net.shunt.p_mw * net.shunt.step)[net.shunt.bus.isin(dead)])
    return sum(p for p in powers if p > 0), -sum(p for p in powers if p < 0)


def outages_and_no_limits(rng):
    """With one slack, nothing can move, so the optimum is the power flow."""
    net = random.with_outages(random.with_odd_slack(for_a_power_flow(rng), rng), rng)
    net.ext_grid["controllable"] = False  # or its voltage would be free
    if not runs(net):
        return Counter()
    pp.create_poly_costs(net, net.ext_grid.index, "ext_grid", 30)
    pp.create_poly_costs(net, net.gen.index, "gen", 20)
    cost = 30 * net.res_ext_grid.p_mw.sum() + 20 * net.res_gen.p_mw.sum()
    counts = assert_allowed(net, cost)
    found = pr.solve(net, "ac")
    if len(net.ext_grid) + net.gen.slack.sum() == 1:
        assert found.objective == pytest.approx(cost, rel=1e-5, abs=1e-3)
        counts.update(same_optimum=1)
    for what, power in zip(["demand", "generation"], unserved_mw(net), strict=True):
        said = re.findall(rf"(\S+) MW of {what}", found.caveat)
        assert sum(map(float, said)) == pytest.approx(power, rel=1e-5)
        counts[f"{what}_cut_off"] += int(power > 0)
    return counts + Counter(solved_by_peer=1)


def some_limits(rng):
    net = for_a_power_flow(rng)
    net = random.with_odd_slack(random.with_dc_line(net, rng) if rng.uniform() < 0.4 else net, rng)
    if not runs(net):
        return Counter()
    random.limit_around_results(net, rng)
    random.drop_limits(net, rng)
    pp.create_poly_costs(net, net.ext_grid.index, "ext_grid", 30)
    pp.create_poly_costs(net, net.gen.index, "gen", 20)
    cost = 30 * net.res_ext_grid.p_mw.sum() + 20 * net.res_gen.p_mw.sum()
    return assert_allowed(net, cost) + Counter(solved_by_peer=1)


def any_costs(rng):
    net = for_a_power_flow(rng)
    net = random.with_odd_slack(random.with_dc_line(net, rng) if rng.uniform() < 0.4 else net, rng)
    net.sgen["in_service"] = rng.uniform() < 0.8
    if not runs(net):
        return Counter()
    random.limit_around_results(net, rng)
    net.dcline = net.dcline.assign(max_p_mw=20.0, **random.converters(200.0))
    cost = random.add_any_costs(net, rng)
    if net.poly_cost.empty and net.pwl_cost.empty:
        return Counter()
    return assert_allowed(net, cost) + Counter(solved_by_peer=1)


@pytest.mark.parametrize("kind", [outages_and_no_limits, some_limits, any_costs])
def test_no_claim_contradicts_runpp(kind, capsys):
    counts, faults = Counter(networks=3 * SCALE), []
    for seed in range(counts["networks"]):
        try:
            counts += kind(np.random.default_rng(seed))
        except (AssertionError, pr.CaseError) as error:
            faults.append(f"seed {seed}: {error}")
    with capsys.disabled():
        print(f"\n{kind.__name__}: {dict(sorted(counts.items()))}")
    assert not faults, "\n".join(faults)
    assert counts["solved_by_peer"] >= counts["networks"] / 2
    assert counts["bounds_compared"] >= counts["solved_by_peer"] / 2
