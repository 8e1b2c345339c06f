"""pandapower's other files, and PyPSA's networks, are refused with advice that works."""

import re
import zipfile

import pandapower as pp
import pandapower_nets as nets
import powerio
import pytest

import powerrelax as pr

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.mark.parametrize(("file", "loader"), [("n.p", "from_pickle"), ("n.sqlite", "from_sqlite")])
def test_the_advised_loader_gives_the_network(file, loader, tmp_path):
    path = nets.other_file(tmp_path / file)
    with pytest.raises(pr.CaseError, match=f"pandapower.{loader} and pass the network"):
        pr.read_case(path)
    ours = pr.read_case(getattr(pp, loader)(str(path)))
    assert pr.solve(ours, "ac").objective == pytest.approx(1223.31, abs=0.01)


def test_a_spreadsheet_and_the_oldest_json_get_their_loaders(tmp_path):
    with zipfile.ZipFile(tmp_path / "n.xlsx", "w") as archive:
        archive.writestr("xl/workbook.xml", "<workbook/>")
    (tmp_path / "n.json").write_text('{"bus": {"name": {"0": "a"}, "vn_kv": {"0": 20.0}}}')
    for file, loader in ("n.xlsx", "from_excel"), ("n.json", "from_json"):
        with pytest.raises(pr.CaseError, match=f"pandapower.{loader} and pass the network"):
            pr.read_case(tmp_path / file)


def test_the_content_of_a_file_in_place_of_its_path_gets_a_short_error():
    with pytest.raises(pr.CaseError, match="pass the path") as error:
        pr.read_case("mpc.bus = [\n" + "1 2 3;\n" * 20_000)
    assert len(str(error.value)) < 200


def pypsa_advice(tmp_path):
    (tmp_path / "n.nc").write_bytes(b"\x89HDF\r\n\x1a\n\0\0")
    with pytest.raises(pr.CaseError) as error:
        pr.read_case(tmp_path / "n.nc")
    return str(error.value)


def test_the_advice_for_pypsa_says_what_it_loses(tmp_path):
    kept, lost = pypsa_advice(tmp_path).split("LOSES")
    assert "calculate_dependent_values" in kept and "m.lines.s_max_pu" in kept
    assert all(what in lost for what in ("time series", "storage", "transformer's s_max_pu"))


@pytest.mark.parametrize(
    ("arguments", "cost"), [((), 2530.74), ((1, "243-AL1/39-ST1A 110.0"), 1632.44)]
)
def test_the_advice_for_pypsa_keeps_derating_and_line_types(arguments, cost, tmp_path, monkeypatch):
    """The costs are PYPOWER's."""
    names = {"powerio": powerio, "n": nets.pypsa_network(*arguments)}
    monkeypatch.chdir(tmp_path)
    exec(re.search("run `(.*?)`", pypsa_advice(tmp_path))[1], names)
    assert pr.solve(pr.read_case("grid.m"), "ac").objective == pytest.approx(cost, abs=0.01)
    assert names["n"].lines.s_nom.tolist() == [100]
