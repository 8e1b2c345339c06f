"""Random RAW files with voltage-dependent loads, line shunts and both kinds of rating.

The reference is SciPy's SLSQP on circuit laws that are written here. Our network is read from a
file with other loads, and then scaled to the reference's. POWERRELAX_SCALE=100 tries 100 times as
many; add ``-s`` to see the count.
"""

import numpy as np
import pytest
from networks import SCALE
from raw_files import BASE, KV, THREE, TWO, RawFile, meshed
from scipy.optimize import minimize

import powerrelax as pr
from powerrelax.cases.case import DcLine
from powerrelax.models import MODELS

pytestmark = pytest.mark.filterwarnings("ignore")

RELAXATIONS = [name for name, about in MODELS.items() if about.is_relaxation]
SIZE, GENERATORS = len(KV), [0, 3]
VMIN, VMAX = 0.94, 1.06
TOLERANCE = 1e-5  # in p.u.


class Grid:
    """A ring of four lines and two transformers, in p.u. Its variables are |V| and the angles."""

    def __init__(self, rng):
        u = rng.uniform
        self.revision, self.scale = int(rng.integers(29, 36)), u(0.3, 2)
        self.units = rng.integers(2, size=2)
        self.is_transformer = np.array([0, 0, 0, 0, 1, 1], bool)
        self.in_current = np.where(self.is_transformer, *self.units)
        self.ends = np.array([np.arange(SIZE), np.roll(np.arange(SIZE), -1)])
        self.z = u(0.005, 0.04, SIZE) + 1j * u(0.03, 0.12, SIZE)
        self.ratio = np.where(self.is_transformer, u(0.97, 1.03, SIZE), 1)
        shunts = (u(0, 0.01, (2, SIZE)) + 1j * u(-0.1, 0.03, (2, SIZE))) * (u(size=SIZE) < 0.5)
        self.shunts = shunts * [np.ones(SIZE), ~self.is_transformer]
        loads = u(0, 0.25, (3, SIZE)) + 1j * u(-0.03, 0.08, (3, SIZE))
        self.loads = loads * (u(size=(3, SIZE)) < 0.7)  # of constant power, current and admittance
        self.rating = np.full(SIZE, 100.0)

    def flows(self, x):
        """The power that enters each end of each branch."""
        v = (x[:SIZE] * np.exp(1j * x[SIZE:]))[self.ends]
        series = (v[0] / self.ratio - v[1]) / self.z
        return v * np.conj([series / self.ratio, -series] + self.shunts * v)

    def generation(self, x):
        needed = sum(load * x[:SIZE] ** power for power, load in enumerate(self.loads))
        np.add.at(needed, self.ends, self.flows(x))
        return needed

    def loading(self, x):
        return abs(self.flows(x)) / np.where(self.in_current, x[self.ends], 1)

    def balances(self, x):
        return np.delete(self.generation(x), GENERATORS).view(float)

    def margins(self, x):
        return (self.rating - self.loading(x)).ravel()

    def optimum(self):
        """The voltages with the least generation, or None if SLSQP does not find them."""
        found = minimize(
            lambda x: self.generation(x)[GENERATORS].real.sum(),
            np.repeat([1.0, 0.0], SIZE),
            method="SLSQP",
            bounds=[(VMIN, VMAX)] * SIZE + [(0, 0)] + [(-1, 1)] * (SIZE - 1),
            constraints=[
                {"type": "eq", "fun": self.balances},
                {"type": "ineq", "fun": self.margins},
            ],
            tol=1e-10,
        )
        return found.x if found.success else None

    def text(self):
        raw = RawFile(self.revision, units=self.units)
        for bus in GENERATORS:
            raw.generator(bus + 1, 0j)
        for k, (i, j) in enumerate(self.ends.T + 1):
            raw.load(k + 1, *self.loads[:, k] * BASE / self.scale)
            z, (near, far), rate = self.z[k], self.shunts[:, k], self.rating[k] * BASE
            if self.is_transformer[k]:
                raw.transformer([i, j], [z], [self.ratio[k], 1], [0, 0], near, rate=rate)
            else:
                raw.line(i, j, z, near=near, far=far, rate=rate)
        return raw.text(balanced=False)


def test_no_bound_is_above_the_reference_and_our_dispatch_obeys_it(load):
    solved = dispatches = 0
    for seed in range(8 * SCALE):
        grid = Grid(rng := np.random.default_rng(seed))
        if (free := grid.optimum()) is None:
            continue
        loading = grid.loading(free).max(axis=0)
        grid.rating = loading * 2 + 0.1
        grid.rating[loading.argmax()] = loading.max() * rng.uniform(0.8, 0.97)
        if (x := grid.optimum()) is None:
            continue
        solved += 1
        cost = grid.generation(x)[GENERATORS].real.sum() * BASE
        net = pr.read_case(load(grid.text(), voltage_limits=(VMIN, VMAX)))
        net = net.with_load_scale(grid.scale)
        for model in {"soc", RELAXATIONS[seed % len(RELAXATIONS)]}:
            result = pr.solve(net, model)
            assert result.status != "infeasible", (seed, model)
            assert (result.lower_bound or -np.inf) <= cost + TOLERANCE * BASE, (seed, model)
        if (ours := pr.solve(net, "ac")).objective is not None:
            dispatches += 1
            point = np.r_[ours.buses["vm_pu"], np.radians(ours.buses["va_deg"])]
            assert abs(grid.balances(point)).max() < TOLERANCE, seed
            assert grid.margins(point).min() > -TOLERANCE, seed
            generation = grid.generation(point)[GENERATORS].real.sum() * BASE
            assert ours.objective == pytest.approx(generation, abs=TOLERANCE * BASE), seed
    print(f"{solved} networks with a reference, {dispatches} with our dispatch")
    assert dispatches >= 0.9 * solved >= 3 * SCALE


def test_a_dc_line_obeys_ohms_law_and_holds_its_scheduled_voltage(load):
    """The line's state is drawn first, and the record that asks for it is worked out from that."""
    for seed in range(60 * SCALE):
        u = (rng := np.random.default_rng(seed)).uniform
        kiloamperes, inverter, ohms = u(0.1, 3), u(200, 800), u(0, 20)
        compounding = rng.choice([0, ohms / 2, ohms])
        taken, given = kiloamperes * (inverter + kiloamperes * ohms), kiloamperes * inverter
        mode, setting = [(2, 1000 * kiloamperes), (1, taken), (1, -given)][seed % 3]
        raw, ends = meshed(int(rng.integers(29, 36)), seed), rng.permutation(list(KV))[:2]
        scheduled = inverter + kiloamperes * compounding
        raw.add("TWO-TERMINAL DC", 1, mode, ohms, setting, scheduled, 0, compounding)
        for bus in ends:
            raw.add("TWO-TERMINAL DC", bus, 2, 25, 15)
        (line,) = load(raw).dcline
        powers = line[[DcLine.PMIN, DcLine.PMAX, DcLine.PT, DcLine.LOSS0]]
        assert powers == pytest.approx([taken, taken, given, taken - given], abs=1e-9), seed
        assert line[[DcLine.VF, DcLine.VT]].tolist() == [raw.polar[bus][0] for bus in ends], seed
    print(f"{seed + 1} DC lines")


TITLES = "", "Summer peak", "2024 winter 1 2", "1, 2, 3", "14 'BUS' system 1", "0 / base", "Q"


def test_missing_titles_and_unit_codes_of_zero_change_nothing_but_the_warnings(load, assert_same):
    for seed in range(60 * SCALE):
        rng = np.random.default_rng(seed)
        raw = meshed(int(rng.integers(29, 36)), seed)
        raw.transformer(*[TWO, THREE][seed % 2])
        if rng.integers(2):
            raw.add("SYSTEM-WIDE", "GENERAL, THRSHZ=0.0001")
        text, codes = raw.text(), rng.integers(2, size=3)
        heading, _, _, rest = text.split("\n", 3)
        rest = rest.replace("'1', 1, 1, 1, 0.0", "'1', {}, {}, {}, 0.0".format(*codes), 1)
        titles = list(rng.choice(TITLES, seed % 3))
        case = load("\n".join([heading, *titles, rest.replace(", ", rng.choice([",", " "]))]))
        assert_same(case, load(text))
        notes = " ".join(case.notes)
        assert ("lines of title" in notes) == (len(titles) < 2), seed
        assert [f"{code} is 0" in notes for code in ("CW", "CZ", "CM")] == list(codes == 0), seed
    print(f"{seed + 1} files")
