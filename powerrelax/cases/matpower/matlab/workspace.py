"""Finding the case among the variables of a script or a saved file."""

from collections.abc import Collection, Mapping
from copy import copy
from typing import Any

from powerrelax.cases.refusal import refusal


def case_among(
    variables: dict[str, Any], file: str, used: Collection[str] = (), own_version: bool = False
) -> Any:
    """The fields of the case among a file's variables.

    Variables that no statement has ``used`` are returned too, because they may hold data that is
    not modelled. MATPOWER takes tables outside a struct for version 1. PYPOWER saves version 2 in
    that way, so with ``own_version`` a variable ``version`` is believed.
    """
    found = [name for name, v in variables.items() if isinstance(v, Mapping) and "bus" in v]
    if not found and "bus" in variables:
        fields = copy(variables)
        for name in {*used} - {"baseMVA", "bus", "gen", "branch", "gencost", "dcline"}:
            fields.pop(name, None)
        fields["version"] = fields.get("version", "1") if own_version else "1"
        return fields
    if not found:
        cause = "not a MATPOWER case, as it defines no struct with a bus table"
        raise refusal(file, cause, "name the file that defines mpc.bus, mpc.gen and mpc.branch")
    if "mpc" not in found and len(found) > 1:
        raise refusal(file, f"holds several cases ({', '.join(found[:5])})", "name one mpc")
    fields = variables["mpc" if "mpc" in found else found[0]]
    for name, value in variables.items():
        if name not in (*found, *fields) and name not in used:
            fields[f"variable {name}"] = value
    return fields
