"""RAW files as other programs and people write them, and the errors for those that are broken."""

import random
import re

import pytest
from raw_files import REVISIONS, TWO, RawFile, everything, meshed

from powerrelax.cases import limits, load_case
from powerrelax.cases.case import OPTIONAL, Branch, Bus, Gen
from powerrelax.errors import CaseError


@pytest.fixture
def assert_same(assert_same):
    def compare(case, expected):
        assert_same(case, expected)
        for name in OPTIONAL:
            assert case.optional(name).tolist() == expected.optional(name).tolist()

    return compare


def without_revision(text):
    return re.sub(r"^0, 50.0, .*", "0, 50.0", text)


def with_bare_ends(text):
    return re.sub(r"(?m)^0 /.*", " 0", text)


SPELLINGS = {
    **{
        encoding: lambda t, encoding=encoding: t.replace("BUS 2", "Zürich/2").encode(encoding)
        for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")
    },
    "crlf": lambda t: t.replace("\n", "\r\n") + "\x1a",
    "cr": lambda t: t.replace("\n", "\r"),
    "bare ends": with_bare_ends,
    "quoted ends": lambda t: re.sub(r"(?m)^0 /.*", "'0'", t),
    "ends with commas": lambda t: re.sub(r"(?m)^0 /", "0,, /", t),
    "no revision": without_revision,
    "no revision, bare ends and no Q": lambda t: without_revision(with_bare_ends(t))[:-2],
    "no revision, with spaces": lambda t: without_revision(t).replace(", ", " "),
    "revision in a comment": lambda t: re.sub(r"^0, 50.0, (\d+).*", r"0 50.0 / PSS/E-\1.0", t),
    "changes": lambda t: "1" + t[1:],
    "tabs": lambda t: t.replace(", ", "\t"),
    "mixed separators": lambda t: t.replace(", 1, ", " 1 , "),
    "trailing commas": lambda t: re.sub(r"(?m)(\d)$", r"\1,,", t),
    "trailing comments": lambda t: re.sub(r"(?m)(\d)$", r"\1 /* [it's 5, 6] */", t),
    "blank lines": lambda t: t.replace("\n", "\n\n").replace("\n" * 6, "\n" * 3, 1),
    "metered ends": lambda t: t.replace("\n1, 2, '1'", "\n1, -2, '1'"),
    "omitted zeros": lambda t: t.replace(", 0.0, ", ", , "),
    "empty sections left out": lambda t: re.sub(r"0 / END OF (AREA|VSC|ZONE).*\n", "", t),
    "spaces": lambda t: t.replace(", ", " "),
    "double quotes": lambda t: t.replace("'", '"'),
    "no quotes": lambda t: t.replace("'1'", "1"),
    "lower case": str.lower,
    "comments": lambda t: "@!IC, SBASE\n" + t.replace("DATA\n", "DATA\n@! I, 'NAME'\n"),
    "odd title": lambda t: t.replace("test\n\n\n", "test\n0 / it's\nQ\n"),
    "odd heading": lambda t: re.sub(r"^0, 50.0, (\d+)", r", 50.0, \1.0", t),
    "exponents": lambda t: t.replace("0.02,", "2.0D-02,").replace("0.03,", "3.0E-2,"),
    "no Q": lambda t: t.removesuffix("Q\n"),
    "early Q": lambda t: t[: t.index("0 / END OF SWITCHED")] + "q",
    "at a limit": lambda t: t.replace("'BUS 4', 20, 2", "'BUS 4', 20, -2"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_case(load, assert_same, spelling):
    for text in map(everything, REVISIONS):
        assert SPELLINGS[spelling](text) != text
        assert_same(load(SPELLINGS[spelling](text)), load(text))


@pytest.mark.parametrize(
    ("revision", "named"), [(29, 30), (30, 30), (31, 32), (33, 33), (34, 34), (35, 35)]
)
def test_an_inferred_revision_is_reported(load, revision, named):
    notes = load(without_revision(with_bare_ends(everything(revision)))).notes
    assert any(f"layout of revision {named}" in note for note in notes)


@pytest.mark.parametrize("revision", REVISIONS)
def test_the_records_count_before_a_heading_that_names_another_revision(
    load, assert_same, revision
):
    text = everything(revision)
    for stated in REVISIONS:
        assert_same(load(text.replace(f"50.0, {revision}", f"50.0, {stated}", 1)), load(text))


@pytest.mark.parametrize("separator", [", ", ",", " "])
@pytest.mark.parametrize(
    "name",
    ["MINERS' GAP", "O'HARE", "KINGS'", "'S HERT", "1'' DROP", "A/B", "A, B", "NO' 1", 'A"B'],
)
def test_a_name_may_hold_quotes_and_separators(load, assert_same, name, separator):
    text = everything(35).replace(", ", separator)
    for padding in "", "  ":
        case = load(text.replace("BUS 2", name + padding))
        assert_same(case, load(text))
        assert case.labels["bus"][1].name == name
        if "," in separator:
            assert_same(load(re.sub("UNIT|A LINE", name + padding, text)), case)


def test_omitted_fields_have_their_defaults(load):
    sections = "1,,,3\n2,,,,,", "2,,,,,30", "", "1", "1,2,,,0.1", "1,2\n,0.2\n,,\n,"
    case = load(",,,\n\n\n" + "".join(f"{each}\n0\n" for each in sections) + "Q")
    assert case.base_mva == 100
    assert case.bus[1, [Bus.TYPE, Bus.PD, Bus.VM, Bus.VA]].tolist() == [1, 30, 1, 0]
    limits = case.gen[0, [Gen.QMAX, Gen.QMIN, Gen.STATUS, Gen.PMAX, Gen.PMIN]]
    assert limits.tolist() == [9999, -9999, 1, 9999, -9999]
    branches = case.branch[:, [Branch.X, Branch.TAP, Branch.STATUS]]
    assert branches.tolist() == [[0.1, 0, 1], [0.2, 1, 1]]


@pytest.mark.parametrize("line", [",", ",,", "", " / defaults", "1"])
def test_a_winding_may_leave_all_its_fields_out(load, assert_same, line):
    raw = meshed()
    for code in 1, 3:
        raw.transformer([2, 3], [0.1j], [1.05, 1.0], [0, 0], codes=(code, 1, 1))
    text = raw.text()
    assert text.count("\n1.0, 0\n") == 2
    assert_same(load(text.replace("\n1.0, 0\n", f"\n{line}\n")), load(text))


@pytest.mark.parametrize("revision", REVISIONS)
@pytest.mark.parametrize(
    "record",
    [
        "3, 0, 1.05, 0.95, 0, '', 30, 1, 5",
        "3, 0, 1.05, 0.95, 0, 100, '', 30, 1, 5",
        "3, 0, 0, 1, 1.0, 1.0, 0, 100, '', 30, 1, 5",
        "3, 0, 0, 1, 1.0, 1.0, 0, 0, 100, '', 30, 1, 1, 5",
        "3, 0, 0, 1, 1.0, 1.0, 0, 0, 100,, 30, 1, 1, 5",
        "3, 1, 0, 0, 1, 1.0, 1.0, 0, 0, 100, '', 30, 1, 1, 5",
    ],
)
def test_a_switched_shunt_is_read_in_the_layout_that_it_has(load, revision, record):
    raw = RawFile(revision)
    raw.add("SWITCHED SHUNT", record)
    assert load(raw).bus[2, Bus.BS] == 30


@pytest.mark.parametrize(
    "record",
    ["3, '1', 0, 0, 1, 1.0, 1.0, 0, 100, '', 30, 1, 1, 5", "3, 0, 1, 1, 0, 30, 1, 5, 1, 5, 1, 5"],
)
def test_a_switched_shunt_in_no_known_layout_is_refused(load, record):
    raw = RawFile(35)
    raw.add("SWITCHED SHUNT", record)
    with pytest.raises(CaseError, match=r"line \d+: "):
        load(raw)


@pytest.mark.parametrize(
    "records",
    [
        "1, 3, 0, 0, 0, 0, 1, 1.06, 0, 'ONE', 100, 2\n0",
        "1, 'ONE', 230, 3, 0, 0, 1, 1, 1.06, 0, 1\n0\n0\n1, '1', 0, 0, 9, -9\n0\n"
        "1, 2, '1', 0, 0.1, 0, 0, 0, 0, 0.98, 0, 0, 0, 0, 0, 1, 0, 1, 1\n0",
    ],
    ids=["23", "26"],
)
def test_the_records_of_earlier_revisions_are_refused_by_name(load, records):
    with pytest.raises(CaseError, match=r"29 to 35 are read.* an earlier one.*psse2mpc"):
        load(f"0 100.0\n\n\n{records}\nQ\n")


@pytest.mark.parametrize(
    "text",
    [
        '{"network": {"caseid": {"fields": []}}}',
        '{\n "general": {"version": "1.0"},\n "network": {',
    ],
)
def test_rawx_is_refused_by_name(load, text):
    with pytest.raises(CaseError, match="RAWX"):
        load(text)


def test_any_suffix_will_do_or_none(tmp_path):
    for file in "GRID.RAW", "grid.txt":
        (tmp_path / file).write_text(everything(33))
    for name in "GRID.RAW", "GRID", "grid.txt":
        assert len(load_case(tmp_path / name).bus) == 7


@pytest.mark.parametrize("revision", [30, 32, 35])
def test_a_file_that_is_cut_short_is_refused_with_its_place(load, revision):
    """Only a cut just after the end of a section looks whole, and then the claim says so."""
    text = everything(revision)
    last = "0 / END OF FACTS" if revision < 31 else "0 / END OF SWITCHED"
    for end in range(1, text.index(last), 13):
        cut = text[:end]
        if "END OF TRANSFORMER" in cut and cut.rstrip().endswith("DATA"):
            assert "ends without a line Q" in load(cut).left_out[-1].what
            continue
        with pytest.raises(CaseError, match=r"line \d+: .*truncated") as error:
            load(cut)
        line = int(re.search(r"line (\d+)", str(error.value))[1])
        assert 0 <= cut.count("\n") + 1 - line <= 4  # a record has up to five lines


def test_a_file_may_end_after_any_section_from_the_transformers_on(load, assert_same):
    raw = meshed()
    raw.transformer(*TWO)
    text = raw.text()
    for ending in re.finditer(r"END OF (.*) DATA\n", text[text.index("END OF TRANSFORMER") :]):
        case = load(text[: text.index(ending[0])] + ending[0])
        assert_same(case, load(text))
        is_whole = ending[1] in ("SWITCHED SHUNT", "GNE", "INDUCTION MACHINE")
        assert [each.restricts for each in case.left_out] == ([] if is_whole else [False])


@pytest.mark.parametrize("revision", [30, 33, 35])
def test_a_damaged_file_is_read_or_refused_but_never_crashes(load, revision):
    rng, fields = random.Random(revision), re.split(r"(, |\n)", everything(revision))
    outcomes = set()
    for _ in range(150):
        damaged = fields.copy()
        for at in rng.sample(range(len(fields)), 2):
            damaged[at] = rng.choice(["", "0", "-1", "1e300", "1e-300", "nan", "'", "x", "\n", "/"])
        try:
            outcomes.add(type(load("".join(damaged))).__name__)
        except CaseError:
            outcomes.add("refused")
    assert outcomes == {"Case", "refused"}


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("50.0, 33", "50.0, 26", "29 to 35 are read, and this file is of revision 26"),
        ("50.0, 33", "50.0, 36", "29 to 35 are read, and this file is of revision 36"),
        ("0, 50.0", "2, 50.0", "IC is '2'"),
        ("Q\n", "1, 2, 3\n", "data after the last section"),
        ("0.02, 0.2", "nan, 0.2", "R is 'nan', which is not a finite number"),
        ("50.0, 33", "0, 33", "SBASE"),
        ("2, 'BUS 2'", "1, 'BUS 2'", "duplicate bus"),
        ("'BUS 2', 230, 1", "'BUS 2', 230, 9", "IDE is '9'"),
        ("'BUS 2'", "'BUS 2", "never closed"),
        ("1, 2, '1'", "1, 99, '1'", "unknown bus 99"),
        ("0.02, 0.2", "abc, 0.2", "R is 'abc'"),
        ("0.02, 0.2", "0.02, ", "no reactance"),
        ("700, -600", "7, 60", "generator 1-G1: minimum PMIN"),
        ("'1', 2, 2, 2", "'1', 2, 7, 2", "CZ is '7'"),
    ],
)
def test_errors_name_the_line_and_the_cause(load, old, new, cause):
    text = everything(33)
    line = text.count("\n", 0, text.index(old)) + 1
    with pytest.raises(CaseError, match=rf"my\.raw, line {line}: .*{cause}"):
        load(text.replace(old, new, 1))


@pytest.mark.parametrize("limit", ["FILE_BYTES", "TABLE_ROWS", "TABLE_VALUES"])
def test_the_size_limits_hold(load, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 20)
    with pytest.raises(CaseError, match="over the limit of"):
        load(everything(33))
