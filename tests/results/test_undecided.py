"""Set points that have an operating point are feasible. A solver's failure decides nothing."""

import pytest
from networks import at_set_points, edited, named, small, solved

import powerrelax as pr
from powerrelax.cases.case import Branch, Bus, Gen

LINE = small([(0, 0), (50, 10)], [(1, 0, 100, 10)], [(1, 2, 0)])
TOO_WEAK = edited(LINE, (Branch.X, 2))
UNPROVABLE = edited(LINE, (Branch.ANGMIN, 10), (Branch.ANGMAX, 300))


@pytest.mark.parametrize("case", ["case1888_rte", "case500_goc__api", "case30_as", "tie"])
def test_the_set_points_of_an_optimum_are_feasible(case):
    optimum = solved(named(case), "ac")
    found = pr.check(at_set_points(optimum), "cp", power_flow=True)
    assert found.verdict == "feasible" and found.cost == pytest.approx(optimum.objective, rel=1e-8)


def test_a_tie_is_overloaded_if_no_sharing_of_reactive_power_can_relieve_it():
    net = edited(at_set_points(solved(named("tie"), "ac")), (Gen.QMAX, 0, 40))
    found = pr.check(net, "cp", power_flow=True)
    assert found.verdict == "infeasible" and set(found.violations.limit) <= {"thermal", "qmax"}


def test_stored_voltages_that_have_collapsed_do_not_decide_the_verdict():
    net = edited(LINE, (Bus.VM, 1, 0.05), (Bus.VA, 1, -70))
    assert pr.check(net, "cp", power_flow=True).feasible


def test_a_power_flow_that_finds_nothing_is_undecided():
    found = pr.check(TOO_WEAK, power_flow=True)
    assert found.verdict == found.to_dict()["verdict"] == "undecided" and not found.feasible
    assert "undecided" in str(found) and "Try" in str(found) and "infeasible" not in str(found)


def test_a_proof_decides_what_the_power_flow_left_open():
    found = pr.check(TOO_WEAK, power_flow=True, repair=True)
    assert found.verdict == "infeasible" and "undecided" not in str(found)


@pytest.mark.parametrize("model", ["ac", "dc", "soc"])
def test_a_solve_with_no_answer_says_so_and_what_to_try(model):
    for net, time_limit in (UNPROVABLE, None), (named("case30_ieee"), 1e-9):
        result = pr.solve(net, model, time_limit=time_limit)
        if result.objective is None:
            assert "undecided" in result.message and "; try " in result.message
            assert "undecided" in pr.compare(net, model, time_limit=time_limit).message[model]
    assert result.objective is None


def test_prove_with_no_answer_says_so():
    proof = pr.prove(UNPROVABLE, time_limit=1, jobs=1)
    assert proof.status != "infeasible" and "undecided" in proof.message


@pytest.mark.parametrize("limit", [1e15, 1e30])
def test_remote_reactive_limits_do_not_round_an_output_away(limit):
    net = edited(named("case14_ieee"), (Gen.QMAX, limit), (Gen.QMIN, -limit))
    assert pr.check(at_set_points(pr.solve(net, "ac")), "cp", power_flow=True).feasible
