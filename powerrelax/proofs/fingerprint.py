"""Recognise the network that a certificate was made for.

No proof rests on this, because every bound is recomputed on the network that is given. It only
tells a wrong network from a false claim.
"""

import hashlib
import math
from typing import Any

import numpy as np

from powerrelax.cases.capability import all_constraints
from powerrelax.cases.case import ISOLATED, Branch, Bus, DcLine, Gen, VaryingLoad
from powerrelax.cases.shunts import with_bus_shunts
from powerrelax.errors import CaseError
from powerrelax.network import Network

TINY, HUGE = 1e-3, 1e30  # the sums measure numbers between these relatively
SAME = 1e-12  # the most by which each number may differ on average, measured so


def fingerprint(net: Network, *, current: bool = False) -> str:
    """A hash of all data that bounds depend on, without the name or the stored operating point.

    Ratings of current are marked if there are any. Old files marked them even if no branch was
    rated, and ``current`` does the same.
    """
    digest = hashlib.sha256()
    for table in _tables(net):
        numbers = np.array(table, "<f8") + 0.0  # adding zero turns minus zero into zero
        digest.update(np.array(len(numbers), "<i8").tobytes() + numbers.tobytes())
    if current or has_current_ratings(net):
        digest.update(b"current")
    for name, table in newer_data(net).items():
        digest.update(name.encode() + (np.array(table, "<f8") + 0.0).tobytes())
    return digest.hexdigest()


def sums(net: Network) -> list[list[float]]:
    """For each table of the fingerprint, its size and a weighted sum of its numbers' logarithms.

    Another processor may convert a source to numbers that differ in the last digit. That changes
    the hash completely, and these sums hardly at all. The weights differ, so that order counts.
    """
    found = []
    for table in [*_tables(net), [has_current_ratings(net)], *newer_data(net).values()]:
        numbers = np.nan_to_num(np.ravel(table).astype(float)).clip(-HUGE, HUGE)
        weights = 1 + np.arange(len(numbers)) * 7919 % 10007 / 10007
        found.append([len(numbers), math.fsum(weights * np.arcsinh(numbers / TINY))])
    return found


def has_sums(net: Network, stored: list[list[float]]) -> bool:
    """Whether the network's sums differ from these by no more than rounding."""
    own = sums(net)
    return len(own) == len(stored) and all(
        size == stored_size and abs(total - stored_total) <= SAME * size
        for (size, total), (stored_size, stored_total) in zip(own, stored, strict=True)
    )


def _tables(net: Network) -> list[Any]:
    case = with_bus_shunts(net.case)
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
    return tables


def another_network(net: Network) -> CaseError:
    return CaseError(
        f"the certificate is for another network than {net.name}, "
        "or for other loads, limits or costs; give the case and the options that it was made with, "
        "or make a new one if this release reads the case differently"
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
    if len(constraints := all_constraints(net.case)):
        data["limits on sums of outputs"] = constraints.rows
        data["terms of sums of outputs"] = constraints.terms
    if net.case.hours != 1:
        data["length of the periods"] = np.array([net.case.hours])
    return data
