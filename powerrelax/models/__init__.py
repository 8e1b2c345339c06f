"""The models. Each takes a network and returns variables, constraints and a cost."""

import math
from dataclasses import dataclass, replace
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

from powerrelax.errors import CaseError

if TYPE_CHECKING:
    from powerrelax.models.shared import Model
    from powerrelax.network import Network

Choices = dict[str, Any]  # what a heuristic decided, in JSON's types


@dataclass(frozen=True)
class Entry:
    """A model's file, and all that the rest of the package needs to know about it.

    Attributes:
        choices: What its ``choose(net)`` decides and its ``build(net, choices)`` takes. A
            certificate carries them, so the heuristics behind them are free to change.
        flows_freely: Whether Ohm's law is absent. Active power then mostly sets the cost, and a
            negative impedance needs a wider bound on its losses.
        explained_by: The model that says where power is missing, if this one has no buses.
        proves_up_to: The most buses on which it is asked for a proof when ``ac`` finds nothing.
        falls_back_on: A weaker model that is no part of this one. Its bound is used if it beats
            that of an inaccurate solve.
        weaker: The next weaker model. Where a variable has no finite range, it may prove more.
    """

    module: str
    title: str
    is_relaxation: bool = True
    choices: tuple[str, ...] = ()
    flows_freely: bool = False
    explained_by: str | None = None
    proves_up_to: float = 0
    falls_back_on: str | None = None
    weaker: str | None = None


MODELS = {  # the relaxations stand in order of their cost
    "cp": Entry("cp", "Copper plate", flows_freely=True, explained_by="nf", proves_up_to=math.inf),
    "th": Entry("th", "Taylor-Hover"),
    "nf": Entry("nf", "Network flow", flows_freely=True, proves_up_to=math.inf, weaker="cp"),
    "nf+": Entry("nf_plus", "Network flow with cuts", choices=("typical_flow",), weaker="nf"),
    "soc": Entry("soc", "Second-order cone", weaker="nf"),
    "soc+": Entry("soc_plus", "Second-order cone with cuts", proves_up_to=math.inf, weaker="soc"),
    "qc": Entry("qc", "Quadratic convex", weaker="soc+"),
    "kvl": Entry("kvl", "Kirchhoff's voltage law", choices=("cycles",), weaker="soc+"),
    "cycle": Entry(
        "cycle", "Cycle triangles", choices=("blocks", "spread"), proves_up_to=15_000, weaker="soc+"
    ),
    "star": Entry(
        "star",
        "Kirchhoff's two laws",
        choices=("cycles", "blocks", "spread", "stars"),
        falls_back_on="cycle",
        weaker="kvl",
    ),
    "sdp": Entry(
        "sdp", "Semidefinite", choices=("blocks", "spread"), proves_up_to=500, weaker="soc+"
    ),
    "dc": Entry("dc", "DC approximation", is_relaxation=False),
    "ac": Entry("ac", "AC power flow", is_relaxation=False),
}

# The variables that change with the MVA base: 1 for a power, and 2 for a product of two currents.
POWERS = {
    **dict.fromkeys(["pg", "qg", "p_from", "q_from", "p_to", "q_to", "low_p", "low_q"], 1),
    "running_totals": 1,
    "slack_power": 1,  # of the elastic problem
    **dict.fromkeys(["current", "active_current", "low_current"], 2),
    **dict.fromkeys(["cross_real", "cross_imag", "total_real", "total_imag"], 2),
}


@dataclass(frozen=True, eq=False)
class Origin:
    """The call of :func:`build` that made a variable, and the model as that call returned it."""

    net: "Network"
    name: str
    choices: Choices
    model: "Model"


def entry(model: str) -> Entry:
    if not isinstance(model, str) or model not in MODELS:
        raise CaseError(f"there is no model {model!r}; the models are {', '.join(MODELS)}")
    return MODELS[model]


def build(net: "Network", model: str) -> "Model":
    """State a convex model in CVXPY without solving it, to inspect or extend.

    Args:
        net: The network.
        model: Any model's name but ``"ac"``, which is not convex.

    Returns:
        A model with ``variables`` (a dict of CVXPY variables and affine expressions in per unit,
        over the parts in service in the file's order), ``constraints`` (a list, each with a
        ``label``) and ``cost`` (in the network's ``cost_unit``). You may change all three.

        ``variables["w"]`` holds each bus's squared voltage. In every relaxation but ``cp``,
        you can also look up ``"wr"`` and ``"wi"``: the real and the imaginary part of
        ``V_f conj(V_t)`` for each pair of neighbouring buses. The table ``pairs`` has a row for
        each of their entries, with the numbers ``from_bus`` and ``to_bus``, and with those buses'
        positions ``f`` and ``t``.

    Raises:
        CaseError: If there is no such model, or a generator's cost is not convex.
    """
    # These are imported here, so that listing the models loads neither CVXPY nor pandas.
    from powerrelax.models.products import with_products
    from powerrelax.network.network import as_network

    net = as_network(net)
    if model == "ac":
        raise CaseError("ac is not convex, so it has no CVXPY form; build a relaxation instead")
    choices = choose(net, model)
    origin = Origin(net, model, choices, build_with(net, model, choices))
    for variable in origin.model.variables.values():
        vars(variable)["origin"] = origin
    copy = replace(
        origin.model,
        variables=dict(origin.model.variables),
        constraints=list(origin.model.constraints),
    )
    return with_products(net, copy)


def choose(net: "Network", model: str) -> Choices:
    """What the model's heuristics decide on this network."""
    return _module(model).choose(net) if entry(model).choices else {}


def build_with(net: "Network", model: str, choices: Choices) -> "Model":
    """Build a model with choices that were made earlier."""
    return _module(model).build(net, choices) if entry(model).choices else _module(model).build(net)


def _module(model: str) -> ModuleType:
    return import_module(f"{__name__}.{entry(model).module}")
