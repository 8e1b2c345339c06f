"""A proof that can be saved, so that someone else can check it with no solver."""

import base64
import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from os import PathLike
from typing import Any

import numpy as np

from powerrelax.files import write_atomic
from powerrelax.models import Choices
from powerrelax.network import Network, caveats
from powerrelax.network.parts import Floats
from powerrelax.network.sizes import USUAL_BASE, for_relaxations, working_base
from powerrelax.proofs.chain import ModelSpec, Side, Step
from powerrelax.proofs.fingerprint import fingerprint, sums
from powerrelax.proofs.packing import Packed

FORMAT, VERSION = "powerrelax certificate", 4


@dataclass(frozen=True, eq=False, repr=False)
class Certificate:
    """The steps that prove a lower bound, or that no operating point exists.

    Attributes:
        network: The network that the claim is about.
        lower_bound: The claimed bound, or None if the claim is that no operating point exists.
        steps: The last step proves the claim, and any others prove variable bounds that it uses.
            A certificate from :func:`~powerrelax.solve` has one step.
        base_mva: The MVA base on which the steps' models are built, without remote limits. It is
            None for a user's own model, and for a file of version 3 or earlier.
        asked_for: The name of our model that was solved, if any. The steps may be those of a
            weaker model that it fell back on, or bear the name of a function that returned it.
    """

    network: Network
    lower_bound: float | None
    steps: tuple[Step, ...]
    base_mva: float | None = None
    asked_for: str | None = None

    @property
    def modelled(self) -> Network:
        """The network on which the steps' models are built."""
        if self.base_mva is None:
            return replace(self.network, _sorts_exactly=True)
        return for_relaxations(self.network, self.base_mva)

    @property
    def model(self) -> str:
        """The name of the last step's relaxation."""
        return self.steps[-1].model.name

    @property
    def choices(self) -> Choices:
        """What the heuristics of that relaxation decided."""
        return self.steps[-1].model.choices

    @property
    def multipliers(self) -> Mapping[str, Floats]:
        """The last step's multipliers, by the label of their constraint."""
        return self.steps[-1].multipliers

    def with_model(self, model: ModelSpec) -> "Certificate":
        """A copy whose last step is about this model."""
        return replace(self, steps=(*self.steps[:-1], replace(self.steps[-1], model=model)))

    def save(self, path: str | PathLike[str]) -> None:
        """Write the JSON file that :func:`.verify` reads."""
        write_atomic(path, certificate_text(self))

    def __repr__(self) -> str:
        kind = f"of {self.model}" if len(self.steps) == 1 else f"in {len(self.steps)} steps"
        return f"<Certificate {kind} for {self.network.name!r}>"


def certificate_text(certificate: Certificate) -> str:
    """The content of a certificate's file."""
    *earlier, last = certificate.steps
    models = list(dict.fromkeys(step.model for step in (last, *earlier)))
    content = {
        "format": FORMAT,
        "version": VERSION,
        "case": certificate.network.name,
        "network": fingerprint(certificate.network),
        "sums": sums(certificate.network),
        "base_mva": certificate.base_mva,
        "asked_for": certificate.asked_for,
        "status": "infeasible" if certificate.lower_bound is None else "bounded",
        "lower_bound": certificate.lower_bound,
        "left_out": list(caveats.left_out(certificate.network)),
        **_model_fields(last.model),
        **_step_fields(last),
        "models": [_model_fields(model) for model in models[1:]],
        "steps": [{"model": models.index(step.model)} | _step_fields(step) for step in earlier],
    }
    return json.dumps(content | {"checksum": checksum(content)}, separators=(",", ":")) + "\n"


def _model_fields(model: ModelSpec) -> dict[str, Any]:
    return {"model": model.name, "choices": model.choices, "voltages": [*map(int, model.voltages)]}


def _step_fields(step: Step) -> dict[str, Any]:
    fields: dict[str, Any] = {
        "cutoff": step.cutoff if step.cutoff < math.inf else None,
        "uses": step.uses.tolist(),
    }
    if step.claim:
        values = {name: np.asarray(value).item() for name, value in asdict(step.claim).items()}
        fields["side" if isinstance(step.claim, Side) else "voltage"] = values
    if isinstance(step.multipliers, Packed):
        text = base64.b64encode(step.multipliers.data).decode()
        return fields | {"rows": list(step.multipliers.counts.items()), "multipliers": text}
    return fields | {"multipliers": {label: z.tolist() for label, z in step.multipliers.items()}}


def can_be_on_base(net: Network, base_mva: float) -> bool:
    """The allowances for rounding are in per unit, so a base may not be far too small."""
    return base_mva == net.base_mva or working_base(net) / 1000 <= base_mva <= USUAL_BASE


def checksum(content: dict[str, Any]) -> str:
    """A hash that tells damage from a false claim. It is no signature, and no proof rests on it."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
