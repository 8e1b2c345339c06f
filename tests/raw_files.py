"""PSS/E RAW files of any revision, written from a physical description of the network.

The voltages are drawn at random and each bus gets the load that balances it, so every file is
solved. The currents come from circuit laws here, and share no code with the reader.
"""

import numpy as np

KV = {1: 230, 2: 230, 3: 110, 4: 20, 5: 110, 6: 33}
BASE = 50.0  # MVA; not 100, which is the default of several fields
REVISIONS = range(29, 36)
TWO = [2, 3], [0.004 + 0.08j], [1.03, 0.96], [4, 0], 0.002 - 0.01j
THREE = [1, 5, 6], [0.004 + 0.08j, 0.003 + 0.05j, 0.006 + 0.12j], [1.03, 0.96, 1.01], [4, 0, -3]
SECTIONS = {  # and the first revision that has each
    **{"SYSTEM-WIDE": 34, "BUS": 29, "LOAD": 29, "FIXED SHUNT": 31, "GENERATOR": 29, "BRANCH": 29},
    **{"SYSTEM SWITCHING DEVICE": 34, "TRANSFORMER": 29, "AREA": 29, "TWO-TERMINAL DC": 29},
    **{"VSC DC LINE": 29, "IMPEDANCE CORRECTION": 29, "MULTI-TERMINAL DC": 29},
    **{"MULTI-SECTION LINE": 29, "ZONE": 29, "INTER-AREA TRANSFER": 29, "OWNER": 29},
    **{"FACTS DEVICE": 29, "SWITCHED SHUNT": 29, "GNE": 32, "INDUCTION MACHINE": 33},
    "SUBSTATION": 34,
}


class RawFile:
    """Add parts, then take ``text()``. Impedances and admittances are in p.u. on BASE."""

    def __init__(self, revision=33, seed=0, units=(0, 0)):
        random = np.random.default_rng(seed)
        self.revision, self.units = revision, units
        self.polar = {
            bus: (round(random.uniform(0.98, 1.04), 5), round(random.uniform(-3, 3), 4))
            for bus in KV
        }
        self.drawn = dict.fromkeys(KV, 0j)  # the current that leaves each bus
        self.rows = {name: [] for name in SECTIONS}
        self.bus_shunts = dict.fromkeys(KV, 0j)  # where they stand before revision 31

    def v(self, bus):
        magnitude, degrees = self.polar[bus]
        return magnitude * np.exp(1j * np.radians(degrees))

    def add(self, section, *fields):
        self.rows[section].append(", ".join(map(str, fields)))

    def take(self, bus, mva):
        self.drawn[bus] += np.conj(mva / BASE / self.v(bus))

    def since(self, revision, *fields):
        """These fields if the file's revision has them, and otherwise none."""
        return fields if self.revision >= revision else ()

    def ratings(self, rate):
        return [rate] + [0] * (11 if self.revision >= 34 else 2)

    def generator(self, bus, mva, status=1):
        new = self.since(35, 0)
        state = bus, "'G1'", mva.real, mva.imag, 900, -800, self.polar[bus][0], 0, *new, 70
        self.add("GENERATOR", *state, 0, 1, 0, 0, 1, status, 100, 700, -600, *new, 1, 1)
        self.take(bus, -mva * status)

    def load(self, bus, power=0j, current=0j, admittance=0j, status=1, name="'L'", generated=0j):
        """Each in MVA consumed at 1 p.u."""
        parts = [x for s in (power, current, np.conj(admittance)) for x in (s.real, s.imag)]
        own = self.since(34, generated.real, generated.imag, int(generated != 0))
        self.add("LOAD", bus, name, status, 1, 1, *parts, 1, 1, *self.since(33, 0), *own)
        v = abs(self.v(bus))
        self.take(bus, status * (power - generated + current * v + admittance * v**2))

    def shunt(self, bus, mva, status=1):
        self.add("FIXED SHUNT", bus, "'1'", status, mva.real, mva.imag)
        self.bus_shunts[bus] += status * mva
        self.drawn[bus] += status * mva / BASE * self.v(bus)

    def switched_shunt(self, bus, mvar, mode=0, status=1):
        name, node = self.since(35, "'1'"), self.since(35, 0)
        control = *name, mode, 0, status, 1.05, 0.95, 0, *node, 100, "' '"
        if self.revision < 32:  # which have no status
            control, mvar = (
                (mode, 1.05, 0.95, 0, *self.since(30, 100), "' '"),
                mvar * status,
            )
        self.add("SWITCHED SHUNT", bus, *control, mvar, *self.since(35, 1), 4, 5.0)
        self.drawn[bus] += status * 1j * mvar / BASE * self.v(bus)

    def line(self, i, j, z, b=0.0, near=0j, far=0j, rate=0, status=1, circuit="'1'"):
        start = i, j, circuit, z.real, z.imag, b, *self.since(34, "'A LINE'")
        shunts, metered = (near.real, near.imag, far.real, far.imag), self.since(31, 1)
        self.add("BRANCH", *start, *self.ratings(rate), *shunts, status, *metered, 0, 1, 1)
        for here, there, y in (i, j, near), (j, i, far):
            series = (self.v(here) - self.v(there)) / z if self.v(i) != self.v(j) else 0
            self.drawn[here] += status * (series + (y + 0.5j * b) * self.v(here))

    def switch(self, i, j, x=1e-4, rate=0, status=1, carries=0j):
        """A closed one has one voltage at both ends. Add it before other parts at ``j``."""
        fields = i, j, "'@1'", x, *self.ratings(rate), status, 1, 1, 2, "'BREAKER'"
        self.add("SYSTEM SWITCHING DEVICE", *fields)
        if status:
            self.polar[j] = self.polar[i]
            self.take(i, carries)
            self.take(j, -carries)

    def transformer(
        self, buses, impedances, ratios, shifts, magnetising=0j, codes=(1, 1, 1), **options
    ):
        """An ideal ratio at each bus, and between them one impedance or a star of three.

        Options: each winding's ``nominal`` voltage as a share of its bus's (or 0), the ``status``,
        a ``rate``, the ``control`` mode, its correction ``table``, and whether the ``star``'s
        voltage is stored.
        """
        cw, cz, cm = codes
        three, status, table = len(buses) == 3, options.get("status", 1), options.get("table", 0)
        nominal = np.array(options.get("nominal", [0] * len(buses)))
        own, mva = np.where(nominal == 0, 1, nominal), (80.0, 40.0, 30.0)

        turns = np.array(ratios) * np.exp(1j * np.radians(shifts))
        inner = np.array([self.v(bus) for bus in buses]) / turns
        z = np.array(impedances if three else [impedances[0] / 2] * 2)
        closed = np.array([status not in (0, out) for out in (4, 2, 3)[: len(buses)]])
        star = np.average(inner, weights=closed / z) if status else 1
        for bus, current in zip(buses, closed * (inner - star) / z / turns.conj(), strict=True):
            self.drawn[bus] += current
        self.drawn[buses[0]] += closed[0] * magnetising * self.v(buses[0])

        y = magnetising * own[0] ** 2  # at the winding's nominal voltage
        mag = [y.real * BASE * 1e6, abs(y) * BASE / mva[0]]
        mag = mag if cm == 2 else [magnetising.real, magnetising.imag]
        self.add("TRANSFORMER", *[*buses, 0][:3], "'1'", *codes, *mag, 2, "'UNIT'", status, 1, 1)
        fields = []
        for pair, size in zip(z + np.roll(z, -1) if three else impedances, mva, strict=False):
            u = pair * size / BASE
            forms = (pair.real, pair.imag), (u.real, u.imag), (u.real * size * 1e6, abs(u))
            fields += [*forms[cz - 1], size]
        stored = [round(abs(star), 5), round(np.angle(star, deg=True), 4)]
        self.add("TRANSFORMER", *fields, *(stored if three and options.get("star", True) else ()))
        for k, bus in enumerate(buses):
            ratio = ratios[k] * (1, KV[bus], 1 / own[k])[cw - 1]
            control = options.get("control", 0), 0, *self.since(35, 0), 1.1, 0.9, 1.1, 0.9
            rest = shifts[k], *self.ratings(options.get("rate", 0)), *control, 33, table, 0, 0, 0
            self.add("TRANSFORMER", ratio, nominal[k] * KV[bus], *(rest if three or k == 0 else ()))

    def text(self, balanced=True):
        for bus in KV if balanced else ():
            self.load(bus, -self.v(bus) * np.conj(self.drawn[bus]) * BASE, name="'B'")
        self.rows["BUS"], limits = [], self.since(33, 1.06, 0.94, 1.2, 0.8)
        for bus, kv in KV.items():
            kind = {1: 3, 4: 2}.get(bus, 1)
            y, polar = self.bus_shunts[bus], self.polar[bus]
            rest = (1, 1, 1, *polar) if self.revision > 30 else (y.real, y.imag, 1, 1, *polar, 1)
            self.add("BUS", bus, f"'BUS {bus}'", kv, kind, *rest, *limits)
        lines = [
            f"0, {BASE}, {self.revision}, {self.units[0]}, {self.units[1]}, 50 / a test",
            "",
            "",
        ]
        order = [name for name, since in SECTIONS.items() if since <= self.revision]
        if self.revision < 31:
            order.insert(order.index("VSC DC LINE") + 1, order.pop())
        for name in order:
            lines += [*self.rows[name], f"0 / END OF {name} DATA"]
        return "\n".join([*lines, "Q\n"])


def meshed(revision=33, seed=0, units=(0, 0), rate=0):
    """A generator and a ring of lines, for other parts to be added to."""
    raw = RawFile(revision, seed, units)
    raw.generator(1, 80 + 10j)
    for i in KV:
        raw.line(i, i % 6 + 1, 0.02 + 0.2j, 0.03, rate=rate)
    return raw


def everything(revision):
    """A solved file with one part of each kind, or two if it can be out of service."""
    raw = RawFile(revision)
    if revision >= 34:
        raw.switch(2, 3, rate=90, carries=30 + 5j)
        raw.switch(4, 5, status=0)
    for i, j in (1, 2), (3, 4), (4, 5):
        raw.line(i, j, 0.02 + 0.2j, 0.03, near=0.001 - 0.02j, far=0.01j)
    raw.line(1, 6, 0.02 + 0.2j, near=0.5j, status=0)
    raw.generator(1, 80 + 10j)
    raw.generator(4, 9 + 1j, status=0)
    raw.load(3, 5 + 1j, 7 + 2j, 9 + 3j, generated=(2 + 1j) * (revision >= 34))
    raw.load(5, 5 + 1j, 7 + 2j, 9 + 3j, status=0)
    for status in 0, 1:
        raw.shunt(2 + status, 1 + 9j, status)
        raw.switched_shunt(5 + status, 15, status=status)
    raw.transformer(*TWO, codes=(2, 2, 2))
    raw.transformer(*THREE, 0.002 - 0.01j, codes=(3, 3, 1))
    return raw.text()
