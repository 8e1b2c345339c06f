"""Recognising the format of a source from its content, without loading any reader."""

import re
from collections.abc import Mapping
from typing import Any

# A RAW file starts with IC and SBASE, followed by the revision, a comment or nothing.
_RAW_HEADING = re.compile(
    r"(?:\s*+@!.*+)*+\s*+[01][ \t,]++\d++\.?\d*+(?:[eE]\+?\d++)?[ \t,]*+(?:\d\d?\b|[/\n])"
)


def is_raw(text: str) -> bool:
    """Whether the first line could be the heading of a PSS/E RAW file of any revision."""
    return _RAW_HEADING.match(text[:10_000]) is not None


def is_matfile(data: bytes) -> bool:
    return data[124:128] in (b"\0\1MI", b"\1\0IM") or data.startswith(b"MATLAB 5.0 MAT-file")


def is_scipy_matfile(data: bytes) -> bool:
    """Whether SciPy wrote this MAT-file. MATLAB and Octave put a comma before "Platform"."""
    return data.startswith(b"MATLAB 5.0 MAT-file Platform")


def is_octave_text(text: str) -> bool:
    return re.match(r"(# Created by .*\n)?# name: .*\n# type: ", text) is not None


def is_pglib(text: str) -> bool:
    return "function mpc = pglib_opf_" in text[:10_000]


def is_pandapower_network(source: Mapping[str, Any]) -> bool:
    return "ext_grid" in source


def is_pandapower_json(text: str) -> bool:
    return re.match(r'(?s)\s*\{.*"_module"\s*:\s*"panda', text[:4000]) is not None


def is_pandapower_export(fields: Mapping[str, Any]) -> bool:
    """Whether these are MATPOWER's tables as pandapower's ``to_ppc`` or ``to_mpc`` makes them."""
    internal = fields.get("internal")
    return "bus_dc" in fields or (isinstance(internal, Mapping) and "ref_gens" in internal)
