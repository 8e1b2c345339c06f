import errno
import os
import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import powerrelax as pr
from powerrelax import cli

FOUR_BUS = Path(__file__).parents[1] / "data" / "four_bus.m"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def proof():
    return pr.prove(pr.read_case(FOUR_BUS), gap_percent=20, jobs=1)


@pytest.fixture
def prove(run, proof, monkeypatch):
    """Run the prove command, with these changes to a good proof in place of the search."""

    def prove(*flags, code=0, **changes):
        monkeypatch.setattr(pr, "prove", lambda *_, **__: replace(proof, **changes), raising=False)
        return run("prove", FOUR_BUS, *flags, code=code)

    return prove


@pytest.mark.parametrize("command", ["solve case.m --model nf", "prove case.m"])
@pytest.mark.parametrize(
    "flags",
    [
        "--plot figure.doc",
        "--out case.m",
        "--certificate case.m",
        "--certificate link",
        "--certificate case.m/proof",
        "--certificate .",
        "--certificate /dev/stdout",
        "--certificate x --out x",
        "--certificate a.png --plot a.png",
        "--certificate x/history.csv --out x",
        "--certificate x/../x/solved.m --out x",
        "--certificate x/buses.csv/proof --out x",
        "--certificate costs.csv --costs costs.csv",
        "--certificate result.json",
        "--out .",
        "--certificate " + "x" * 300,
    ],
)
def test_a_bad_output_is_refused_before_solving(run, tmp_path, monkeypatch, command, flags):
    monkeypatch.setattr(cli, "Pool", pytest.fail)
    monkeypatch.setattr(pr, "read_case", pytest.fail, raising=False)
    monkeypatch.chdir(tmp_path)
    os.symlink(shutil.copy(FOUR_BUS, "case.m"), "link")
    Path("costs.csv").touch()
    Path("result.json").touch(mode=0o444)
    before = contents(tmp_path)
    assert "cannot write" in run(*command.split(), *flags.split(), code=2)[1]
    assert contents(tmp_path) == before and len(os.listdir()) == 4


def test_a_read_only_study_is_refused_before_solving(run, tmp_path):
    (tmp_path / "study.csv").touch(mode=0o444)
    assert "read-only" in run("study", "three_bus", "--out", tmp_path / "study.csv", code=2)[1]


def test_a_run_without_an_answer_replaces_nothing(run, prove, proof, tmp_path):
    plot = ("--plot", tmp_path / "figure.svg")
    flags = ("--out", tmp_path / "out", "--certificate", tmp_path / "proof", *plot)
    prove(*flags)
    before = contents(tmp_path)
    assert len(before) == 10
    failed = pr.solve(proof.network, "ac", time_limit=1e-6)
    errors = [
        prove(*flags, code=1, status="time_limit", ac=failed, lower_bound=0.0)[1],
        run("solve", FOUR_BUS, "--model", "soc", "--time-limit", 1e-6, *flags, code=1)[1],
        run("compare", FOUR_BUS, "--models", "soc", "--time-limit", 1e-6, *plot, code=1)[1],
    ]
    assert all("did not replace" in error for error in errors)
    assert contents(tmp_path) == before


def test_a_bound_without_a_dispatch_is_saved_where_it_replaces_nothing(run, prove, proof, tmp_path):
    run("solve", FOUR_BUS, "--model", "cp", "--out", tmp_path / "out")
    before = contents(tmp_path / "out")
    failed = pr.solve(proof.network, "ac", time_limit=1e-6)
    flags = ("--out", tmp_path / "out", "--certificate", tmp_path / "proof")
    prove(*flags, code=1, status="time_limit", ac=failed)
    assert contents(tmp_path / "out") == before
    assert pr.verify(proof.network, tmp_path / "proof").lower_bound > 5000


def test_a_folder_holds_the_files_of_one_run(run, prove, tmp_path):
    prove("--out", tmp_path)
    assert "earlier run" in run("solve", FOUR_BUS, "--model", "cp", "--out", tmp_path)[1]
    assert not {"solved.m", "history.csv"} & set(os.listdir(tmp_path))
    (own := tmp_path / "history.csv").write_text("the user's own")
    assert "not from this run" in run("solve", FOUR_BUS, "--model", "cp", "--out", tmp_path)[1]
    assert own.read_text() == "the user's own"


def test_a_full_disk_leaves_the_earlier_run_whole(run, prove, tmp_path, monkeypatch):
    prove("--out", tmp_path)
    before, room = contents(tmp_path), iter(range(3))

    def fill(descriptor):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fill)
    out, err = run("solve", FOUR_BUS, "--model", "cp", "--out", tmp_path, code=2)
    assert "5161.66" in out and "No space left" in err and contents(tmp_path) == before


def test_an_interrupted_proof_is_printed_and_saved_and_exits_with_130(prove, proof, tmp_path):
    out, _ = prove("--certificate", tmp_path / "proof", code=130, status="interrupted")
    assert "6521.49 $/h" in out
    assert pr.verify(proof.network, tmp_path / "proof").lower_bound > 5000


@pytest.mark.parametrize("model", ["ac", "dc", "soc"])
def test_the_folder_has_each_limit_once_with_its_price(run, tmp_path, model):
    run("solve", "case5_pjm", "--model", model, "--out", tmp_path)
    limits = pd.read_csv(tmp_path / "limits.csv").set_index(["element", "id", "limit"])
    expected = pr.solve("case5_pjm", model).shadow_prices.set_index(["element", "id", "limit"])
    assert limits.index.is_unique and len(expected)
    assert limits.price[expected.index].tolist() == pytest.approx(expected.price.tolist(), rel=1e-4)


def test_an_exact_relaxation_saves_its_dispatch_but_never_over_its_input(run, tmp_path):
    out, _ = run("solve", "case33bw", "--model", "soc", "--out", tmp_path)
    assert "feasible dispatch" in out and "LAM_P" in (before := (tmp_path / "solved.m").read_text())
    run("solve", tmp_path / "solved.m", "--model", "sdp", "--load-scale", 0.9, "--out", tmp_path)
    assert (tmp_path / "solved.m").read_text() == before
    run("solve", "case33bw", "--model", "nf", "--out", tmp_path)
    assert not (tmp_path / "solved.m").exists()


def test_an_undecided_check_or_comparison_says_so_and_fails(run):
    out, _ = run("check", "case14_ieee", "--power-flow", "--load-scale", 9, "--json", code=1)
    assert out["verdict"] == "undecided"
    out, _ = run("compare", "case14_ieee", "--models", "soc", "--time-limit", 1e-6, code=1)
    assert "undecided" in out
