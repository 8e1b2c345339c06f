"""Each source is read as its own tool reads it. Costs are from MATPOWER 8.1 and PYPOWER 5.1."""

import copy
import re
from pathlib import Path

import numpy as np
import pytest
from pypower.api import case9, case30, ppoption, runopf, savecase

import powerrelax as pr
from powerrelax.cases import load_case
from powerrelax.cases.case import Branch, Bus, Label, Omission
from powerrelax.errors import CaseError

SOURCES = Path(__file__).parents[1] / "data" / "sources"
ANGLES = [Branch.ANGMIN, Branch.ANGMAX]

pytestmark = pytest.mark.filterwarnings("ignore::powerrelax.errors.CaseWarning")


def assert_costs(net, cost):
    assert pr.solve(net, "ac").objective == pytest.approx(cost, abs=0.02)
    assert 0.99 * cost < pr.solve(net, "soc").lower_bound < cost + 0.01


@pytest.mark.parametrize(
    ("file", "cost", "warning"),
    [
        ("dc_reverse.m", 9679.77, ""),
        ("dc_reverse_tight.m", 9679.77, ""),
        ("no_version.m", 1008.40, "version 1.*columns 12 and 13 of branch 1 are ignored.*"),
        ("closed_switch.m", 1460.84, ""),
        ("zero_impedance.m", 1460.84, ""),
        ("savecase_user_constraint.m", 1595.99, ""),
        ("octave_savecase.mat", 1356.64, ""),
        ("labelled_version1.m", 1356.64, ""),
        ("bus_type_zero.m", 1356.64, r"type 0 .* bus 3\."),
        ("pwl_repeated_point.m", 1254.21, ""),
        ("three_bus_v33.raw", 110.65, "generation is minimised.*"),
    ],
)
def test_files_have_the_cost_that_matpower_finds(file, cost, warning):
    net = pr.read_case(SOURCES / file)
    assert_costs(net, cost)
    assert len(net.notes) == bool(warning)
    assert re.search(warning, "".join(net.notes))


@pytest.mark.parametrize(
    ("change", "cost"),
    [
        ("mpc.dcline(1, 10:11) = [-100 -20]; mpc.gencost(:, 5) = [10; 100];", 2900.83),
        ("mpc.dcline(1, [1 2 10 11]) = [2 1 -100 60];", 14100.83),
        ("mpc.dcline(1, 10) = -60; mpc.dclinecost = [2 0 0 3 0.1 -5 7];", 14193.53),
        ("mpc.dclinecost = [1 0 0 3 -120 900 0 0 120 600];", 10461.35),
        ("mpc.dcline(1, [10 11 16 17]) = [-80 0 0 -0.03];", 12133.84),
    ],
)
def test_dc_lines_have_the_limits_and_costs_of_toggle_dcline(read, change, cost):
    assert_costs(pr.read_case(read((SOURCES / "dc_reverse.m").read_text() + change)), cost)


def test_a_claim_names_the_table_that_it_leaves_out():
    result = pr.solve(pr.read_case(SOURCES / "pst_table.m"), "soc")
    assert result.left_out == ("phase-shifting transformers (pst)",)
    assert "(pst), and may be false" in str(result)


def test_voltage_limits_are_asked_for_and_filled_in():
    file = SOURCES / "no_voltage_limits.m"
    with pytest.raises(CaseError, match=r"line 6: .* buses 1, 2, 3 .*PowSyBl.*--voltage-limits"):
        load_case(file)
    assert_costs(pr.read_case(file, voltage_limits=(0.9, 1.1)), 1356.64)


def test_only_the_voltage_limits_that_lack_are_filled_in(fields):
    fields["bus"][:, [Bus.VMIN, Bus.VMAX]] = [0, 1.2], [0.95, 0], [np.nan, 1.05], [0, 0]
    case = load_case(fields, voltage_limits=(0.8, 1.1))
    limits = case.bus[:, [Bus.VMIN, Bus.VMAX]].tolist()
    assert limits == [[0, 1.2], [0.95, 1.1], [0.8, 1.05], [0.8, 1.1]]
    assert case.notes[0].endswith("buses 2, 3, 4.")


@pytest.mark.parametrize("limits", [(1.1, 0.9), (-1, 1), (0, 0), (0.9, np.nan), 1.1, "ab", (1,)])
def test_senseless_voltage_limits_are_refused(limits):
    with pytest.raises(CaseError, match="must be two numbers"):
        load_case("three_bus", voltage_limits=limits)


def test_one_zero_angle_is_no_limit_to_pypower(tmp_path):
    case = case30()
    case["branch"][:, ANGLES] = 0, 30
    with pytest.warns(pr.CaseWarning, match="single angle limit of 0"):
        assert_costs(pr.read_case(case), 576.89)
    case["branch"][0, ANGLES] = -30, 0
    savecase(str(tmp_path / "saved.mat"), case)
    assert load_case(tmp_path / "saved.mat").branch[:2, ANGLES].tolist() == [[-30, 360], [-360, 30]]


def test_one_zero_angle_is_a_limit_to_matpower(read, text):
    case = read(text.replace("-30\t30", "0\t30"))
    assert (case.branch[0, ANGLES].tolist(), case.notes) == ([0, 30], ())


SHORT = "mpc.gen(:, 11:end) = [];"
LOOSE = "baseMVA = mpc.baseMVA; bus = mpc.bus; gen = mpc.gen; branch = mpc.branch;"


@pytest.mark.parametrize(
    ("change", "limited"),
    [
        (lambda t: t + SHORT, True),
        (lambda t: t.replace("mpc.version = '2';", ""), True),
        (lambda t: t.replace("mpc.version = '2';", "") + "mpc.gen(:, 21) = [];", False),
        (lambda t: t.replace("'2'", "'1'"), False),
        (lambda t: t.replace("mpc =", "[baseMVA, bus, gen, branch] =") + LOOSE, False),
        (lambda t: t.split("\n", 1)[1].replace("mpc.", ""), False),
    ],
)
def test_matpower_version_one_has_no_angle_limits(read, text, change, limited):
    case = read(change(text))
    assert case.branch[0, Branch.ANGMAX] == (30 if limited else 360)
    assert ["version 1" in note for note in case.notes] == ([] if limited else [True])


@pytest.mark.parametrize("columns", [10, 19, 20, 21])
def test_the_version_of_a_dict_is_what_pypower_takes_it_for(fields, columns):
    from pypower.loadcase import loadcase

    fields["gen"] = fields["gen"][:, :columns]
    theirs = loadcase(copy.deepcopy(fields))["branch"][:, ANGLES]
    assert load_case(fields).branch[:, ANGLES].tolist() == theirs.tolist()


def test_pypower_results_leave_nothing_out():
    case = load_case(runopf(case9(), ppoption(VERBOSE=0, OUT_ALL=0)))
    assert (case.left_out, case.notes) == ((), ())


def test_pypower_misplaces_piecewise_reactive_costs(fields):
    fields["gencost"] = fields["gencost"][[0, 1, 1, 0]]
    assert "PYPOWER 5.1 charges it" in load_case(fields).notes[0]


@pytest.mark.parametrize(
    "points", ["0 100 0 100 150 2300 320 5900", "0 100 150 2300 320 5900 320 5900"]
)
def test_a_repeated_point_changes_no_cost(read, text, sample, points):
    case = read(text + f"mpc.gencost(1, 4:12) = [4 {points}];")
    assert case.gencost[:, :10].tolist() == sample.gencost.tolist()


def test_only_closed_switches_are_ties_and_keep_their_ratings(read, text):
    case = read(text + "mpc.switch = [1 2 0 0 0 5 1; 1 4 0 0 1 7 1; 2 3 0 0 1 9 0];")
    assert case.branch[4:, : Branch.RATE_B].tolist() == [[1, 4, 0, 0, 0, 7]]
    assert (case.labels["branch"][4], case.left_out) == (Label("switch", 2), ())


def test_octave_text_survives_an_editor(read, assert_same):
    text = (SOURCES / "octave_savecase.mat").read_text()
    assert_same(read(text.replace("\n", " \r\n").encode("utf-16")), read(text))


def test_octave_text_that_is_cut_short_is_refused(read):
    text = (SOURCES / "octave_savecase.mat").read_text().rstrip()
    for end in range(text.index("# name: version"), len(text), 11):
        with pytest.raises(CaseError, match=r"line \d+: .*truncated"):
            read(text[:end])


@pytest.mark.parametrize(
    ("statement", "named", "restricts"),
    [
        ("mpc.gen(2, 11:16) = [250 0 -120 120 -50 50];", "capability curves (generator 2)", True),
        ("mpc.gen(:, [4 9 10]) = [0 0 -Inf; 0 0 -9];", "loads (generator 1)", True),
        ("mpc.bus(2, 2) = 3;", "angles between reference buses (buses 1, 2)", True),
        ("mpc.A = sparse([1 1], [2 3], [1 -1], 1, 1e7); mpc.u = 1;", "user constraints", True),
        ("mpc.reserves.req = 60; mpc.reserves.cost = [1; 0];", "reserves", True),
        ("mpc.reserves.req = 60; mpc.reserves.cost = [1; -1];", "reserves", False),
        ("mpc.if.map = [1 -2];", "interface limits", True),
        ("mpc.softlims.RATE_A.hl_mod = 'remove';", "soft limits", False),
        ("mpc.storage = [1 0 0 20];", "storage", False),
        ("mpc.switch = [1 2 0 0 1];", "switches", False),
        ("mpc.N = sparse(1, 12);", "user costs", False),
        ("mpc.convdc = [1 2];", "DC grids", False),
        ("mpc.wind = [3 50];", "unknown kind (wind)", False),
        ("mpc.wind = {3, 'North', 50};", "unknown kind (wind)", False),
        ("mpc.wind.capacity = 50;", "unknown kind (wind)", False),
        ("mpc.branch_extra = [1 4 0 0.1];", "unknown kind (branch_extra)", False),
    ],
)
def test_data_that_is_left_out_is_named(read, text, statement, named, restricts):
    case = read(text + statement)
    (omission,), (note,) = case.left_out, case.notes
    assert omission == Omission(omission.what, restricts)
    assert named in omission.what
    assert omission.what in note


@pytest.mark.parametrize(
    "statement",
    [
        "mpc.storage = []; mpc.switch = {}; mpc.wind = zeros(0, 3);",
        "mpc.gen(2, [8 11 12]) = [0 0 250];",
        "mpc.gen(1, [4 5 9 10]) = [0 0 0 -9];",
        "mpc.areas = [1 1]; mpc.zones = [1 2]; mpc.area_names = {1, 'North'};",
        "mpc.bus_name = {'a'; 'b'}; mpc.genfuel = {'coal'}; mpc.source = 'survey';",
        "mpc.bus_coords = [1 7 50]; mpc.bus_geo = [7 50]; mpc.latitude = [1; 2];",
        "mpc.coordinates = [7 50]; mpc.bus_x = [1; 2]; mpc.frequency = 50;",
    ],
)
def test_data_without_effect_is_silent(read, text, statement):
    assert read(text + statement).notes == ()
