"""The unit of money changes no status and no gap."""

import numpy as np
import pytest
from networks import RELAXATIONS, dearer, named, solved

import powerrelax as pr


@pytest.mark.parametrize("factor", [1e6, 1e-6])
@pytest.mark.parametrize("model", [*RELAXATIONS, "dc"])
@pytest.mark.parametrize("case", ["four_bus", "piecewise_dcline"])
def test_costs_and_prices_scale(case, model, factor):
    plain, scaled = solved(named(case), model), pr.solve(dearer(named(case), factor), model)
    assert scaled.status == plain.status == "optimal"
    assert scaled.objective / factor == pytest.approx(plain.objective, rel=1e-5)
    if model != "dc":
        assert scaled.lower_bound / factor == pytest.approx(plain.lower_bound, rel=1e-5)
    np.testing.assert_allclose(scaled.buses.price_p / factor, plain.buses.price_p, atol=0.05)


def test_matpowers_piecewise_case_a_million_times_as_dear():
    result = pr.solve(dearer(named("case30pwl"), 1e6), "nf")
    assert result.status == "optimal"
    assert result.lower_bound == pytest.approx(5.7328e9, rel=1e-5)


@pytest.mark.parametrize("factor", [1e6, 1e-6])
def test_infeasibility_is_proven_in_any_currency(factor):
    assert pr.solve(dearer(named("load_pocket"), factor), "soc").status == "infeasible"
