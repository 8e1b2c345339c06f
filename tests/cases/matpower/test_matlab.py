"""The part of MATLAB that is read. GNU Octave gives the same values."""

from pathlib import Path

import numpy as np
import pytest

import powerrelax as pr
from powerrelax.cases.case import Branch, Bus, Gen
from powerrelax.cases.matpower.matlab import interpret
from powerrelax.errors import CaseError

SOURCES = Path(__file__).parents[2] / "data" / "sources"
PRELUDE = "a = [1 2 3; 4 5 6]; v = [10 20 30];\n"
VALUES = {
    "x = 50/4": [[12.5]],
    "x = [135/sqrt(9) -50/4 1e3 .5 5. 1d2 +2]": [[45, -12.5, 1000, 0.5, 5, 100, 2]],
    "x = [1 -2]": [[1, -2]],
    "x = [1 - 2]": [[-1]],
    "x = [1-2]": [[-1]],
    "x = [1- 2]": [[-1]],
    "x = [1 , -2 + 1]": [[1, -1]],
    "x = [1 -pi*0 (2 -1)]": [[1, 0, 1]],
    "x = [v (2)]": [[10, 20, 30, 2]],
    "x = [v(2)]": [[20]],
    "x = [1 ... 9; 9\n -2]": [[1, -2]],
    "x = [1 2 ...\n% 9\n3; 4 5 6]": [[1, 2, 3], [4, 5, 6]],
    "x = [Inf -inf]": [[np.inf, -np.inf]],
    "x = -2^2": [[-4]],
    "x = 2^-1": [[0.5]],
    "x = 2^3^2": [[64]],
    "x = 8/4/2 - 1 - 1": [[-1]],
    "x = 1 + 2*3": [[7]],
    "x = 60./v": [[6, 3, 2]],
    "x = a.^2 .* [1; -1]": [[1, 4, 9], [-16, -25, -36]],
    "x = [v' v']": [[10, 10], [20, 20], [30, 30]],
    "x = [a; v]": [[1, 2, 3], [4, 5, 6], [10, 20, 30]],
    "x = 1:2+1": [[1, 2, 3]],
    "x = 5:-2:0": [[5, 3, 1]],
    "x = a(end, 2:end)": [[5, 6]],
    "x = a(:, [3 1])": [[3, 1], [6, 4]],
    "x = a(a(:, 1) > 1, :)": [[4, 5, 6]],
    "x = a([true false], [false true true])": [[2, 3]],
    "x = a([1 1], 1)": [[1], [1]],
    "x = v(:)": [[10], [20], [30]],
    "x = v([3; 1])": [[30, 10]],
    "x = find(a > 2 & a ~= 5)": [[2], [5], [6]],
    "x = ~0 == 2 | 0": [[0]],
    "x = (1 > 0) + (2 > 0)": [[2]],
    "x = [size(a) size(a, 2) numel(a) length(a) sum(v) sum(a)]": [[2, 3, 3, 6, 3, 60, 5, 7, 9]],
    "x = max(min(v, 25), 15)": [[15, 20, 25]],
    "x = ones(size(a)) + zeros(2, 3)": [[1, 1, 1], [1, 1, 1]],
    "x = a; a(1, 1) = 9": [[1, 2, 3], [4, 5, 6]],
    "s.t = v; r = s; r.t(1) = 0; x = s.t": [[10, 20, 30]],
    "x = a; x(:, [1 2]) = x(:, [2 1])": [[2, 1, 3], [5, 4, 6]],
    "x = a; x(:, 1) = [7 8]": [[7, 2, 3], [8, 5, 6]],
    "x = a; x(end+1, :) = v": [[1, 2, 3], [4, 5, 6], [10, 20, 30]],
    "x = a; x(1, 4) = 9": [[1, 2, 3, 9], [4, 5, 6, 0]],
    "x = a; x(1, :) = []": [[4, 5, 6]],
    "x = a; x(:, 2) = []": [[1, 3], [4, 6]],
    "x = v > 15; x(1) = 7": [[1, 1, 1]],
    "k = v > 99; k(2) = true; x = v(k)": [[20]],
    "if 0, x = 1; elseif 1, x = 2; elseif 1, x = 3; else, x = 4; end": [[2]],
    "if [1 0]\n x = 1\nelse\n if 1, x = 2; end\nend": [[2]],
    "x = 1; if 0, if 1, x = 2; else, x = unknown(3); end, end": [[1]],
    "[~, ~, x] = idx_bus": [[3]],
    "define_constants; x = [ANGMIN PF PC1 MU_PMAX VMIN COST]": [[12, 14, 11, 22, 13, 5]],
    "n = 'it''s 5%'; x = 1; % x = 2": [[1]],
    "n = {'a}', 'b'; 1, [2 3]}; x = 1": [[1]],
    "x = 1;\n%{\nx = 2;\n %{\n %}\nx = 3;\n%}\n": [[1]],
    "x = ones(2, 1) * v": [[10, 20, 30], [10, 20, 30]],
    "x = a * v '": [[140], [320]],
    "x = 0:0.1:0.3; x = x(end)": [[0.3]],
    "x = a; x(x > 4) = 0; x(:, 1) *= 2": [[2, 2, 3], [8, 0, 0]],
    "x = []; for k = v, x(end+1, :) = [k 1]; end": [[10, 1], [20, 1], [30, 1]],
    "s.x(end+1) = 4; s.('x')(end+1) = 5; x = s.x": [[4, 5]],
    "for k = 1:3, m(k) = k > 0; end, x = v(m)": [[10, 20, 30]],
    "[m, n] = size(a); [p, q] = deal(n, m); x = [p q]": [[3, 2]],
    "x = 0; while 1, x = x + 1; if x < 3, continue, end, break, end": [[3]],
    "switch lower('Peak'), case 'low', x = 1; case {'high', 'peak'}, x = 2; end": [[2]],
    "if 0, disp('a') else x = 2; end": [[2]],
    "x = 1; y = 2; clear y; close all; x = x + exist('y', 'var')": [[1]],
    "x = unknown(1); x = 2": [[2]],
    "s = struct('p', 4, 'q', 5); s = rmfield(s, 'q'); x = s.p + isfield(s, 'q')": [[4]],
    "%{ not a block\nx = 2;\n%}\n": [[2]],
}


@pytest.mark.parametrize(("code", "expected"), VALUES.items())
def test_values(code, expected):
    fields, _ = interpret(f"{PRELUDE}{code}\nmpc.bus = x;", "my.m")
    assert fields["bus"].tolist() == expected


def test_kilowatts_and_ohms_are_converted(read, text, sample):
    case = read(
        text
        + """[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
            VA, BASE_KV] = idx_bus;
        mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
        Vbase = mpc.bus(1, BASE_KV) * 1e3;
        mpc.branch(:, [3 4]) = mpc.branch(:, [3 4]) / (Vbase^2 / (mpc.baseMVA * 1e6));"""
    )
    assert case.bus[:, Bus.PD].tolist() == [0, 0.06, 0.14, 0.09]
    assert case.branch[:, Branch.X] == pytest.approx(sample.branch[:, Branch.X] / 529)


def test_nothing_after_return_runs(read, text):
    case = read(text + "if 1\n mpc.gen(1, 9) = 1; return\nend\nmpc.gen(1, 9) = 2;")
    assert case.gen[0, Gen.PMAX] == 1


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("mpc = scale_load(2, mpc);", "'scale_load' is not defined"),
        ("eval('mpc.bus(1, 3) = 9');", "starting with 'eval'"),
        ("convert_units", "ends inside"),
        ("convert_units;", "starting with 'convert_units'"),
        ("mpc.names = {evalc('mpc.baseMVA = 1')};", "'evalc' could change any table"),
        ("disp(evalc('mpc.baseMVA = 1'));", "'evalc' could change any table"),
        ("mpc.bus(:, PD) = 0;", "'PD' is not defined"),
        ("mpc.bus(:, 3) = mpc.load;", "'mpc.load' is not defined"),
        ("mpc.bus(:, 3) = [1 2 3];", "do not fit"),
        ("mpc.bus(0, 3) = 1;", "whole number from 1"),
        ("x = mpc.bus(5, 3);\nmpc.baseMVA = x;", "index 5 is beyond the size 4"),
        ("mpc.bus(9) = [];", r"indexed by \(rows, columns\)"),
        ("mpc.bus(1, 3) = [];", "whole rows or columns"),
        ("mpc.bus(1, 3) = '5';", "a number is needed"),
        ("mpc.bus(1, 3) = sqrt(-1);", "not a real number"),
        ("mpc.bus(1, 3) = 2i;", "a complex number"),
        ("mpc.bus = mpc.bus * ones(12);", "do not agree for a matrix product"),
        ("mpc.bus = mpc.bus + [1 2];", "do not agree"),
        ("x = [1 −2];", r"found '\\u2212'"),
        ("mpc.gen = [1,,2];", "missing between two commas"),
        ("mpc.gencost = [2 0 0 3 0,11 5 0];", "decimal commas"),
        ("x = 'abc;", "never closed"),
        ("%{\nmpc.baseMVA = 1;", "never closed"),
        ("if 1\nx = 1;\n", "ends inside"),
        ("Inf = 5;", "another meaning"),
        ("mpc.baseMVA.x = 1;", "not a struct"),
        ("end, mpc.gen = [];", "expected the end of the file"),
        ("mpc.baseMVA = sqrt(4); function y = sqrt(x)", "giving 'sqrt' another meaning"),
        ("mpc.baseMVA = own(4); function y = own(x)", "baseMVA cannot be computed: 'own'"),
        ("mpc.baseMVA = {5};", "numbers only"),
        ("mpc.switch = xlsread('a.xls');", "switch cannot be computed"),
        ("[mpc.x, mpc.gen] = split(mpc);", "gen cannot be computed: 'split'"),
        ("if rand > 0.5, mpc.gen(1, 9) = 0; end", "gen cannot be computed: 'rand'"),
        ("if rand > 0.5, return, end", "'rand' is not defined"),
        ("if rand > 0.5, convert; end", "starting with 'convert'"),
        ("if rand > 0.5, clear, end", "starting with 'clear'"),
        ("if rand, s = 1; end, if exist('s', 'var'), mpc.gen = []; end", "'rand'"),
        ("if rand, mpc.a.b = 1; end, if isfield(mpc, 'a'), mpc.gen = []; end", "'rand'"),
        ("for k = 1:2, mpc.gen(k, 9) = 0; if rand, break, end, end", "'rand'"),
        ("for k = 1:2, if rand, break, end, end, mpc.baseMVA = k;", "'rand'"),
        ("f = 'a'; while rand, mpc.(f) = 1; f = 'gen'; end", "'rand'"),
        ("try, mpc.gen(1, 9) = 0; catch, end", "'try' is outside"),
        ("s = struct('a', {1, 2}, 'p', 5); mpc.baseMVA = sum([s.p]);", "array of structs"),
        ("f = @load; f('other.mat');", "function handle"),
        ("load other.mat", "ends inside"),
        ("load('other.mat');", "starting with 'load'"),
        ("error('no data');", "stops itself"),
        ("assert(mpc.baseMVA < 0);", "stops itself"),
        ("break", "outside any loop"),
        ("mpc.name = 'St Anne's grid';", "apostrophe in .*Anne's grid.*write it twice"),
        ("mpc.bus_name = {'A', 'O'HARE'};", "apostrophe in .*O'HARE"),
        ("mpc.name = 'MINERS' GAP';", "apostrophe in .*MINERS' GAP"),
        ("mpc.bus_name = {'KINGS''; \n};", "apostrophe inside it twice"),
        ("!ls", "expected an assignment"),
    ],
)
def test_what_is_not_understood_is_refused_with_its_line(read, text, statement, cause):
    with pytest.raises(CaseError, match=rf"^my\.m, line 28: .*{cause}"):
        read(text + statement)


def test_lines_are_counted_through_comments_and_continuations(read, text):
    with pytest.raises(CaseError, match=r"line 33: .*'oops'"):
        read(text + "%{\n\n%}\nx = [1 ...\n2];\nmpc.gen = oops;")


def test_a_fault_made_by_a_statement_points_to_it(read, text):
    with pytest.raises(CaseError, match=r"line 13 \(table last changed on line 28\): gen row 2"):
        read(text + "mpc.gen(2, 9) = 1;")


@pytest.mark.parametrize(
    ("name", "optimum"),  # by MATPOWER
    [("product", 3166.33), ("names", 3463.95), ("loop", 3765.38), ("nargin", 3463.95)],
)
def test_the_optimum(name, optimum):
    net = pr.read_case(SOURCES / f"{name}.m")
    assert pr.solve(net, "ac").objective == pytest.approx(optimum, abs=0.005)


def test_an_apostrophe_in_a_name_is_named():
    with pytest.raises(CaseError, match=r"line 26: the apostrophe in .*ANNE'S 132.*write it twice"):
        pr.read_case(SOURCES / "apostrophe.m")


@pytest.mark.parametrize(
    ("header", "body"),
    [
        ("mpc = f(a)", "if nargin < 1 || isempty(a), a = 7; end"),
        ("mpc = f(a)", "if nargin == 0 | isempty(a), a = 7; end"),
        ("mpc = f(a, b)", "if ~exist('a'), a = 7; end"),
        ("mpc = f(varargin)", "a = 7; if ~isempty(varargin), a = varargin{1}; end"),
        ("mpc = f(a)", "arguments\n a (1, 1) double {mustBePositive} = 7\nend"),
        ("mpc = f(o)", "arguments\n o.a = 7;\nend\na = o.a;"),
        ("[mpc, more] = f", "a = 7; if nargout > 1, a = 8; more = 1; end"),
        ("mpc = f", "a = 7; if nargout == 0, show(mpc); end"),
        ("[baseMVA, bus] = f", "a = 0; baseMVA = 1; bus = 5 + nargout;"),
    ],
)
def test_a_function_is_called_as_loadcase_calls_it(header, body):
    fields, _ = interpret(f"function {header}\n{body}\nmpc.bus = a;\nend", "my.m")
    assert fields["bus"].tolist() == [[7]]


def test_a_function_inside_another_is_refused():
    with pytest.raises(CaseError, match="line 3: a function inside another"):
        interpret("function mpc = f\nmpc.bus = 1; x = g;\nfunction y = g\nend\nend", "my.m")


@pytest.mark.parametrize(
    ("statement", "left_out"),
    [
        ("mpc.bus_name = cellstr(num2str(mpc.bus(:, 1), 'Bus %d'));", ""),
        ("for k = 1:4, mpc.bus_name{k, 1} = ['Bus ' num2str(k)]; end", ""),
        ("for k = 1:numel(names), mpc.bus_name(k) = upper(names(k)); end", ""),
        ("mpc.bus_name = arrayfun(@(k) sprintf('%d', k), 1:4, 'UniformOutput', false)';", ""),
        ("mpc.genfuel = repmat({'coal'}, 2, 1); mpc.made = datestr(now);", ""),
        ("mpc.bus_name = names(4);\nfunction n = names(k)\nn = cell(k, 1);", ""),
        ("try\n mpc.coords = load('xy.txt');\ncatch problem\n disp(problem);\nend", ""),
        ("mpc.owner(2).name = 'A'; mpc.labels = {2 * 3, @sin; 'a' ...\n 1i}';", ""),
        ("mpc.z = mpc.branch(:, 3) + 1j * mpc.branch(:, 4);", "unknown kind (z)"),
        ("mpc.profile = [1 2; 3];", "unknown kind (profile)"),
        ("[mpc.ptdf, ~] = makePTDF(mpc) ; mpc.x = mpc.ptdf \\ 1;", "unknown kind (ptdf, x)"),
        ("for k = 1:1e6, mpc.wind(k) = k; end", "unknown kind (wind)"),
        ("mpc.reserves.cost = prices();", "reserves"),
    ],
)
def test_a_field_that_no_model_uses_causes_no_refusal(
    read, text, sample, assert_same, statement, left_out
):
    assert_same(case := read(text + statement), sample)
    found = [(left_out in each.what, each.restricts) for each in case.left_out]
    assert found == ([(True, False)] if left_out else [])
