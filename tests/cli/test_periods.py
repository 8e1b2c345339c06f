import io
from argparse import Namespace

import pandas as pd
import pytest

import powerrelax as pr
from powerrelax.cli.outputs import files_of

BATTERY = {"bus": 2, "power_mw": 50, "energy_mwh": 100, "efficiency": 0.9}
SOLVE = "solve", "case5_pjm", "--model"


@pytest.fixture
def profile(tmp_path):
    (tmp_path / "day.csv").write_text("time,load\n0:00,0.6\n1:00,1\n2:00,1\n")
    return "--profile", tmp_path / "day.csv"


@pytest.fixture
def day(tmp_path, profile):
    pd.DataFrame([BATTERY], index=["=north"]).to_csv(tmp_path / "storage.csv")
    return *profile, "--hours", 0.5, "--ramp", 400, "--storage", tmp_path / "storage.csv"


def test_the_options_give_the_network_of_multi_period(run, day, tmp_path):
    net, proof, figure = pr.read_case("case5_pjm"), tmp_path / "proof", tmp_path / "day.svg"
    periods = [net.with_load_scale(factor) for factor in (0.6, 1, 1)]
    expected = pr.solve(pr.multi_period(periods, 0.5, 400, [BATTERY]), "nf")
    found, _ = run(*SOLVE, "nf", *day, "--certificate", proof, "--plot", figure, "--json")
    assert found["objective"] == pytest.approx(expected.objective) and found["cost_unit"] == "$"
    assert [row["period"] for row in found["storage"]] == [0, 1, 2]
    assert "Time (h)" in figure.read_text(encoding="utf-8")
    assert run("verify", "case5_pjm", proof, *day)[0].startswith("Verified")
    assert "error" in run("verify", "case5_pjm", proof, *day, "--ramp", 0, code=2)[1]


def test_the_other_commands_take_the_options(run, day):
    facts, _ = run("info", "case5_pjm", *day, "--load-scale", 0.5, "--json")
    assert (facts["periods"], facts["batteries"], facts["load_mw"]) == (3, 1, pytest.approx(1300))
    assert "Costs are in $." in run("compare", "case5_pjm", "--models", "cp", *day)[0]
    report, _ = run("check", "case5_pjm", *day, "--repair", "--json")
    assert len(report["repaired"]["storage"]) == 3
    assert run("prove", "case5_pjm", *day, "--gap", 50, "--jobs", 1, "--json")[0]["reached"]


def test_a_folder_has_storage_only_if_its_run_has_batteries(run, day, profile, tmp_path):
    out = tmp_path / "out"
    run(*SOLVE, "cp", *day, "--out", out)
    assert set(pd.read_csv(out / "storage.csv")["battery"]) == {"'=north"}
    assert "removed" in run(*SOLVE, "dc", *profile, "--out", out)[1]
    assert not (out / "storage.csv").exists()
    assert pd.read_csv(out / "limits.csv").query("limit == 'thermal'")["period"].nunique() > 1


def test_the_users_own_files_are_left_alone(run, day, tmp_path):
    before = (tmp_path / "storage.csv").read_bytes()
    assert "is the input storage" in run(*SOLVE, "cp", *day, "--out", tmp_path, code=2)[1]
    assert "is the input profile" in run(*SOLVE, "cp", *day, "--certificate", day[1], code=2)[1]
    assert run(*SOLVE, "cp", "--out", tmp_path)[1] == ""
    assert (tmp_path / "storage.csv").read_bytes() == before


def test_an_infeasible_day_is_still_drawn(run, profile, tmp_path):
    run(*SOLVE, "nf", *profile, "--load-scale", 2, "--plot", tmp_path / "a.svg", code=3)
    assert "Shown in period" in (tmp_path / "a.svg").read_text(encoding="utf-8")


def test_constraints_of_one_name_each_have_a_row_among_the_limits(tmp_path):
    net = pr.read_case("case5_pjm").with_constraint(pg={1: 1}, max=20, name="cap")
    net = pr.multi_period([net.with_constraint(pg={2: 1}, max=20, name="cap")] * 2)
    net = net.with_constraint(pg={(0, 5): 1, (1, 5): 1}, max=700, name="fuel")
    args = Namespace(out=tmp_path, certificate=None)
    text = files_of(pr.solve(net, "cp"), {}, args)[tmp_path / "limits.csv"]
    names = pd.read_csv(io.StringIO(text)).query("element == 'constraint'")["id"]
    assert sorted(names) == ["cap"] * 4 + ["fuel"]


def test_the_tables_of_a_network_with_outages_name_them(tmp_path):
    net = pr.security_constrained("case5_pjm", [3], redispatch_mw=200)
    args = Namespace(out=tmp_path, certificate=None, case="", costs="", profile="", storage="")
    files = files_of(pr.solve(net, "ac"), {}, args)
    for name in ("buses.csv", "limits.csv"):
        outages = pd.read_csv(io.StringIO(files[tmp_path / name]))["outage"]
        assert set(outages) == {"intact", "branch 3"}


@pytest.mark.parametrize(
    ("flags", "error"),
    [
        ("--ramp 0", "--ramp applies to several periods, so it needs --profile"),
        ("--hours 2", "needs --profile"),
        ("--storage a.csv", "needs --profile"),
        ("--profile a.csv --ramp -1", "invalid non-negative number"),
        ("--profile /dev/stdin", "standard input"),
        ("--profile a.csv --storage /dev/stdin", "standard input"),
        ("--profile missing.csv", "missing.csv: cannot be read"),
    ],
)
def test_bad_options_are_refused(run, flags, error):
    assert error in run(*SOLVE, "cp", *flags.split(), code=2)[1]
