"""The power that enters each end of a branch, with its derivatives by the polar voltages.

The AC model, its elastic problem, the power flow and the check of a point all take their
derivatives from here. Each end depends on only four variables, so every derivative is one product
of arrays that have an entry for each end.

All functions take a vector x that begins with the buses' voltage magnitudes and angles. After those
come the real and the imaginary parts of the flows in the zero-impedance branches, each divided by
the voltage magnitude at its from bus.
"""

from dataclasses import dataclass, fields, replace

import numpy as np
import scipy.sparse as sp

from powerrelax.network import Network
from powerrelax.network.parts import Complexes, Floats, Indices, Mask

# The two variables of each of an end's ten second derivatives: (0, 0), (0, 1), ..., (3, 3).
FIRST, SECOND = np.triu_indices(4)


@dataclass(frozen=True, eq=False)
class EndPowers:
    """Complex functions of x, each of the form ``v (own v + fixed + far u exp(j(θ − φ)))``.

    v and θ are the voltage magnitude and angle at the end's own bus, and u and φ those at the far
    bus. The last axis of each array has an entry for each end.

    Attributes:
        columns: The positions of v, u, θ and φ in x. That of v is also the position of the bus.
        is_switch: Where the branch has no impedance. The last term is then ``far (a + jb)``, and
            the branch's flow variables a and b take the places of θ and φ.
        is_current: Where the first factor v is left out, so that the size is that of the current.
    """

    columns: Indices
    own: Complexes
    fixed: Complexes
    far: Complexes
    is_switch: Mask
    is_current: Mask

    def __len__(self) -> int:
        return len(self.own)

    def only(self, chosen: Indices) -> "EndPowers":
        return EndPowers(**{name: array[..., chosen] for name, array in vars(self).items()})

    def at(self, x: Floats) -> "Evaluation":
        return Evaluation(self, x)


class Evaluation:
    """The functions at one x. The term in their brackets is the conjugate of a rotated current."""

    def __init__(self, ends: EndPowers, x: Floats):
        v, u, theta, phi = x[ends.columns]
        self.ends, self.size = ends, len(x)
        self.rotated = np.where(ends.is_switch, 0, ends.far * np.exp(1j * (theta - phi)))
        self.mutual = u * self.rotated
        self.through = np.where(ends.is_switch, ends.far, 0)
        self.current = ends.own * v + ends.fixed + self.mutual + self.through * (theta + 1j * phi)
        self.factor = np.where(ends.is_current, 1, v)
        self.value = self.factor * self.current

    def gradient(self) -> Complexes:
        """The derivatives by v, u, θ and φ, in four rows."""
        gradient = self.factor * self._gradient_of_current()
        gradient[0] += np.where(self.ends.is_current, 0, self.current)
        return gradient

    def hessian(self, weight: Complexes) -> Floats:
        """The second derivatives of ``Re(weight × value)``, in the order of FIRST and SECOND."""
        by_v = np.where(self.ends.is_current, 0, weight) * self._gradient_of_current()
        vv, vu, v_theta, v_phi = by_v.real
        u_theta = -(weight * self.factor * self.rotated).imag
        theta_phi = (weight * self.factor * self.mutual).real
        of_v = [2 * vv, vu, v_theta, v_phi]
        of_u = [np.zeros(len(self.ends)), u_theta, -u_theta]
        return np.array([*of_v, *of_u, -theta_phi, theta_phi, -theta_phi])

    def jacobian(self) -> sp.csr_array:
        """The gradient as a complex matrix, with a row for each end and the columns of x."""
        rows = np.tile(np.arange(len(self.ends)), 4)
        entries = self.gradient().ravel(), (rows, self.ends.columns.ravel())
        return sp.csr_array(entries, shape=(len(self.ends), self.size))

    def _gradient_of_current(self) -> Complexes:
        by_theta = 1j * self.mutual + self.through
        by_phi = -1j * self.mutual + 1j * self.through
        return np.array([self.ends.own, self.rotated, by_theta, by_phi])


def branch_ends(net: Network) -> EndPowers:
    """The power that enters every from end, followed by that which enters every to end."""
    branch, size, switch = net.branch, len(net.bus), net.branch.zero_impedance
    y = branch.y.conj()
    own = y + (branch.gc - 1j * branch.bc) / 2
    from_far = np.where(switch, 1, -y / branch.ratio)
    to_far = np.where(switch, -branch.tap, -y / branch.ratio.conj())

    near, far = np.append(branch.f, branch.t), np.append(branch.t, branch.f)
    is_switch = np.tile(switch, 2)
    real = np.tile(2 * size + np.cumsum(switch) - 1, 2)
    with_flows, with_angles = [real, real + switch.sum()], [size + near, size + far]
    return EndPowers(
        columns=np.vstack([near, far, np.where(is_switch, with_flows, with_angles)]),
        own=np.append(own / branch.tap**2, own),
        fixed=np.zeros(len(near), complex),
        far=np.append(from_far, to_far),
        is_switch=is_switch,
        is_current=np.zeros(len(near), bool),
    )


def rated_ends(net: Network) -> EndPowers:
    """What the rating limits at each end: the power or the current, with the end's own shunt."""
    ends, branch = branch_ends(net), net.branch
    own = ends.own + branch.end_shunts.conj().ravel()
    return replace(ends, own=own, is_current=np.tile(branch.limits_current, 2))


def outflows(net: Network) -> EndPowers:
    """All power that leaves a bus and depends on the voltages.

    After the branch ends come the buses' shunts and loads of constant current, as ends that have
    no far bus.
    """
    bus, ends = net.bus, branch_ends(net)
    admittance = bus.gs - 1j * bus.bs
    k = np.flatnonzero((admittance != 0) | (bus.current_load != 0))
    shunts = EndPowers(
        columns=np.tile(k, (4, 1)),
        own=admittance[k],
        fixed=bus.current_load[k],
        far=np.zeros(len(k), complex),
        is_switch=np.zeros(len(k), bool),
        is_current=np.zeros(len(k), bool),
    )
    names = [field.name for field in fields(EndPowers)]
    return EndPowers(*(np.hstack([getattr(ends, name), getattr(shunts, name)]) for name in names))
