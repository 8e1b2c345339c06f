"""Finding the data in a MATPOWER struct that could change the answer but that no model uses."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from powerrelax.cases import limits
from powerrelax.cases.case import REFERENCE, Bus, Case, Omission
from powerrelax.cases.checks import in_service
from powerrelax.cases.tables import LAYOUT, omitted
from powerrelax.wording import listed

# The fields of MATPOWER, PowerModels.jl and pandapower, by what they hold.
_RESTRICTING = {
    "user constraints": "A zl zu user_constraints",
    "reserves": "reserves",
    "interface limits": "if",
    "current limits": "branch_currents",
}
_OTHER = {
    "storage": "storage",
    "switches": "switch",
    "phase-shifting transformers": "pst",
    "user costs": "N Cw H",
    "user callbacks": "userfcn",
    "soft limits": "softlims",
    "candidate branches": "ne_branch",
    "DC grids": "busdc branchdc convdc dcbus dcbranch dcconv bus_dc branch_dc vsc source_dc",
    "FACTS devices": "svc tcsc ssc sssc",
    "three-phase parts": "bus3p line3p xfmr3p load3p gen3p shunt3p buslink",
    "branch shunt conductances": "branch_g",
    "branch asymmetries": "branch_r_asym branch_x_asym branch_g_asym branch_b_asym",
}
_COMPANIONS = "l u z0 fparm lc"  # these have an effect only together with a field above
_RESULTS = "order om mm task x mu var lin nln nle nli qdc nlc cost raw g dg df d2f output"
_DESCRIPTIVE = re.compile(
    r"(variable )?((bus|gen|generator|branch|line|dcline|area|zone|sub|substation|case)(e?s)?_?)?"
    r"(name|label|id|uid|type|fuel|area|zone|region|owner|substation|comment|description|note|"
    r"(geo_?)?(coord|coordinate|location|loc|position|pos)|geo(_?data)?|gis|gps|"
    r"x_?y|(lat|lon|long|latitude|longitude|_)+|(?<=bus_)[xy]|length|order|meta|metadata)s?",
    re.IGNORECASE,
)


def unused(fields: Mapping[str, Any]) -> tuple[Omission, ...]:
    """An omission for each field with data that is neither modelled nor known to be harmless."""
    passed = {*LAYOUT, "baseMVA", "version", *_COMPANIONS.split()}
    if "success" in fields or "f" in fields:
        passed.update(_RESULTS.split())
    if _toggles_only(fields.get("userfcn")):
        passed.add("userfcn")
    rest = {str(key): value for key, value in fields.items() if key not in passed}
    found = []
    for what, keys in (_OTHER | _RESTRICTING).items():
        if held := [key for key in keys.split() if _filled(rest.pop(key, None), text=True)]:
            restricts = what in _RESTRICTING and not (what == "reserves" and _pays(fields[what]))
            found.append(Omission(f"{what} ({', '.join(held)})", restricts))
    unknown = [
        key[:60] if key.isprintable() else ascii(key[:60])
        for key, value in rest.items()
        if not (_DESCRIPTIVE.fullmatch(key[:60]) or _is_scalar(value)) and _filled(value)
    ]
    if unknown:
        found.append(Omission(f"data of an unknown kind ({listed(unknown, 20)})", restricts=False))
    return tuple(found)


def _is_scalar(value: Any) -> bool:
    return np.isscalar(value) or (type(value) is np.ndarray and value.size == 1)


def _filled(value: Any, text: bool = False, depth: int = limits.NESTING) -> bool:
    """Whether there is a number anywhere in ``value``. With ``text``, a string counts too."""
    if isinstance(value, str):
        return text and bool(value)
    if isinstance(value, np.ndarray) and value.dtype.kind in "OUS":
        value = value.ravel().tolist()
    if isinstance(value, Mapping | list | tuple) and depth:
        parts = value.values() if isinstance(value, Mapping) else value
        return any(_filled(part, text, depth - 1) for part in parts)
    return value is not None and 0 not in getattr(value, "shape", ())


def _toggles_only(callbacks: Any) -> bool:
    """Whether the only callbacks are those that ``toggle_dcline`` adds, one for each stage."""
    return (
        isinstance(callbacks, Mapping)
        and isinstance(status := callbacks.get("status"), Mapping)
        and list(status) == ["dcline"]
        and np.array_equal(np.ravel(status["dcline"]), [1])
        and all(isinstance(stage, Mapping) for stage in callbacks.values())
    )


def _pays(reserves: Any) -> bool:
    """Whether a reserve may have a negative cost, in which case it could lower the optimum."""
    try:
        return bool((np.asarray(reserves.get("cost", 0), float) < 0).any())
    except (AttributeError, TypeError, ValueError):
        return True


def shared_references(case: Case) -> tuple[Omission, ...]:
    """An omission if an island has several reference buses.

    The sources fix the angle of every reference bus, but our models fix only one in each island.
    """
    marked = case.bus[:, Bus.TYPE] == REFERENCE
    if marked.sum() < 2:
        return ()
    from scipy.sparse import coo_array, csgraph

    ends, size = case.end_rows()[in_service(case)["branch"]].T, len(case.bus)
    graph = coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=(size, size))
    _, island = csgraph.connected_components(graph, directed=False)
    shared = marked & (np.bincount(island, marked)[island] > 1)
    what = "the fixed angles between reference buses ({})"
    return omitted(case, what, "bus", shared, restricts=True)
