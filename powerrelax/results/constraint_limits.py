"""The constraints on outputs in the user's terms: whose limit each is, and what it is called."""

from typing import NamedTuple

import numpy as np

from powerrelax.cases.case import DcLine, Gen, Label
from powerrelax.cases.constraints import Kind
from powerrelax.network import Network, names

Key = tuple[str, str]  # a kind of element and one of its limits, as in physics.violations


class Words(NamedTuple):
    limit: str  # for the column of that name
    text: str


def _either_way(limit: str) -> tuple[Words, Words, Words]:
    down, up = (Words(f"{limit}_{way}", f"{way}ward {limit} limit") for way in ("down", "up"))
    return down, up, Words(limit, f"{limit} limit")


_OWN = Words("min", "minimum"), Words("max", "maximum"), Words("fixed", "fixed value")
# For each kind, the words for its lower limit, for its upper limit, and for two equal limits.
WORDS: dict[int, tuple[Words, ...]] = {
    Kind.OWN: _OWN,
    Kind.MATPOWER: _OWN,
    Kind.RAMP: _either_way("ramp"),
    Kind.REDISPATCH: _either_way("redispatch"),
    Kind.ENERGY: (
        Words("energy_min", "minimum energy"),
        Words("energy_max", "maximum energy"),
        Words("energy_max", "required energy"),
    ),
    Kind.BATTERY: (Words("power", "power limit"),) * 3,
    Kind.CAPABILITY: (Words("capability", "capability curve"),) * 3,
    Kind.POWER_FACTOR: (Words("power_factor", "constant power factor"),) * 3,
    Kind.DC_LINE: (Words("transfer", "loss equation"),) * 3,
}
WITHOUT_VALUE = Kind.CAPABILITY, Kind.POWER_FACTOR, Kind.DC_LINE
EITHER_WAY = Kind.RAMP, Kind.REDISPATCH


def words_for(net: Network, k: int, side: str) -> Words:
    """Those for the ``"min"`` or the ``"max"`` of the constraint at position k."""
    rules = net.constraint
    lower, upper, fixed = WORDS[rules.kind[k]]
    return fixed if rules.low[k] == rules.high[k] else lower if side == "min" else upper


def unit_of(net: Network, k: int) -> str:
    rules = net.constraint
    if rules.kind[k] == Kind.ENERGY:
        return "MWh"
    has_p, has_q = (each.indptr[k + 1] > each.indptr[k] for each in (rules.p, rules.q))
    is_reactive = rules.kind[k] in (Kind.CAPABILITY, Kind.POWER_FACTOR) or not has_p
    return "MW" if not has_q else "MVAr" if is_reactive else "MW + MVAr"


def subject_of(net: Network, k: int) -> tuple[str, int, Label, str]:
    """The table and the row that tell the constraint's copy, its label, and its name in words.

    The row is negative for a constraint of the user's that spans several copies.
    """
    case, rules = net.case, net.constraint
    kind, row = rules.kind[k], int(rules.owner[k])
    if kind in (Kind.OWN, Kind.MATPOWER):
        element = "constraint" if kind == Kind.OWN else "user_constraint"
        where = case.where("gen", row) if row >= 0 else ""
        name = f"{element.replace('_', ' ')} {rules.name[k]!r}{where}"
        return "gen", row, Label(element, rules.name[k]), name
    table, column = ("dcline", DcLine.TO) if kind == Kind.DC_LINE else ("gen", Gen.BUS)
    name = names.name_at_bus(case, table, row, getattr(case, table)[row, column])
    return table, row, names.label(case, table, row), name


def restated(net: Network, values: dict[Key, np.ndarray]) -> dict[Key, np.ndarray]:
    """Flags or prices by limit, as the user knows the limits.

    An equation is one limit and not two, and that of a DC line is none. The active limits of a
    battery's two generators are either its power limit or a mere sign.
    """
    if ("constraint", "max") not in values:
        return values
    rules, values = net.constraint, {key: each.copy() for key, each in values.items()}
    lower, upper = values["constraint", "min"], values["constraint", "max"]
    is_equation = rules.low == rules.high
    upper[is_equation] += lower[is_equation]
    lower[is_equation] = upper[rules.kind == Kind.DC_LINE] = 0

    power = np.flatnonzero(rules.kind == Kind.BATTERY)
    out = np.searchsorted(net.gen.row[: net.generator_count], rules.owner[power])
    upper[power] += values["generator", "pmax"][out] + values["generator", "pmin"][out + 1]
    halves = net.batteries.ravel()
    without_mvar = halves[net.gen.qmin[halves] == net.gen.qmax[halves]]
    for limit, hidden in {"p": halves, "q": without_mvar}.items():
        values["generator", f"{limit}min"][hidden] = values["generator", f"{limit}max"][hidden] = 0
    return values
