"""The value that an AC operating point gives to each variable of each relaxation."""

import numpy as np
from networks import RELAXATIONS, TIE_FLOWS, branch_flows

import powerrelax as pr
from powerrelax.models import blocks, branch_flow, choose, cuts, ends, groups, kvl, qc, winding
from powerrelax.network import physics
from powerrelax.network.topology import components
from powerrelax.proofs.program import program_of


def lifted(net, model="sdp"):
    """By variable name, at the point stored in a case whose parts are all in service."""
    point, branch, pairs = physics.stored_point(net), net.branch, net.pairs
    voltage = point.vm * np.exp(1j * point.va)
    through = TIE_FLOWS.get(net, np.zeros(len(branch)))
    s_from, s_to = branch_flows(net.case, voltage, through) / net.base_mva
    inner = voltage[branch.f] / (branch.tap * np.exp(1j * branch.shift))
    series = s_from - (branch.gc - 1j * branch.bc) / 2 * abs(inner) ** 2
    choices = choose(net, model)
    fill_f, fill_t = blocks.fill_in(net, choices.get("blocks", []))
    product, fill = (
        voltage[f] * voltage[t].conj() for f, t in [(pairs.f, pairs.t), (fill_f, fill_t)]
    )
    more = _kirchhoff_variables(net, voltage, series, choices) if "cycles" in choices else {}
    return (
        _envelope_variables(net, point, pairs)
        | more
        | {
            "pg": point.pg,
            "qg": point.qg,
            "w": point.vm**2,
            "load_vm": point.vm[net.bus.current_load != 0],
            "p_from": s_from.real,
            "q_from": s_from.imag,
            "p_to": s_to.real,
            "q_to": s_to.imag,
            "wr": product.real,
            "wi": product.imag,
            "fill_real": fill.real,
            "fill_imag": fill.imag,
            "current": abs(series / inner) ** 2,
            "active_current": (series.real / abs(inner)) ** 2,
            "running_totals": net.constraint.values(point.pg, point.qg)[net.constraint.is_total],
            "pg_cost": net.cost_p.curves(point.pg),
            "qg_cost": net.cost_q.curves(point.qg),
        }
    )


def _kirchhoff_variables(net, voltage, series, choices):
    """The variables of kvl and star, from the voltages and the power into each series impedance."""
    bus, branch, pairs = net.bus, net.branch, net.pairs
    v = branch_flow.variables(net)
    sides = ends.ends_of(net, v)
    injection, k = ends.injection_of(net, v, sides), pairs.branch
    inner = voltage[pairs.f] / branch.ratio[k]
    through = np.conj(series[k] / inner)
    current = np.append(through / branch.ratio[k].conj(), -through)
    w, power = abs(voltage[sides.bus]) ** 2, voltage[sides.bus] * current.conj()

    kept = kvl.divided_by_w(net, v, sides)[0].kept
    at = sides.bus[kept]
    low, high = bus.vmin[at] ** 2 / (1 + kvl.WIDENING), bus.vmax[at] ** 2 * (1 + kvl.WIDENING)
    share = (1 / w[kept] - 1 / high) / (1 / low - 1 / high)
    on_cycles = np.unique(winding.cycles_that_cannot_wind(net, choices["cycles"]).indices)
    on_cycles = on_cycles[~branch.zero_impedance[k[on_cycles]]]
    divided = injection.known & ~np.isin(np.arange(len(bus)), np.delete(sides.bus, kept))
    products = blocks.voltage_products(net, v, choices.get("blocks", []))[0]
    grouped = groups.groups_of(sides, choices.get("stars", []), products)
    total = np.zeros(len(grouped.bus), complex)
    np.add.at(total, grouped.number, (injection.weight * current)[grouped.ends])
    centres, first = np.unique(grouped.bus, return_index=True)
    total[first] += (injection.admittance * voltage)[centres]
    (a, b), (g, h) = grouped.pairs, groups.every_two(grouped.bus)
    return {
        "low_p": share * power.real[kept],
        "low_q": share * power.imag[kept],
        "low_current": share * abs(current[kept]) ** 2,
        "angle": np.angle(inner / voltage[pairs.t])[on_cycles],
        "inverse_w": abs(voltage[divided & (injection.most > 0)]) ** -2,
        "cross_real": (current[a] * current[b].conj()).real,
        "cross_imag": (current[a] * current[b].conj()).imag,
        "total_real": (total[g] * total[h].conj()).real,
        "total_imag": (total[g] * total[h].conj()).imag,
    }


def _envelope_variables(net, point, pairs):
    def share(value, low, high):
        return np.divide(value - low, high - low, out=np.zeros(len(value)), where=high > low)

    k = qc.enveloped(net, pairs)
    f, t, limits = pairs.f[k], pairs.t[k], (pairs.angle_min[k], pairs.angle_max[k])
    group, angle = components(len(net.bus), f, t), point.va[f] - point.va[t]
    up = share(point.vm, net.bus.vmin, net.bus.vmax)
    corner = np.array([a * b for a in (1 - up[f], up[f]) for b in (1 - up[t], up[t])])
    return {
        "vm": point.vm,
        "theta": point.va - point.va[np.unique(group, return_index=True)[1]][group],
        "corner": corner.ravel(),
        "cos": (corner * share(np.cos(angle), *cuts.cosine_range(*limits))).ravel(),
        "sin": (corner * share(np.sin(angle), *cuts.sine_range(*limits))).ravel(),
    }


def lifted_vector(net, program):
    if "low_p" in program.columns:
        model = "star" if "cross_real" in program.columns else "kvl"
    else:
        model = "sdp" if any("cliques" in label for label in program.constraints) else "cycle"
    values = lifted(net, model)
    return np.concatenate([values[name] for name in program.columns])


def assert_keeps_its_point(net, program, name):
    """The stored point meets every row and lies in every box. Returns its cost in the program."""
    x, (low, high) = lifted_vector(net, program), program.box
    assert program.violation(x) < 1e-11, name
    assert np.all((low - 1e-11 <= x) & (x <= high + 1e-11)), name
    return program.cost(x)


def assert_every_model_keeps_its_point(net):
    """Returns the stored point's cost in each model."""
    models = {name: pr.build(net, name) for name in RELAXATIONS}
    return {
        name: assert_keeps_its_point(net, program_of(model), name) for name, model in models.items()
    }
