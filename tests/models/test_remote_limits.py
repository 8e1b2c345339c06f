"""A limit that is absent or absurdly large costs no model its bound, and causes no warning."""

from itertools import pairwise

import numpy as np
import pytest
from networks import SCALE, TABLES, below, edited, named, random_network, small

import powerrelax as pr
from powerrelax.cases.case import Branch, Bus, Gen
from powerrelax.network import physics

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

LADDERS = [("cp", "nf", "nf+"), ("nf", "soc", "soc+", "kvl", "star"), ("soc+", "qc")]


def assert_bounds_rise(net, cost):
    bounds = {model: pr.solve(net, model).lower_bound for each in LADDERS for model in each}
    bounds = {model: -np.inf if each is None else each for model, each in bounds.items()}
    for weaker, stronger in (pair for ladder in LADDERS for pair in pairwise(ladder)):
        assert bounds[weaker] == -np.inf or below(bounds[weaker], bounds[stronger], 1e-3), stronger
        assert below(bounds[stronger], cost), stronger
    return bounds


def test_a_bus_with_no_upper_voltage_limit_and_a_load_of_constant_current():
    net = named("vmax_inf")
    bounds = assert_bounds_rise(net, pr.solve(net, "ac").objective)
    assert min(bounds.values()) == pytest.approx(5324.72, abs=0.02)


@pytest.mark.parametrize("column", [Branch.RATE_A, Bus.VMAX, Bus.VMIN, Gen.PMAX])
def test_random_networks_with_remote_limits(column):
    for seed in range(2, 2 + 2 * SCALE):
        net = random_network(seed, unlimited=0, extras=seed % 2 == 0, uneven=seed % 3 == 0)
        cost, rng = (
            physics.dispatch_cost(net, physics.stored_point(net)),
            np.random.default_rng(seed),
        )
        remote = rng.choice([1e9, 1e19, 1e100, np.inf])
        if count := len(getattr(net.case, TABLES[type(column)])):
            value = 1 / remote if column is Bus.VMIN else remote
            assert_bounds_rise(edited(net, (column, rng.integers(count), value)), cost)


def test_a_weaker_models_certificate_stands_in_and_verifies(tmp_path):
    net = edited(random_network(9, unlimited=0), (Bus.VMAX, np.inf))
    result = pr.solve(net, "nf")
    assert result.lower_bound == pr.solve(net, "cp").lower_bound
    assert "those of cp" in result.message and result.status != "optimal"
    result.certificate.save(tmp_path / "proof.json")
    assert pr.verify(net, tmp_path / "proof.json", "nf").lower_bound == result.lower_bound
    assert pr.solve(net, "nf", reuse=result).lower_bound == result.lower_bound


@pytest.mark.parametrize("pmax", [1e9, 1e15, 1e19, 1e300])
def test_a_piecewise_linear_cost_is_not_lost_in_the_rounding_of_a_remote_limit(pmax):
    curve = [1, 0, 0, 4, 0, 0, 20.1, 100.3, 70.7, 811.3, 130.3, 2900.7]
    net = small([(50, 0)], [(1, 0, pmax, 0)], costs=[curve])
    cost = np.interp(50, curve[4::2], curve[5::2])
    assert pr.solve(net, "cp").lower_bound == pytest.approx(cost, rel=1e-5)


def test_a_placeholder_voltage_limit_still_gives_the_proof_its_range():
    result = pr.solve(edited(named("case14_ieee"), (Bus.VMAX, 3, 9999)), "nf+")
    assert result.lower_bound == pytest.approx(result.objective, rel=1e-3)
