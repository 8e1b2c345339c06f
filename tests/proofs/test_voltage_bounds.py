"""Steps that bound a voltage, and later steps whose model is built with those bounds."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from networks import named, random_network, solved

import powerrelax as pr
from powerrelax.models import choose
from powerrelax.network import physics
from powerrelax.proofs.certificate import Certificate
from powerrelax.proofs.chain import ModelSpec, Step, VoltageBound, margin_of, with_voltage_bounds
from powerrelax.proofs.packing import Packed
from powerrelax.proofs.rectangles import Relaxation
from powerrelax.solvers.convex import solve_convex
from powerrelax.solvers.run import Settings

NET, OPTIMUM = named("case3_lmbd__sad"), 5959.32  # PGLib's cost, rounded up
SOC = ModelSpec("soc+")


def voltage_step(net, bus, sign, cutoff, weight=1e4):
    model = Relaxation(net, SOC.name, {})
    program, claim = model.program, VoltageBound(bus, sign, 0.0, weight)
    cost = program.linear if cutoff < math.inf else 0
    weighted = program if cutoff < math.inf else program.without_cost()
    weighted = replace(weighted, linear=cost + weight * claim.term(model)[0])
    z = solve_convex(weighted, Settings(), None).dual.z
    end = margin_of(model, program, claim, cutoff, z) / weight - 1e-7
    return Step(SOC, Packed.of(program, z), cutoff, claim=replace(claim, end=end))


@cache
def chain(net=NET, cutoff=OPTIMUM, last="qc"):
    steps = [voltage_step(net, bus, sign, cutoff) for bus in range(3) for sign in (1, -1)]
    spec = ModelSpec(last, choose(net, last), tuple(range(len(steps))))
    narrowed = with_voltage_bounds(net, [step.claim for step in steps])
    program = Relaxation(narrowed, last, spec.choices).program
    found = solve_convex(program, Settings(), None)
    last_step = Step(spec, Packed.of(program, found.dual.z), cutoff)
    return Certificate(net, min(found.bound, cutoff), (*steps, last_step))


def verified(certificate, tmp_path):
    certificate.save(tmp_path / "proof.json")
    return pr.verify(certificate.network, tmp_path / "proof.json")


@pytest.mark.parametrize("model", ["qc", "kvl"])
def test_narrower_voltage_limits_raise_the_bound_of_another_model(tmp_path, model):
    found = verified(certificate := chain(last=model), tmp_path)
    assert (found.model, found.lower_bound) == ("tightening", certificate.lower_bound)
    assert solved(NET, model).lower_bound + 0.1 < found.lower_bound <= OPTIMUM


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("has_cutoff", [True, False])
def test_no_bound_cuts_off_a_known_point(seed, has_cutoff):
    net = random_network(seed, 4, extras=True)
    point = physics.stored_point(net)
    cutoff = physics.dispatch_cost(net, point) if has_cutoff else math.inf
    claims = [voltage_step(net, seed, sign, cutoff).claim for sign in (1, -1)]
    assert all(claim.sign * point.vm[seed] ** 2 >= claim.end for claim in claims)
    limits = with_voltage_bounds(net, claims).bus
    assert limits.vmin[seed] - 1e-12 <= point.vm[seed] <= limits.vmax[seed] + 1e-12


def test_bounds_that_cross_leave_limits_that_models_can_use():
    claims = [VoltageBound(0, 1, 1.05**2), VoltageBound(0, -1, -1.0), VoltageBound(1, 1, 1e40)]
    bus = with_voltage_bounds(NET, claims).bus
    assert np.all(bus.vmax - bus.vmin > 9e-4)
    assert np.all(bus.vmin >= NET.bus.vmin) and np.all(bus.vmax <= NET.bus.vmax)


def claim(**changes):
    return lambda steps: {0: replace(steps[0], claim=replace(steps[0].claim, **changes))}


def last_model(**changes):
    return lambda steps: {6: replace(steps[6], model=replace(steps[6].model, **changes))}


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (claim(end=1.2), "proves only|step 0 do not prove"),
        (claim(weight=-1e3), "step 0 do not prove"),
        (claim(sign=2), "damaged"),
        (claim(bus=3), "damaged"),
        (lambda s: {0: s[1]}, "two of its steps make the same claim"),
        (lambda s: {0: replace(s[0], model=s[6].model)}, "does not come before it"),
        (lambda s: {6: replace(s[6], cutoff=math.inf)}, "uses a step that has a lower"),
        (lambda s: {0: replace(s[0], claim=None)}, "out of order"),
        (lambda s: {6: replace(s[6], uses=np.arange(4)[None])}, "not the four sides"),
        (last_model(voltages=(0, 1, 2, 3, 4)), "no later step uses step 5"),
        (last_model(voltages=tuple(range(7))), "does not come before it"),
        (last_model(name="nf"), "lacks the variables"),
        (last_model(name="dc"), "not a relaxation"),
    ],
)
def test_a_forged_chain_is_refused(tmp_path, edit, cause):
    steps = dict(enumerate(chain().steps)) | edit(chain().steps)
    with pytest.raises(pr.CaseError, match=cause):
        verified(replace(chain(), steps=tuple(steps.values())), tmp_path)
