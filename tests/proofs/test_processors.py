"""A certificate verifies on a processor that rounds differently, and for no other network."""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandapower as pp
import pandapower.networks
import pytest
from networks import edited, named, read, solved

import powerrelax as pr
from powerrelax.cases.case import Branch, Bus, Gen

pytestmark = pytest.mark.filterwarnings("ignore::powerrelax.CaseWarning")


def rounded_differently(net, seed):
    """Each impedance and rating moves by a unit or two in its last place."""
    branch, columns = net.case.branch.copy(), [Branch.R, Branch.X, Branch.B, Branch.RATE_A]
    branch[:, columns] *= 1 + 2e-16 * np.random.default_rng(seed).integers(-2, 3, (len(branch), 4))
    return read(replace(net.case, branch=branch))


@pytest.mark.parametrize("model", ["nf", "nf+", "qc", "kvl", "star"])
def test_the_last_digits_of_the_data_do_not_matter(model, tmp_path):
    result = solved(net := named("case30_as__api"), model)
    result.certificate.save(tmp_path / "proof.json")
    for seed in range(3):
        found = pr.verify(rounded_differently(net, seed), tmp_path / "proof.json")
        assert found.lower_bound == pytest.approx(result.lower_bound, rel=1e-7)


@pytest.mark.parametrize("column", [Bus.PD, Branch.X, Branch.RATE_A, Gen.QMAX])
def test_a_change_in_the_eighth_digit_of_one_number_makes_another_network(column, tmp_path):
    solved(net := named("case30_as__api"), "nf").certificate.save(tmp_path / "proof.json")
    table = {Bus: net.case.bus, Branch: net.case.branch, Gen: net.case.gen}[type(column)]
    with pytest.raises(pr.CaseError, match=r"another network.*; give the case"):
        pr.verify(edited(net, (column, 1, table[1, column] * (1 + 1e-8))), tmp_path / "proof.json")


def test_numpy_without_its_vector_instructions(tmp_path):
    pp.to_json(pandapower.networks.create_cigre_network_mv(), tmp_path / "cigre.json")
    limits = {"voltage_limits": (0.85, 1.15)}
    pr.solve(pr.read_case(tmp_path / "cigre.json", **limits), "soc").certificate.save(
        tmp_path / "a"
    )
    solved(named("case30_as__api"), "star").certificate.save(tmp_path / "b")
    code = (
        f"import powerrelax as pr; pr.verify(pr.read_case('cigre.json', **{limits}), 'a'); "
        "print(pr.verify('case30_as__api', 'b'))"
    )
    optional = " ".join(np._core._multiarray_umath.__cpu_dispatch__)
    env = os.environ | {"NPY_DISABLE_CPU_FEATURES": optional}
    run = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=env, capture_output=True, text=True
    )
    assert run.stdout.startswith("Verified with star"), run.stderr
