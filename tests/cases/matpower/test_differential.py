"""Random case files give the table that GNU Octave gives, or are refused.

Some of them call functions that we do not know, whose results must then never be guessed.
POWERRELAX_SCALE=100 tries 100 times as many; add ``-s`` to see the counts.
"""

import random
import re
import shutil
import subprocess
from collections import Counter

import numpy as np
import pytest
from networks import SCALE

from powerrelax.cases.matpower.matlab import interpret
from powerrelax.errors import CaseError

pytestmark = pytest.mark.skipif(not shutil.which("octave"), reason="needs Octave")

# Divisors are powers of two, so that rounding decides no comparison.
# In these forms, each capital letter stands for a random expression: S for a single number, R for
# a row of three, C for a column of three, M for a square of nine, and I for an index up to three.
FORMS = {
    "I": "1; 2; 3; k; (1 + mod(abs(round(S)), 3)); nargout; (nargin + 2); find([0 R] ~= 99, 1)",
    "S": "s; level; -2; 0.5; 2.5; 7; I; (S + S); (S * S); (S / 4); (R * C); a(I, I); a(I + 4); "
    "a(end); r(end); r(I); sum(R); max(C); min(S, S); numel(M); size(M, 2); nnz(M > S); prod(R); "
    "round(S); fix(S); rem(S + 0, 2); mean([R 1]); any(R > S); all(C); isempty(find(R > S)); "
    "length(unique(M)); sum(setdiff(R, C)); isequal(R, R); (S > S && S); (S < S || S); "
    "exist('level', 'var'); isfield(mpc, 'extra'); numel(S + 0:0.1:S + 0); sum(a(a > S)); sign(S)",
    "R": "r; [S, S, S]; C'; (R * M); (R .* R); a(I, :); sum(M); max(M); (1:3); "
    "cat(2, S, [S, S]); horzcat([], R); repmat(S, 1, 3); sort(R); sort(R, 'descend'); cumsum(R); "
    "fliplr(R); linspace(S, S, 3); a([I, I, I]); r([I\n I\n I]); ismember(R, M); (R > S); any(M)",
    "C": "R'; R.'; (M * C); a(:, I); sum(M, 2); min(M, [], 2); diag(M); vertcat(S, S, S); "
    "flipud(C); (ones(3, 1) * S); reshape(R, [], 1); r(:); [S\n S\n S]",
    "M": "a; M'; (M * M); (C * R); (M - M); cat(1, R, [R\n R]); [C, C, C]; repmat(R, 3, 1); "
    "repmat(C, [1 3]); kron(C, R); diag(R); full(eye(3)); sortrows(M, -I); sort(M); transpose(M); "
    "reshape([R, R, R], 3, 3); max(M, S); abs(M); (M + R)",
}
SIMPLE = {"I": "k", "S": "s", "R": "r", "C": "r'", "M": "a"}
# B stands for a block of statements, and L for one inside a loop.
STATEMENTS = (
    "s = S; r = R + 0; a = M + 0; a(I, :) = R; a(:, I) = C; a(I, I) = S; a(a > S) = S; r(I) = S; "
    "a(:) = M; x = [x, R]; x(end + 1) = S; x(x > S) = []; x = cat(2, x, S); s += S; "
    "[s, k] = max(R); [r, ~] = sort(R + 0); [~, r] = sort(R); [~, r] = ismember(R, [3 -2 7 1]); "
    "[s, k] = size(M); [s, r] = deal(S, R + 0); y = [], y(I, :) = R, x = [x, y(:)']; "
    "mpc.extra = M; mpc.bus_name = {'A', ...\n 'B'}'; mpc.bus_name = cellstr(num2str(C)); "
    "if S > S\n B\n end; if R\n B\n elseif S\n B\n else\n B\n end; "
    "if nargin < 1 || isempty(level)\n B\n end; if nargout > 1\n B\n end; "
    "switch I\n case 1\n B\n case {2, 4}\n B\n otherwise\n B\n end; "
    "for k = 1:I\n L\n end; for k = 3:-1:I\n L\n end; for column = M\n r = column' + 0\n L\n end; "
    "for k = 1:3\n for j = k:3\n a(k, j) = S\n L\n end\n end; "
    "n = 0\n while n < I\n n = n + 1\n s = S\n end; if S > 5\n mpc.bus = R + 0\n return\n end"
)
IN_LOOPS = "if S > S\n break\n end; if S > S\n continue\n end"
NOT_KNOWN = (
    "s = trace(M); r = cumprod(R + 0); if trace(M) > S\n B\n end; mpc.extra = triu(M); "
    "for k = 1:numel({1, 2})\n L\n end; for k = 1:3\n if trace(M) > S\n break\n end\n L\n end; "
    "try\n B\n catch\n B\n end"
)
START = """function mpc = case_{seed}(level)
if ~exist('level', 'var'), level = 3; end
mpc.version = '2'; a = [4 -1 2; 0 3 5; 2 2 -6]; r = [3 -2 1]; s = 2; k = 1; x = zeros(1, 0);
"""
RUN = """for seed = 0:{last}
  try, bus = feval(sprintf('case_%d', seed)).bus; catch, bus = []; end
  printf('=%s\\n', sprintf(' %.17g', bus)); clear(sprintf('case_%d', seed));
end"""


class Writer:
    """Writes a random case file, with or without functions that we do not know."""

    def __init__(self, seed):
        self.random, self.is_known = random.Random(seed), seed % 3 > 0
        self.text = (
            START.format(seed=seed) + self.block(2, 5) + "\nmpc.bus = [a(:)', r, s, k, x];\n"
        )

    def block(self, depth, count, in_loop=False):
        forms = STATEMENTS.split("; ") + IN_LOOPS.split("; ") * (3 * in_loop)
        forms += [] if self.is_known else NOT_KNOWN.split("; ")
        forms = [form for form in forms if depth or not {"B", "L"} & set(form)]
        chosen = self.random.choices(forms, k=count)
        return ";\n".join(self.filled(form, 2, depth, in_loop) for form in chosen) + ";"

    def filled(self, form, levels, depth=0, in_loop=False):
        """The form with expressions of so many levels, and blocks of so much depth."""
        parts = []
        for at, letter in enumerate(form):
            is_text = form[at - 1 : at + 2] == f"'{letter}'"
            if letter in "BL" and not is_text:
                parts.append(self.block(depth - 1, 2, in_loop or letter == "L"))
            elif letter in FORMS and levels:
                parts.append(self.filled(self.random.choice(FORMS[letter].split("; ")), levels - 1))
            else:
                parts.append(SIMPLE.get(letter, letter))
        return "".join(parts)


def test_a_random_file_gives_the_table_that_octave_gives_or_is_refused(tmp_path):
    files = [Writer(seed) for seed in range(300 * SCALE)]
    for seed, file in enumerate(files):
        (tmp_path / f"case_{seed}.m").write_text(file.text)
    command = ["octave", "--no-gui", "--norc", "--eval", RUN.format(last=len(files) - 1)]
    printed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    tables = [line[1:].split() for line in printed.stdout.split("\n") if line.startswith("=")]
    counts = Counter()
    for file, table in zip(files, tables, strict=True):
        expected = np.array(table, float)
        if not table or not (abs(expected) < 1e9).all():
            counts["fail or overflow in Octave"] += 1
            continue
        try:
            fields, _ = interpret(file.text, "my.m")
        except CaseError as error:
            assert not file.is_known or re.search("the limit|not a real", str(error)), file.text
            counts["refused"] += 1
        else:
            assert fields["bus"].ravel() == pytest.approx(expected, rel=1e-9, abs=1e-9), file.text
            counts["equal"] += 1
    print(dict(counts))
    assert counts["equal"] > 0.7 * len(files)
    assert counts["refused"] > 0.03 * len(files)
