"""PSS/E's RAW files of revisions 29 to 35, read as the network that PSS/E's power flow sees.

- There are no costs and no angle limits. Generators are free within PT, PB, QT and QB.
- The voltage limits are NVLO and NVHI, by default 0.9 and 1.1. Revisions before 33 have none.
- The first rating counts. The heading says whether it limits current or apparent power, for
  transformers and for other branches separately.
- Taps, phase shifts, switched shunts and the power of DC lines stay as the file has them.
- A three-winding transformer is a star around a bus of its own, whose voltage is not limited.

The text passes through ``sections``, ``records``, and then ``rows`` or ``transformers``.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from powerrelax.cases import voltages
from powerrelax.cases.case import Branch, Bus, Case, FlowLimit, Gen, Label, Omission
from powerrelax.cases.checks import Origin, check, in_service
from powerrelax.cases.psse import rows, transformers
from powerrelax.cases.psse.layouts import LAYOUTS
from powerrelax.cases.psse.records import RawFile, Records
from powerrelax.cases.psse.rows import Rows, joined
from powerrelax.cases.tables import omitted, to_case, with_note
from powerrelax.cases.unmodelled import shared_references
from powerrelax.cases.voltages import VoltageLimits
from powerrelax.wording import listed

_DEFAULT_VOLTAGE_LIMITS = 0.9, 1.1
_UNMODELLED = {
    "VSC DC LINE": "VSC DC lines",
    "MULTI-TERMINAL DC": "multi-terminal DC lines",
    "FACTS DEVICE": "FACTS devices",
    "GNE": "GNE devices",
    "INDUCTION MACHINE": "induction machines",
    "SUBSTATION": "the switches inside substations",
}


def from_raw(
    text: str, name: str, file: str, voltage_limits: VoltageLimits | None
) -> tuple[Case, Origin]:
    """The case in a file's text, and a function that gives the line of each of its rows."""
    raw = RawFile(text, file)
    with np.errstate(all="ignore"):  # a value that overflows is refused by the check below
        two_windings = transformers.with_two_windings(raw)
        stars, windings = transformers.with_three_windings(raw)
        generators = raw.records("GENERATOR")
        tables = {
            "bus": joined(rows.buses(raw), stars),
            "gen": rows.generators(raw, generators),
            "branch": joined(rows.lines(raw), two_windings, rows.switches(raw), windings),
            "dcline": rows.dc_lines(raw),
        }

    def origin(table: str, row: int) -> str:
        return f"{file}, line {tables[table].lines[row]}" if table in tables else file

    fields = {table: each.values for table, each in tables.items()}
    end_shunts = tables["branch"].values[:, len(Branch) :]
    case = replace(
        to_case({"baseMVA": raw.base_mva, **fields}, name, origin),
        labels={table: tuple(each.labels) for table, each in tables.items()},
        flow_limit=_kinds_of_rating(raw, tables["branch"].labels),
        end_shunts=end_shunts.copy() if end_shunts.any() else end_shunts[:0],
        notes=tuple(_notes(raw)),
    )
    case = _with_loads_and_shunts(case, raw)
    if voltage_limits is None and raw.sections.revision >= 33:
        case = _with_default_voltage_limits(case)
    case = voltages.filled(case, voltage_limits, origin)
    check(case, origin)
    case = _with_remote_regulation_noted(case, generators)
    transformers.complete_stars(case, len(stars.labels))
    left_out = *_frozen_controls(case, raw, tables), *_unmodelled(raw), *shared_references(case)
    return replace(case, left_out=left_out), origin


def _kinds_of_rating(raw: RawFile, labels: list[Label]) -> tuple[FlowLimit, ...]:
    kinds: list[FlowLimit] = [
        "current" if raw.heading[field][0] > 0 else "power" for field in ("NXFRAT", "XFRRAT")
    ]
    return tuple(kinds[label.element == "transformer"] for label in labels)


def _notes(raw: RawFile) -> Iterator[str]:
    if raw.sections.inferred:
        yield (
            "The heading has no field for PSS/E's revision. The records fit the layout of revision "
            f"{raw.sections.revision}, and are read in it."
        )
    if raw.sections.titles < 2:
        yield (
            "The file lacks the two lines of title that should follow its heading. Its data are "
            f"read from line {raw.sections.heading.at + raw.sections.titles + 1}."
        )
    for code, lines in raw.zero_codes.items():
        yield (
            f"A transformer's unit code {code} is 0, which PSS/E does not define, so it is read as "
            f"the default, 1: line {listed(sorted(lines))}."
        )
    if raw.heading["IC"][0]:
        yield (
            "The heading has IC = 1, which marks a file of changes to another case. "
            "It is read as a whole network."
        )


def _with_loads_and_shunts(case: Case, raw: RawFile) -> Case:
    def add(sums: np.ndarray, records: Records, *fields: str) -> None:
        """Add these fields of the records that are in service to the rows of their buses."""
        on = records.get("STAT", 1) != 0
        np.add.at(sums, raw.bus_rows(records), np.column_stack([records[f] * on for f in fields]))

    power, shunts = case.bus[:, Bus.PD : Bus.QD + 1], case.bus[:, Bus.GS : Bus.BS + 1]
    varying, generated = np.zeros((len(power), 4)), np.zeros((len(power), 2))
    loads = raw.records("LOAD")
    add(power, loads, "PL", "QL")
    add(varying, loads | {"YQ": -loads["YQ"]}, "IP", "IQ", "YP", "YQ")  # a positive YQ supplies
    add(generated, loads | {"STAT": loads["STAT"] * loads["DGENF"]}, "DGENP", "DGENQ")
    power -= generated  # by the distributed generation inside the loads
    if "GL" in raw.buses:  # where fixed shunts stand before revision 31
        add(shunts, raw.buses, "GL", "BL")
    add(shunts, raw.records("FIXED SHUNT"), "GL", "BL")
    add(shunts[:, 1:], raw.records("SWITCHED SHUNT"), "BINIT")
    return replace(
        case,
        varying_load=varying if varying.any() else varying[:0],
        non_load=-generated if generated.any() else generated[:0],
    )


def _with_default_voltage_limits(case: Case) -> Case:
    stated = case.bus[:, [Bus.VMIN, Bus.VMAX]]
    lacking = np.isnan(stated).any(axis=1) & in_service(case)["bus"]
    case.bus[:, [Bus.VMIN, Bus.VMAX]] = np.where(np.isnan(stated), _DEFAULT_VOLTAGE_LIMITS, stated)
    note = (
        "PSS/E's default voltage limits, 0.9 to 1.1 p.u., are used for {}; give others with "
        "voltage_limits or --voltage-limits."
    )
    return with_note(case, note, "bus", lacking)


def _with_remote_regulation_noted(case: Case, generators: Records) -> Case:
    """No model keeps a voltage at its set point, so only a power flow is affected."""
    remote = (generators["IREG"] != 0) & (abs(generators["IREG"]) != abs(generators["I"]))
    note = (
        "Remote voltage regulation (IREG) is not modelled, so a power flow holds VS at the "
        "generator's own bus: {}."
    )
    return with_note(case, note, "gen", remote & in_service(case)["gen"])


def _frozen_controls(case: Case, raw: RawFile, tables: dict[str, Rows]) -> Iterator[Omission]:
    """What PSS/E would adjust during its power flow, and we leave as the file has it."""
    on, shunts = in_service(case), raw.records("SWITCHED SHUNT")
    taps, by_factor = tables["branch"].controlled, tables["gen"].controlled
    is_controlled = shunts["MODSW"] * shunts.get("STAT", 1) != 0
    switched = np.isin(case.bus[:, Bus.ID], shunts["I"][is_controlled])
    at_load_bus = np.isin(case.gen[:, Gen.BUS], case.bus[case.bus[:, Bus.TYPE] == 1, Bus.ID])
    for what, table, marked in [
        ("the control of taps and phase shifts, which are frozen", "branch", taps),
        ("the control of switched shunts, which are frozen", "bus", switched),
        ("the converters of two-terminal DC lines, whose power is frozen", "dcline", on["dcline"]),
        ("reactive limits that follow a power factor", "gen", by_factor),
        ("PSS/E's rule that a generator at a bus of type 1 is off", "gen", at_load_bus),
    ]:
        yield from omitted(case, what + " ({})", table, on[table] & marked)


def _unmodelled(raw: RawFile) -> Iterator[Omission]:
    """The equipment in service that no model has, and the data that the file lacks."""
    for section, what in _UNMODELLED.items():
        lines = [at for at, _ in raw.sections.lines[section]]
        if section in LAYOUTS:  # then we know where its records have their status
            records = raw.dc_lines(section)[0] if section == "VSC DC LINE" else raw.records(section)
            lines = records["line"][records["STAT"] != 0].tolist()
        if lines:
            yield Omission(f"{what} (from line {lines[0]})", restricts=False)
    if raw.lacking_tables:
        what = f"impedance correction tables that the file lacks ({listed(raw.lacking_tables)})"
        yield Omission(what, restricts=False)
    if last := raw.sections.ends_early:
        what = f"any sections after the {last} data, where the file ends without a line Q"
        yield Omission(what, restricts=False)
