"""Check a saved certificate: first the logic of its steps, then the arithmetic of each one."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from os import PathLike
from typing import Any, cast

import numpy as np

from powerrelax.cases.constraints import Kind
from powerrelax.cases.load import Source
from powerrelax.errors import CaseError
from powerrelax.models import MODELS
from powerrelax.network import Network, caveats
from powerrelax.network.network import as_network, network_of, with_linear_costs
from powerrelax.network.parts import Floats
from powerrelax.proofs import old_formats
from powerrelax.proofs.certificate import Certificate
from powerrelax.proofs.chain import (
    ModelSpec,
    Step,
    VoltageBound,
    bound_of,
    margin_of,
    rectangles_of,
    with_voltage_bounds,
)
from powerrelax.proofs.choices import check_choices
from powerrelax.proofs.custom import Builder, CustomModel
from powerrelax.proofs.logic import check_logic
from powerrelax.proofs.packing import Packed
from powerrelax.proofs.program import Program
from powerrelax.proofs.reading import read_certificate
from powerrelax.proofs.rectangles import VARIABLES, Relaxation
from powerrelax.proofs.standard_form import NUMBERED
from powerrelax.proofs.work import most_work, work_of
from powerrelax.wording import cent_below

LARGEST_BLOCK = 64  # buses, in a proof of several steps; each step factors every block
ADVICE = "ask its author for the file again, or make a new one with solve or prove"


@dataclass(frozen=True)
class Verification:
    """What a certificate proves.

    Attributes:
        model: The relaxation that it was made with, or ``"tightening"`` if it has several steps.
        status: ``"bounded"``, or ``"infeasible"`` if it proves that no operating point exists.
        lower_bound: The claimed bound, as far as it is recomputed; None if infeasible.
        left_out: The data of the network's source that no model uses.
        caveat: What limits the claim, in sentences; empty if nothing does.
        cost_unit: The unit of the bound: ``"$/h"``, or ``"MW"`` if the network has no costs.
    """

    model: str
    status: str
    lower_bound: float | None
    left_out: tuple[str, ...] = ()
    caveat: str = ""
    cost_unit: str = "$/h"
    _own_cost: bool = field(default=False, repr=False)  # a user's model has changed the cost

    def to_dict(self) -> dict[str, Any]:
        """The attributes as plain values, ready for JSON."""
        values = {name: value for name, value in asdict(self).items() if name != "_own_cost"}
        return values | {"left_out": list(self.left_out)}

    def __str__(self) -> str:
        claim = "the network has no operating point"
        if self.lower_bound is not None and self._own_cost:
            amount = f"{cent_below(self.lower_bound):.2f}"
            claim = f"its objective is at least {amount} at every operating point"
        elif self.lower_bound is not None:
            amount = f"{cent_below(self.lower_bound):.2f} {self.cost_unit}"
            claim = f"no operating point costs less than {amount}"
        return f"Verified with {self.model}: {claim}. {self.caveat}".rstrip()


def verify(
    net: Network | Source, path: str | PathLike[str], model: str | Builder | None = None
) -> Verification:
    """Rebuild the model and recompute a saved bound, without a solver.

    Nothing in the file is trusted. What is trusted is this package's model, with its coefficients
    as rounded to double precision.

    Args:
        net: The network that the certificate is said to be for, or a source of :func:`.read_case`.
        path: A file from ``result.certificate.save`` or ``proof.certificate.save``.
        model: Your own function that builds the model, if the certificate was made with one. The
            file only names it, because a certificate never causes code to be loaded. If you give a
            model's name, the certificate must be of that model.

    Raises:
        CaseError: If the file is damaged, is for another network, or does not prove its claim.
    """
    net = as_network(net)
    try:
        return _verification(net, path, model)
    except CaseError:
        if relaxed := _without_constraints_of_source(net):
            with suppress(CaseError):
                return _verification(relaxed, path, model)
        raise


def _without_constraints_of_source(net: Network) -> Network | None:
    """The network as earlier releases read its source, or None if that is the same network.

    They left out capability curves, power factors and the rows of ``A``. That network has every
    operating point of this one, so whatever is proven for it is true for this one.
    """
    case, is_from_source = net.case, net.case.constraints.of_kind(Kind.MATPOWER)
    if not (case.couplings.any() or is_from_source.any()):
        return None
    others = case.constraints.only(~is_from_source)
    return network_of(replace(case, couplings=case.couplings[:0], constraints=others))


def _verification(
    net: Network, path: str | PathLike[str], model: str | Builder | None
) -> Verification:
    custom = CustomModel(net, model) if callable(model) else None
    try:
        certificate = read_certificate(custom.net if custom else net, path, also=net)
        with old_formats.blaming_the_network(certificate):
            check_logic(certificate)
            name = "tightening" if len(certificate.steps) > 1 else certificate.model
            if custom and len(certificate.steps) == 1:
                name, bound = custom.name, _bound_with(custom, certificate)
            elif model in (None, name, certificate.asked_for):
                bound = _proven_bound(certificate)
            else:
                cause = f"the certificate was made with another model, {name!r:.80}"
                raise CaseError(f"{cause}; leave out the model, or give that one")
    except CaseError as error:
        advice = "" if "; " in str(error) else f"; {ADVICE}"
        raise CaseError(f"{path}: {error}{advice}") from None
    net, status = certificate.network, "infeasible" if bound is None else "bounded"
    caveat = f"{custom.caveat if custom else ''} {caveats.caveat(net)}".strip()
    own_cost = custom is not None and custom.own_cost
    return Verification(name, status, bound, caveats.left_out(net), caveat, net.cost_unit, own_cost)


def _bound_with(custom: CustomModel, certificate: Certificate) -> float | None:
    """Recompute a certificate of one step with a user's function."""
    (step,) = certificate.steps
    if not custom.is_relaxation:
        raise CaseError(f"{custom.name} is built on dc; give a function that is a relaxation")
    if named := custom.as_named(certificate):
        return _proven_bound(certificate.with_model(named))
    is_numbered = all(label.startswith(NUMBERED) for label in step.multipliers)
    if is_numbered and not isinstance(step.multipliers, Packed):
        program, labels = custom.as_numbered()
        multipliers: Mapping[str, Floats] = {
            labels.get(label, label): z for label, z in step.multipliers.items()
        }
    else:
        program, multipliers = custom.program, step.multipliers
    z = multipliers_for(program, multipliers, f"{certificate.model!r:.80}")
    return _supported_claim(certificate, program, z)


def _proven_bound(certificate: Certificate) -> float | None:
    """Recompute the claim, and only then the steps behind it.

    Steps go model by model, so only one model is in memory at a time.
    """
    steps, bound, work_left = certificate.steps, None, most_work(certificate.steps)
    for spec in dict.fromkeys(step.model for step in reversed(steps)):
        model = _relaxation(certificate, spec)
        places = [place for place, step in enumerate(steps[:-1]) if step.model is spec]
        if spec is steps[-1].model:
            bound = _supported_claim(certificate, *_step_on(model, steps, len(steps) - 1))
        work_left -= len(places) * work_of(model.program)
        if work_left < 0:
            raise CaseError(f"its {len(steps)} steps are too much work for a proof of this size")
        for place in places:
            step, (program, z) = steps[place], _step_on(model, steps, place)
            if not (step.claim and margin_of(model, program, step.claim, step.cutoff, z) > 0):
                raise CaseError(f"the multipliers of step {place} do not prove its variable bound")
    return bound


def _step_on(model: Relaxation, steps: Sequence[Step], place: int) -> tuple[Program, Floats]:
    """The model with the rectangles that a step uses, and the step's multipliers."""
    step = steps[place]
    program = model.within(rectangles_of(steps, step.uses))
    return program, multipliers_for(program, step.multipliers, f"step {place} ({step.model.name})")


def _relaxation(certificate: Certificate, spec: ModelSpec) -> Relaxation:
    """Build a model. Its name only selects an entry of MODELS, so a file can load no other code."""
    net, steps = certificate.modelled, certificate.steps
    if spec.name not in MODELS:
        raise CaseError(
            f"the certificate was made with the model {spec.name!r:.80}, which is unknown here; "
            "if it is your own, pass its function to verify in Python"
        )
    if not MODELS[spec.name].is_relaxation:
        raise CaseError(f"the certificate is damaged: {spec.name} is not a relaxation")
    check_choices(net, spec.name, spec.choices, LARGEST_BLOCK if len(steps) > 1 else len(net.bus))
    if certificate.lower_bound is None:
        net = with_linear_costs(net)
    net = with_voltage_bounds(net, (cast(VoltageBound, steps[at].claim) for at in spec.voltages))
    model = Relaxation(net, spec.name, spec.choices)
    if len(steps) > 1 and not set(VARIABLES) <= set(model.program.columns):
        raise CaseError(f"{spec.name} lacks the variables that a proof of several steps needs")
    return model


def multipliers_for(program: Program, stored: Mapping[str, Floats], owner: str) -> Floats:
    """The multipliers in the order of the program's rows, with zeros for labels that are absent."""
    counts = stored.counts if isinstance(stored, Packed) else {k: len(stored[k]) for k in stored}
    wanted = program.counts
    for label, count in counts.items():
        if wanted.get(label) != count:
            raise CaseError(f"the multipliers {label!r:.80} of {owner} do not fit the model")
    try:
        stored = stored.unpacked() if isinstance(stored, Packed) else stored
    except ValueError:
        raise CaseError(f"the multipliers of {owner} are damaged") from None
    z = np.zeros(len(program.b))
    for label, values in stored.items():
        z[program.constraints[label].rows] = values
    return z


def _supported_claim(certificate: Certificate, program: Program, z: Floats) -> float | None:
    """The smaller of the claim and the recomputed bound, which may differ by rounding alone."""
    claim, unit = certificate.lower_bound, certificate.network.cost_unit
    bound = bound_of(program, certificate.steps[-1].cutoff, z)
    if claim is None:
        if bound != math.inf:
            raise CaseError("the multipliers do not prove the network infeasible")
        return None
    rounding = 1e-7 * max(abs(claim), 1e-3 * abs(program.linear).max(initial=0))
    if not bound >= claim - rounding:
        raise CaseError(f"it claims {claim:.2f} {unit}, but proves only {bound:.2f} {unit}")
    old_formats.require_same_bound(certificate, bound, most=claim + 10 * rounding)
    return min(bound, claim)
