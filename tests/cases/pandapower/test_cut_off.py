"""An outage never looks like a saving, because every claim gives the power that is cut off."""

import pandapower as pp
import pandapower_nets as nets
import pytest

import powerrelax as pr

pytestmark = pytest.mark.filterwarnings("ignore")


def test_the_load_that_is_not_served_is_in_every_claim(tmp_path):
    said = "0.8 MW of demand that is not served, as no slack is connected to load 1"
    net = pr.read_case(nets.cut_off_load())
    proof = pr.prove(net, progress=False)
    assert proof.objective == pytest.approx(60.23, abs=0.005)
    proof.certificate.save(tmp_path / "proof.json")
    pr.write_case(net, tmp_path / "saved.m")
    for claim in (
        proof,
        pr.verify(net, tmp_path / "proof.json"),
        pr.solve(tmp_path / "saved.m", "nf"),
    ):
        assert said in claim.caveat


def test_demand_and_generation_are_given_apart():
    net = nets.feeder()
    net.bus.loc[3, "in_service"] = False
    pp.create_storage(net, 3, -0.25, 1)
    pp.create_gen(net, 3, 4, scaling=0.5)
    pp.create_load(net, 3, 0, controllable=True, min_p_mw=0, max_p_mw=1.5)
    pp.create_load(net, 3, 9, in_service=False)
    pp.create_shunt(net, 3, -1)
    demand, generation, *_ = pr.solve(net, "soc").left_out
    assert demand.startswith("2.3 MW of demand") and demand.endswith("to load 1, load 2")
    assert generation.startswith("2.25 MW of generation") and generation.endswith("0, gen 0")


def test_a_bus_out_of_service_between_two_transformers():
    """runpp fails on this, so the reference is the network without them."""
    net = nets.feeder()
    expected = pr.solve(net, "ac").objective
    between, beyond = pp.create_bus(net, 20, in_service=False), pp.create_bus(net, 20)
    for ends in (3, between), (between, beyond):
        pp.create_transformer_from_parameters(net, *ends, 10, 20, 20, 0.4, 6, 0, 0)
    pp.create_load(net, beyond, 0.5)
    found = pr.solve(net, "ac")
    assert found.objective == pytest.approx(expected) and "0.5 MW of demand" in found.caveat


def test_a_bus_with_nothing_at_it_needs_no_caveat():
    net = nets.feeder()
    pp.create_bus(net, 20)
    assert not pr.solve(net, "soc").caveat
