"""A proof that can be saved, so that someone else can check it with no solver."""

import base64
import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from os import PathLike
from typing import Any

import numpy as np

from powerrelax.cases.case import ISOLATED, Branch, Bus, DcLine, Gen, VaryingLoad
from powerrelax.cases.shunts import with_bus_shunts
from powerrelax.errors import CaseError
from powerrelax.files import write_atomic
from powerrelax.models import Choices
from powerrelax.network import Network, caveats
from powerrelax.network.parts import Floats
from powerrelax.proofs.chain import ModelSpec, Side, Step
from powerrelax.proofs.packing import Packed

FORMAT, VERSION = "powerrelax certificate", 3


@dataclass(frozen=True, eq=False, repr=False)
class Certificate:
    """The steps that prove a lower bound, or that no operating point exists.

    Attributes:
        network: The network that the claim is about.
        lower_bound: The claimed bound, or None if the claim is that no operating point exists.
        steps: The last step proves the claim, and any others prove variable bounds that it uses.
            A certificate from :func:`~powerrelax.solve` has one step.
    """

    network: Network
    lower_bound: float | None
    steps: tuple[Step, ...]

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


def fingerprint(net: Network, *, current: bool = False) -> str:
    """A hash of all data that bounds depend on, without the name or the stored operating point.

    Ratings of current are marked if there are any. Old files marked them even if no branch was
    rated, and ``current`` does the same.
    """
    case, digest = with_bus_shunts(net.case), hashlib.sha256()
    tables: list[Any] = [
        [[case.base_mva]],
        case.bus[:, [Bus.ID, Bus.PD, Bus.QD, Bus.GS, Bus.BS, Bus.VMAX, Bus.VMIN]],
        case.bus[:, [Bus.TYPE]] == ISOLATED,
        case.gen[:, [Gen.BUS, Gen.QMAX, Gen.QMIN, Gen.STATUS, Gen.PMAX, Gen.PMIN]],
        np.delete(case.branch, [Branch.RATE_B, Branch.RATE_C], axis=1),
        np.delete(case.dcline, slice(DcLine.PF, DcLine.PMIN), axis=1),
        case.gencost,
        case.dclinecost,
    ]
    if case.branch_g.any():
        tables.append([case.branch_g])
    for table in tables:
        numbers = np.array(table, "<f8") + 0.0  # adding zero turns minus zero into zero
        digest.update(np.array(len(numbers), "<i8").tobytes() + numbers.tobytes())
    if current or has_current_ratings(net):
        digest.update(b"current")
    for name, table in newer_data(net).items():
        digest.update(name.encode() + (np.array(table, "<f8") + 0.0).tobytes())
    return digest.hexdigest()


def another_network(net: Network) -> CaseError:
    return CaseError(
        f"the certificate is for another network than {net.name}, "
        "or for other loads, limits or costs"
    )


def has_current_ratings(net: Network) -> bool:
    return bool(net.branch.limits_current[np.isfinite(net.branch.rating)].any())


def newer_data(net: Network) -> dict[str, np.ndarray]:
    """Those of the network's data that only version 3 and later describe. Most networks have none.

    The names are part of the fingerprint, so they must never change.
    """
    data: dict[str, np.ndarray] = {}
    rated = np.isfinite(net.branch.rating)
    loads = net.case.optional("varying_load")[net.bus.row][:, [VaryingLoad.IP, VaryingLoad.IQ]]
    if loads.any():
        data["constant-current loads"] = loads
    if len(set(kinds := net.branch.limits_current[rated])) > 1:
        data["mixed kinds of ratings"] = kinds
    if np.any((factors := net.branch.end_factors[:, rated]) != 1):
        data["different ratings at a branch's two ends"] = factors
    return data


def checksum(content: dict[str, Any]) -> str:
    """A hash that tells damage from a false claim. It is no signature, and no proof rests on it."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
