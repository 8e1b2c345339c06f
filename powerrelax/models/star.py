"""Star: kvl with semidefinite blocks, and with Kirchhoff's current law in products.

A star is a bus with the branches that meet there. Let u hold the bus's voltage and the current J
towards each neighbour. The neighbours' voltages and the current that the bus injects are linear in
u, so their products are linear in the positive semidefinite matrix ``u u*``. A branch can then
carry more current than its power explains only if that current has somewhere to go.

Smaller matrices say the same as ``u u*``. The currents J are divided into groups, and each group
has a matrix of its own. One real matrix then joins the groups by their total currents K.
"""

import cvxpy as cvx
import numpy as np
import scipy.sparse as sp
from cvxpy import multiply as mul

from powerrelax.models import Choices, blocks, branch_flow, cliques, kvl, shared
from powerrelax.models.blocks import Products
from powerrelax.models.boxes import Boxed, times
from powerrelax.models.ends import (
    Currents,
    Ends,
    Injection,
    ends_of,
    has_known_current,
    injection_of,
)
from powerrelax.models.groups import Groups, by_owner, every_two, groups_of, sort_key
from powerrelax.models.roles import Role, with_role
from powerrelax.models.shared import Constraints, Model
from powerrelax.network import Network
from powerrelax.network.parts import Floats, Indices
from powerrelax.network.topology import edges_between, first_of_each, incidence

MOST_NEIGHBOURS = 6  # a larger matrix slows the solver more than it raises the bound
SMALLEST_SCALE = 0.1  # of a sum of currents beside its largest term; less would magnify rounding


def choose(
    net: Network, wanted: list[list[int]] | None = None, among: set[int] | None = None
) -> Choices:
    """Every bus that can have a star, and those of the wanted blocks that no star implies.

    With ``among``, only the centres and the blocks among those buses are kept.
    """
    among = set(range(len(net.bus))) if among is None else among
    centres = [bus for bus in possible_centres(net).tolist() if bus in among]
    inside = [each for each in wanted or cliques.smallest(net) if among.issuperset(each)]
    needed = cliques.outside_stars(net, inside, centres)
    return kvl.choose(net) | {"blocks": needed, "spread": blocks.SPREAD, "stars": centres}


def possible_centres(net: Network) -> Indices:
    pairs = net.pairs
    degree = np.bincount(np.append(pairs.f, pairs.t), minlength=len(net.bus))
    return np.flatnonzero(has_known_current(net) & (degree > 0) & (degree <= MOST_NEIGHBOURS))


def build(net: Network, choices: Choices) -> Model:
    v = branch_flow.variables(net)
    ends = ends_of(net, v)
    injection = injection_of(net, v, ends)
    w, fill = blocks.voltage_products(net, v, choices["blocks"])
    centres = np.intersect1d(possible_centres(net), np.array(choices["stars"], np.intp))
    groups = groups_of(ends, centres, w)

    # The products of the voltages and the currents J, and those of the voltages and the totals K.
    u, within = with_currents(w, ends, groups.pairs, "cross")
    k_of_u, totals = total_currents(net, u, ends, injection, groups)
    t, between = with_currents(w, totals, every_two(totals.bus), "total")
    injected = incidence(totals.bus, len(net.bus)).tocsr() @ _unit(t)[len(net.bus) :]

    more, inherited = kvl.kirchhoffs_laws(net, v, ends, injection, choices["cycles"])
    added = [
        *blocks.constraints_on(w, choices),
        *group_matrices(net, u, ends, injection, groups, _scaled(1 / totals.typical, k_of_u)),
        *star_matrices(net, t, ends, totals, injection, injected),
        *one_value_for_each_product(u, ends, *groups.pairs),
        *injected_current_limits(net, t, injection, injected, centres),
    ]
    constraints = inherited + with_role(Role.STAR, added)
    return shared.minimise_cost(net, v, constraints, **fill, **within, **between, **more)


def with_currents(
    w: Products, currents: Currents, pairs: Indices, name: str
) -> tuple[Products, dict[str, cvx.Expression]]:
    """The products of a vector that holds every bus's voltage and then these currents.

    Of the products of two currents, only those of these ``pairs`` get variables.
    """
    (a, b), limits = pairs, (currents.most, currents.most_if_balanced)
    most, narrowed = (times(each[a], each[b]) for each in limits)
    typical = currents.typical[a] * currents.typical[b]
    real, imag = (
        Boxed(f"{name}_{part}", None, (-most, most), typical, (-narrowed, narrowed))
        for part in ("real", "imag")
    )
    place = w.diagonal.size + np.arange(len(currents.bus))
    products = Products(
        diagonal=cvx.hstack([w.diagonal, currents.current]),
        f=np.concatenate([w.f, currents.bus, place[a]]),
        t=np.concatenate([w.t, place, place[b]]),
        real=cvx.hstack([w.real, currents.p, real]),
        imag=cvx.hstack([w.imag, currents.q, imag]),
    )
    return products, {real.name(): real, imag.name(): imag}


def total_currents(
    net: Network, u: Products, ends: Ends, injection: Injection, groups: Groups
) -> tuple[sp.csr_array, Currents]:
    """Each group's total current K, as a linear function of u and in terms of the variables.

    A bus's first group includes the current of its shunts, so the K add up to the injected current.
    """
    bus, k = groups.bus, groups.ends
    voltage, current = _unit(u)[bus], _unit(u)[len(net.bus) + k]
    is_first = np.isin(np.arange(len(bus)), first_of_each(bus))
    leaving = incidence(groups.number, len(bus)).tocsr() @ _scaled(injection.weight[k], current)
    total = _scaled(is_first * injection.admittance[bus], voltage) + leaving
    power, square = u.of(voltage, total), u.of(total, total)

    # K is no larger than its terms allow, and no larger than what the rest of the bus can take up.
    largest = _largest(groups.number, ends.typical[k], len(bus))
    rest = injection.most[bus] + np.bincount(bus, largest)[bus] - largest
    return total, Currents(
        bus=bus,
        p=u.times(power.real),
        q=u.times(power.imag),
        current=u.times(square.real),
        most=abs(total) @ np.append(net.bus.vmax, ends.most),
        most_if_balanced=abs(total) @ np.append(net.bus.vmax, ends.most_if_balanced),
        typical=rest.clip(SMALLEST_SCALE * largest, largest),
    )


def group_matrices(
    net: Network, u: Products, ends: Ends, injection: Injection, groups: Groups, total: sp.csr_array
) -> Constraints:
    """The products of a bus's voltage and one group's currents form a semidefinite matrix.

    The total K takes the place of the largest J, and each current is divided by its typical size.
    If the group is alone at a bus that injects nothing, all products with K are zero. Equalities
    say so, because a matrix that must be singular would leave the solver no interior to move in.
    """
    # Each row of ``vectors`` is a voltage or a current, as a linear function of u.
    count, k = len(groups.bus), groups.ends
    current = _scaled(1 / ends.typical[k], _unit(u)[len(injection.known) + k])
    vectors = sp.vstack([_unit(u)[groups.bus], total, current], format="csr")
    first_total, first_current = count, 2 * count  # the rows at which those two kinds begin

    is_alone = np.bincount(groups.bus)[groups.bus] == 1
    total_is_zero = is_alone & (injection.most[groups.bus] == 0)
    constraints = []
    for arms in by_owner(groups.number, sort_key(net, abs(injection.weight[k]) * ends.typical[k])):
        # These groups have n ends each. A row of ``arms`` lists them, the largest current last.
        group, n = groups.number[arms[:, 0]], arms.shape[1]
        voltage, its_total = group, first_total + group
        smaller_currents = first_current + arms[:, :-1]
        passive = total_is_zero[group]
        matrices = {
            f"group_{n}": np.c_[voltage, smaller_currents, its_total][~passive],
            f"passive_group_{n}": np.c_[voltage, smaller_currents][passive],
        }
        for label, members in matrices.items():
            side = members.shape[1]
            if len(members) and side > 2:  # two rows give the branch's own cone
                matrix = blocks.semidefinite(u, vectors[members.ravel()], side)
                constraints += shared.labelled(**{label: matrix})
        if passive.any() and n > 1:
            zero = _products_with(u, vectors, its_total[passive], smaller_currents[passive])
            vanish = u.times(sp.vstack([zero.real, zero.imag], format="csr")) == 0
            label = f"injected_nothing_group_{n}"
            constraints += shared.labelled(Role.NEEDS_BALANCE, **{label: vanish})
    return constraints


def star_matrices(
    net: Network,
    t: Products,
    ends: Ends,
    totals: Currents,
    injection: Injection,
    injected: sp.csr_array,
) -> Constraints:
    """The real parts of the products of V, jV and the totals K form a semidefinite matrix.

    The injected current I takes the place of the largest K. Where a bus injects nothing, equalities
    again say that the products with I are zero.
    """
    size, voltage = len(injection.known), _unit(t)[: len(injection.known)]
    largest = _largest(ends.bus, ends.typical, size)
    scales = np.r_[injection.most.clip(SMALLEST_SCALE * largest, largest), totals.typical]
    currents = _scaled(1 / scales, sp.vstack([injected, _unit(t)[size:]]))
    vectors = sp.vstack([voltage, 1j * voltage, currents], format="csr")
    first_turned, first_injected, first_total = size, 2 * size, 3 * size  # rows of ``vectors``

    constraints = []
    for groups in by_owner(totals.bus, sort_key(net, totals.typical)):
        # These buses have n groups each. A row of ``groups`` lists them, the largest total last.
        bus, n = totals.bus[groups[:, 0]], groups.shape[1]
        voltages, its_injection = np.c_[bus, first_turned + bus], first_injected + bus
        smaller_totals = first_total + groups[:, :-1]
        passive = injection.most[bus] == 0
        matrices = {
            f"star_{n}": np.c_[voltages, smaller_totals, its_injection][~passive],
            f"passive_star_{n}": np.c_[voltages, smaller_totals][passive],
        }
        for label, members in matrices.items():
            side = members.shape[1]
            if len(members) and side > 3:  # one current has its group's matrix
                matrix = blocks.real_semidefinite(t, vectors[members.ravel()], side)
                constraints += shared.labelled(**{label: matrix})
        if passive.any():
            all_currents = np.c_[smaller_totals, its_injection][passive]
            zero = _products_with(t, vectors, its_injection[passive], all_currents)
            vanish = t.times(zero.real) == 0
            constraints += shared.labelled(Role.NEEDS_BALANCE, **{f"injected_nothing_{n}": vanish})
    return constraints


def _products_with(
    u: Products, vectors: sp.csr_array, one: Indices, others: Indices
) -> sp.csr_array:
    """The product of each vector in ``one`` with every vector in its row of ``others``."""
    return u.of(vectors[one.repeat(others.shape[1])], vectors[others.ravel()])


def one_value_for_each_product(u: Products, ends: Ends, a: Indices, b: Indices) -> Constraints:
    """Two ends a and b give the product of their far voltages, which may be known elsewhere too.

    It equals the entry of W if there is one, and otherwise the value in the first star that has it.
    """
    size, unit, j, k = u.diagonal.size, _unit(u), ends.far_bus[a], ends.far_bus[b]
    current = unit[size - len(ends.bus) :]
    far_voltage = _scaled(ends.ratio, unit[ends.bus] - _scaled(ends.impedance, current))
    in_star = u.of(far_voltage[a], far_voltage[b])
    _, direction = edges_between(size, u.f, u.t, j, k)
    in_w = direction != 0
    _, first, same = np.unique(j * size + k, return_index=True, return_inverse=True)
    repeated = ~in_w & (first[same] != np.arange(len(a)))
    from_w = in_star[in_w] - u.of(unit[j[in_w]], unit[k[in_w]])
    from_first = in_star[repeated] - in_star[first[same][repeated]]
    difference = sp.vstack([from_w, from_first], format="csr")
    return shared.labelled(
        same_real=u.times(difference.real) == 0, same_imag=u.times(difference.imag) == 0
    )


def injected_current_limits(
    net: Network, t: Products, injection: Injection, injected: sp.csr_array, centres: Indices
) -> Constraints:
    """``|I|² = (p² + q²) / w``, which the limits of p, q and w bound from above in three ways.

    ``(p + jq) / w`` lies in a rectangle, and so in the circle through its corners. Also
    ``p² + q²`` lies under its secants, while ``w |I|²`` lies above McCormick's two planes.
    """
    i = centres[(injection.most[centres] > 0) & np.isfinite(injection.most[centres])]
    least, most = np.stack([injection.p_range, injection.q_range], axis=1)[:, :, i]
    low, high = net.bus.vmin[i] ** 2, net.bus.vmax[i] ** 2
    p, q, w = injection.p[i], injection.q[i], t.diagonal[i]
    square = t.times(t.of(injected[i], injected[i]).real)

    near, far = np.minimum(least / low, least / high), np.maximum(most / low, most / high)
    twice_p, twice_q = near + far  # the circle's centre, doubled
    p_slope, q_slope = least + most
    circle = mul(twice_p, p) + mul(twice_q, q) - mul((near * far).sum(axis=0), w)
    secants = mul(p_slope, p) + mul(q_slope, q) - (least * most).sum(axis=0)
    smallest = np.square(np.clip(0, least, most)).sum(axis=0) / high
    largest = injection.most[i] ** 2 / low
    at_low = mul(low, square) + mul(smallest, w - low) - secants
    at_high = mul(high, square) + mul(largest, w - high) - secants
    varies = np.flatnonzero((least < most).any(axis=0))  # otherwise all three say the same
    unit = 1 / largest.clip(1)  # so that a violation is measured against the largest value
    return shared.labelled(
        Role.NEEDS_BALANCE,
        injected_circle=mul(unit, square - circle) <= 0,
        injected_low=mul(unit, at_low)[varies] <= 0,
        injected_high=mul(unit, at_high)[varies] <= 0,
    )


def _unit(products: Products) -> sp.csr_array:
    """Each entry of the vector whose products these are, as a linear function of that vector."""
    return sp.eye_array(products.diagonal.size, format="csr")


def _largest(owner: Indices, sizes: Floats, count: int) -> Floats:
    """The largest of each owner's sizes. An owner that has none gets the smallest size of all."""
    largest = np.full(count, sizes.min(initial=1))
    np.maximum.at(largest, owner, sizes)
    return largest


def _scaled(factor: np.ndarray, rows: sp.csr_array) -> sp.csr_array:
    return sp.csr_array(sp.diags_array(factor) @ rows)
