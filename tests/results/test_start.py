"""An AC solve from an earlier result reaches the same optimum, in fewer iterations."""

import numpy as np
import pytest
from networks import named, random_network, solved

import powerrelax as pr
from powerrelax.solvers import nonlinear, pounce

NET = named("four_bus")


@pytest.fixture
def iterations(monkeypatch):
    real, seen = pounce._Watched.intermediate, []
    monkeypatch.setattr(
        pounce._Watched, "intermediate", lambda self, **state: seen.append(1) or real(self, **state)
    )
    return seen


@pytest.mark.parametrize("case", ["case118_ieee", "case300_ieee", "case500_goc"])
def test_a_small_change_in_the_loads_needs_fewer_iterations(case, iterations):
    earlier, other = solved(named(case), "ac"), named(case).with_load_scale(0.995)
    iterations.clear()
    afresh, usual_count = pr.solve(other, "ac"), len(iterations)
    iterations.clear()
    result = pr.solve(other, "ac", start=earlier)
    assert len(iterations) < 0.7 * usual_count
    assert (result.status, result.network) == ("locally_optimal", other)
    assert result.objective == pytest.approx(afresh.objective, rel=1e-7)
    np.testing.assert_allclose(result.buses.price_p, afresh.buses.price_p, rtol=1e-3)


@pytest.mark.parametrize("model", ["ac", "dc", "cp", "nf", "soc", "kvl"])
@pytest.mark.parametrize("case", ["phase_shifter", "piecewise_dcline", "case500_goc"])
def test_a_result_of_any_model_is_a_start(case, model, monkeypatch):
    net = named(case)
    earlier, expected = solved(net, model), solved(net, "ac").objective
    monkeypatch.setattr(nonlinear.starts, "convex_guess", pytest.fail)  # the first usual start
    assert pr.solve(net, "ac", start=earlier).objective == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("seed", range(12))
def test_an_optimum_is_kept_whatever_the_network_holds(seed):
    net = random_network(seed, touching=0, extras=True, uneven=True)
    earlier = solved(net, "ac")
    again = pr.solve(net, "ac", start=earlier)
    assert again.objective == pytest.approx(earlier.objective, rel=1e-6)


def test_limits_costs_and_impedances_may_all_differ():
    net = named("piecewise_dcline")
    other = net.with_generator(list(net.generators.index), cost_linear=20, cost_quadratic=0.01)
    other = other.with_branch(1, r_pu=0, x_pu=0).with_branch(2, rate_mva=np.inf)
    for first, second in ((net, other), (other, net)):
        result = pr.solve(second, "ac", start=solved(first, "ac"))
        assert result.objective == pytest.approx(solved(second, "ac").objective, rel=1e-6)


def test_a_result_with_no_point_leaves_the_usual_starts():
    hopeless = pr.solve(NET.with_load_scale(100), "ac")
    assert hopeless.status == "infeasible"
    assert pr.solve(NET, "ac", start=hopeless).objective == solved(NET, "ac").objective


def test_a_start_does_not_hide_that_no_dispatch_exists():
    result = pr.solve(NET.with_load_scale(100), "ac", start=solved(NET, "ac"))
    assert result.status == "infeasible"


@pytest.mark.parametrize(
    ("net", "model", "start", "cause"),
    [
        (named("three_bus"), "ac", None, "another shape than the network of the result to start"),
        (NET.with_branch(1, in_service=False), "ac", None, "another shape"),
        (NET, "soc", None, "start is for ac alone"),
        (NET, "ac", "flat", "must be a result of solve .* not a str"),
    ],
)
def test_a_start_that_does_not_fit_is_refused(net, model, start, cause):
    with pytest.raises(pr.CaseError, match=cause):
        pr.solve(net, model, start=start or solved(NET, "ac"))
