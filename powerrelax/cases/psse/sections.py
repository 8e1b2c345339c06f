"""From the text of a RAW file to its revision and the lines of each section."""

import math
import re
from typing import NamedTuple

from powerrelax.cases import limits
from powerrelax.cases.psse.layouts import CODES, SECTIONS, layout_revision, number, section_order
from powerrelax.cases.refusal import GET_WHOLE_COPY, REDUCE, refusal

_LONGEST_LINE = 10_000
_SAMPLE_LINES = 25  # enough to tell a section's layout by majority

# Names such as 'MINERS' GAP' hold apostrophes that are not escaped. So a quote closes a text only
# before a separator, and only if the next quote on the line does not look like the closing one.
_QUOTED = r"""
    '.{0,99}?'(?=[\s,/]|$)
    (?![^',]*+'\s*+,)          # the next quote stands before a comma,
    (?![^'/]*+'[^']*+$)        # or it is the last on the line,
    (?!\s++[A-Za-z][^',]*+')   # or more words lead up to it
"""
_DOUBLE_QUOTED = _QUOTED.replace("'", '"')
_FIELD = re.compile(rf"(?x)\s*+({_QUOTED}|{_DOUBLE_QUOTED}|[^\s,/]*+)\s*+(?:,|/.*+)?")
# Most lines have a comma after every field and nowhere else. Splitting those is much faster.
_PLAIN_LINE = re.compile(r"(?: *+(?:'[^',]*+'|[-+.0-9E]*+) *+(?:,|$))*+")
# A line 0 ends a section, and a line Q ends the file.
_ENDING = re.compile(r"""\s*+(?:['"]?0['"]?(?:[\s,]*+(?:/|$)|[\s,]++[A-Za-z])|([Qq])(?![^\s,/]))""")
_SETTING = re.compile(
    r"(?i)\s*+((GENERAL|GAUSS|NEWTON|ADJUST|TYSL)[\s,]++\w++\s*+=|RATING\s*+,\s*+\d++\s*+,"
    r"|0\s*+/\s*+END OF SYSTEM.WIDE)"
)
_NO_DATA = re.compile(r"\s*+([@/]|$)")


class Line(NamedTuple):
    at: int  # its number in the file
    text: str


class Sections(NamedTuple):
    heading: Line
    revision: int
    inferred: bool  # whether the revision comes from the records, since the heading names none
    lines: dict[str, list[Line]]  # for each of SECTIONS, and for "SYSTEM-WIDE"
    blank: set[int]  # the numbers of the lines that have no fields
    ends_early: str  # the last section, if the file has no Q and could have more that matter
    titles: int  # how many lines of title follow the heading


class _Block(NamedTuple):
    """The lines up to one that ends a section, and the text of that one."""

    lines: list[Line]
    ending: str


def fields_of(text: str) -> list[str]:
    """Commas or blanks separate the fields, and a slash starts a comment.

    A field keeps its quotes, and may keep the blanks around it.
    """
    fields = text.split(",") if _PLAIN_LINE.fullmatch(text) else _FIELD.findall(text)
    while fields and not fields[-1].strip():
        fields.pop()
    return fields


def third_field(line: Line) -> str:
    """A heading's revision, or a transformer's third bus; empty if the line is too short."""
    fields = fields_of(line.text)
    return fields[2] if len(fields) > 2 else ""


def sample_of(lines: list[Line]) -> list[list[str]]:
    """The fields of some lines from all over a section."""
    return [fields_of(text) for _, text in lines[:: len(lines) // _SAMPLE_LINES + 1]]


def split(text: str, file: str) -> Sections:
    if text.count("\n") > limits.TABLE_ROWS:
        raise refusal(file, f"over the limit of {limits.TABLE_ROWS:,} table rows", REDUCE)
    lines = [Line(at, line) for at, line in enumerate(text.split("\n"), 1)]
    for at, line in lines:
        if len(line) > _LONGEST_LINE:
            cause = f"over the limit of {_LONGEST_LINE:,} characters"
            raise refusal(f"{file}, line {at}", cause, "put each record on a line of its own")
    blank = {at for at, line in lines if _NO_DATA.match(line)}
    heading = next((line for line in lines if line.at not in blank), lines[0])
    titles = _title_count(lines[heading.at : heading.at + 2])
    data = lines[heading.at + titles :]
    blocks, has_q = _blocks([line for line in data if line.at not in blank])
    system_wide = []
    if has_settings := len(blocks) > 1 and not _starts_with_number(blocks[0].lines):
        system_wide = blocks.pop(0).lines
        if first_buses := [line for line in system_wide if _starts_with_number([line])]:
            blocks.insert(0, _Block(first_buses, ""))  # no line ended the settings

    stated = number(third_field(heading))
    revision = stated if stated > 0 else _inferred_revision(blocks, has_settings)
    last_line = "{}, line {}".format(file, text.rstrip().count("\n") + 1)
    if len(blocks) == 1 and not has_q:
        cause = "this PSS/E file ends before its bus data are complete, so it may be truncated"
        raise refusal(last_line, cause, GET_WHOLE_COPY)
    if not 29 <= revision < 36:
        found = f"is of revision {stated:g}" if stated > 0 else "has the records of an earlier one"
        cause = f"PSS/E's revisions 29 to 35 are read, and this file {found}"
        advice = "save it in PSS/E as a RAW file of revision 35 or 33"
        if revision < 29:  # psse2mpc knows no revision after 33
            advice += ", or convert it with MATPOWER's psse2mpc"
        raise refusal(f"{file}, line {heading.at}", cause, advice)
    named = _named(blocks, int(revision), file)
    ends_early = "" if has_q else _last_section(named, text, last_line)
    sections: dict[str, list[Line]] = {name: [] for name in SECTIONS}
    for name, block in named:
        sections.get(name, []).extend(block.lines)
    sections["SYSTEM-WIDE"] = system_wide
    return Sections(heading, int(revision), not stated > 0, sections, blank, ends_early, titles)


def _title_count(lines: list[Line]) -> int:
    """Two lines of title should follow the heading, but some files start their data earlier."""
    count = len(lines)
    for at in reversed(range(count)):
        if _starts_data(text := lines[at].text):
            count = at
        elif not (_NO_DATA.match(text) or _ENDING.match(text)):
            break
    return count


def _starts_data(text: str) -> bool:
    """Whether this is a bus's record, or belongs to the settings that precede the buses."""
    if _SETTING.match(text):
        return True
    fields = [field.strip() for field in fields_of(text)]
    if len(fields) < 4:
        return False
    bus, name, kilovolts, kind, *rest = fields
    # Words and numbers could also be a title, unless they are set apart as a record's are.
    is_set_apart = name[:1] in "'\"" or text.count(",") >= 3 or len(rest) >= 5
    are_numbers = not any(math.isnan(number(field or "0")) for field in [kilovolts, *rest])
    return bus.isdigit() and number(kind or "1") in CODES["IDE"] and are_numbers and is_set_apart


def _blocks(lines: list[Line]) -> tuple[list[_Block], bool]:
    """The blocks, of which the last has no ending, and whether a line Q ends the file."""
    blocks: list[_Block] = []
    current: list[Line] = []
    for line in lines:
        if not (ending := _ENDING.match(line.text)):
            current.append(line)
        elif ending[1]:
            return [*blocks, _Block(current, "")], True
        else:
            blocks.append(_Block(current, line.text.upper()))
            current = []
    return [*blocks, _Block(current, "")], False


def _starts_with_number(lines: list[Line]) -> bool:
    return bool(lines) and not lines[0].text.lstrip()[0].isalpha()


def _inferred_revision(blocks: list[_Block], has_settings: bool) -> int:
    """A revision in which these records could have been written, or 0 if it is before 29."""
    samples = [sample_of(block.lines) for block in blocks[:5]] + [[]] * 5
    buses, loads, third, fourth, fifth = samples[:5]
    tenth_bus_fields = [bus[9] for bus in buses if len(bus) > 9]
    if any("'" in field for field in tenth_bus_fields):  # the name, up to revision 23
        return 0
    # Up to revision 30 the third section has generators, whose records are longer than shunts'.
    guess = 30 if any(len(fields) > 5 for fields in third) else 33
    if layout_revision("BUS", guess, buses) < 31:
        # Up to revision 27 a branch has a ratio and an angle, which move its status by two fields.
        usual_and_moved_status = slice(13, 16, 2)
        moved = sum([*map(number, branch[usual_and_moved_status])] == [0, 1] for branch in fourth)
        return 0 if 2 * moved > len(fourth) else 30
    if has_settings or layout_revision("BRANCH", 33, fifth) == 34:
        return 35 if layout_revision("GENERATOR", 34, fourth) == 35 else 34
    # Revision 33 added the buses' voltage limits, and a fourteenth field to the loads.
    return 33 if tenth_bus_fields or any(len(load) > 13 for load in loads) else 32


def _named(blocks: list[_Block], revision: int, file: str) -> list[tuple[str, _Block]]:
    """Each block with the name of its section, which is "" beyond the last.

    Some programs leave sections out, so the comments that end the sections count before the order.
    """
    order, named, announced = section_order(revision), [], "BUS"
    name = ""
    for block in blocks:
        if name != "SUBSTATION":  # which has sections of its own
            later = order[order.index(name) + 1 :] if name else []
            in_order = next((each for each in later if SECTIONS[each][0] <= revision), "")
            name = announced or _section_after("END OF", block.ending) or in_order
            announced = _section_after("BEGIN|START OF", block.ending)
        if block.lines and not name:
            cause = "there is data after the last section"
            advice = "check the revision in the heading, and the lines 0 that end the sections"
            raise refusal(f"{file}, line {block.lines[0].at}", cause, advice)
        named.append((name, block))
    return named


def _section_after(words: str, comment: str) -> str:
    patterns = {name: f"({words}) +({names})" for name, (_, names) in SECTIONS.items()}
    return next((name for name in patterns if re.search(patterns[name], comment)), "")


def _last_section(named: list[tuple[str, _Block]], text: str, place: str) -> str:
    """Judge a file that has no Q. The result is its last section if any that matter could follow.

    A file that was cut short almost always ends inside a section or a line. A file that ends neatly
    after its transformers or later is far more likely to have been written that way.
    """
    *closed, (name, block) = named
    names = [name for name, _ in closed]
    if not block.lines:
        if {"SWITCHED SHUNT", "FACTS DEVICE"} <= set(names) or "GNE" in names:
            return ""
        if "TRANSFORMER" in names and text.rstrip(" ").upper().endswith(("\n", "DATA")):
            return names[-1]
    raise refusal(
        place,
        f"the file ends inside the {name or names[-1]} data, so it may be truncated",
        "get a whole copy or, if it is whole, end it with a line Q",
    )
