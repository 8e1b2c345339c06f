"""Networks for the tests: the small files, edited copies, and random ones with a known AC point."""

import os
import warnings
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

import powerrelax as pr
from powerrelax.cases.case import OPTIONAL, Branch, Bus, Case, Cost, DcLine, Gen
from powerrelax.models import MODELS

DATA = Path(__file__).parent / "data"
RELAXATIONS = [name for name, entry in MODELS.items() if entry.is_relaxation]
TABLES = {Bus: "bus", Gen: "gen", Branch: "branch", DcLine: "dcline"}
SCALE = int(os.environ.get("POWERRELAX_SCALE", "1"))  # of the seeded comparisons
INF = np.inf
TIE_FLOWS = {}  # in p.u., by random network: its voltages do not tell them


def read(source):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pr.CaseWarning)
        return pr.read_case(source)


@cache
def named(name):
    """A file in tests/data, or else a name that the package knows."""
    path = DATA / f"{name}.m"
    return read(path if path.exists() else name)


@cache
def solved(net, model):
    return pr.solve(net, model)


def edited(net, *edits, **tables):
    """A copy with these tables, then each edit: ``(column, value)`` or ``(column, row, value)``."""
    case = replace(net.case, **{name: np.array(rows, float) for name, rows in tables.items()})
    for column, *row, value in edits:
        table = getattr(case, TABLES[type(column)]).copy()
        table[row[0] if row else slice(None), column] = value
        case = replace(case, **{TABLES[type(column)]: table})
    return read(case)


def rows(columns, count, **values):
    """A table with these columns set and zero in the others."""
    table = np.zeros((count, len(columns)))
    for name, value in values.items():
        table[:, columns[name]] = value
    return table


def small(loads, gens=(), lines=(), costs=None):
    """Loads are (MW, MVAr), generators (bus, Pmin, Pmax, $/MWh) and lines (from, to, MVA)."""
    (pd, qd), ids = np.transpose(loads), np.arange(len(loads)) + 1
    (at, pmin, pmax, price), (f, t, rate) = (
        np.reshape(gens, (-1, 4)).T,
        np.reshape(lines, (-1, 3)).T,
    )
    kind = np.where(ids == 1, 3, 1)
    bus = rows(Bus, len(ids), ID=ids, TYPE=kind, PD=pd, QD=qd, VM=1, VMIN=0.9, VMAX=1.1)
    gen = rows(Gen, len(at), BUS=at, STATUS=1, VG=1, PMIN=pmin, PMAX=pmax, QMIN=-100, QMAX=100)
    branch = rows(Branch, len(f), FROM=f, TO=t, R=0.01, X=0.1, RATE_A=rate, STATUS=1)
    linear = np.array([[2, 0, 0, 2, each, 0] for each in price]).reshape(-1, 6)
    gencost = linear if costs is None else np.array(costs, float)
    return read(Case("small", 100.0, bus, gen, branch, gencost))


def as_dict(net):
    """For PYPOWER, which wants a rating everywhere."""
    tables = {name: getattr(net.case, name).copy() for name in ("bus", "gen", "branch", "gencost")}
    rate = tables["branch"][:, Branch.RATE_A]
    rate[(rate == 0) | np.isinf(rate)] = 1e5
    return {"version": "2", "baseMVA": net.base_mva, **tables}


def branch_flows(case, voltage, through=0):
    """MVA entering each end of each branch, by the admittance matrix in MATPOWER's manual.

    ``through`` is what passes through each branch besides, in p.u.: a tie's whole flow.
    """
    branch = case.branch.T
    place = {number: i for i, number in enumerate(case.bus[:, Bus.ID])}
    vf, vt = (voltage[[place[n] for n in branch[end]]] for end in (Branch.FROM, Branch.TO))
    z, g = branch[Branch.R] + 1j * branch[Branch.X], case.branch_g if len(case.branch_g) else 0
    y, half = 1 / np.where(z == 0, INF, z), (g + 1j * branch[Branch.B]) / 2
    tap = np.where(branch[Branch.TAP] == 0, 1, branch[Branch.TAP])
    ratio = tap * np.exp(1j * np.radians(branch[Branch.SHIFT]))
    i_from = (y + half) / tap**2 * vf - y / ratio.conj() * vt
    i_to = (y + half) * vt - y / ratio * vf
    return case.base_mva * np.array([vf * i_from.conj() + through, vt * i_to.conj() - through])


@cache
def random_network(seed, size=None, unlimited=0.15, touching=0.15, extras=False, uneven=False):
    """Draw voltages and outputs, then loads and limits that make them an operating point.

    The point is stored in the case. A share of the limits is ``touching`` it, so that a cut that is
    too deep shows, and a share of the generators' limits is ``unlimited``. With ``extras``
    there may be ties, shunt conductances, current ratings and DC lines that run backwards.
    With ``uneven`` there are loads that depend on voltage, shunts at the ends of branches, and
    ratings that differ in kind from branch to branch and in size from end to end.
    """
    rng, extra = np.random.default_rng(seed), np.random.default_rng([seed, 1])
    n = size or rng.integers(2, 8)

    def some(share, value, otherwise=0.0):
        return np.where(rng.random(np.shape(value)) < share, value, otherwise)

    def room(count, most, endless=0.0):
        return some(1 - touching, rng.uniform(0, most, count)) + some(endless, np.full(count, INF))

    # A random tree, sometimes cut in two, and more branches that may double or reverse others.
    island = (np.arange(n) >= rng.integers(1, n)) * (rng.random() < 0.25)
    edges = [(i, rng.choice(earlier)) for i in range(n) if len(earlier := _before(island, i))]
    edges += [(i, j) for i, j in rng.integers(n, size=(n + 2, 2)) if j in _before(island, i)]
    f, t = rng.permuted(np.array(edges, int).reshape(-1, 2), axis=1).T
    m, group = len(f), some(0.2 * (rng.random() < 0.4), rng.choice([-150, 30, 150], n))
    vm, va = rng.uniform(0.95, 1.05, n), group + rng.uniform(-1, 1, n) * rng.choice([3, 10, 30])
    negative = 0.25 * (rng.random() < 0.4)
    branch = rows(
        Branch,
        m,
        FROM=f + 1,
        TO=t + 1,
        STATUS=1,
        R=some(0.9, rng.uniform(0.002, 0.08, m)) * some(negative, np.full(m, -0.3), 1),
        X=rng.uniform(0.03, 0.5, m) * some(negative, -np.ones(m), 1),
        B=some(0.7, rng.uniform(-0.05, 0.4, m)),
        TAP=some(0.3, rng.uniform(0.92, 1.08, m)),
        SHIFT=group[f] - group[t] + some(0.2, rng.uniform(-8, 8, m)),
    )
    bus = rows(
        Bus,
        n,
        ID=np.arange(n) + 1,
        TYPE=np.where(np.arange(n) == rng.integers(n + 1), 3, 1),
        GS=some(0.3, rng.uniform(-2, 8, n)),
        BS=some(0.3, rng.uniform(-20, 20, n)),
        VM=vm,
        VA=va,
        VMIN=vm - room(n, 0.1),
        VMAX=vm + room(n, 0.1),
    )
    case = Case(f"random {seed}", 100.0, bus, np.empty((0, len(Gen))), branch)
    case, through = _with_extras(case, f, t, extra) if extras else (case, np.zeros(m))
    vm, va = bus[:, Bus.VM], bus[:, Bus.VA]
    s_from, s_to = branch_flows(case, vm * np.exp(1j * np.radians(va)), through)
    if uneven:
        case = _made_uneven(case, np.random.default_rng([seed, 2]))
    at_ends = case.optional("end_shunts").view(complex).T.conj() * vm[[f, t]] ** 2
    s_from, s_to = np.array([s_from, s_to]) + at_ends * case.base_mva
    per = np.where(case.rates_current, vm[[f, t]], 1) * case.optional("end_ratings").T
    rate = (abs(np.array([s_from, s_to])) / per).max(axis=0) * (1 + room(m, 1))
    angle, span = va[f] - va[t], rng.choice([5, 5, 30, 30, 80, 170], m)
    low, high = angle - span * room(m, 1, 0.1), angle + span * room(m, 1, 0.1)
    branch[:, Branch.RATE_A] = some(0.75, rate)
    branch[:, [Branch.ANGMIN, Branch.ANGMAX]] = np.where(
        rng.random((m, 1)) < 0.85, np.c_[low, high].clip(-360, 360), 0
    )

    at = np.concatenate([[0, n - 1], rng.integers(n, size=rng.integers(n + 1))])
    g = len(at)
    pg, qg = rng.uniform(-10, 150, g), rng.uniform(-40, 60, g)
    gen = rows(
        Gen,
        g,
        BUS=at + 1,
        STATUS=1,
        VG=vm[at],
        PG=pg,
        QG=qg,
        PMIN=pg - room(g, 150, unlimited / 3),
        PMAX=pg + room(g, 150, unlimited),
        QMIN=qg - room(g, 100, unlimited),
        QMAX=qg + room(g, 100, unlimited),
    )

    d = rng.choice([0, 0, 1, 2])
    dc_f = rng.integers(n, size=d)
    dc_t, sent = (dc_f + rng.integers(1, n, d)) % n, rng.uniform(0, 50, d)
    fixed, share, (qf, qt) = rng.random(d), rng.uniform(0, 0.05, d), rng.uniform(-10, 10, (2, d))
    sent = sent * extra.choice([-1, 1], d) if extras else sent
    received = sent - fixed - share * sent
    dcline = rows(
        DcLine,
        d,
        FROM=dc_f + 1,
        TO=dc_t + 1,
        STATUS=1,
        PF=sent,
        PT=received,
        QF=qf,
        QT=qt,
        PMIN=_dc_limit(sent - room(d, 40), fixed, share) if extras else sent - room(d, 40),
        PMAX=_dc_limit(sent + room(d, 40), fixed, share),
        QMINF=qf - room(d, 10),
        QMAXF=qf + room(d, 10),
        QMINT=qt - room(d, 10),
        QMAXT=qt + room(d, 10),
        LOSS0=fixed,
        LOSS1=share,
    )

    load = -(bus[:, Bus.GS] - 1j * bus[:, Bus.BS]) * vm**2
    current, admittance = case.optional("varying_load").view(complex).T
    load -= current * vm + admittance * vm**2
    entering = [pg + 1j * qg, -s_from, -s_to, -sent + 1j * qf, received + 1j * qt]
    np.add.at(load, np.concatenate([at, f, t, dc_f, dc_t]), np.concatenate(entering))
    bus[:, Bus.PD], bus[:, Bus.QD] = load.real, load.imag

    def cost(low, high, prices):
        """A parabola where output has no limit, so that the optimum is finite."""
        row, open_ended = np.zeros(Cost.FIRST + 8), np.isinf(high - low)
        if open_ended or rng.random() < 0.7:
            bend = rng.uniform(0.005, 0.1) * (open_ended or rng.random() < 0.6)
            row[:7] = 2, 0, 0, 3, bend, rng.uniform(*prices), rng.uniform(0, 100)
        else:
            steps = rng.uniform(10, 60, 4)
            x, y = steps.cumsum() - 60, (steps * np.sort(rng.uniform(*prices, 4))).cumsum()
            row[:] = 1, 0, 0, 4, *np.c_[x, y].ravel()
        return row

    gencost = [cost(*limits, (5, 50)) for limits in gen[:, [Gen.PMIN, Gen.PMAX]]]
    if rng.random() < 0.25:
        gencost += [cost(*limits, (-3, 3)) for limits in gen[:, [Gen.QMIN, Gen.QMAX]]]
    dclinecost = [cost(0, 1, (0, 5)) for _ in range(d * rng.integers(2))]
    costs = {"gencost": np.array(gencost), "dclinecost": np.reshape(dclinecost, (-1, 12))}
    net = read(replace(case, gen=gen, dcline=dcline, **costs))
    TIE_FLOWS[net] = through
    return net


def _dc_limit(sent, fixed, share):
    """A negative limit is on what arrives."""
    return np.where(sent < 0, sent - fixed - share * sent, sent)


def _with_extras(case, f, t, rng):
    """Some neighbours get one voltage, and some branches become ties with the ratio they need."""
    bus, branch, m = case.bus, case.branch, len(f)
    share = rng.choice([0, 0.3, 0.7])
    tie = rng.random(m) < share
    for k in np.flatnonzero(tie & (rng.random(m) < 0.6)):
        bus[t[k], [Bus.VMIN, Bus.VMAX]] += bus[f[k], Bus.VM] - bus[t[k], Bus.VM]
        bus[t[k], [Bus.VM, Bus.VA]] = bus[f[k], [Bus.VM, Bus.VA]]
    vm, va = bus[:, Bus.VM], bus[:, Bus.VA]
    turned = (va[f] - va[t] - branch[:, Branch.SHIFT]).clip(-20, 20)
    branch[:, Branch.SHIFT] = va[f] - va[t] - turned * ~tie
    branch[tie, Branch.R] = branch[tie, Branch.X] = 0
    branch[tie, Branch.TAP] = (vm[f] / vm[t])[tie]
    branch[tie, Branch.B] *= rng.random(tie.sum()) < 0.3
    level = [1, 1j] @ rng.uniform(
        -0.6, 0.6, (2, len(bus))
    )  # flows run downhill, so none circulates
    through = tie * (level[f] - level[t]) * rng.uniform(0.2, 1, m)
    g = rng.uniform(-0.02, 0.1, m) * (rng.random(m) < rng.choice([0, 0.5]))
    return replace(case, branch_g=g, flow_limit=str(rng.choice(["power", "current"]))), through


def _made_uneven(case, rng):
    def some(count, low, high):
        return rng.uniform(low, high, (count, 4)) * (rng.random((count, 1)) < 0.5)

    n, m = len(case.bus), len(case.branch)
    factors = rng.choice([1, 1, 0.8, 1.3, INF], (m, 2))
    factors[np.isinf(factors).all(axis=1) | (case.branch[:, Branch.X] == 0)] = 1
    return replace(
        case,
        flow_limit=tuple(rng.choice(["power", "current"], m).tolist()),
        varying_load=some(n, -30, 80),
        end_shunts=some(m, -0.2, 0.2),
        end_ratings=factors,
    )


def _before(island, i):
    return np.flatnonzero(island[:i] == island[i])


def rewritten(net, seed):
    """The same network with other bus numbers, another order of rows and another MVA base."""
    rng, case = np.random.default_rng(seed), net.case
    old, new = case.bus[:, Bus.ID], rng.choice(10**6, len(case.bus), replace=False) + 1
    number, factor = (
        np.vectorize(dict(zip(old, new, strict=True)).get, [float]),
        rng.choice([0.1, 7]),
    )
    order = {name: rng.permutation(len(getattr(case, name))) for name in TABLES.values()}
    tables = {name: getattr(case, name)[rows] for name, rows in order.items()}
    for name, columns in {"bus": [0], "gen": [0], "branch": [0, 1], "dcline": [0, 1]}.items():
        tables[name][:, columns] = number(tables[name][:, columns])
    for name, (owner, _) in OPTIONAL.items():
        if len(values := getattr(case, name)):
            tables[name] = values[order[owner]]
    if isinstance(case.flow_limit, tuple):
        tables["flow_limit"] = tuple(case.flow_limit[k] for k in order["branch"])
    for name, owner in [("gencost", "gen"), ("dclinecost", "dcline")]:
        table, count = getattr(case, name), len(order[owner])
        if len(table):
            tables[name] = np.vstack(
                [part[order[owner]] for part in np.split(table, len(table) // count)]
            )
    return rebased(read(replace(case, **tables)), case.base_mva * factor)


def dearer(net, factor):
    """The same network in another unit of money."""
    tables = {name: getattr(net.case, name).copy() for name in ("gencost", "dclinecost")}
    for row in (row for table in tables.values() for row in table):
        curved = row[Cost.MODEL] == 1
        row[Cost.FIRST + curved :: 1 + curved] *= factor
    return edited(net, **tables)


def rebased(net, base_mva):
    """The same network as a file with another MVA base would state it."""
    case, factor = net.case, base_mva / net.base_mva
    branch = case.branch.copy()
    branch[:, [Branch.R, Branch.X, Branch.B]] *= factor, factor, 1 / factor
    shunts = {name: getattr(case, name) / factor for name in ("branch_g", "end_shunts")}
    return read(replace(case, base_mva=float(base_mva), branch=branch, **shunts))


def at_set_points(result):
    """The result's network, with its outputs and its generators' voltages as the set points."""
    generators = result.generators
    return result.network.with_generator(
        list(generators.index),
        pg_mw=generators.pg_mw,
        qg_mvar=generators.qg_mvar,
        vg_pu=result.buses.vm_pu[generators.bus].to_numpy(),
    )


def below(cost, other, share=1e-4):
    """Is the first cost at most the second, as far as solvers can tell?"""
    return cost <= other + share * max(abs(other), 10)
