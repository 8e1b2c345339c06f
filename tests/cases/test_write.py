import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from networks import random_network
from networks import read as read_network

import powerrelax as pr
from powerrelax.cases import library, load_case, write_case
from powerrelax.cases.case import OPTIONAL, Branch, Bus, Label, Omission
from powerrelax.errors import CaseError

FROZEN = Path(__file__).parents[1] / "data" / "sources" / "saved_version_1.m"
FROZEN_2 = FROZEN.with_name("saved_version_2.m")


@pytest.fixture
def awkward(sample):
    bus = sample.bus.copy()
    bus[:, Bus.PD] = 1 / 3, 5e-324, -1e19, 0.1 + 0.2
    bus[0, Bus.VMAX] = np.inf
    name = "x\nmpc.baseMVA = 1;\r%{\u2028\x85\udc80"
    return replace(sample, bus=bus, base_mva=50 / 3, name=name, notes=("a\nb = [",))


@pytest.mark.parametrize("file", ["out.m", "out.mat", "2 odd;name%.m", "case.m"])
def test_a_written_case_reads_back_exactly(tmp_path, awkward, assert_same, file):
    write_case(awkward, tmp_path / file)
    assert_same(load_case(tmp_path / file), awkward)


@pytest.fixture
def extended(sample):
    """With all that MATPOWER's tables cannot hold, and an angle limit that PYPOWER would lift."""
    branch = sample.branch.copy()
    branch[0, Branch.ANGMIN] = 0
    return replace(
        sample,
        branch=branch,
        flow_limit="current",
        branch_g=np.array([0, 0.1 + 0.2, 0, 1e-3]),
        left_out=(
            Omission('it\'s; 5% = "é"\n', restricts=False),
            Omission("reserves (reserves)", restricts=True),
        ),
        labels={"gen": (Label("ext_grid", 0, "O'Hare"), Label("generator", "2-G"))},
    )


@pytest.mark.parametrize("file", ["out.m", "out.mat", FROZEN], ids=["m", "mat", "frozen"])
def test_a_saved_case_poses_the_same_problem(tmp_path, extended, assert_same, file):
    if file != FROZEN:
        write_case(extended, file := tmp_path / file)
    case = load_case(file)
    assert_same(case, extended)
    assert case.branch_g.tolist() == extended.branch_g.tolist()
    for field in "flow_limit", "left_out", "labels":
        assert getattr(case, field) == getattr(extended, field)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"version": 1', '"version": 4', "saved by a later release"),
        ('"flow_limit"', '"flow"', "is damaged"),
        ('"current"', '"heat"', "must be 'power' or 'current'"),
        ("[0.0, ", "[", "one finite number for each branch"),
    ],
)
def test_a_faulty_extra_field_is_refused(read, old, new, cause):
    with pytest.raises(CaseError, match=cause):
        read(FROZEN.read_text().replace(old, new))


@pytest.fixture
def uneven(extended):
    """With all that version 2 of the field added."""
    return replace(
        extended,
        flow_limit=("current", "power", "power", "current"),
        has_costs=False,
        varying_load=np.array([[0, 0, 0, 0], [0.1, 0.2, 0, 0], [0, 0, 1 / 3, 7], [1, 2, 3, 4]]),
        non_load=np.array([[0, 0], [-5.0, 1], [0, 0], [0, 0]]),
        end_shunts=np.array([[0.001, -0.07, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0.1], [0, 0, 0, 0]]),
        end_ratings=np.array([[1, 1], [1, np.inf], [1.05, 1], [1, 1]]),
    )


@pytest.mark.parametrize("file", ["out.m", "out.mat", FROZEN_2], ids=["m", "mat", "frozen"])
def test_version_2_reads_back_exactly(tmp_path, uneven, assert_same, file):
    if file != FROZEN_2:
        write_case(uneven, file := tmp_path / file)
    case = load_case(file)
    assert_same(case, uneven)
    for field in OPTIONAL:
        np.testing.assert_array_equal(getattr(case, field), getattr(uneven, field))
    for field in "flow_limit", "left_out", "labels", "has_costs":
        assert getattr(case, field) == getattr(uneven, field)


def test_other_programs_see_the_varying_loads_and_the_end_shunts(read, uneven):
    plain = read(FROZEN_2.read_text().partition("mpc.powerrelax")[0])
    added = (plain.bus - uneven.bus)[:, Bus.PD : Bus.BS + 1].sum(axis=0)
    assert added == pytest.approx([1.1, 2.2, 1 / 3 + 3 + 0.1, -11 - 7 + 10])


def test_an_edit_to_a_saved_bus_table_is_kept(read, uneven):
    case = read(FROZEN_2.read_text() + "mpc.bus(2, 3) = mpc.bus(2, 3) + 10;")
    assert case.bus[:, Bus.PD] - uneven.bus[:, Bus.PD] == pytest.approx([0, 10, 0, 0])


@pytest.mark.parametrize(("seed", "file"), [(0, "a.m"), (1, "a.m"), (2, "a.m"), (3, "a.mat")])
@pytest.mark.parametrize("scale", [1 / 3 + 0.66, 1000], ids=["changed", "infeasible"])
def test_a_certificate_verifies_against_the_written_network(tmp_path, seed, file, scale):
    net = random_network(seed, unlimited=0, extras=True, uneven=True).with_load_scale(scale)
    result = pr.solve(net, "soc+")
    result.certificate.save(tmp_path / "proof.json")
    write_case(net, tmp_path / file)
    verified = pr.verify(read_network(tmp_path / file), tmp_path / "proof.json")
    assert (verified.status == "infeasible") == (result.status == "infeasible")
    assert verified.lower_bound == result.certificate.lower_bound


def test_a_table_added_to_a_saved_case_is_named_too(read):
    left_out = read(FROZEN.read_text() + "mpc.storage = [1 2];").left_out
    assert (len(left_out), left_out[0]) == (3, Omission("storage (storage)", restricts=False))


def test_empty_tables_read_back(tmp_path, assert_same):
    case = load_case("three_bus")
    case = replace(case, branch=case.branch[:0], gencost=np.empty((0, 5)))
    write_case(case, tmp_path / "out.m")
    assert_same(load_case(tmp_path / "out.m"), case)


@pytest.mark.skipif(not shutil.which("octave"), reason="needs Octave")
def test_matpower_loads_what_is_written_and_the_reverse(tmp_path, awkward, assert_same):
    write_case(awkward, tmp_path / "ours.m")
    write_case(awkward, tmp_path / "ours_too.mat")
    root = library.find("case9").parents[1]
    script = f"""addpath('{root / "lib"}', '{root / "mptest" / "lib"}');
        mpc = loadcase('ours.m');
        assert(isequal(mpc, rmfield(loadcase('ours_too.mat'), 'powerrelax')));
        save('-v7', 'theirs.mat', 'mpc');"""
    subprocess.run(["octave", "--no-gui", "--norc", "--eval", script], cwd=tmp_path, check=True)
    assert_same(load_case(tmp_path / "theirs.mat"), awkward)
