import csv
from pathlib import Path

import pandas as pd
import pytest

import powerrelax as pr
from powerrelax.study import store
from powerrelax.study.rows import HEADER

FROZEN = Path(__file__).with_name("version_1.csv")
SAME_STUDY = "version_1_with_notes.csv", "version_2.csv"


def row(case="a", model="nf", **more):
    return {"case": case, "model": model, "status": "optimal", "digest": "d", **more}


def append(path, *rows):
    store.append(path, rows)
    return store.latest(store.read_rows(path))


def test_version_1_opens_and_takes_more_rows(tmp_path):
    table = pr.read_study(FROZEN).set_index(["case", "model"])
    assert table.loc[("case5_pjm", "soc"), "gap_percent"] == pytest.approx(14.55, abs=0.02)
    assert table.loc[("case5_pjm", "soc"), "buses"] == 5
    assert table.loc[("load_pocket.m", "nf"), "status"] == "infeasible"
    copy = tmp_path / "copy.csv"
    copy.write_bytes(FROZEN.read_bytes())
    append(copy, row())
    assert len(pr.read_study(copy)) == len(table) + 1


@pytest.mark.filterwarnings("ignore:.*incomplete row")
def test_a_file_cut_at_any_byte_keeps_every_whole_row(tmp_path, monkeypatch):
    monkeypatch.setattr("os.fsync", lambda file: None)
    path = tmp_path / "study.csv"
    for case in ("a", 'é,"b"'):
        append(path, row(case, message="two\nlines, 18°", lower_bound=1.25))
    data = path.read_bytes()
    for size in range(len(data) + 1):
        path.write_bytes(data[:size])
        whole = max(0, data[: size + 1].count(b"\n") - 1)
        assert len(append(path)) == whole
        path.write_bytes(data[:size])
        append(path, row("c"))
        assert [case for case, _ in append(path)] == [*["a", 'é,"b"'][:whole], "c"]


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (b"name,cost\na,1", "not a powerrelax study"),
        (b"\x89PNG\xff\x00", "not a powerrelax study"),
        (HEADER.replace(b"case,", b"case,memory,"), "upgrade powerrelax"),
        (HEADER + b"," * HEADER.count(b",") + b"4", "upgrade powerrelax"),
        (HEADER + b"a,many" + b"," * (HEADER.count(b",") - 1) + b"2", "line 2, column buses"),
        (HEADER.replace(b"\n", b"\r\n") + b"a,3", "line 2: has 2 cells"),
        (HEADER + b"a,3\nb,4\n", "line 2"),
    ],
)
def test_another_file_is_refused_and_left_alone(tmp_path, content, complaint):
    path = tmp_path / "other.csv"
    path.write_bytes(content)
    for use in (append, pr.read_study):
        with pytest.raises(pr.CaseError, match=complaint):
            use(path)
    assert path.read_bytes() == content


@pytest.mark.parametrize("name", ["=1+1", "@SUM(A1)", "-2", "'quoted", "NA", "007", "#1.m"])
def test_names_stay_text(tmp_path, name):
    append(path := tmp_path / "study.csv", row(name, objective=-1.5, rank_one=False))
    assert list(csv.reader(path.read_text().splitlines()))[1][0][0] not in "=+-@"
    back = pr.read_study(path).iloc[0]
    assert (back["case"], back["objective"], back["rank_one"]) == (name, -1.5, False)


def test_a_file_saved_by_a_spreadsheet_resumes(tmp_path):
    append(path := tmp_path / "study.csv", row(rank_one=True))
    text = path.read_text().replace("True", "TRUE").replace("\n", "\r\n").rstrip()
    path.write_bytes(text.encode("utf-8-sig"))
    append(path, row("b"))
    assert list(pr.read_study(path)["case"]) == ["a", "b"]


def test_a_users_case_is_measured_against_its_own_ac_row(tmp_path):
    path = tmp_path / "study.csv"
    append(path, row(model="nf", lower_bound=-110.0))
    append(path, row(model="dc", objective=-120.0))
    append(path, row(model="ac", objective=-100.0))
    gaps = pr.read_study(path).set_index("model")["gap_percent"]
    assert gaps.dropna().to_dict() == {"nf": 10.0}


def test_migrating_version_1_keeps_every_cell_of_every_row(tmp_path):
    lines = FROZEN.read_text().splitlines(keepends=True)
    (path := tmp_path / "study.csv").write_text("".join([*lines, lines[1]]))  # one is replaced
    before = list(csv.DictReader(path.read_text().splitlines()))
    append(path)
    after = list(csv.DictReader(path.read_text().splitlines()))
    assert after == [
        old | {"cost_unit": "$/h", "left_out": "", "small_cost": "", "study_format": "3"}
        for old in before
    ]


def test_version_1_gains_the_unit_and_what_was_left_out_as_version_2_stores_them():
    """Both files are the same study, as each version wrote it."""
    old, new = (pr.read_study(FROZEN.with_name(name)) for name in SAME_STUDY)
    columns = ["case", "model", "status", "cost_unit", "left_out", "study_format"]
    assert old[columns].equals(new[columns])
    assert list(new["cost_unit"]) == ["$/h", "$/h", "MW", "", "", "MW"]
    assert list(new["left_out"].str.contains("pst")) == [True] * 2 + [False] * 4
    assert list(new["lower_bound"].dropna()) == pytest.approx(list(old["lower_bound"].dropna()))


@pytest.mark.parametrize("version", [2, 3])
def test_later_versions_keep_every_cell_when_a_row_is_added(tmp_path, version):
    frozen = FROZEN.with_name(f"version_{version}.csv").read_text()
    (path := tmp_path / "study.csv").write_text(frozen)
    append(path, row())
    before, after = (list(csv.DictReader(each.splitlines())) for each in (frozen, path.read_text()))
    assert after[:-1] == [{"small_cost": ""} | old | {"study_format": "3"} for old in before]


def test_a_cost_near_zero_has_a_gap_near_zero():
    table = pr.read_study(FROZEN.with_name("version_3.csv")).set_index(["case", "model"])
    row = table.loc["zero_wind.m", "soc"]
    assert 0 < row.reference_cost < 1e-5 and 0 <= row.gap_percent < 1e-3


def test_a_torn_row_is_shown_before_it_is_dropped(tmp_path):
    (path := tmp_path / "study.csv").write_bytes(FROZEN.read_bytes() + b"case9,9,9,nf,cla")
    with pytest.warns(pr.CaseWarning, match="incomplete row.*case9,9,9,nf,cla"):
        assert len(append(path)) == 10


@pytest.mark.parametrize(
    ("separator", "decimal", "encoding", "truth"),
    [
        (";", ",", "cp1252", "FALSCH"),
        (";", ".", "utf-8-sig", "FALSE"),
        ("\t", ".", "utf-16", "FALSE"),
        ("\t", ",", "utf-16", "FAUX"),
        (",", ",", "utf-8", "FALSE"),
        (",", ".", "cp1252", "FALSE"),
    ],
)
@pytest.mark.parametrize("padded", [False, True])
def test_a_table_in_a_spreadsheets_dialect_resumes(
    tmp_path, separator, decimal, encoding, truth, padded
):
    table = pd.read_csv(FROZEN, float_precision="round_trip").replace("load_pocket.m", "Zürich.m")
    table.to_csv(path := tmp_path / "study.csv", index=False)
    expected = pr.read_study(path)
    text = table.to_csv(sep=separator, decimal=decimal, index=False).replace("False", truth)
    lines = text.splitlines()
    if padded:
        lines = [line + separator for line in lines] + [separator * 20]
    path.write_bytes("\r\n".join(lines).encode(encoding))
    assert pr.read_study(path).equals(expected)
    append(path, row("Malmö"))
    assert pr.read_study(path)[:-1].equals(expected) and path.read_bytes().startswith(HEADER)
