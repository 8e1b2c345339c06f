"""From any source to a checked case.

Each source has a folder, which states its conventions and is imported only when it is needed.
"""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

from powerrelax.cases import couplings, formats, library, voltages
from powerrelax.cases.case import Case, FlowLimit
from powerrelax.cases.checks import Origin, check
from powerrelax.cases.refusal import refusal
from powerrelax.cases.tables import copy_of
from powerrelax.cases.text import FROM_PYPSA, decode, read_bytes, refuse_other_format
from powerrelax.cases.voltages import VoltageLimits
from powerrelax.errors import CaseError
from powerrelax.files import own_case

Source = str | os.PathLike[str] | Mapping[str, Any] | Case


def load_case(
    source: Source,
    *,
    flow_limit: FlowLimit | None = None,
    voltage_limits: VoltageLimits | None = None,
) -> Case:
    """Read and check a file, a named case, a PYPOWER dict or a pandapower network.

    ``flow_limit`` overrides what the source's ratings limit. ``voltage_limits`` are the lowest and
    highest voltage in p.u. for buses whose source gives none.
    """
    if flow_limit is not None and str(flow_limit) not in get_args(FlowLimit):
        raise CaseError(f"the flow limit must be 'power' or 'current', not {flow_limit!r}")
    voltage_limits = voltages.validated(voltage_limits)
    case, origin = _unchecked(source, voltage_limits)
    case = voltages.noted_if_unused(voltages.filled(case, voltage_limits, origin), voltage_limits)
    check(case, origin)
    notes = [*(f"Not modelled, so left out: {each.what}." for each in case.left_out), *case.notes]
    kinds = flow_limit or case.flow_limit
    if isinstance(kinds, tuple) and len(set(kinds)) < 2:
        kinds = kinds[0] if kinds else "power"
    return replace(case, flow_limit=kinds, notes=tuple(dict.fromkeys(notes)), results={})


def _unchecked(source: Source, voltage_limits: VoltageLimits | None) -> tuple[Case, Origin]:
    if isinstance(source, Case):  # its source's conventions have been applied already
        return copy_of(source, origin := _place(source.name)), origin
    if isinstance(source, Mapping):
        return _from_dict(source, voltage_limits)
    if not isinstance(source, str | os.PathLike):
        if type(source).__module__.startswith("pypsa."):
            raise refusal("the given case", "this is a PyPSA network", FROM_PYPSA)
        raise CaseError(f"a case is a path, a name or a dict, not {type(source).__name__}")
    if isinstance(source, str) and formats.is_pandapower_json(source):
        return _from_file(source.encode(errors="replace"), "pandapower", voltage_limits)
    path = _locate(os.fsdecode(source))
    return _from_file(read_bytes(path), str(path), voltage_limits)


def _from_file(data: bytes, file: str, voltage_limits: VoltageLimits | None) -> tuple[Case, Origin]:
    """The content decides the format. The name counts only if the content is of no known kind."""
    name, origin = Path(file).stem.removeprefix(library.PGLIB_PREFIX), _place(file)
    text = "" if formats.is_matfile(data) else decode(data)
    if formats.is_pandapower_json(text):
        from powerrelax.cases import pandapower

        return pandapower.from_json(text, name, file, voltage_limits), origin
    if not formats.is_raw(text):
        try:
            fields, origin = _variables(data, text, file)
        except CaseError:
            if not text or not file.lower().endswith(".raw"):
                raise
            refuse_other_format(text, file)
        else:
            if formats.is_pglib(text):
                from powerrelax.cases.matpower.fields import from_struct

                return from_struct(fields, name, origin, couplings.of_pglib), origin
            from_python = formats.is_scipy_matfile(data)
            return _from_fields(fields, name, origin, voltage_limits, from_python), origin
    from powerrelax.cases import psse

    return psse.from_raw(text, name, file, voltage_limits)


def _variables(data: bytes, text: str, file: str) -> tuple[Mapping[str, Any], Origin]:
    """The fields of the case in a file of MATLAB or Octave."""
    from powerrelax.cases.matpower import matlab

    if formats.is_matfile(data):
        variables, own_version = matlab.read_variables(data, file), formats.is_scipy_matfile(data)
        return matlab.case_among(variables, file, own_version=own_version), _place(file)
    if formats.is_octave_text(text):
        return matlab.case_among(matlab.read_octave_text(text, file), file), _place(file)
    try:
        return matlab.interpret(text, file)
    except CaseError:
        refuse_other_format(text, file)
        raise


def _from_dict(
    fields: Mapping[str, Any], voltage_limits: VoltageLimits | None
) -> tuple[Case, Origin]:
    if formats.is_pandapower_network(fields):
        from powerrelax.cases import pandapower

        case = pandapower.from_network(fields, voltage_limits)
        return case, _place(case.name)
    if isinstance(fields.get("mpc"), Mapping):  # as pandapower's to_mpc returns it
        fields = fields["mpc"]
    name = given if isinstance(given := fields.get("name"), str) and given else "case"
    origin = _place("case dict")
    return _from_fields(fields, name, origin, voltage_limits, from_python=True), origin


def _from_fields(
    fields: Mapping[str, Any],
    name: str,
    origin: Origin,
    voltage_limits: VoltageLimits | None,
    from_python: bool,
) -> Case:
    """Three programs share MATPOWER's tables, and each reads them in its own way."""
    if formats.is_pandapower_export(fields):
        from powerrelax.cases import pandapower

        return pandapower.from_export(fields, name, origin, voltage_limits)
    if from_python:
        from powerrelax.cases import pypower

        return pypower.from_dict(fields, name, origin)
    from powerrelax.cases.matpower.fields import from_struct

    return from_struct(fields, name, origin)


def _place(source: str) -> Origin:
    """For a source that has no lines."""
    return lambda field, row: source


def _locate(source: str) -> Path:
    try:
        return own_case(source) or library.find(source)
    except CaseError:
        expanded = os.path.expanduser(source) if "\0" not in source else source
        if os.path.isfile(os.path.join(expanded, "buses.csv")):
            raise refusal(source, "is PyPSA's CSV folder", FROM_PYPSA) from None
        if os.path.isdir(expanded):
            raise refusal(source, "is a folder, not a case file", "name a file in it") from None
        raise
