"""Principal submatrices ("blocks") of ``W = V V*``, held positive semidefinite.

The products of any complex numbers with each other's conjugates form a positive semidefinite
matrix. So a poor choice of blocks weakens a bound, but cannot make it false.
"""

from dataclasses import dataclass

import cvxpy as cvx
import numpy as np
import scipy.sparse as sp

from powerrelax.models import Choices, branch_flow, shared, soc_plus
from powerrelax.models.boxes import Boxed, times
from powerrelax.models.branch_flow import BranchFlows
from powerrelax.models.roles import Role, with_role
from powerrelax.models.shared import Constraints, Model
from powerrelax.network import Network
from powerrelax.network.parts import Floats, Indices
from powerrelax.network.topology import edges_between

SPREAD = 0.2  # a typical difference between the voltages of a block, in p.u.
RANK_ONE = 1e-5  # the largest ratio of a second eigenvalue to a first


@dataclass(frozen=True)
class Products:
    """Some entries of ``u u*``: its diagonal, and each ``u[f] conj(u[t])`` in two parts."""

    diagonal: cvx.Expression
    f: Indices
    t: Indices
    real: cvx.Expression
    imag: cvx.Expression

    def of(self, left: sp.csr_array, right: sp.csr_array) -> sp.csr_array:
        """``(left u) conj(right u)`` row by row, as a complex matrix to apply to the entries."""
        size, edges, first = self.diagonal.size, len(self.f), left.tocoo()
        second = right[first.row].tocoo()
        row, i, j = first.row[second.row], first.col[second.row], second.col
        factor = first.data[second.row] * second.data.conj()
        edge, direction = edges_between(size, self.f, self.t, i, j)
        assert np.all((i == j) | (direction != 0)), "a product has no entry"
        columns = np.append(np.where(i == j, i, size + edge), size + edges + edge)
        terms = np.append(factor, 1j * direction * factor), (np.tile(row, 2), columns)
        return sp.csr_array(terms, shape=(left.shape[0], size + 2 * edges))

    def times(self, matrix: sp.csr_array) -> cvx.Expression:
        """The product of a real matrix and the entries."""
        return cvx.Constant(matrix) @ cvx.hstack([self.diagonal, self.real, self.imag])


def build(
    net: Network, choices: Choices, role: Role, *, label: str = "blocks", trimmed: bool = True
) -> Model:
    """The model soc+ with the blocks that were chosen, whose constraints get this role."""
    v = branch_flow.variables(net)
    w, variables = voltage_products(net, v, choices["blocks"])
    matrices = with_role(role, constraints_on(w, choices, label, trimmed))
    return shared.minimise_cost(net, v, [*soc_plus.constraints(net, v), *matrices], **variables)


def voltage_products(
    net: Network, v: BranchFlows, blocks: list[list[int]]
) -> tuple[Products, dict[str, cvx.Expression]]:
    """Neighbours' products follow from their flows. That of each fill-in edge is a new variable."""
    pairs, (fill_f, fill_t) = net.pairs, fill_in(net, blocks)
    most = times(net.bus.vmax[fill_f], net.bus.vmax[fill_t])
    fill_real = Boxed("fill_real", implied=(-most, most))
    fill_imag = Boxed("fill_imag", implied=(-most, most))
    real, imag = branch_flow.pair_products(net, v)
    f, t = np.append(pairs.f, fill_f), np.append(pairs.t, fill_t)
    products = Products(v.w, f, t, cvx.hstack([real, fill_real]), cvx.hstack([imag, fill_imag]))
    return products, {"fill_real": fill_real, "fill_imag": fill_imag, "wr": real, "wi": imag}


def constraints_on(
    w: Products, choices: Choices, label: str = "blocks", trimmed: bool = True
) -> Constraints:
    """Each block, in the basis of its first voltage and the others' differences from that.

    Voltages are nearly equal. This change of basis leaves the constraint as it is, and spares the
    solver a nearly singular matrix.
    """
    unit, cones = sp.eye_array(w.diagonal.size, format="csr"), {}
    for buses in by_size(choices["blocks"]):
        count, side = buses.shape
        basis = np.eye(side) / choices["spread"]
        basis[:, 0] = [1, *[-1 / choices["spread"]] * (side - 1)]
        vectors = sp.kron(sp.eye_array(count), sp.csr_array(basis), "csr") @ unit[buses.ravel()]
        cones[f"{label}_{side}"] = semidefinite(w, vectors, side, trimmed)
    return shared.labelled(**cones)


def semidefinite(
    u: Products, vectors: sp.csr_array, side: int, trimmed: bool = True
) -> cvx.Constraint:
    """For each ``side`` rows B of ``vectors``, ``B u u* B*`` in the form ``[[Re, -Im], [Im, Re]]``.

    That real matrix has each eigenvalue twice. A ``trimmed`` one lacks a row and its column, which
    removes one copy of the least eigenvalue at most, and so says the same in fewer entries.
    """
    i, j = _places(np.arange(vectors.shape[0]).reshape(-1, side))
    products = u.of(vectors[i], vectors[j])
    parts = sp.vstack([products.real, products.imag, -products.imag], format="csr")
    real, imag, negated = np.arange(parts.shape[0]).reshape(3, -1, side, side)
    kept = np.delete(np.arange(2 * side), [side] if trimmed else [])
    order = np.block([[real, negated], [imag, real]])[:, kept][:, :, kept]
    return cvx.PSD(cvx.reshape(u.times(parts[order.ravel()]), order.shape, order="C"))


def real_semidefinite(u: Products, vectors: sp.csr_array, side: int) -> cvx.Constraint:
    """For each ``side`` rows B of ``vectors``, the real part of ``B u u* B*``."""
    i, j = _places(np.arange(vectors.shape[0]).reshape(-1, side))
    entries = u.times(u.of(vectors[i], vectors[j]).real)
    return cvx.PSD(cvx.reshape(entries, (len(i) // side**2, side, side), order="C"))


def by_size(blocks: list[list[int]]) -> list[Indices]:
    """The blocks of each size as one array, the smallest first."""
    sizes = sorted({len(each) for each in blocks})
    return [np.array([each for each in blocks if len(each) == size], np.intp) for size in sizes]


def fill_in(net: Network, blocks: list[list[int]]) -> Indices:
    """The two ends of each pair of buses that shares a block but no branch, in rising order."""
    size, pairs = len(net.bus), net.pairs

    def key(i: Indices, j: Indices) -> Indices:
        return (np.minimum(i, j) * size + np.maximum(i, j)).ravel()

    wanted = [np.empty(0, np.intp)]
    for buses in by_size(blocks):
        i, j = np.triu_indices(buses.shape[1], 1)
        wanted.append(key(buses[:, i], buses[:, j]))
    return np.array(np.divmod(np.setdiff1d(np.concatenate(wanted), key(pairs.f, pairs.t)), size))


def has_rank_one(net: Network, blocks: list[list[int]], values: dict[str, Floats]) -> bool:
    """W comes from true voltages if the pairs have rank one, and so do blocks on every cycle."""
    size, pairs = len(net.bus), net.pairs
    known = [values["wr"] + 1j * values["wi"], values["fill_real"] + 1j * values["fill_imag"]]
    f, t = np.hstack([[pairs.f, pairs.t], fill_in(net, blocks)])
    upper = sp.csr_array((np.concatenate(known), (f, t)), shape=(size, size))
    w = upper + upper.conj().T + sp.diags_array(values["w"])
    for buses in filter(len, [np.c_[pairs.f, pairs.t], *by_size(blocks)]):
        side = buses.shape[1]
        eigenvalues = np.linalg.eigvalsh(w[_places(buses)].reshape(-1, side, side))
        if np.any(eigenvalues[:, -2] > RANK_ONE * eigenvalues[:, -1]):
            return False
    return True


def _places(blocks: Indices) -> tuple[Indices, Indices]:
    """The row and the column of each block's entries, row by row."""
    side = blocks.shape[1]
    return np.repeat(blocks, side, axis=1).ravel(), np.tile(blocks, side).ravel()
