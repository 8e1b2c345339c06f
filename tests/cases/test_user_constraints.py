"""Reading A, l and u. The sample has 4 buses and 2 generators, so Pg are columns 9 and 10."""

import shutil
import subprocess

import numpy as np
import pytest
import scipy.sparse as sp
from networks import DATA, named
from networks import read as read_network
from scipy.io import savemat

import powerrelax as pr
from powerrelax.cases import load_case
from powerrelax.cases.case import Gen
from powerrelax.cases.constraints import NO_OWNER, Kind, Row

ROW = "mpc.A = sparse([1 1], [9 12], [2 -1], 1, 12); mpc.l = -Inf; mpc.u = 1.5;"
DENSE = [[0] * 8 + [2, 0, 0, -1]]


def assert_has_the_row(case, name=1):
    assert case.constraints.rows.tolist() == [[Kind.MATPOWER, 0, -np.inf, 150, 0, 0]]
    assert case.constraints.terms.tolist() == [[0, 0, 2, 0], [0, 1, 0, -1]]
    assert case.constraints.names == (name,)


@pytest.mark.parametrize(
    "change",
    [
        "",
        "mpc.l = [];",
        "mpc = rmfield(mpc, 'l');",
        "mpc.l = -1e10;",
        "mpc.A = sparse([1 1 1 1], [9 9 12 3], [1 1 -1 0], 1, 2e7);",
    ],
)
def test_a_row_of_outputs_is_modelled(read, text, change):
    case = read(text + ROW + change)
    assert_has_the_row(case)
    assert case.left_out == ()


@pytest.mark.parametrize(
    "change",
    [
        "mpc.A(1, 5) = 1;",
        "mpc.A(1, 13) = 1;",
        "mpc.A(1, 9) = NaN;",
        "mpc.A(1, 9) = 1e20;",
        "mpc.A = [0 0 0 0 1 1];",
        "mpc.A = 'text';",
        "mpc.A = {1};",
        "mpc.A = mine(3);",
        "mpc.A = sparse(1, 9, 1, 1, 2e7); mpc.A(1, 10) = 1;",
        "mpc.A = -sparse(1, 9, 1, 1, 2e7);",
        "mpc.A = sparse(1, 9, 1, 2e7, 2e7);",
        "mpc.A = sparse(1, 9, 1, 1, 1e300);",
        "mpc.l = 2;",
        "mpc.l = NaN;",
        "mpc.l = mine(3);",
        "mpc.u = -Inf;",
        "mpc.u = [1 2];",
        "mpc.l = []; mpc.u = [];",
    ],
)
def test_any_other_row_is_left_out(read, text, change):
    case = read(text + ROW + change)
    assert (len(case.constraints), case.left_out) == (0, (("user constraints (A)", True),))


def test_the_rows_that_are_left_out_are_named(read, text):
    rows = "mpc.A = sparse([1 2 2 3], [5 9 12 13], [1 2 -1 1]); mpc.u = [1 1.5 1]'; mpc.zl = 0;"
    case = read(text + rows)
    assert_has_the_row(case, name=2)
    named_rows = ("user constraints (rows 1, 3 of A)", True)
    assert case.left_out == (("user constraints (zl)", True), named_rows)


def test_a_variable_beside_loose_tables_is_not_a_constraint(read, text):
    case = read((text.split("\n", 1)[1] + ROW).replace("mpc.", ""))
    assert (len(case.constraints), case.left_out) == (0, (("user constraints (A)", True),))


@pytest.mark.parametrize("kind", [list, np.array, sp.csr_matrix, sp.coo_array, sp.lil_array])
def test_a_dict_may_have_a_dense_or_a_sparse_matrix(fields, tmp_path, kind):
    del fields["dcline"]
    fields |= {"A": kind(DENSE), "l": np.array([-np.inf]), "u": [1.5]}
    savemat(tmp_path / "scipy.mat", {"mpc": fields})
    assert_has_the_row(load_case(fields))
    assert_has_the_row(load_case(tmp_path / "scipy.mat"))


@pytest.mark.parametrize(("column", "values"), [(Gen.BUS, [2, 1]), (Gen.STATUS, [1, 0])])
def test_a_row_that_pypower_may_shift_is_left_out(fields, column, values):
    del fields["dcline"]
    fields["gen"][:, column] = values
    case = load_case(fields | {"A": sp.csr_matrix(DENSE), "u": [1.5]})
    assert (len(case.constraints), case.left_out) == (0, (("user constraints (row 1 of A)", True),))
    assert "give A as a dense array" in case.notes[-1]
    assert_has_the_row(load_case(fields | {"A": DENSE, "u": [1.5]}))


def test_generators_that_share_a_bus_keep_their_places(fields):
    del fields["dcline"]
    fields["gen"][:, Gen.BUS] = 1
    assert_has_the_row(load_case(fields | {"A": sp.csr_matrix(DENSE), "u": [1.5]}))


@pytest.mark.skipif(not shutil.which("octave"), reason="needs Octave")
def test_the_sparse_matrices_that_octave_saves_are_read(tmp_path, read):
    script = f"""addpath('{DATA}'); mpc = piecewise_dcline; {ROW}
        save('-v7', 'binary.mat', 'mpc'); save('-text', 'text.mat', 'mpc');"""
    subprocess.run(["octave", "--no-gui", "--norc", "--eval", script], cwd=tmp_path, check=True)
    assert_has_the_row(load_case(tmp_path / "binary.mat"))
    assert_has_the_row(load_case(tmp_path / "text.mat"))
    damaged = read((tmp_path / "text.mat").read_text().replace("1 12 -1", "1 13 -1"))
    assert damaged.left_out == (("user constraints (A)", True),)


@pytest.mark.parametrize(("most", "status"), [(1, "optimal"), (-1, "infeasible")])
def test_a_row_without_terms_has_the_value_zero(read, text, most, status):
    net = read_network(read(text + f"mpc.A = sparse(1, 12); mpc.u = {most};"))
    assert pr.solve(net, "soc").status == status


def test_a_row_that_spans_periods_has_no_owner(read, tmp_path):
    pr.write_case(pr.multi_period([named("four_bus")] * 2), tmp_path / "day.m")
    rows = "mpc.A = sparse([1 1 2 2], [19 20 17 19], 1, 2, 24); mpc.u = [3; 4];"
    case = read((tmp_path / "day.m").read_text() + rows)
    assert case.constraints.rows[:, Row.OWNER].tolist() == [2, NO_OWNER]
