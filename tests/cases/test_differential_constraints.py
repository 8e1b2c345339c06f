"""PYPOWER and MATPOWER, given the same constraints, find the cost that we find.

POWERRELAX_SCALE=20 tries 20 times as many networks, and each run prints its counts.
"""

import shutil
import subprocess
import sys
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from networks import SCALE, named, read
from pypower.api import case9, opf, ppoption
from scipy.io import loadmat, savemat

import powerrelax as pr
from powerrelax.cases import library
from powerrelax.cases.case import Gen
from powerrelax.cases.constraints import Constraints

pytestmark = pytest.mark.filterwarnings("ignore")
needs_octave = pytest.mark.skipif(not shutil.which("octave"), reason="needs Octave")

RUN = """addpath(genpath('{root}/lib'), '{root}/mips/lib', '{root}/mp-opt-model/lib', ...
        '{root}/mptest/lib');
    warning('off', 'all');
    costs = [];
    for file = {{{files}}}
        mpc = loadcase(file{{1}});
        if isfield(mpc, 'dcline'), mpc = toggle_dcline(mpc, 'on'); end
        found = runopf(mpc, mpoption('verbose', 0, 'out.all', 0));
        costs(end + 1) = merge(found.success > 0, found.f, NaN);
    end
    save('-v7', 'costs.mat', 'costs');"""


def costs_of_matpower(folder, files):
    """NaN where it finds no dispatch."""
    script = RUN.format(root=library.find("case9").parents[1], files=", ".join(map(repr, files)))
    subprocess.run(["octave", "--no-gui", "--norc", "--eval", script], cwd=folder, check=True)
    return loadmat(folder / "costs.mat")["costs"].ravel()


def random_case(rng, *, idle_parts=False):
    """case9 with curves that slope either way, a dispatchable load and two rows of A."""
    case, u = case9(), rng.uniform
    gen = np.vstack([case["gen"], np.zeros(len(Gen))])
    gen[:3, Gen.QMIN], gen[:3, Gen.QMAX] = -40, 40
    for row in gen[:3]:
        if u() < 0.7:
            row[Gen.PC1 : Gen.RAMP_AGC] = 0, 250, u(-60, -5), u(5, 60), u(-60, -5), u(5, 60)
    gen[3, :10] = rng.integers(4, 10), 0, 0, 0, 0, 1, 100, 1, 0, -u(10, 40)
    gen[3, [Gen.QMAX, Gen.QMIN]] = (u(5, 20), 0) if u() < 0.5 else (0, -u(5, 20))
    bus, gencost = case["bus"], np.vstack([case["gencost"], [2, 0, 0, 3, 0, u(20, 40), 0]])
    if idle_parts:  # an isolated bus, a generator out of service and a DC line, in any order
        bus = np.vstack([[10, 4, *bus[0, 2:]], bus])
        order = rng.permutation([0, 1, 2, 3, 1, 1])
        gen, gencost = gen[order], gencost[order]
        first, second, _ = np.flatnonzero(order == 1)
        gen[first, Gen.STATUS], gen[second, Gen.BUS] = 0, 10
        case["dcline"] = np.array([[5, 7, 1, 0, 0, 0, 0, 1, 1, 0, 20, -5, 5, -5, 5, 0.1, 0.01]])
    count = len(gen)
    matrix = np.zeros((2, 2 * len(bus) + 2 * count))
    matrix[0, -2 * count : -count] = u(-1, 1, count)
    matrix[1, -2 * count :] = np.append(u(-0.1, 0.1, count), u(-1, 1, count))
    limits = {"l": np.array([u(-0.8, 0.2), -np.inf]), "u": np.array([u(0.2, 0.8), u(0, 0.2)])}
    tables = {"bus": bus, "gen": gen, "gencost": gencost, "A": sp.csr_matrix(matrix)}
    return case | tables | limits


def compare(net, cost, counts):
    """No bound is above the peer's cost, and our own dispatch has that cost."""
    if np.isnan(cost):
        counts["peer failed"] += 1
        return
    assert pr.solve(net, "sdp").lower_bound <= cost * (1 + 1e-5)
    ours = pr.solve(net, "ac").objective
    assert ours == pytest.approx(cost, rel=1e-5)
    counts["same cost"] += 1
    for name, fields in [
        ("couplings", {"couplings": net.case.couplings[:0]}),
        ("rows", {"constraints": Constraints()}),
    ]:
        looser = pr.solve(read(replace(net.case, **fields)), "ac").objective
        counts[f"{name} matter"] += looser < ours * (1 - 2e-5)


def assert_enough(counts, trials):
    print(dict(counts))
    assert counts["same cost"] > trials / 3
    assert counts["couplings matter"] and counts["rows matter"]


def test_pypower_finds_our_cost(monkeypatch):
    """PYPOWER fails to report its multipliers if all lines are on one side, so that is skipped."""
    monkeypatch.setattr(sys.modules["pypower.opf_execute"], "update_mupq", lambda _, gen, *__: gen)
    counts, trials = Counter(), 5 * SCALE
    for seed in range(trials):
        case = random_case(np.random.default_rng(seed))
        net, found = read(case), opf(case, ppoption(VERBOSE=0, PDIPM_MAX_IT=40))
        compare(net, found["f"] if found["success"] else np.nan, counts)
    assert_enough(counts, trials)


@needs_octave
def test_matpower_finds_our_cost(tmp_path):
    counts, files = Counter(), [f"random{seed}.mat" for seed in range(3 * SCALE)]
    for seed, file in enumerate(files):
        case = random_case(np.random.default_rng(seed), idle_parts=True)
        savemat(tmp_path / file, {"mpc": case}, oned_as="column")
        data = (tmp_path / file).read_bytes()  # with MATLAB's heading, it is not meant for PYPOWER
        (tmp_path / file).write_bytes(b"MATLAB 5.0 MAT-file,".ljust(116) + data[116:])
    for file, cost in zip(files, costs_of_matpower(tmp_path, files), strict=True):
        net = read(tmp_path / file)
        assert net.case.left_out == ()
        compare(net, cost, counts)
    assert_enough(counts, len(files))


@needs_octave
def test_matpower_solves_the_problem_that_is_written(tmp_path):
    net, battery = named("case9"), {"bus": 5, "power_mw": 30, "energy_mwh": 25, "efficiency": 0.95}
    periods = [net.with_load_scale(scale) for scale in (0.6, 1.2, 0.9)]
    periods[2] = periods[2].with_generator(3, in_service=False)
    networks = {
        "day.m": pr.multi_period(periods, hours=0.5, ramp_mw=120, storage=[battery]),
        "day.mat": named("sources/saved_version_3"),
        "secure.m": pr.security_constrained(net, [2, 8], [3], redispatch_mw=30),
        "rigid.m": pr.security_constrained(named("case14_ieee"), [3], rating_factor=1.2),
    }
    for file, each in networks.items():
        pr.write_case(each, tmp_path / file)
    ours = [pr.solve(each, "ac").objective / each.case.hours for each in networks.values()]
    assert costs_of_matpower(tmp_path, list(networks)) == pytest.approx(ours, rel=1e-5)
    for file in "day.m", "secure.m":
        free = read(replace(networks[file].case, constraints=Constraints()))
        assert pr.solve(free, "ac").objective < 0.999 * pr.solve(networks[file], "ac").objective
