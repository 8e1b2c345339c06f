"""Which capability curves and power factors a source imposes."""

import numpy as np
import pytest
from networks import DATA, as_dict, named
from networks import read as read_network
from scipy.io import savemat

import powerrelax as pr
from powerrelax.cases import load_case
from powerrelax.cases.case import Gen

NET, FILE = named("sources/coupled"), DATA / "sources" / "coupled.m"
ALL = [[1, 1, 0], [0, 0, 0], [0, 0, 0], [0, 0, 1]]
CURVE = "capability curves (generator 1)"
FACTOR = "the constant power factor of dispatchable loads (generator 4)"


def flags_and_omissions(case):
    assert all(each.restricts for each in case.left_out)
    return case.optional("couplings").tolist(), [each.what for each in case.left_out]


def test_a_file_has_its_curves_and_power_factors():
    assert flags_and_omissions(NET.case) == (ALL, [])
    binding = " ".join(pr.solve(NET, "ac").binding.text)
    assert all(word in binding for word in ("capability", "power factor", "user constraint 1"))


@pytest.mark.parametrize(
    "change",
    [
        "mpc.gen(1, 11:12) = [400 0];",
        "mpc.gen(1, 14) = Inf;",
        "mpc.gen(1, 16) = NaN;",
        "mpc.gen(1, 13:16) = [5 5 0 -1];",
        "mpc.gen(1, 9:10) = [Inf -Inf];",
    ],
)
def test_a_faulty_curve_is_left_out_also_after_saving(read, tmp_path, change):
    case = read(FILE.read_text() + change)
    pr.write_case(case, tmp_path / "saved.m")
    for each in case, load_case(tmp_path / "saved.m"):
        assert flags_and_omissions(each) == ([[0, 0, 0], *ALL[1:]], [CURVE])


def test_version_one_has_power_factors_but_no_curves(read):
    case = read(FILE.read_text() + "mpc.version = '1';")
    assert flags_and_omissions(case) == ([[0, 0, 0], *ALL[1:]], ["user constraints (A)"])
    fields = as_dict(NET)
    fields["gen"] = fields["gen"][:, :16]
    assert flags_and_omissions(load_case(fields)) == ([[0, 0, 0], *ALL[1:]], [CURVE])


def test_a_line_that_pypower_skips_is_left_out(tmp_path):
    fields = as_dict(NET)
    fields["gen"][0, [Gen.QC1MAX, Gen.QC2MAX]] = 10, 250
    savemat(tmp_path / "scipy.mat", {"mpc": fields})
    for source in fields, tmp_path / "scipy.mat":
        assert flags_and_omissions(load_case(source)) == ([[0, 1, 0], *ALL[1:]], [CURVE])


def test_pglib_has_no_power_factors():
    case = load_case("case240_pserc")
    assert not case.couplings.any()
    assert "power factor" in case.left_out[0].what


def test_a_generator_that_is_put_back_in_service_has_its_curve(read):
    net = read_network(read(FILE.read_text() + "mpc.gen(1, 8) = 0;"))
    assert net.with_generator(1, in_service=True).info()["output_constraints"] == 4


@pytest.mark.parametrize("file", ["saved.m", "saved.mat"])
@pytest.mark.parametrize("source", ["sources/coupled", "four_bus"])
def test_a_changed_network_gains_no_coupling(tmp_path, source, file):
    net, load = named(source), {"pmin_mw": -5, "pmax_mw": 0, "qmin_mvar": -2, "qmax_mvar": 0}
    changed = net.with_generator(2, **load).with_new_generator(bus=3, **load)
    pr.write_case(changed, tmp_path / file)
    expected = [*net.case.optional("couplings").tolist(), [0, 0, 0]]
    for case in changed.case, load_case(tmp_path / file):
        assert flags_and_omissions(case) == (expected, [])


@pytest.mark.parametrize("version", [1, 2])
def test_an_old_saved_case_has_the_couplings_that_it_names(read, version):
    text = FILE.with_name(f"coupled_version_{version}.m").read_text()
    assert flags_and_omissions(read(text)) == (ALL, ["user constraints (A)"])
    flags, left_out = flags_and_omissions(read(text + "mpc.gen(1, [14 16]) = [10 250];"))
    assert (flags[0], CURVE in left_out) == ([0, 1, 0], True)
    flags, left_out = flags_and_omissions(read(text + "mpc.gen(3, [4 10]) = [0 -5];"))
    assert (np.sum(flags, axis=0).tolist(), FACTOR in left_out) == ([1, 1, 0], True)


def test_a_curve_that_is_added_to_a_saved_case_is_named(read, tmp_path):
    pr.write_case(NET, tmp_path / "saved.m")
    case = read((tmp_path / "saved.m").read_text() + "mpc.gen(2, 11:16) = [0 9 -9 9 -5 5];")
    assert flags_and_omissions(case) == (ALL, ["capability curves (generator 2)"])
