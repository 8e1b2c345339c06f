import io
import json
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import psutil
import pytest
from study.stand_ins import running, until

import powerrelax as pr
from powerrelax.cli.arguments import OPTIONS

DATA = Path(__file__).parents[1] / "data"
FOUR_BUS, POCKET = DATA / "four_bus.m", DATA / "load_pocket.m"
COMMAND = [sys.executable, "-m", "powerrelax"]


def test_help_and_version_import_no_solver():
    script = (
        "import sys; from powerrelax.cli import main\ntry: main()\nfinally: print(*sys.modules)"
    )
    for flag, expected in (("--help", "compare"), ("--version", pr.__version__)):
        out = subprocess.check_output([sys.executable, "-c", script, flag], text=True).split()
        assert expected in out
        assert not {"cvxpy", "pyomo", "clarabel", "pandas", "matplotlib"} & set(out)


def test_the_manual_has_every_option():
    manual = (DATA.parents[1] / "chapters" / "command-line.md").read_text(encoding="utf-8")
    assert [flag for flag in [*OPTIONS, "--out", "--format"] if f"`{flag}" not in manual] == []


def test_table(run):
    out, err = run("table")
    assert "5812.64" in out and "5992" in out and not err


def test_info_counts_every_row(run):
    facts, _ = run("info", DATA / "islands.m", "--load-scale", 2, "--json")
    keys = ("buses", "generators", "branches", "load_mw", "load_mvar")
    assert [facts[key] for key in keys] == [7, 4, 6, 710, 220]


def test_solve_reports_in_the_names_of_the_python_interface(run):
    result, err = run("solve", "three_bus", "--model", "ac", "--angle-limit", 18, "--json")
    assert result["objective"] == pytest.approx(5993.52, abs=0.02)
    assert (result["status"], result["lower_bound"], err) == ("locally_optimal", None, "")
    assert len(result["buses"]) == 3


def test_a_solved_case_reads_back_and_is_checked(run, tmp_path):
    out = tmp_path / "new" / "folder"
    run("solve", FOUR_BUS, "--model", "ac", "--out", out, "--plot", out / "flows.png")
    assert pd.read_csv(out / "buses.csv")["pd_mw"].sum() == pytest.approx(290)
    assert (out / "flows.png").read_bytes().startswith(b"\x89PNG")
    report, _ = run("check", out / "solved.m", "--json")
    assert report["feasible"] and report["cost"] == pytest.approx(6521.49, abs=0.02)
    assert not run("check", FOUR_BUS, "--json")[0]["feasible"]
    before = (out / "solved.m").read_bytes()
    assert "input case" in run("solve", out / "solved.m", "--model", "ac", "--out", out, code=2)[1]
    run("solve", out / "solved.m", "--model", "cp", "--out", out)
    assert (out / "solved.m").read_bytes() == before


def test_a_certificate_verifies_for_its_own_network_only(run, tmp_path):
    proof, scaled = tmp_path / "proof", ["--load-scale", 0.9]
    result, _ = run("solve", FOUR_BUS, "--model", "soc", "--certificate", proof, *scaled, "--json")
    report, _ = run("verify", FOUR_BUS, proof, *scaled, "--json")
    assert report["lower_bound"] == pytest.approx(result["lower_bound"])
    assert run("verify", FOUR_BUS, proof, "--json", code=2)[0].keys() == {"error"}


def test_only_proven_infeasibility_exits_with_3(run, tmp_path):
    out, _ = run("solve", POCKET, "--model", "nf", "--certificate", tmp_path / "proof", code=3)
    assert "bus 3" in out.lower() and "30" in out
    run("verify", POCKET, tmp_path / "proof", code=3)
    run("solve", POCKET, "--model", "ac", code=3)
    run("compare", POCKET, "--plot", tmp_path / "ladder.pdf", code=3)
    run("solve", POCKET, "--model", "dc", code=1)


def test_a_time_limit_exits_with_1(run):
    result, _ = run(
        "solve", "case300_ieee", "--model", "soc", "--time-limit", 1e-4, "--json", code=1
    )
    assert result["status"] == "time_limit"


def test_compare(run, tmp_path):
    words = ["compare", "three_bus", "--models", "ac, NF,dc,nf"]
    rows = run(*words, "--plot", tmp_path / "ladder.svg", "--json")[0]["rows"]
    gaps = {row["model"]: row["gap_percent"] for row in rows}
    assert gaps == {"ac": None, "nf": pytest.approx(2.988, abs=0.001), "dc": None}
    assert "not a bound" in (tmp_path / "ladder.svg").read_text()
    text, _ = run(*words)
    assert "bounds nothing" in text and "5638.97      5638.96" in text  # a bound is rounded down


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("", "COMMAND"),
        ("info three_bs", "three_bus"),
        ("info three_bus --angle-limit nan", "angle limit"),
        ("info three_bus --load-scale -1", "load scale"),
        ("info /dev/stdin", "standard input"),
        ("study three_bus --out {tmp}/s.csv --scheduler x://127.0.0.1", "scheduler"),
        ("solve three_bus", "--model"),
        ("solve three_bus --model socp", "soc+"),
        ("solve three_bus --model nf --solver scip", "scip"),
        ("solve three_bus --model nf --time-limit 0", "positive number"),
        ("solve three_bus --model dc --certificate {tmp}/c", "relaxation"),
        ("study three_bus --jobs 1.5", "positive integer"),
        ("study three_bus --out {tmp}", "not a regular file"),
        ("verify three_bus {tmp}/missing", "missing"),
    ],
)
def test_bad_input(run, tmp_path, words, complaint):
    document, err = run(*(w.format(tmp=tmp_path) for w in words.split()), "--json", code=2)
    assert complaint in document["error"] and err == f"error: {document['error']}\n"


def test_warnings_are_plain_lines_and_a_name_stays_text(run, tmp_path, monkeypatch):
    path = tmp_path / "Zürich\x1b[2J.m"
    path.write_text(FOUR_BUS.read_text().split("mpc.gencost")[0])
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(raw := io.BytesIO(), "ascii"))
    _, err = run("solve", path, "--model", "cp")
    assert err.startswith("warning: The case has no costs") and err.count("\n") == 1
    assert rb"Z\xfcrich" in raw.getvalue() and b"\x1b" not in raw.getvalue()


def test_a_verbose_log_leaves_stdout_to_the_document():
    words = ["solve", "three_bus", "--model", "nf", "--verbose", "--json"]
    done = subprocess.run([*COMMAND, *words], capture_output=True, text=True, check=True)
    assert json.loads(done.stdout)["status"] == "optimal" and len(done.stderr.splitlines()) > 3


def test_a_closed_pipe_is_quiet():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, "info", "three_bus"], **pipes) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


def test_ctrl_c_ends_a_solver_that_ignores_it(tmp_path):
    script = (
        "import signal; from powerrelax import cli; from study.stand_ins import info;"
        "signal.signal(signal.SIGINT, signal.default_int_handler);"  # in a background job too
        "cli.commands.info = info; raise SystemExit(cli.main())"
    )
    words = [sys.executable, "-c", script, "info", marker := tmp_path / "marker"]
    with subprocess.Popen(words, cwd=DATA.parent, stderr=subprocess.PIPE) as process:
        try:
            until(lambda: marker.exists() and marker.read_text())
            family = psutil.Process(process.pid).children(recursive=True)
        finally:
            process.send_signal(signal.SIGINT)
        assert (process.stderr.read(), process.wait()) == (b"interrupted\n", 130)
    assert len(family) == 3 and until(lambda: not any(running(member.pid) for member in family))


@pytest.mark.parametrize("limits", ["--voltage-limits 0.9 1.1", "--voltage-limits=0.9,1.1"])
def test_voltage_limits_are_asked_for_and_taken(run, limits):
    case = DATA / "sources" / "no_voltage_limits.m"
    assert "--voltage-limits 0.9 1.1" in run("info", case, code=2)[1]
    found, _ = run("solve", *limits.split(), case, "--model", "ac", "--json")
    assert found["objective"] == pytest.approx(1356.64, abs=0.01)


def test_a_certificate_for_current_limits_is_not_one_for_power(run, tmp_path):
    proof, current = tmp_path / "proof.json", ("--flow-limit", "current")
    run("solve", "three_bus", "--model", "soc", "--certificate", proof, *current)
    assert "Verified" in run("verify", "three_bus", proof, *current)[0]
    assert "another network" in run("verify", "three_bus", proof, code=2)[1]
    assert "power or current" in run("info", "three_bus", "--flow-limit", "heat", code=2)[1]


def test_every_claim_names_the_table_that_it_leaves_out(run, tmp_path):
    case, proof = DATA / "sources" / "pst_table.m", tmp_path / "proof.json"
    for words in (
        ("solve", case, "--model", "soc", "--certificate", proof),
        ("solve", case, "--model", "nf", "--load-scale", 50),
        ("compare", case),
        ("verify", case, proof),
    ):
        code = 3 if "--load-scale" in words else 0
        assert run(*words, code=code)[0].count("pst") == 1 + ("solve" in words)  # and its name
        assert "pst" in run(*words, "--json", code=code)[0]["left_out"][0]
    out, _ = run("study", case, "--models", "cp", "--out", tmp_path / "study.csv")
    assert "leave out" in out
    assert "may be false" in pr.read_study(tmp_path / "study.csv")["notes"][0]


@pytest.fixture
def no_costs(tmp_path):
    (path := tmp_path / "no_costs.m").write_text(FOUR_BUS.read_text().split("mpc.gencost")[0])
    return path


def test_a_case_without_costs_is_in_mw_in_every_output(run, no_costs, tmp_path):
    out, proof, plot = tmp_path / "out", tmp_path / "proof", tmp_path / "figure.svg"
    for words in (
        ("solve", no_costs, "--model", "ac", "--out", out),
        ("check", out / "solved.m"),
        ("prove", no_costs, "--gap", 5, "--jobs", 1, "--certificate", proof, "--plot", plot),
        ("verify", no_costs, proof),
        ("compare", no_costs, "--models", "cp", "--plot", plot),
    ):
        text, _ = run(*words)
        assert "MW" in text and "$" not in text
        assert run(*words, "--json")[0]["cost_unit"] == "MW"
        if plot in words:
            assert "Generation (MW)" in plot.read_text() and "$" not in plot.read_text()
    assert json.loads((out / "result.json").read_text())["cost_unit"] == "MW"


def test_costs_are_taken_wherever_a_case_is_read(run, no_costs, tmp_path):
    (costs := tmp_path / "costs.csv").write_text("generator;cost_linear\n1;2,5\n2;2,5\n")
    proof, given = tmp_path / "proof", ("--costs", costs, "--json")
    generation = run("solve", no_costs, "--model", "cp", "--json")[0]["lower_bound"]
    study = ("study", no_costs, "--models", "cp", "--out", tmp_path / "study.csv")
    for found in (
        run("solve", no_costs, "--model", "cp", "--certificate", proof, *given)[0],
        run("verify", no_costs, proof, *given)[0],
        run(*study, *given)[0]["rows"][0],
    ):
        assert found["lower_bound"] == pytest.approx(2.5 * generation)
        assert found["cost_unit"] == "$/h"
    costs.write_text("generator,cost_linear\n1,4\n2,4\n")  # so the study solves it again
    assert run(*study, *given)[0]["rows"][0]["lower_bound"] == pytest.approx(4 * generation)
    assert "no such file" in run(*study, "--costs", tmp_path / "missing.csv", code=2)[1]


def test_check_completes_set_points_by_a_power_flow(run):
    """The values are those of MATPOWER's runpf on case9."""
    assert not run("check", "case9", "--json")[0]["feasible"]
    report, _ = run("check", "case9", "--power-flow", "--json")
    assert report["feasible"] and report["moved_mw"] == pytest.approx(72.3 - 71.64, abs=0.01)


def test_check_repairs_and_saves_the_dispatch(run, tmp_path):
    report, _ = run("check", "case14_ieee", "--repair", "--json", "--out", tmp_path)
    assert not report["feasible"] and report["repaired_gap_percent"] > 0
    assert len(report["repaired"]["generators"]) == 5
    saved, _ = run("check", tmp_path / "solved.m", "--json")
    assert saved["feasible"] and saved["cost"] == pytest.approx(report["repaired"]["objective"])
    again = "check", tmp_path / "solved.m", "--out", tmp_path
    assert "it is the input case" in run(*again, "--repair", code=2)[1]
    assert "needs --repair" in run(*again, code=2)[1]
    text, err = run("check", "case14_ieee", "--repair", "--load-scale", 5, *again[2:], code=3)
    assert "proves that no dispatch is feasible" in text and "did not replace" in err
