"""pandapower's networks, their JSON files and their exports.

pandapower's own code turns the tables into the problem that its ``runopp`` solves, but that problem
is not always the one that the tables state. Each difference is either corrected, in
``corrections.py`` and ``cost_tables.py``, or named in every claim, by ``departures.py``. The
reference page on pandapower lists them all, with the conventions.

Only a network needs pandapower. An export is read without it, and without pandas.
"""

from collections.abc import Mapping
from typing import Any

from powerrelax.cases.case import Case
from powerrelax.cases.pandapower.export import from_export
from powerrelax.cases.voltages import VoltageLimits

__all__ = ["from_export", "from_json", "from_network"]


def from_network(net: Mapping[str, Any], voltage_limits: VoltageLimits | None) -> Case:
    from powerrelax.cases.pandapower.conversion import convert

    name = given if isinstance(given := net.get("name"), str) and given else "pandapower"
    return convert(net, name, name, voltage_limits)


def from_json(text: str, name: str, file: str, voltage_limits: VoltageLimits | None) -> Case:
    from powerrelax.cases.pandapower.conversion import convert
    from powerrelax.cases.pandapower.json_file import tables_of

    return convert(tables_of(text, file), name, file, voltage_limits)
