"""The sections of a RAW file and the fields of their records, in revisions 29 to 35.

Other programs often write records in the layout of a revision that their heading does not name. So
each layout marks a few telltale fields with ``*``, and a section is read in the layout that puts
usual values into those fields. The revision in the heading decides wherever that leaves a choice.
"""

import math
from collections.abc import Sequence

# The sections in their order, with the first revision that has each and the words by which
# comments name it. Before revision 31 the switched shunts follow the VSC DC lines.
SECTIONS = {
    "BUS": (29, r"BUS"),
    "LOAD": (29, r"LOAD"),
    "FIXED SHUNT": (31, r"FIXED"),
    "GENERATOR": (29, r"GEN(ERATOR)?\b"),
    "BRANCH": (29, r"(NON.TRANSFORMER )?BRANCH"),
    "SYSTEM SWITCHING DEVICE": (34, r"(SYSTEM )?SWITCHING"),
    "TRANSFORMER": (29, r"TRANSFORMER(?! IMP)"),
    "AREA": (29, r"AREA(?! TRANS)"),
    "TWO-TERMINAL DC": (29, r"(TWO|2).TERMINAL"),
    "VSC DC LINE": (29, r"VSC|VOLTAGE SOURCE"),
    "IMPEDANCE CORRECTION": (29, r"(TRANSFORMER )?IMPEDANCE"),
    "MULTI-TERMINAL DC": (29, r"MULTI.TERMINAL"),
    "MULTI-SECTION LINE": (29, r"MULTI.SECTION"),
    "ZONE": (29, r"ZONE"),
    "INTER-AREA TRANSFER": (29, r"INTER.?AREA|AREA TRANS"),
    "OWNER": (29, r"OWNER"),
    "FACTS DEVICE": (29, r"FACTS"),
    "SWITCHED SHUNT": (29, r"SWITCHED"),
    "GNE": (32, r"GNE"),
    "INDUCTION MACHINE": (32, r"INDUCTION"),
    "SUBSTATION": (34, r"SUBSTATION"),
}

_OWNERS = "O1 F1 O2 F2 O3 F3 O4 F4"
_RATES = "RATE " + " ".join(f"RATE{number}" for number in range(2, 13))
_MACHINE = "MBASE* ZR ZX RT XT GTAP* STAT* RMPCT PT PB"
_CONTROL = "RMA RMI VMA VMI NTP* TAB"

# For each kind of line, its layouts by the first revision that has each. The names are PSS/E's,
# without the number of a winding or a rating, and with ID for a circuit's CKT too.
# A layout ends with the last field that we need.
LAYOUTS: dict[str, dict[float, str]] = {
    "heading": {29: "IC SBASE REV XFRRAT NXFRAT"},
    "BUS": {
        29: "I NAME BASKV IDE GL BL AREA* ZONE* VM* VA",
        31: "I NAME BASKV IDE AREA* ZONE* OWNER VM* VA NVHI NVLO",
    },
    "LOAD": {29: "I ID STAT AREA ZONE PL QL IP IQ YP YQ OWNER SCALE INTRPT DGENP DGENQ DGENF"},
    "FIXED SHUNT": {31: "I ID STAT GL BL"},
    "GENERATOR": {
        29: f"I ID PG QG QT QB VS IREG {_MACHINE} {_OWNERS} WMOD",
        35: f"I ID PG QG QT QB VS IREG NREG {_MACHINE} BASLOD {_OWNERS} WMOD",
    },
    "BRANCH": {
        29: "I J ID R X B RATE* RATE2 RATE3 GI BI GJ BJ STAT",
        34: f"I J ID R X B NAME {_RATES} GI BI GJ BJ STAT* MET*",
    },
    "SYSTEM SWITCHING DEVICE": {34: f"I J ID XPU {_RATES} STAT NSTAT MET STYPE NAME"},
    "TRANSFORMER": {29: f"I J K ID CW CZ CM MAG1 MAG2 NMETR NAME STAT {_OWNERS} VECGRP ZCOD"},
    "impedances": {29: "R12 X12 SBASE12 R23 X23 SBASE23 R31 X31 SBASE31 VMSTAR ANSTAR"},
    "winding": {
        29: f"WINDV NOMV ANG RATE RATE2 RATE3 COD CONT {_CONTROL}",
        34: f"WINDV NOMV ANG {_RATES} COD CONT {_CONTROL}",
        35: f"WINDV NOMV ANG {_RATES} COD CONT NOD {_CONTROL}",
    },
    "TWO-TERMINAL DC": {29: "NAME MDC RDC SETVL VSCHD VCMOD RCOMP"},
    "converter": {29: "I"},
    "VSC DC LINE": {29: "NAME STAT"},
    "FACTS DEVICE": {29: "NAME IBUS JBUS STAT"},  # PSS/E calls the last one MODE
    "SWITCHED SHUNT": {
        29: "I MODSW* VSWHI VSWLO SWREG RMIDNT* BINIT*",
        30: "I MODSW* VSWHI VSWLO SWREG RMPCT RMIDNT* BINIT*",
        32: "I MODSW* ADJM STAT VSWHI VSWLO SWREG RMPCT RMIDNT* BINIT*",
        # Some programs write revision 35's records without their ID.
        34.5: "I MODSW* ADJM STAT VSWHI VSWLO SWREG NREG RMPCT RMIDNT* BINIT*",
        35: "I ID MODSW* ADJM STAT VSWHI VSWLO SWREG NREG RMPCT RMIDNT* BINIT*",
    },
    "INDUCTION MACHINE": {33: "I ID STAT"},
}

# The fields that we read are either required, or have a default for where they are omitted.
REQUIRED = {"I": "bus number I", "J": "second bus J", "X": "reactance X"}
DEFAULTS: dict[str, float | str] = {
    **dict.fromkeys(["NAME", "RMIDNT"], ""),
    **dict.fromkeys(["IDE", "AREA", "ZONE", "VM", "VS", "STAT", "MODSW"], 1),
    **dict.fromkeys(["CW", "CZ", "CM", "VMSTAR"], 1),
    **dict.fromkeys(["IC", "XFRRAT", "NXFRAT", "BASKV", "VA", "GL", "BL", "RMPCT", "BINIT"], 0),
    **dict.fromkeys(["PL", "QL", "IP", "IQ", "YP", "YQ", "DGENP", "DGENQ", "DGENF"], 0),
    **dict.fromkeys(["PG", "QG", "MBASE", "WMOD", "R", "B", "RATE", "GI", "BI", "GJ", "BJ"], 0),
    **dict.fromkeys(["K", "MAG1", "MAG2", "ZCOD", "ANSTAR"], 0),
    **dict.fromkeys(["R12", "X12", "R23", "X23", "R31", "X31"], 0),
    **dict.fromkeys(["SBASE12", "SBASE23", "SBASE31", "NOMV", "ANG", "COD", "TAB"], 0),
    **dict.fromkeys(["MDC", "RDC", "SETVL", "VSCHD", "RCOMP", "IREG"], 0),
    **{"ID": "1", "SBASE": 100, "XPU": 1e-4, "QT": 9999, "QB": -9999, "PT": 9999, "PB": -9999},
    **dict.fromkeys(["NVHI", "NVLO", "WINDV"], math.nan),
}
# The values that a code can have. Any other is an error.
CODES: dict[str, Sequence[int]] = {
    "IC": (0, 1),
    "IDE": (1, 2, 3, 4, -2),  # -2 is a generator bus that has reached a reactive limit
    "STAT": range(-1, 9),  # 0 is out of service; some records give the others a meaning
    "CW": (1, 2, 3),
    "CZ": (1, 2, 3),
    "CM": (1, 2),
}
UNIT_CODES = "CW", "CZ", "CM"  # some programs write 0 for their default, which is 1
# The usual values of the telltale fields. The others need only be numbers, and RMIDNT a text.
_USUAL_CODES = {
    "AREA": range(1, 10_000),
    "ZONE": range(10_000),
    "STAT": range(2),
    "MET": range(3),
    "NTP": range(2, 10_000),
}
_USUAL_RANGES = {"VM": (0.5, 1.5), "GTAP": (0.5, 1.5), "MBASE": (1e-3, math.inf)}


def section_order(revision: float) -> list[str]:
    """All sections, also those that this revision lacks, in the order that it would have them."""
    order = list(SECTIONS)
    if revision < 31:
        order.remove("SWITCHED SHUNT")
        order.insert(order.index("VSC DC LINE") + 1, "SWITCHED SHUNT")
    return order


def number(field: str) -> float:
    """The finite number in a field, or else NaN. Fortran writes 0.015 as 1.5D-2."""
    try:
        value = float(field.replace("D", "E").replace("d", "E"))
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan


def layout_revision(kind: str, revision: float, sample: Sequence[list[str]]) -> float:
    """The key in ``LAYOUTS[kind]`` for a section, given the fields of some of its lines."""
    layouts = LAYOUTS[kind]
    stated = max((since for since in layouts if since <= revision), default=min(layouts))
    for since in stated, *layouts:
        if 2 * sum(_fits(layouts[since], fields) for fields in sample) > len(sample):
            return since
    return stated


def _fits(layout: str, fields: list[str]) -> bool:
    """Whether every telltale field is present and has a usual value."""
    telltales = [(at, name[:-1]) for at, name in enumerate(layout.split()) if name.endswith("*")]
    return all(at < len(fields) and _is_usual(name, number(fields[at])) for at, name in telltales)


def _is_usual(name: str, value: float) -> bool:
    if name == "RMIDNT":
        return math.isnan(value)
    if name in _USUAL_CODES:
        return value.is_integer() and int(value) in _USUAL_CODES[name]
    lowest, highest = _USUAL_RANGES.get(name, (-math.inf, math.inf))
    return lowest <= value <= highest
