"""The CSV files of --profile and --storage."""

import pytest

import powerrelax as pr
from powerrelax.cases.profile import read_profile
from powerrelax.network.battery_table import read_batteries

HEADER = "bus,power_mw,energy_mwh,efficiency"


@pytest.fixture
def saved(tmp_path):
    def saved(text, encoding="utf-8"):
        (tmp_path / "file.csv").write_text(text, encoding=encoding)
        return str(tmp_path / "file.csv")

    return saved


@pytest.mark.parametrize(
    "text",
    [
        "0.85\n1\n0.853",
        "0,85\n1\n0,853\n\n",
        '"0,85"\n"1,00"\n"0,853"',
        "85%\n100 %\n85,3%",
        "factor\n0,85\n1,0\n0,853",
        "Load (%)\n85\n100\n85.3",
        "# Monday\nload_scale,\n0.85,\n1,\n0.853,",
        "Profile for 2030\n\nHour;Load factor;Note\n1;0,85;low\n2;1\n\n3;0,853;",
        "scale,hour\n0.85,23\n1,0\n0.853,1",
        "hour,load\n0,85%\n1,100%\n2,85.3%",
        ",load\n0,0.85\n1,1\n2,0.853",
        "0,0.85\n1,1\n2,0.853",
        "1\t0,85\n2\t1\n3\t0,853",
        "12:00 AM,0.85\n1:00 AM,1\n2:00 AM,0.853",
        "2030-01-01 23:00;0,85\n2030-01-02 00:00;1\n2030-01-02 01:00;0,853",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_profile_is_read_in_each_layout(saved, text, encoding):
    assert read_profile(saved(text, encoding), 3, hourly=True) == [0.85, 1, 0.853]


@pytest.mark.parametrize("text", ["demand\n0,85\n1", "time,demand\n7,0.85\n8,1", "O.BS\n0.85\n1"])
def test_an_unknown_heading_is_not_skipped_in_silence(saved, text):
    with pytest.warns(pr.CaseWarning, match="taken from the lines below"):
        assert read_profile(saved(text), 3, hourly=True) == [0.85, 1]


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("", "has no load factors"),
        ("hour,load", "has no load factors"),
        ("PK\3\4\0", "is not a CSV file"),
        ("0.8x\n1", "line 1: '0.8x' is not a number"),
        ("#N/A\n1", "line 1: '#N/A' is not a number"),
        ("1\n#REF!\n1", "line 2: '#REF!' is not a number"),
        ("#DIV/0!\n1", "line 1: '#DIV/0!' is not a number"),
        ("about 0.8\n1", "line 1: 'about 0.8' is not a number"),
        ("1\n\n1", "line 2: is empty"),
        ("\n1\n1", "line 1: is empty"),
        ("load\n\n1", "line 2: is empty"),
        ("load\n1\n-1", "line 3: .* not '-1'"),
        ("hour,load\n0,1\n1,", "line 3: has no load factor"),
        ("1\nnan", "line 2: .* not 'nan'"),
        ("inf\n1", "line 1: .* not 'inf'"),
        ("load\n85", "line 2: .* below 10, not '85'"),
        ("Load (MW)\n1.5", "line 2: .* holds powers"),
        ("Load (%)\n0.85", "line 2: .* a factor or a percentage"),
        ("1,85\n2,90\n3,95", "line 1: '1,85' could be one number or two"),
        ("load,price\n1,20\n1,30", "line 2: '1,20' could be one number or two"),
        ("0.8,0.9\n0.7,1.0", "line 1: no column is plainly"),
        ("hour\n0\n1", "line 2: no column is plainly"),
        ("load,factor\n0.5,1", "line 2: the factors could be under load or under factor"),
        ("hour,load\n0,0,85\n1,0,9", "line 2: has more cells than the header"),
        ("hour,load\n0,1\n1,0,9", "line 3: has the cell '9'"),
        ("hour,load\n0,1\nTotal,1", "line 3: 'Total' is not a time"),
        ("0:00,1\n0:15,1", "line 2: the time '0:15' is not one hour after '0:00'; give .* --hours"),
        ("1\n1\n1\n1\n1", "line 4: the file has 5 periods, but this network allows only 3"),
    ],
)
def test_a_doubtful_profile_is_refused(saved, text, error):
    with pytest.raises(pr.CaseError, match=f"file.csv[,:] {error}"):
        read_profile(saved(text), 3, hourly=True)


def test_batteries_are_read_as_a_spreadsheet_saves_them(saved):
    text = "Batteries\nName;Bus;Power (MW);Energy [MWh];Efficiency;initial_mwh;Notes\n"
    text += "Süd;2;1.200,5;80;95%;\n;3;20;80;0,9;10;old\n"
    table = read_batteries(saved(text, "cp1252"), pr.read_case("three_bus").case)
    assert table.index.tolist() == ["Süd", 2] and table["power_mw"].tolist() == [1200.5, 20]
    assert table["efficiency"].tolist() == [0.95, 0.9]
    assert table["initial_mwh"].isna().tolist() == [True, False]


@pytest.mark.parametrize(
    ("text", "error"),
    [
        (HEADER, "has no rows"),
        ("bus,power_mw,energy_mwh\n1,2,3", "has no column efficiency"),
        (f"{HEADER},inital_mwh\n1,2,3,1,0", "has the unknown column 'inital_mwh'"),
        (f"{HEADER},bus\n1,2,3,1,1", "has two columns for bus"),
        (f"{HEADER}\n1,2,3,0,9", "line 2: has a cell in a column without a heading"),
        (f"{HEADER}\n1,2,3,1\n9,2,3,1", "line 3: .* there is no bus 9;"),
        (f"{HEADER}\n1,,3,1", "line 2: battery 1 has no power_mw"),
        (f"{HEADER}\n1,-2,3,1", "line 2: .* power_mw must be"),
        (f"{HEADER}\n1,2,inf,1", "line 2: .* energy_mwh must be"),
        (f"{HEADER}\n1,2,3,95", "line 2: .* efficiency must be"),
        (f"{HEADER},final_mwh\n1,2,3,1,50%", "line 2, final_mwh: '50%' is a percentage"),
        (f"name,{HEADER}\na,1,2,3,1\na,1,2,3,1", "line 3: repeats the battery 'a'"),
        (f"name,{HEADER}\n#1,1,2,3,1\nb,1,2,3,1", "line 2: '#1' could start a comment"),
    ],
)
def test_doubtful_batteries_are_refused(saved, text, error):
    with pytest.raises(pr.CaseError, match=f"file.csv[,:] {error}"):
        read_batteries(saved(text), pr.read_case("three_bus").case)
