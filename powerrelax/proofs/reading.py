"""Read a certificate's file. Every field gets its right type here, and every size is limited.

The limits grow with the network. They are far above what a true proof needs, and they keep a
file from using up the time or the memory of the person who checks it.
"""

import base64
import json
import math
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from powerrelax.errors import CaseError
from powerrelax.network import Network
from powerrelax.network.parts import Floats
from powerrelax.proofs import old_formats
from powerrelax.proofs.certificate import FORMAT, VERSION, Certificate, can_be_on_base, checksum
from powerrelax.proofs.chain import ModelSpec, Side, Step, VoltageBound
from powerrelax.proofs.fingerprint import another_network, fingerprint, has_sums
from powerrelax.proofs.packing import Packed
from powerrelax.proofs.rectangles import SIDES

MOST_MODELS = 12
DEEPEST = 20  # levels of nested lists and objects
OTHER_BYTES = bytes(set(range(256)) - set(b'"[]{}'))
# The bytes of memory that JSON's reader needs for the object that each of these characters marks.
MEMORY = {b",": 32, b"[": 64, b"{": 200, b":": 100, b'"': 30}


def most_bytes(net: Network) -> int:
    """The size of the largest file that is read."""
    return min(170_000 * max(len(net.bus), 300), 2**30)


def most_steps(net: Network) -> int:
    return min(1000 + 500 * len(net.branch), 50_000)


def read_certificate(
    net: Network, path: str | PathLike[str], also: Network | None = None
) -> Certificate:
    """The certificate in a file of any version. Its claim may be false.

    A user's function may have made ``net`` from ``also``, which is the one that old files name.
    """
    try:
        content = _content(net, path)
        models, steps = content.get("models", ()), content.get("steps", ())
        if len(models) >= MOST_MODELS or len(steps) >= most_steps(net):
            raise CaseError(
                f"a certificate of {net.name} may have at most {most_steps(net)} steps "
                f"and {MOST_MODELS} models"
            )
        if is_old := content["version"] != VERSION:
            content = old_formats.converted(net, content)
        known = (fingerprint(each) for each in (net, is_old and also) if each)
        if content["network"] in known or has_sums(net, content["sums"]):
            base_mva = content["base_mva"]
            if base_mva is not None and not can_be_on_base(net, _number(base_mva)):
                raise ValueError
            return Certificate(net, *_claim_and_steps(net, content), base_mva, content["asked_for"])
        if is_old and old_formats.was_rounded_differently(net):
            return old_formats.UnmatchedCertificate(net, *_claim_and_steps(net, content))
        raise another_network(net)
    except CaseError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError, RecursionError):
        raise CaseError(
            "the certificate is damaged: a field is missing or has a wrong value"
        ) from None


def _content(net: Network, path: str | PathLike[str]) -> dict[str, Any]:
    """The file's JSON object, if its version is known and its checksum matches."""
    try:
        content = json.loads(_bytes(net, path))
    except OSError as error:
        raise CaseError(f"cannot read the certificate: {error.strerror}; check the path") from None
    except (json.JSONDecodeError, UnicodeError) as error:
        raise CaseError(f"not a certificate, or a damaged one: {error}") from None
    if not isinstance(content, dict) or content.get("format") not in (FORMAT, old_formats.PROOF):
        raise CaseError("not a powerrelax certificate; give the file that --certificate saved")
    version = content.get("version")
    if (content["format"], version) not in ((FORMAT, VERSION), *old_formats.OLD_VERSIONS):
        raise CaseError(f"certificate version {version!r:.20} needs a newer powerrelax; upgrade it")
    if content.pop("checksum", None) != checksum(content):
        raise CaseError("the certificate is damaged or edited: its checksum does not match")
    return content


def _bytes(net: Network, path: str | PathLike[str]) -> bytearray:
    """The file's text. It is measured piece by piece, so that little of a huge file is read."""
    text, memory = bytearray(), 0
    with Path(path).open("rb") as file:
        while piece := file.read(2**20):
            text += piece
            memory += sum(piece.count(mark) * size for mark, size in MEMORY.items())
            if len(text) > most_bytes(net) or memory > 3e8 + 5000 * len(net.bus):
                raise CaseError(f"the file is too large for a certificate of {net.name}")
    if _depth(text) > DEEPEST:
        raise CaseError("the file is nested too deeply for a certificate")
    return text


def _depth(text: bytearray) -> int:
    """The deepest nesting of lists and objects. Brackets inside a string do not count."""
    unescaped = text.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(unescaped.translate(None, OTHER_BYTES), np.uint8)
    marks = marks[~np.logical_xor.accumulate(marks == ord('"'))]
    opens, closes = np.isin(marks, list(b"[{")), np.isin(marks, list(b"]}"))
    return int(np.cumsum(opens.view(np.int8) - closes.view(np.int8), dtype=np.int32).max(initial=0))


def _claim_and_steps(
    net: Network, content: dict[str, Any]
) -> tuple[float | None, tuple[Step, ...]]:
    """The fields of the last step and of its model stand at the top level of the file."""
    models = [_model(each) for each in (content, *content["models"])]
    steps = [
        _step(net, each, models[_index(each["model"], len(models))]) for each in content["steps"]
    ]
    claim = None if content["status"] == "infeasible" else _number(content["lower_bound"])
    return claim, (*steps, _step(net, content, models[0]))


def _model(fields: dict[str, Any]) -> ModelSpec:
    if not isinstance(fields["model"], str):
        raise TypeError
    voltages = tuple(_index(place, 2**31) for place in fields["voltages"])
    return ModelSpec(fields["model"], fields["choices"], voltages)


def _step(net: Network, fields: dict[str, Any], model: ModelSpec) -> Step:
    claim: Side | VoltageBound | None = None
    if side := fields.get("side"):
        branch, number = _index(side["branch"], len(net.branch)), _index(side["number"], SIDES)
        end, weight = _number(side["end"]), _number(side["weight"], 1e100)
        claim = Side(branch, _number(side["turn"]), number, end, weight)
    elif voltage := fields.get("voltage"):
        bus, sign = _index(voltage["bus"], len(net.bus)), {1: 1, -1: -1}[voltage["sign"]]
        claim = VoltageBound(bus, sign, _number(voltage["end"]), _number(voltage["weight"], 1e100))
    if len(fields["uses"]) > len(net.branch):
        raise ValueError
    uses = np.array([[_index(place, 2**31) for place in row] for row in fields["uses"]], np.intp)
    cutoff = math.inf if fields["cutoff"] is None else _number(fields["cutoff"], 1e100)
    return Step(model, _multipliers(fields), cutoff, uses.reshape(len(uses), SIDES), claim)


def _multipliers(fields: dict[str, Any]) -> dict[str, Floats] | Packed:
    stored = fields["multipliers"]
    if isinstance(stored, dict):
        return {label: np.fromiter(z, float) for label, z in stored.items()}
    counts = {label: _index(count, 2**31) for label, count in fields["rows"]}
    return Packed(counts, base64.b64decode(stored))


def _number(value: Any, most: float = 1e50) -> float:
    """A finite number that is small enough for its square and its products not to overflow."""
    if type(value) not in (int, float) or not abs(value) <= most:
        raise ValueError
    return float(value)


def _index(value: Any, limit: int) -> int:
    if type(value) is not int or not 0 <= value < limit:
        raise ValueError
    return value
