"""From the records of buses, generators, lines, switches and DC lines to the rows of a case."""

from typing import Any, NamedTuple

import numpy as np

from powerrelax.cases.case import Label, Table
from powerrelax.cases.psse.records import RawFile, Records


class Rows(NamedTuple):
    """Rows for one of a case's tables. A branch's end shunts follow its other values."""

    values: Table
    labels: list[Label]
    lines: np.ndarray  # the number of each row's line in the file
    controlled: np.ndarray  # whether PSS/E would adjust a tap, or a generator's reactive limits


def rows_of(columns: list[Any], labels: list[Label], records: Records, controlled: Any = 0) -> Rows:
    """One row for each record. A column may be a single number for all of them."""
    lines, controlled, *columns = np.broadcast_arrays(records["line"], controlled, *columns)
    return Rows(np.column_stack(columns).astype(float), labels, lines, controlled != 0)


def joined(*parts: Rows) -> Rows:
    values, labels, lines, controlled = zip(*parts, strict=True)
    all_labels = [label for part in labels for label in part]
    return Rows(np.vstack(values), all_labels, np.hstack(lines), np.hstack(controlled))


def labels_of(element: str, records: Records, buses: str) -> list[Label]:
    """PSS/E knows a part by its buses and its ID, as in 101-102-1."""
    numbers = [map(str, map(int, abs(records[field]).tolist())) for field in buses]
    ids = map("-".join, zip(*numbers, records["ID"], strict=True))
    names = records.get("NAME", [""] * len(records["ID"]))
    return [Label(element, *each) for each in zip(ids, names, strict=True)]


def branch_columns(
    ends: list[Any], z: Any, b: Any, rate: Any, turns: Any, status: Any
) -> list[Any]:
    """``turns`` are the tap ratio and the phase shift."""
    return [*map(abs, ends), z.real, z.imag, b, rate, 0, 0, *turns, status != 0, -360, 360]


def buses(raw: RawFile) -> Rows:
    """The rows have no loads or shunts yet, and NaN for a voltage limit that the file lacks."""
    bus = raw.buses
    state = [bus.get(key, np.nan) for key in ("AREA", "VM", "VA", "BASKV", "ZONE", "NVHI", "NVLO")]
    labels = [Label("bus", int(i), name) for i, name in zip(bus["I"], bus["NAME"], strict=True)]
    return rows_of([bus["I"], abs(bus["IDE"]), 0, 0, 0, 0, *state], labels, bus)


def generators(raw: RawFile, gen: Records) -> Rows:
    state = [gen[field] for field in ("PG", "QG", "QT", "QB", "VS")]
    base = np.where(gen["MBASE"] == 0, raw.base_mva, gen["MBASE"])
    columns = [abs(gen["I"]), *state, base, gen["STAT"] != 0, gen["PT"], gen["PB"]]
    return rows_of(columns, labels_of("generator", gen, "I"), gen, controlled=gen["WMOD"] >= 2)


def lines(raw: RawFile) -> Rows:
    line = raw.records("BRANCH")
    # Adding half of B and taking it off again changes the last digit at most. Stored certificates
    # hold a hash of the values as that rounds them.
    half = line["B"] / 2
    shunts = line["GI"], half + line["BI"] - half, line["GJ"], half + line["BJ"] - half
    columns = _line_columns(raw, line, line["R"] + 1j * line["X"], line["B"])
    return rows_of([*columns, *shunts], labels_of("line", line, "IJ"), line)


def switches(raw: RawFile) -> Rows:
    switch = raw.records("SYSTEM SWITCHING DEVICE")
    columns = _line_columns(raw, switch, 1j * switch["XPU"], 0)
    return rows_of([*columns, 0, 0, 0, 0], labels_of("switch", switch, "IJ"), switch)


def _line_columns(raw: RawFile, line: Records, z: np.ndarray, b: Any) -> list[Any]:
    """PSS/E treats a lossless line below its threshold as having no impedance, and gives both ends
    one voltage. If the stored voltages differ, the program that solved the file did not do so.
    """
    voltage = np.c_[raw.buses["VM"], raw.buses["VA"]]
    same = (voltage[raw.bus_rows(line, "I")] == voltage[raw.bus_rows(line, "J")]).all(axis=1)
    z = np.where(same & (z.real == 0) & (abs(z.imag) <= raw.zero_impedance_threshold()), 0, z)
    return branch_columns([line["I"], line["J"]], z, b, line["RATE"], (0, 0), line["STAT"])


def dc_lines(raw: RawFile) -> Rows:
    """Each carries its scheduled power, and each converter may draw as many MVAr as that."""
    line, rectifier, inverter = raw.dc_lines("TWO-TERMINAL DC")
    taken, given = _dc_powers(raw, line)
    voltages = [raw.buses["VM"][raw.bus_rows(end)] for end in (rectifier, inverter)]
    state = [rectifier["I"], inverter["I"], line["MDC"] != 0, taken, given, 0, 0, *voltages]
    limits = taken, taken, -abs(taken), 0, -abs(taken), 0
    labels = [Label("dc_line", name) for name in line["NAME"]]
    return rows_of([*state, *limits, taken - given, 0], labels, line)


def _dc_powers(raw: RawFile, line: Records) -> tuple[np.ndarray, np.ndarray]:
    """The MW that each rectifier takes, and that each inverter gives.

    At a current I, the inverter's voltage is VSCHD - I RCOMP, and the rectifier's is higher by
    I RDC. SETVL is the current in amperes if MDC is 2. Otherwise it is the rectifier's power, or
    the inverter's if it is negative.
    """
    setting, scheduled, by_current = abs(line["SETVL"]), line["VSCHD"], line["MDC"] == 2
    at_inverter = by_current | (line["SETVL"] < 0)
    ohms = np.where(at_inverter, 0, line["RDC"]) - line["RCOMP"]
    # The power at that end is (VSCHD + I ohms) I, which is solved for I here.
    for_power = 2 * setting / (scheduled + np.sqrt(scheduled * scheduled + 4 * ohms * setting))
    flows = (scheduled > 0) & (line["MDC"] != 0)
    kiloamperes = np.where(flows, np.where(by_current, setting / 1000, for_power), 0)
    inverter_kilovolts = scheduled - kiloamperes * line["RCOMP"]
    cause = "this DC line cannot carry SETVL at the voltage that VSCHD and RCOMP leave it"
    advice = "give VSCHD in kV and RCOMP in ohms, or lower SETVL"
    raw.refuse(line, flows & ~(inverter_kilovolts > 0), cause, advice)
    power = np.where(by_current, inverter_kilovolts * kiloamperes, setting)
    loss = kiloamperes * kiloamperes * line["RDC"]
    return np.where(at_inverter, power + loss, power), np.where(at_inverter, power, power - loss)
