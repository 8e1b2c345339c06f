"""Check a saved certificate: first the logic of its steps, then the arithmetic of each one."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from os import PathLike
from typing import Any, cast

import numpy as np

from powerrelax.cases.load import Source
from powerrelax.errors import CaseError
from powerrelax.models import MODELS
from powerrelax.network import Network, caveats
from powerrelax.network.network import as_network, with_linear_costs
from powerrelax.network.parts import Floats
from powerrelax.proofs import old_formats
from powerrelax.proofs.certificate import Certificate
from powerrelax.proofs.chain import (
    ModelSpec,
    Side,
    Step,
    VoltageBound,
    bound_of,
    margin_of,
    rectangles_of,
    with_voltage_bounds,
)
from powerrelax.proofs.choices import check_choices
from powerrelax.proofs.custom import Builder, CustomModel
from powerrelax.proofs.packing import Packed
from powerrelax.proofs.program import Program
from powerrelax.proofs.reading import read_certificate
from powerrelax.proofs.rectangles import SIDES, VARIABLES, Relaxation, can_have_rectangle
from powerrelax.wording import cent_below

LARGEST_BLOCK = 64  # buses, in a proof of several steps; each step factors every block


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

    def to_dict(self) -> dict[str, Any]:
        """The attributes as plain values, ready for JSON."""
        return asdict(self) | {"left_out": list(self.left_out)}

    def __str__(self) -> str:
        claim = "the network has no operating point"
        if self.lower_bound is not None:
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
    custom = CustomModel(net, model) if callable(model) else None
    try:
        certificate = read_certificate(net, path)
        with old_formats.blaming_the_network(certificate):
            _check_logic(certificate)
            name = "tightening" if len(certificate.steps) > 1 else certificate.model
            if custom and len(certificate.steps) == 1:
                z = multipliers_for(custom.program, certificate.multipliers, f"{name!r:.80}")
                name, bound = custom.name, _supported_claim(certificate, custom.program, z)
            elif model in (None, name):
                bound = _proven_bound(certificate)
            else:
                raise CaseError(f"the certificate was made with another model, {name!r:.80}")
    except CaseError as error:
        raise CaseError(f"{path}: {error}") from None
    caveat = f"{custom.caveat if custom else ''} {caveats.caveat(net)}".strip()
    status = "infeasible" if bound is None else "bounded"
    return Verification(name, status, bound, caveats.left_out(net), caveat, net.cost_unit)


def _check_logic(certificate: Certificate) -> None:
    """Check that the claim follows if each step's multipliers prove what the step says."""
    steps, allowed = certificate.steps, can_have_rectangle(certificate.network)
    claim = math.inf if certificate.lower_bound is None else certificate.lower_bound
    cutoffs = np.array([step.cutoff for step in steps])
    voltages = {model: np.unique(model.voltages).astype(int) for model in _models(steps)}
    is_voltage = np.array([isinstance(step.claim, VoltageBound) for step in steps])
    unused = np.arange(len(steps)) < len(steps) - 1
    for place, step in enumerate(steps):
        used = np.append(step.uses, voltages[step.model])
        if step.cutoff < claim:
            raise CaseError(f"step {place} has a lower objective cutoff than the claim")
        if np.any(used >= place):
            raise CaseError(f"step {place} uses a step that does not come before it")
        if np.any(cutoffs[used] < step.cutoff):
            raise CaseError(f"step {place} uses a step that has a lower objective cutoff")
        if not all(_is_rectangle([steps[each] for each in row]) for row in step.uses.tolist()):
            raise CaseError(f"step {place} uses steps that are not the four sides of one rectangle")
        if not is_voltage[voltages[step.model]].all():
            raise CaseError(f"step {place} takes a voltage limit from a step that proves none")
        if (step.claim is None) != (place == len(steps) - 1):
            raise CaseError(f"step {place} is out of order: only the last step bounds the cost")
        if isinstance(step.claim, Side) and not allowed[step.claim.branch]:
            raise CaseError(f"step {place} is about a branch that cannot have a rectangle")
        unused[used] = False
    if unused.any():
        raise CaseError(f"the proof is padded: no later step uses step {unused.argmax()}")
    if len({(step.claim, step.cutoff) for step in steps}) < len(steps):
        raise CaseError("the proof is padded: two of its steps make the same claim")


def _is_rectangle(steps: list[Step]) -> bool:
    sides = [step.claim for step in steps if isinstance(step.claim, Side)]
    numbers = [side.number for side in sides]
    return numbers == list(range(SIDES)) and len({(s.branch, s.turn) for s in sides}) == 1


def _models(steps: Sequence[Step]) -> list[ModelSpec]:
    return list(dict.fromkeys(step.model for step in steps))


def _proven_bound(certificate: Certificate) -> float | None:
    """Recompute every step. Steps go model by model, so only one model is in memory at a time."""
    steps, bound = certificate.steps, None
    for spec in _models(steps):
        model = _relaxation(certificate, spec)
        for place, step in enumerate(steps):
            if step.model is not spec:
                continue
            program = model.within(rectangles_of(steps, step.uses))
            z = multipliers_for(program, step.multipliers, f"step {place} ({spec.name})")
            if step.claim is None:
                bound = _supported_claim(certificate, program, z)
            elif not margin_of(model, program, step.claim, step.cutoff, z) > 0:
                raise CaseError(f"the multipliers of step {place} do not prove its variable bound")
    return bound


def _relaxation(certificate: Certificate, spec: ModelSpec) -> Relaxation:
    """Build a model. Its name only selects an entry of MODELS, so a file can load no other code."""
    net, steps = certificate.network, certificate.steps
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
