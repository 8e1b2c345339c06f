"""An exact relaxation's point is a dispatch, and a solved case has MATPOWER's result columns."""

import numpy as np
import pytest
from networks import as_dict, named, solved
from pypower.api import ppoption, runopf, runpf
from scipy.io import loadmat

import powerrelax as pr

QUIET = ppoption(VERBOSE=0, OUT_ALL=0)


@pytest.mark.parametrize("model", ["soc", "soc+", "qc", "sdp"])
def test_the_point_of_an_exact_relaxation_is_the_feeders_power_flow(model):
    result = solved(net := named("case33bw"), model)
    assert result.is_dispatch and result.to_dict()["is_dispatch"] and "dispatch" in repr(result)
    assert result.buses.va_deg[18] == pytest.approx(-0.4951, abs=1e-4)
    theirs, _ = runpf(as_dict(net), QUIET)
    np.testing.assert_allclose(result.buses[["vm_pu", "va_deg"]], theirs["bus"][:, 7:9], atol=1e-5)
    checked = pr.check(result.solved_case())
    assert checked.feasible and checked.cost == pytest.approx(result.objective)


def test_a_meshed_network_on_which_sdp_is_exact_and_soc_is_not():
    exact, loose = (solved(named("case14_ieee"), model) for model in ("sdp", "soc"))
    assert exact.is_dispatch and pr.check(exact.solved_case(), "cp").feasible
    assert not loose.is_dispatch and loose.buses.va_deg.isna().all()


@pytest.mark.parametrize("model", ["cp", "nf", "dc"])
def test_a_point_without_losses_is_no_dispatch(model):
    assert not solved(named("case33bw"), model).is_dispatch


@pytest.mark.parametrize("net", [named("case5_pjm"), named("three_bus").with_angle_limit(18)])
def test_the_result_columns_are_pypowers(net, tmp_path):
    theirs = runopf(as_dict(net), QUIET)
    pr.write_case(solved(net, "ac").solved_case(), tmp_path / "solved.mat")
    ours = loadmat(tmp_path / "solved.mat", simplify_cells=True)["mpc"]
    assert ours["f"] == pytest.approx(theirs["f"], rel=1e-5)
    for table, first in ("bus", 13), ("gen", 21), ("branch", 13):
        found, expected = ours[table][:, first:], theirs[table][:, first:]
        if table == "gen":  # of two equal limits, only the difference of the prices is unique
            found, expected = (each[:, ::2] - each[:, 1::2] for each in (found, expected))
        np.testing.assert_allclose(found, expected, rtol=2e-3, atol=0.03)


def test_a_changed_network_does_not_keep_the_results(tmp_path):
    case = solved(named("piecewise_dcline"), "ac").solved_case()
    pr.write_case(case, tmp_path / "solved.m")
    assert "MU_QMINF" in (tmp_path / "solved.m").read_text()
    for source in (case, tmp_path / "solved.m"):
        assert pr.check(source, "cp").feasible
        pr.write_case(pr.read_case(source).with_load_scale(2), tmp_path / "changed.m")
        assert "LAM_P" not in (tmp_path / "changed.m").read_text()


def test_a_dispatch_on_a_curve_that_is_not_convex_is_given_with_its_true_cost():
    result = solved(named("no_branch"), "soc")
    assert result.objective == pytest.approx(1000) and "costs 1500.00 $/h" in repr(result)
