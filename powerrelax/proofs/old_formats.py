"""Convert the files of earlier releases to today's format, so that they get today's check.

Nothing here has any effect on a file of the current version.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from powerrelax.errors import CaseError
from powerrelax.models import MODELS, choose
from powerrelax.network import Network
from powerrelax.proofs.certificate import FORMAT, Certificate
from powerrelax.proofs.fingerprint import (
    another_network,
    fingerprint,
    has_current_ratings,
    newer_data,
)
from powerrelax.proofs.rectangles import LABEL, ROWS

PROOF = "powerrelax proof"  # once the format of certificates with several steps
OLD_VERSIONS = ((FORMAT, 1), (FORMAT, 2), (FORMAT, 3), (PROOF, 1))
MOST_LABELS = 100  # more than any model of a proof has; every step gets a copy of its model's


class UnmatchedCertificate(Certificate):
    """An old certificate whose fingerprint is not the network's, perhaps by rounding alone.

    It is checked against the network like any other, so a bound that passes is true.
    """


def was_rounded_differently(net: Network) -> bool:
    """Another release or processor converts RAW files and pandapower's networks so."""
    return bool(net.case.labels)


def require_same_bound(certificate: Certificate, bound: float, most: float) -> None:
    """Without a matching fingerprint, only the same bound shows that the network is the same.

    ``most`` is the highest recomputed bound that still counts as the claimed one.
    """
    if isinstance(certificate, UnmatchedCertificate) and bound > most:
        raise another_network(certificate.network)


@contextmanager
def blaming_the_network(certificate: Certificate) -> Iterator[None]:
    """Report any fault of an unmatched certificate as its likely cause, which is the network."""
    try:
        yield
    except CaseError:
        if isinstance(certificate, UnmatchedCertificate):
            raise another_network(certificate.network) from None
        raise


def converted(net: Network, content: dict[str, Any]) -> dict[str, Any]:
    """The fields that today's format has for the same claim and the same multipliers."""
    content = content | {"base_mva": None, "sums": [], "asked_for": None}
    if content["version"] == 3:
        return content
    first = (content["format"], content["version"]) == (FORMAT, 1)
    if unknown := _not_described(net, first=first):
        raise CaseError(
            f"the certificate's version cannot describe the {' and the '.join(unknown)} of "
            f"{net.name}, so it proves nothing about this network; solve it again for a new one"
        )
    if net.limits_current and content["network"] == fingerprint(net, current=True):
        content = content | {"network": fingerprint(net)}
    if content["format"] == PROOF:
        return _from_proof(content)
    if first:  # it has no choices, so they are made again as release 1.0.0 made them
        name = content["model"]
        content = content | {"choices": choose(net, name) if name in MODELS else {}}
    return content | {"voltages": [], "cutoff": None, "uses": [], "models": [], "steps": []}


def _not_described(net: Network, *, first: bool) -> list[str]:
    """The network's data that the old fingerprint, or that of the ``first`` version, left out."""
    missing = list(newer_data(net))
    if first and net.case.branch_g.any():
        missing.append("branch conductances")
    if first and has_current_ratings(net):
        missing.append("current ratings")
    return missing


def _from_proof(content: dict[str, Any]) -> dict[str, Any]:
    """Every model of such a proof is ``cycle``, with blocks of any size."""
    stored = content["models"]
    names = list(dict.fromkeys([content["steps"][-1]["model"], *stored]))
    models = [{"model": "cycle", "choices": stored[n]["choices"], "voltages": []} for n in names]
    steps = []
    for step in content["steps"]:
        rows = stored[step["model"]]["rows"][:MOST_LABELS]
        if step["uses"]:
            rows = [*rows, [LABEL, ROWS * len(step["uses"])]]
        steps.append(
            step | {"model": names.index(step["model"]), "cutoff": step["cap"], "rows": rows}
        )
    return content | steps[-1] | models[0] | {"models": models[1:], "steps": steps[:-1]}
