"""Version 3 of a saved case, which holds constraints, periods and outages."""

import json

import numpy as np
import pandas as pd
import pytest
from networks import DATA, named
from networks import read as read_network

import powerrelax as pr
from powerrelax.cases import load_case
from powerrelax.cases.constraint_matrix import matpower_fields
from powerrelax.proofs.fingerprint import fingerprint

FROZEN = DATA / "sources" / "saved_version_3.m"
BATTERY = {"bus": 3, "power_mw": 10, "energy_mwh": 20, "efficiency": 0.9}


def limited():
    return named("sources/coupled").with_constraint(qg={2: 1 / 3}, max=9, name='it\'s; 5% = "é"')


def day():
    periods = [limited().with_load_scale(scale) for scale in (0.8, 1, 0.9)]
    storage = pd.DataFrame([BATTERY], ["east"])
    return pr.multi_period(periods, hours=0.5, ramp_mw=70, storage=storage)


def secure():
    net = named("piecewise_dcline").with_load_scale(0.5)
    return pr.security_constrained(net, [1], [2], redispatch_mw=60, rating_factor=1.5)


def assert_same_network(net, expected):
    assert fingerprint(net) == fingerprint(expected)
    for table in "buses", "generators", "branches", "dc_lines":
        pd.testing.assert_frame_equal(getattr(net, table), getattr(expected, table))
    for field in "labels", "copies", "left_out", "has_costs":
        assert getattr(net.case, field) == getattr(expected.case, field)
    np.testing.assert_array_equal(net.case.couplings, expected.case.couplings, strict=True)
    np.testing.assert_equal(vars(net.case.constraints), vars(expected.case.constraints))


@pytest.mark.parametrize("file", ["saved.m", "saved.mat"])
@pytest.mark.parametrize("make", [limited, day, secure])
def test_a_network_reads_back_exactly_and_its_certificate_verifies(tmp_path, make, file):
    result = pr.solve(net := make(), "soc")
    result.certificate.save(tmp_path / "proof.json")
    pr.write_case(net, tmp_path / file)
    assert_same_network(again := read_network(tmp_path / file), net)
    assert pr.verify(again, tmp_path / "proof.json").lower_bound == result.lower_bound > 0


def test_the_frozen_file_opens_whole():
    assert_same_network(read_network(FROZEN), day())


@pytest.mark.parametrize("file", ["solved.m", "solved.mat"])
@pytest.mark.parametrize("make", [day, secure])
def test_a_solved_case_keeps_its_constraints_and_its_dispatch(tmp_path, make, file):
    result = pr.solve(net := make(), "ac")
    pr.write_case(result.solved_case(), tmp_path / file)
    again = read_network(tmp_path / file)
    assert (fingerprint(again), again.case.left_out) == (fingerprint(net), ())
    checked = pr.check(again)
    assert (checked.feasible, checked.cost) == (True, pytest.approx(result.objective))


def test_a_file_with_only_what_matpower_means_stays_plain(read, tmp_path):
    case = read((DATA / "sources" / "coupled.m").read_text().partition("mpc.A")[0])
    pr.write_case(case, tmp_path / "plain.m")
    assert "mpc.powerrelax" not in (tmp_path / "plain.m").read_text()
    pr.write_case(case, tmp_path / "pglib_opf_mine.m")
    for file in "plain.m", "pglib_opf_mine.m":
        assert load_case(tmp_path / file).couplings.tolist() == case.couplings.tolist()


def test_ten_days_take_ten_times_the_entries_of_one(tmp_path):
    net, storage = named("case118_ieee"), [BATTERY]
    one, ten = (pr.multi_period([net] * count, ramp_mw=50, storage=storage) for count in (24, 240))
    assert matpower_fields(ten.case)["A"].nnz < 11 * matpower_fields(one.case)["A"].nnz
    pr.write_case(ten, tmp_path / "ten.m")
    assert_same_network(read_network(tmp_path / "ten.m"), ten)


@pytest.mark.parametrize(
    "edit",
    [
        "mpc.u(1) = 5;",
        "mpc.l(end) = 0;",
        "mpc.zu(1) = 1;",
        "mpc.A(1, 1) = 1;",
        "mpc.A = 2 * mpc.A;",
        "mpc.A = mine(mpc.A);",
        "mpc.A(end + 1, 19) = 1; mpc.l(end + 1) = 0; mpc.u(end + 1) = 1;",
        "mpc = rmfield(mpc, 'A');",
        "mpc = rmfield(mpc, 'zl');",
        "mpc.baseMVA = 10;",
        "mpc.gen(1, 8) = 0;",
        "mpc.gen(end, :) = []; mpc.gencost(end, :) = [];",
        "mpc.bus(end + 1, :) = mpc.bus(end, :); mpc.bus(end, 1) = 29;",
        "mpc.branch(1, 2) = 13;",
    ],
)
def test_an_edit_that_parts_the_file_from_its_field_is_refused(read, edit):
    with pytest.raises(pr.CaseError, match=r"(not|no longer) fit.*; .*again"):
        read(FROZEN.read_text() + edit)


def test_an_edit_to_a_load_is_kept(read):
    net = read_network(read(FROZEN.read_text() + "mpc.bus(4, 3) = 100;"))
    assert_same_network(net, day().with_bus((1, 1), pd_mw=100))


@pytest.mark.parametrize(
    "path",
    [
        "couplings",
        "couplings 0",
        "couplings 0 0",
        "uncoupled",
        "constraints",
        *(f"constraints {key}" for key in ("rows", "rows 0", "rows 0 0", "rows 0 1", "names")),
        *(f"constraints {key}" for key in ("terms", "terms 0", "terms 0 0", "terms 0 1")),
        "constraints names 0",
        "copies",
        *(f"copies {key}" for key in ("level", "names", "names 0", "stride", "hours")),
    ],
)
def test_a_damaged_field_is_refused(read, path):
    tables, _, field = FROZEN.read_text().partition("mpc.powerrelax = '")
    values = [None, -0.5, np.nan, np.inf, [1], [[1], [1, 2]], [[None]], {"a": 1}]
    values += [] if path == "constraints names 0" else ["x", 10**400, -7]
    for value in values:
        part = content = json.loads(field.removesuffix("';\n"))
        *steps, last = (int(step) if step.isdigit() else step for step in path.split())
        for step in steps:
            part = part[step]
        part[last] = value
        text = json.dumps(content).replace("'", "''")
        with pytest.raises(pr.CaseError, match=r"; .* again"):
            read(f"{tables}mpc.powerrelax = '{text}';")
