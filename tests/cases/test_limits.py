"""Whatever a file holds, the reader gives a case or a CaseError."""

import random
import re

import pytest

from powerrelax.cases import limits, load_case
from powerrelax.cases.matpower.matlab import interpret
from powerrelax.errors import CaseError


def test_a_file_over_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.m").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(CaseError, match="limit of 300 MB"):
        load_case(tmp_path / "huge.m")


@pytest.mark.parametrize(
    "code",
    [
        *(f"x = {opener * 10_000}" for opener in ("(", "[", "{", "- ", "sqrt(")),
        "if 1\n" * 10_000,
        "a" + ".a" * 100 + " = 1",
        "a.a = 1;" + "b.a = a; a = b;" * 100,
        "x = zeros(1e9, 1e9)",
        "x = ones(1e300, 0)",
        "x = 1:1e12",
        "x = 1; x(1e7, 1e7) = 1",
        "x = 1:1e5; x = x + x'",
        "x = ones(1, 1e5); x = x(x, x)",
    ],
    ids=lambda code: code[:24],
)
def test_nesting_and_sizes_are_limited(read, code):
    with pytest.raises(CaseError, match=r"line \d+: .*the limit of"):
        read(code)


@pytest.mark.parametrize(
    ("limit", "code"),
    [
        ("TOKENS", "x = 1" + " + 1" * 1000),
        ("TOKENS", "a.a = 1;" + "a.b = a; a.c = a;" * 10),
        ("TABLE_ROWS", "x = [" + "1;" * 2000 + "]"),
        ("TABLE_VALUES", "x = [" + "1 2 3;" * 400 + "]"),
        ("TABLE_VALUES", "x = 1;" + "x = [x x];" * 20),
        ("LOOP_STEPS", "while true, mpc.bus = 1; end"),
        ("LOOP_STEPS", "for i = 1:40, for j = 1:40, mpc.bus = 1; end, end"),
        ("LOOP_TOKENS", "for i = 1:100, mpc.bus = 1 + 1 + 1 + 1; end"),
        ("LOOP_TOKENS", "for i = 1:9, mpc.bus = 1; %" + "a" * 10_000 + "\nend"),
        ("COMPUTED_VALUES", "x = ones(12); x = x * x;"),
        ("COMPUTED_VALUES", "x = 1:100;" + "x = x + 1;" * 20),
    ],
    ids=lambda value: value[:24],
)
def test_work_is_limited(read, monkeypatch, limit, code):
    monkeypatch.setattr(limits, limit, 1000)
    with pytest.raises(CaseError, match="limit of 1,000"):
        read(code)


def test_a_loop_over_the_rows_of_a_large_table_is_within_the_limits():
    loop = "for k = 1:2000, mpc.bus(k, 3) = mpc.bus(k, 3) + size(mpc.bus, 1); end"
    fields, _ = interpret(f"mpc.bus = zeros(80000, 13); {loop}", "my.m")
    assert fields["bus"].sum() == 2000 * 80000


STATEMENTS = """define_constants; k = find(mpc.gen(:, PMAX) > 300 & ~isinf(mpc.gen(:, QMAX)));
if numel(k) >= 1, mpc.gen(k, [PMIN QMIN]) = -mpc.gen(k, [PMAX, QMAX]) ./ 2^2; else, return; end
mpc.branch(end+1, :) = mpc.branch(1:2:2, :); mpc.branch(1, :) = []; mpc.name = {'a%', [1 2]'};
for j = 1:2, [m, n] = size(cat(1, k * k', j)); switch m, case {1}, break, end, mpc.bus(end) = n; end
"""
WORDS = re.findall(
    r"\w+|\S",
    STATEMENTS + "@ while try repmat sort NaN Inf 1e308 0 zeros size sum true struct \0 é",
)


@pytest.mark.filterwarnings("error")
def test_edited_files_raise_only_case_errors(read, text):
    generator, outcomes = random.Random(1), set()
    original = re.findall(r"[\w.]+|\s+|\S", text + STATEMENTS)
    for _ in range(600):
        words = original.copy()
        for _ in range(generator.randint(1, 3)):
            at = generator.randrange(generator.choice([0, len(words) - 250]), len(words))
            new = generator.choices([*WORDS, "\n", "...", " "], k=generator.randint(0, 2))
            words[at : at + generator.randint(0, 2)] = new
        try:
            read("".join(words))
            outcomes.add("read")
        except CaseError as error:
            assert re.fullmatch(r"my\.m\b.{10,300}", str(error))
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}
