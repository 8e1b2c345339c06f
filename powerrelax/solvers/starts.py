"""Starting points for a local AC solver."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

from powerrelax.models import dc, soc
from powerrelax.network import Network, physics, zero_impedance
from powerrelax.network.parts import Floats, Mask
from powerrelax.network.physics import Point, relaxed_point
from powerrelax.network.topology import incidence
from powerrelax.proofs.program import program_of
from powerrelax.solvers import tunings
from powerrelax.solvers.interior import run_clarabel
from powerrelax.solvers.run import Settings

LARGE = 500  # branches from which leaving limits out saves more than a second run costs


def flat(net: Network) -> Point:
    """A flat start: voltages as equal as the phase shifts allow, and outputs in mid-range."""
    bus, gen, va = net.bus, net.gen, _fitted_angles(net, net.branch.shift)
    pg, qg = _middle(gen.pmin, gen.pmax), _middle(gen.qmin, gen.qmax)
    return physics.ac_point(net, np.clip(1.0, bus.vmin, bus.vmax), va, pg, qg)


def relaxed(net: Network, point: Point) -> Point:
    """The solution of a convex model, with bus angles fitted to its branches' angle differences.

    Values that the model does not have are taken from the flat start.
    """
    usual = flat(net)
    vm, pg, qg, angle = (
        np.where(np.isnan(getattr(point, name)), getattr(usual, name), getattr(point, name))
        for name in ("vm", "pg", "qg", "angle")
    )
    return physics.ac_point(net, vm, _fitted_angles(net, angle), pg, qg)


def linearised(net: Network, pg: Floats, held: Floats) -> Point:
    """A start for a power flow with these outputs. ``held`` is NaN where a voltage is unknown.

    The angles are those of a DC power flow in which the loads share the losses. Each unknown
    magnitude is the mean of its neighbours', weighted by admittance and corrected for taps.
    """
    branch, size = net.branch, len(net.bus)
    load = net.bus.load().real + net.bus.gs
    surplus, share = np.bincount(net.gen.bus, pg, size) - load, abs(load) + 1e-9
    surplus -= (
        share * (np.bincount(net.island, surplus) / np.bincount(net.island, share))[net.island]
    )
    across, weighted = _differences(net)
    pinned = sp.diags_array(np.where(np.isnan(held), 1e-9, 1e3 * abs(weighted).sum(axis=1) + 1))
    target = pinned @ np.log(np.nan_to_num(held, nan=1)) + weighted @ np.log(branch.tap)
    vm = np.exp(np.atleast_1d(spsolve((weighted @ across + pinned).tocsc(), target)))
    return physics.ac_point(net, vm, _fitted_angles(net, branch.shift, surplus), pg, 0 * pg)


def random(net: Network, seed: int) -> Point:
    """Random voltages and outputs within their limits, and angles within 30° of the flat start."""
    bus, gen, usual, rng = net.bus, net.gen, flat(net), np.random.default_rng(seed)

    def within(low: Floats, high: Floats, middle: Floats, most: float) -> Floats:
        return rng.uniform(np.clip(middle - most, low, high), np.clip(middle + most, low, high))

    load = float(abs(bus.load()).sum())
    angle = within(net.branch.angle_min, net.branch.angle_max, usual.angle, np.pi / 6)
    return physics.ac_point(
        net,
        within(bus.vmin, bus.vmax, usual.vm, 0.2),
        _fitted_angles(net, np.where(net.branch.zero_impedance, usual.angle, angle)),
        within(gen.pmin, gen.pmax, usual.pg, load),
        within(gen.qmin, gen.qmax, usual.qg, load),
    )


def stored(net: Network) -> Point:
    """The point stored in the case, rotated so that the reference angles are zero."""
    return rotated(net, physics.stored_point(net))


def rotated(net: Network, point: Point) -> Point:
    """The same operating point with its reference angles at zero."""
    return replace(point, va=point.va - point.va[net.reference][net.island])


def convex_guess(net: Network, settings: Settings) -> tuple[Point, Mask] | None:
    """A start, and the branches whose limits may bind, from a rough solve of the DC model.

    If DC has no solution, SOC takes its place. The answer is None for a small network, where a flat
    start is quicker.
    """
    if len(net.branch) < LARGE:
        return None
    if np.any(net.cost_p.quadratic < 0) or np.any(net.cost_q.quadratic < 0):
        return None
    for model in (dc, soc):
        program = program_of(model.build(net))
        found = run_clarabel(program, replace(settings, verbose=False), **tunings.ROUGH)
        if found.termination == "solved":
            point = relaxed_point(net, program.values(found.x))
            return relaxed(net, point), near_limits(net, point, 0.7)
    return None


def near_limits(net: Network, point: Point, share: float) -> Mask:
    """The branches that use more than this share of a thermal or an angle limit."""
    branch, excess = net.branch, physics.excesses(net, point)
    limits = {
        "thermal": branch.rating,
        "angle_min": branch.angle_min,
        "angle_max": branch.angle_max,
    }
    near = [excess["branch", name] > (share - 1) * abs(limit) for name, limit in limits.items()]
    return np.any(near, axis=0)


def _differences(net: Network) -> tuple[sp.sparray, sp.sparray]:
    """The matrix of the differences across the branches, and its transpose times admittances."""
    branch, size = net.branch, len(net.bus)
    across = (incidence(branch.f, size) - incidence(branch.t, size)).T
    stiffness = abs(branch.y) + zero_impedance.spanning(net) * abs(branch.y).max(initial=1)
    return across, across.T @ sp.diags_array(stiffness)


def _fitted_angles(net: Network, angle: Floats, surplus: Floats | float = 0.0) -> Floats:
    """Bus angles that fit these angle differences by least squares, weighted by admittance.

    Each difference is first moved by whole turns to lie as near to its limits as it can. A
    ``surplus`` of power at the buses adds the angles that would carry it.
    """
    branch, size, (across, weighted) = net.branch, len(net.bus), _differences(net)
    pinned = sp.diags_array(np.isin(np.arange(size), net.reference).astype(float))
    allowed = angle.clip(branch.angle_min, branch.angle_max)
    angle = angle + 2 * np.pi * np.round((allowed - angle) / (2 * np.pi))
    return np.atleast_1d(spsolve((weighted @ across + pinned).tocsc(), weighted @ angle + surplus))


def _middle(low: Floats, high: Floats) -> Floats:
    """The middle of each range, or its point nearest zero if it is infinite or absurdly wide."""
    narrow = high - low < 1e3
    return np.clip((np.where(narrow, low, 0) + np.where(narrow, high, 0)) / 2, low, high)
