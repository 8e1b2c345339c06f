"""Networks with periods or outages: published ones, and random ones with a known AC point."""

from functools import cache

import numpy as np
import pandas as pd
from networks import named, random_network

import powerrelax as pr

DAY = [round(0.8 + 0.2 * np.sin((h - 10) * np.pi / 12), 3) for h in range(24)]
BATTERY = {"bus": 1, "power_mw": 10, "energy_mwh": 10, "efficiency": 0.8}


def ranges(net):
    return net.generators.pmax_mw - net.generators.pmin_mw


def scaled(net, factors, **options):
    return pr.multi_period([net.with_load_scale(each) for each in factors], **options)


def day_of(name, bus, power_mw, energy_mwh, days=1):
    battery = {"bus": bus, "power_mw": power_mw, "energy_mwh": energy_mwh, "efficiency": 0.95}
    return scaled(named(name), DAY * days, ramp_mw=0.15 * ranges(named(name)), storage=[battery])


def energies(p_mw, initial, efficiency, hours=1):
    """What a battery holds after each period, if it never charges and discharges at once."""
    p_mw = np.asarray(p_mw)
    return initial - hours * np.cumsum(np.where(p_mw > 0, p_mw / efficiency, p_mw * efficiency))


def _room(rng, shape=()):
    """Half of all limits touch the point, so that a constraint that is too tight shows."""
    return rng.uniform(0, 20, shape) * (rng.random(shape) < 0.5)


def _with_constraint(net, rng):
    """A random constraint on a few outputs, which the stored point meets."""
    table = net.generators
    pg, qg = (
        pd.Series(rng.normal(size=len(table)) * size, table.index).sample(count, random_state=rng)
        for size, count in [(rng.choice([1e-3, 1, 1e3]), 2), (1, rng.integers(2))]
    )
    value = pg @ table.pg_mw[pg.index] + qg @ table.qg_mvar[qg.index]
    low, high = value + abs(pg).max() * _room(rng, 2) * (-1, 1)
    low, high = [(low, high), (None, high), (low, None)][rng.integers(3)]
    return net.with_constraint(pg, qg, low, high)


@cache
def planted_periods(seed):
    """Outputs and batteries move at random from period to period, and the loads follow them."""
    rng, net = np.random.default_rng(seed), random_network(seed, uneven=seed % 3 == 0)
    count, hours, gens = rng.integers(2, 5), rng.choice([0.25, 1, 3]), net.generators
    pg = np.clip(
        gens.pg_mw.to_numpy() + rng.normal(0, 20, (count, len(gens))),
        gens.pmin_mw.to_numpy(),
        gens.pmax_mw.to_numpy(),
    )
    batteries = []
    for _ in range(rng.integers(1, 3)):
        p_mw, efficiency = rng.normal(0, 15, count), rng.choice([1, 0.9, 0.6])
        levels = np.append(0, energies(p_mw, 0, efficiency, hours))
        levels += _room(rng) - levels.min()
        batteries.append(
            {
                "bus": rng.choice(net.buses.index),
                "power_mw": abs(p_mw).max() + _room(rng),
                "energy_mwh": levels.max() + _room(rng),
                "efficiency": efficiency,
                "initial_mwh": levels[0],
                "final_mwh": max(levels[-1] - _room(rng), 0),
                "cost_linear": _room(rng),
                "p_mw": p_mw,
            }
        )
    periods = []
    for t in range(count):
        load = net.buses.pd_mw.add((pg[t] - gens.pg_mw).groupby(gens.bus).sum(), fill_value=0)
        for battery in batteries:
            load[battery["bus"]] += battery["p_mw"][t]
        period = net.with_bus(load.index, pd_mw=load).with_generator(gens.index, pg_mw=pg[t])
        periods.append(_with_constraint(period, rng) if t == 1 else period)
    ramps = abs(np.diff(pg, axis=0)).max(axis=0) / hours + _room(rng, len(gens))
    whole = pr.multi_period(periods, hours, pd.Series(ramps, gens.index), batteries)
    return _with_constraint(whole, rng)


@cache
def planted_outages(seed):
    """A power flow gives each outage's point. The limits are then drawn around all the points."""
    rng, net = np.random.default_rng(seed), named(["case5_pjm", "case14_ieee"][seed % 2])
    gens, factor = net.generators, rng.uniform(1, 1.5)
    branches = rng.choice(net.branches.index[1:6], 2, replace=False).tolist()
    outages = {"intact": net, "generator 2": net.with_generator(2, in_service=False)}
    outages |= {f"branch {k}": net.with_branch(k, in_service=False) for k in branches}
    planned, points = rng.uniform(0.4, 0.7, len(gens)) * gens.pmax_mw, {}
    for name, each in outages.items():
        moved = each.with_generator(gens.index, pg_mw=planned + rng.normal(0, 5, len(gens)))
        points[name] = pr.check(moved, "cp", power_flow=True)
    buses, outputs, flows = (
        pd.concat({name: getattr(point, table) for name, point in points.items()})
        for table in ("buses", "generators", "branches")
    )

    def around(column, width):
        table = column.unstack()
        low, high = width * _room(rng, (2, table.shape[1]))
        return (table.min() - low).to_numpy(), (table.max() + high).to_numpy()

    (vmin, vmax), (pmin, pmax) = around(buses.vm_pu, 0.005), around(outputs.pg_mw, 1)
    (qmin, qmax), (least, most) = around(outputs.qg_mvar, 1), around(flows.angle_deg, 0.5)
    loading = flows.loading_percent.unstack()
    loading.loc["intact"] *= factor
    rating = net.branches.rate_mva * loading.max() / 100 / factor
    net = net.with_bus(net.buses.index, vmin_pu=vmin, vmax_pu=vmax)
    net = net.with_generator(gens.index, pmin_mw=pmin, pmax_mw=pmax, qmin_mvar=qmin, qmax_mvar=qmax)
    net = net.with_branch(rating.index, rate_mva=rating, angle_min_deg=least, angle_max_deg=most)
    pg = outputs.pg_mw.unstack()
    redispatch = (pg - pg.loc["intact"]).abs().max() + _room(rng, len(gens))
    whole = pr.security_constrained(net, branches, [2], redispatch, factor)
    whole = whole.with_bus(buses.index, vm_pu=buses.vm_pu, va_deg=buses.va_deg)
    return whole.with_generator(outputs.index, pg_mw=outputs.pg_mw, qg_mvar=outputs.qg_mvar)
