"""Get a bound with no solver, from the multipliers of earlier results."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from powerrelax.errors import CaseError
from powerrelax.models import MODELS
from powerrelax.network import Network
from powerrelax.proofs.certificate import Certificate
from powerrelax.proofs.custom import Builder, CustomModel
from powerrelax.proofs.dual_bound import DualBound
from powerrelax.proofs.verification import multipliers_for
from powerrelax.results.bounding import with_proof
from powerrelax.results.posing import Posed, posed
from powerrelax.results.result import Result
from powerrelax.solvers.run import Settings


def reused(net: Network, model: str | Builder, earlier: Any, settings: Settings) -> Result:
    """The best bound that the multipliers of one or several earlier results prove for this network.

    Weak duality holds for any multipliers, so the bound is valid however the data has changed.
    Results that made the same choices share one model, which is built once.
    """
    subject = model if isinstance(model, str) else CustomModel(net, model)
    net = net if isinstance(subject, str) else subject.net
    is_several = isinstance(earlier, Iterable) and not isinstance(earlier, str)
    certificates = [
        _reusable(net, subject, each) for each in (earlier if is_several else [earlier])
    ]
    if not certificates:
        raise CaseError("reuse needs at least one result")
    built: dict[str, Posed] = {}
    proofs = []
    for certificate in certificates:
        spec, base = certificate.steps[-1].model, certificate.base_mva
        if (key := repr((spec.name, spec.choices, base))) not in built:
            built[key] = posed(net, subject, certificate)
        try:
            z = multipliers_for(built[key].program, certificate.multipliers, "that result")
        except CaseError as error:
            raise CaseError(f"{_other_shape(net, 'the result to reuse')}: {error}") from None
        proofs.append((built[key], spec, DualBound(built[key].program, z, try_infeasible=True)))
    problem, spec, dual = max(proofs, key=lambda proof: proof[-1].value)
    if dual.value == -math.inf:
        message = "the reused multipliers prove no finite bound; solve the model afresh"
        return replace(problem.result, status="failed", message=message)
    return with_proof(problem, problem.result, spec, dual, settings)


def _reusable(net: Network, model: str | CustomModel, earlier: Any) -> Certificate:
    """The certificate of an earlier result, which must be of this model or of its fallback."""
    certificate = getattr(earlier, "certificate", None)
    if not isinstance(certificate, Certificate) or len(certificate.steps) > 1:
        raise CaseError("reuse needs the result of solving a relaxation, with its certificate")
    if isinstance(model, str):
        name = model
        fits = model == certificate.asked_for or certificate.model in (
            model,
            MODELS[model].falls_back_on,
        )
    else:
        name = model.name
        fits = certificate.model == name or model.as_named(certificate) is not None
    if not fits:
        raise CaseError(f"cannot reuse the multipliers of {certificate.model} for {name}")
    require_same_shape(net, certificate.network, "the result to reuse")
    return certificate


def require_same_shape(net: Network, other: Network, owner: str) -> None:
    """Raise CaseError unless the network of this ``owner`` has the same parts in service."""
    if not all(map(np.array_equal, _shape(net), _shape(other))):
        cause = "other buses, branches or generators are in service"
        raise CaseError(f"{_other_shape(net, owner)}: {cause}")


def _other_shape(net: Network, owner: str) -> str:
    return f"{net.name} has another shape than the network of {owner}"


def _shape(net: Network) -> list[np.ndarray]:
    return [net.bus.id, net.branch.f, net.branch.t, net.gen.bus, net.dc.sender]
