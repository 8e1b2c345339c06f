"""From the records of transformers, in any of PSS/E's units, to branches and star points.

PSS/E's transformer has an ideal ratio at each bus. Between the ratios lies one impedance, or a star
of three. The magnetising admittance stands directly at the first bus.
"""

import math
from fractions import Fraction

import numpy as np

from powerrelax.cases.case import ISOLATED, Branch, Bus, Case, Label
from powerrelax.cases.checks import in_service
from powerrelax.cases.psse.records import RawFile, Records
from powerrelax.cases.psse.rows import Rows, branch_columns, labels_of, rows_of

_STAR_VMAX = 2.0  # in p.u.; raised wherever the windings would allow more
_OPENING_STATUS = 4, 2, 3  # for each of three windings, the STAT that switches it alone off


def with_two_windings(raw: RawFile) -> Rows:
    """A branch has a ratio at its from bus only, so the second ratio moves there."""
    unit, (first, second) = raw.transformers(2)
    far = _ratio(raw, unit, second, "J")
    tap = _ratio(raw, unit, first, "I") / far
    z = _impedance(raw, unit, "12") * far * far * _correction(raw, first, tap, far)
    # Taking the admittance through the tap and back changes the last digit at most. Stored
    # certificates hold a hash of the values as that rounds them.
    shunt = _magnetising_admittance(raw, unit, first) * tap**2 / tap**2
    tap[(tap == 1) & (first["WINDV"] == 0)] = 0  # which is how MATPOWER writes a ratio of 1
    ends, turns = [unit["I"], unit["J"]], (tap, first["ANG"])
    columns = branch_columns(ends, z, 0, first["RATE"], turns, unit["STAT"])
    labels = labels_of("transformer", unit, "IJ")
    return rows_of([*columns, *shunt, 0, 0], labels, unit, controlled=first["COD"])


def with_three_windings(raw: RawFile) -> tuple[Rows, Rows]:
    """The star points, numbered from the next power of ten, and three branches to each."""
    unit, windings = raw.transformers(3)
    sides = list(zip(windings, "IJK", strict=True))
    ratio = np.array([_ratio(raw, unit, *side) for side in sides])
    factor = np.array([_correction(raw, windings[k], ratio[k], 1 + 0 * ratio[k]) for k in range(3)])
    # If ZCOD is set, the corrections apply between the buses, and otherwise to the star's arms.
    pairs = np.array([_impedance(raw, unit, pair) for pair in ("12", "23", "31")])
    pairs *= np.where(unit["ZCOD"], factor, 1)
    arms = (pairs + np.roll(pairs, 1, axis=0) - np.roll(pairs, 2, axis=0)) / 2
    arms[abs(arms) < 1e-12 * abs(pairs).sum(axis=0)] = 0  # zero, but for rounding
    arms *= np.where(unit["ZCOD"], 1, factor)

    on = (unit["STAT"] != 0) & (unit["STAT"] != np.reshape(_OPENING_STATUS, (3, 1)))
    bus_rows = np.array([raw.bus_rows(unit, field) for field in "IJK"])
    is_live = (on & (raw.buses["IDE"][bus_rows] != ISOLATED)).any(axis=0)
    star = 10.0 ** len(str(int(min(raw.buses["I"].max(), 1e15)))) + 1 + np.arange(len(is_live))
    units = labels_of("transformer", unit, "IJK")
    labels = [Label("star point", int(i), str(of.id)) for i, of in zip(star, units, strict=True)]
    state = 1, unit["VMSTAR"], unit["ANSTAR"], 0, 1, _STAR_VMAX, 0
    stars = rows_of([star, np.where(is_live, 1, ISOLATED), 0, 0, 0, 0, *state], labels, unit)

    # From here on there is one entry for each winding, with those of one transformer together.
    each = {key: np.ravel([winding[key] for winding in windings], "F") for key in windings[0]}
    ends = [raw.buses["I"][bus_rows.ravel("F")], star.repeat(3)]
    turns = ratio.ravel("F"), each["ANG"]
    columns = branch_columns(ends, arms.ravel("F"), 0, each["RATE"], turns, on.ravel("F"))
    shunt = np.zeros((2, on.size))
    shunt[:, ::3] = _magnetising_admittance(raw, unit, windings[0])
    labels = [label._replace(id=f"{label.id} winding {k}") for label in units for k in (1, 2, 3)]
    return stars, rows_of([*columns, *shunt, 0, 0], labels, each, controlled=each["COD"])


def _ratio(raw: RawFile, unit: Records, winding: Records, bus: str) -> np.ndarray:
    """In p.u. of the bus's base voltage. WINDV is that if CW is 1, is in kV if CW is 2, and is in
    p.u. of the winding's nominal voltage NOMV if CW is 3.
    """
    kilovolts, in_kilovolts = raw.buses["BASKV"][raw.bus_rows(unit, bus)], unit["CW"] == 2
    stated = np.where(
        abs(winding["WINDV"]) > 0, winding["WINDV"], np.where(in_kilovolts, kilovolts, 1)
    )
    nominal = np.where(winding["NOMV"] > 0, winding["NOMV"], kilovolts)
    by_nominal = (unit["CW"] == 3) & (nominal > 0)
    cause = "this transformer's ratio depends on the base voltage BASKV of bus {:.15g}, which is 0"
    raw.refuse(
        unit,
        (in_kilovolts | by_nominal) & (kilovolts == 0),
        cause,
        "give that bus its base voltage",
        bus,
    )
    choices = [stated / kilovolts, stated * nominal / kilovolts]
    return np.select([in_kilovolts, by_nominal], choices, stated)


def _impedance(raw: RawFile, unit: Records, pair: str) -> np.ndarray:
    """The impedance between two windings, in p.u. on the system's base.

    It is given on that base if CZ is 1, and otherwise on the pair's own. If CZ is 3, it is given as
    the load loss in watts and the impedance's magnitude.
    """
    r, x, own_base = unit[f"R{pair}"].copy(), unit[f"X{pair}"].copy(), _own_base(raw, unit, pair)
    by_loss = unit["CZ"] == 3
    r[by_loss] = (r / 1e6 / own_base)[by_loss]
    x[by_loss] = np.copysign([*map(_imaginary_part, x[by_loss], r[by_loss])], x[by_loss])
    return (r + 1j * x) * np.where(unit["CZ"] == 1, 1, raw.base_mva / own_base)


def _magnetising_admittance(raw: RawFile, unit: Records, first: Records) -> np.ndarray:
    """G and B in p.u. If CM is 2, the file gives the no-load loss in watts and the exciting
    current, both at the first winding's nominal voltage.
    """
    kilovolts = raw.buses["BASKV"][raw.bus_rows(unit)]
    scale = np.where((kilovolts > 0) & (first["NOMV"] > 0), kilovolts / first["NOMV"], 1) ** 2
    g = unit["MAG1"] / (1e6 * raw.base_mva) * scale
    magnitude = unit["MAG2"] * (_own_base(raw, unit, "12") / raw.base_mva) * scale
    y, by_loss = np.array([unit["MAG1"], unit["MAG2"]]), unit["CM"] == 2
    y[:, by_loss] = g[by_loss], np.negative([*map(_imaginary_part, magnitude[by_loss], g[by_loss])])
    return y


def _own_base(raw: RawFile, unit: Records, pair: str) -> np.ndarray:
    return np.where(unit[f"SBASE{pair}"] > 0, unit[f"SBASE{pair}"], raw.base_mva)


def _imaginary_part(magnitude: float, real: float) -> float:
    """The size of a complex number's imaginary part. The exact square limits cancellation."""
    if not abs(real) < abs(magnitude) < 1e100:
        return 0 if abs(magnitude) <= abs(real) else math.nan
    return math.sqrt(abs(Fraction(magnitude) ** 2 - Fraction(real * real)))


def _correction(raw: RawFile, winding: Records, tap: np.ndarray, far: np.ndarray) -> np.ndarray:
    """The factor on each winding's impedance, from the table that it names.

    The table goes by the winding's own ratio, and ``tap`` is that divided by ``far``.
    """
    factor = np.ones(len(tap), complex)
    for row in np.flatnonzero(winding["TAB"]):
        if points := raw.correction_table(winding["TAB"][row]):
            settings, factors = zip(*points, strict=True)
            if settings[0] < 0.5 or settings[-1] > 1.5:  # no ratios, so these are phase shifts
                factor[row] = np.interp(winding["ANG"][row], settings, factors)
            else:
                factor[row] = np.interp(tap[row], np.multiply(settings, 1 / far[row]), factors)
    return factor


@np.errstate(all="ignore")
def complete_stars(case: Case, count: int) -> None:
    """Set the voltage limit of the last ``count`` buses, which are the star points.

    A star point's voltage is a weighted mean of its windings' voltages, so it is allowed all that
    they allow. If the file leaves that voltage flat, it is computed, to as many decimals as the
    buses have.
    """
    if not count:
        return
    windings = slice(-3 * count, None)  # the last branches, three for each star
    stars, live = case.bus[-count:], in_service(case)["branch"][windings].reshape(-1, 3)
    columns = [Branch.R, Branch.X, Branch.TAP, Branch.SHIFT]
    r, x, tap, shift = case.branch[windings, columns].T.reshape(4, -1, 3)
    from_rows, _ = case.end_rows()[windings].T
    ends = case.bus[from_rows.reshape(-1, 3)]
    z = r + 1j * x
    shorted = live & (z == 0)
    weights = np.where(shorted.any(axis=1, keepdims=True), shorted, np.where(live, 1 / z, 0))
    weights /= weights.sum(axis=1, keepdims=True)
    highest = np.where(live, abs(weights) * (ends[..., Bus.VMAX] / tap), 0).sum(axis=1)
    highest[np.isnan(highest)] = np.inf  # windings in resonance leave the voltage open
    stars[:, Bus.VMAX] = np.maximum(_STAR_VMAX, highest)

    inner = ends[..., Bus.VM] / tap * np.exp(1j * np.radians(ends[..., Bus.VA] - shift))
    mean = (weights * inner).sum(axis=1)
    flat = (stars[:, Bus.VM] == 1) & (stars[:, Bus.VA] == 0) & np.isfinite(mean)
    for column, values in (Bus.VM, abs(mean)), (Bus.VA, np.angle(mean, deg=True)):
        stars[flat, column] = values[flat].round(_decimals(case.bus[:, column]))


def _decimals(values: np.ndarray) -> int:
    return next((n for n in range(12) if (values.round(n) == values).all()), 16)
