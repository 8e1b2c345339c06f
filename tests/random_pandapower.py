"""Small random pandapower networks, for the differential test."""

import pickle
from functools import cache

import numpy as np
import pandapower as pp
import pandas as pd

WIDE = {"min_q_mvar": -60, "max_q_mvar": 60, "min_p_mw": 0}
DISPATCHABLE = "ext_grid", "gen", "sgen", "load", "storage"


def converters(mvar):
    return {
        f"{k}_q_{end}_mvar": v for k, v in [("min", -mvar), ("max", mvar)] for end in ("from", "to")
    }


def ends_of(rng, size):
    """A random tree, and up to two more branches."""
    tree = [(int(rng.integers(k)), k) for k in range(1, size)]
    more = [rng.choice(size, 2, replace=False).tolist() for _ in range(rng.integers(3))]
    return [pair[:: rng.choice([1, -1])] for pair in tree + more]


@cache
def empty_network():
    return pickle.dumps(pp.create_empty_network(add_stdtypes=False))


def random_grid(rng):
    """Buses, loads, an external grid and branches. Also returns the buses of the main grid."""
    u, size = rng.uniform, int(rng.integers(3, 6))
    net = pickle.loads(empty_network())
    net.sn_mva = rng.choice([1.0, 10.0, 100.0])
    *bus, spare = rng.choice(50, size + 1, replace=False).tolist()
    pp.create_buses(net, size + 1, 110, [*bus, spare], min_vm_pu=u(0.9, 0.95), max_vm_pu=1.1)
    pp.create_ext_grid(net, bus[0], u(1, 1.08), max_p_mw=300, controllable=u() < 0.3, **WIDE)
    pp.create_loads(net, [*bus[1:], spare], u(5, 30, size), u(-3, 8, size), controllable=False)
    pp.create_switch(net, rng.choice(bus), spare, "b", u() < 0.9, z_ohm=rng.choice([0, 0, 1]))
    for k, (f, t) in enumerate(ends_of(rng, size)):
        f, t, rated = bus[f], bus[t], {"max_loading_percent": rng.choice([60, 100, np.nan])}
        if u() < 0.25:
            tap = {"tap_side": "hv", "tap_neutral": 0, "tap_step_percent": 1, "tap_pos": u(-3, 3)}
            pp.create_transformer_from_parameters(
                net, f, t, u(40, 90), 110, 110, 0.4, 9, 40, 0.2, u(-4, 4),
                tap_changer_type="Ratio", **tap, **rated,
            )  # fmt: skip
        else:
            data = u(5, 40), u(0.03, 0.2), 0.35, 10, u(0.2, 0.5)
            line = pp.create_line_from_parameters(net, f, t, *data, g_us_per_km=u(0, 1), **rated)
            if k >= size - 1 and u() < 0.4:
                pp.create_switch(net, t, line, "l", closed=False)
    if u() < 0.3:
        three = rng.choice(bus, 3, replace=False).tolist()
        data = *[110] * 3, 60, 40, 30, 10, 11, 12, 0.3, 0.3, 0.3, 30, 0.2
        pp.create_transformer3w_from_parameters(net, *three, *data, max_loading_percent=u(50, 100))
    return net, bus


def for_runopp(rng):
    """A network that we read as runopp does, or with fewer limits."""
    u, (net, bus) = rng.uniform, random_grid(rng)
    owners = [("ext_grid", 0)]
    for kind in "gen", "sgen", rng.choice(["gen", "load", "storage"]):
        create, at = getattr(pp, f"create_{kind}"), rng.choice(bus[1:])
        extra = {"max_e_mwh": 1} if kind == "storage" else {}
        free = {"max_p_mw": u(15, 70), "controllable": u() < 0.85}
        owners.append((str(kind), create(net, at, 10, **WIDE, **free, **extra)))
    if u() < 0.4:
        data = rng.choice([10, -10]), u(0, 3), rng.choice([0, 0.01]), 1, 1
        pp.create_dcline(net, bus[0], bus[-1], *data, max_p_mw=u(10, 40), **converters(9))
        owners.append(("dcline", 0))
    style = rng.choice(["none", "polynomial", "piecewise"], p=[0.1, 0.5, 0.4])
    for kind, index in owners if style != "none" else []:
        price = u(0, 3) if kind == "dcline" else u(5, 40)
        if kind in ("load", "storage", "dcline"):
            pp.create_poly_cost(net, index, kind, -price)
        elif style == "piecewise":
            pp.create_pwl_cost(net, index, kind, [[0, 12, price], [12, 70, price + u(0, 20)]])
        else:
            terms = {"cp2_eur_per_mw2": u(0, 0.1), "cq2_eur_per_mvar2": u(0, 0.02)}
            pp.create_poly_cost(net, index, kind, price, cp0_eur=u(0, 50), **terms)
    if u() < 0.3:  # an empty limit is no limit
        net.gen.loc[0, rng.choice(["max_p_mw", "min_q_mvar", "max_q_mvar"])] = np.nan
    if u() < 0.3:
        pp.create_load(net, pp.create_bus(net, 110), 5, controllable=False)  # which is cut off
    return net


def for_runpp(rng):
    """A network full of what runopp reads otherwise than runpp. It has no limits or costs yet."""
    u, (net, bus) = rng.uniform, random_grid(rng)
    held = rng.permutation(bus[1:]).tolist()  # only one element may hold each bus's voltage
    voltage = net.ext_grid.vm_pu[0]
    net.ext_grid.index = [rng.integers(3)]
    if u() < 0.4:
        pp.create_ext_grid(net, held.pop(), voltage + u(-0.01, 0.01), u(-1, 1), index=3)
    pp.create_gen(net, held.pop(), u(5, 30), voltage + u(-0.01, 0.01), index=rng.integers(9))
    pp.create_sgen(net, rng.choice(bus), u(0, 20), u(-3, 3), index=rng.integers(9))
    pp.create_storage(net, rng.choice(bus), u(-5, 5), 1, u(-2, 2))
    if u() < 0.5:
        data = *u(0, 3, 4), u(0, 5), u(20, 60), voltage + u(-0.04, 0.04)
        pp.create_xward(net, rng.choice(bus), *data)
    if u() < 0.3:
        pp.create_motor(net, rng.choice(bus), u(0, 3), 0.9, scaling=u(0.5, 1))
    if u() < 0.3:
        pp.create_shunt(net, rng.choice(bus), u(-3, 3), 0.1, vn_kv=u(100, 120), step=2, max_step=2)
    if u() < 0.1:  # whose sn_mva is a rating in runopp, and only the base of per unit in runpp
        pp.create_impedance(net, *bus[:2], 0.002, 0.01, 5, bf_pu=0.01, bt_pu=u(0, 0.05))
    for key in "gen", "sgen", "load", "storage":
        net[key]["scaling"] = u(0.5, 1.3, len(net[key]))
        net[key]["controllable"] = u(size=len(net[key])) < (0.2 if key == "load" else 0.5)
    if u() < 0.5:  # on a bus of its own, because runpp averages these shares over each bus
        leaf = pp.create_bus(net, 110)
        pp.create_line_from_parameters(net, rng.choice(bus), leaf, 9, 0.1, 0.35, 10, 0.4)
        shares = {f"const_{k}_{power}_percent": u(0, 50) for k in "zi" for power in "pq"}
        pp.create_load(net, leaf, u(5, 20), u(-3, 6), controllable=False, **shares)
    for key, sides in ("trafo", ["hv", "lv"]), ("trafo3w", ["hv", "mv", "lv"]):
        for side in sides:
            net[key][f"vn_{side}_kv"] = u(113, 116, len(net[key]))
    for key in "line", "trafo":
        count = len(net[key])
        net[key]["df"], net[key]["parallel"] = u(0.7, 1, count), rng.integers(1, 3, count)
    for key in "bus", "line", "trafo", "switch", *DISPATCHABLE:
        net[key] = net[key].loc[rng.permutation(net[key].index)]
    return net


def with_outages(net, rng):
    """Add a spur of up to three buses with all kinds of elements, and switch something off."""
    varying = net.load.bus[net.load.const_z_p_percent > 0]  # which need buses of their own
    u, at = rng.uniform, rng.choice(net.bus.index.difference(varying))
    outages = [("line", rng.choice(net.line.index), "in_service")] if len(net.line) else []
    for _ in range(rng.integers(1, 4)):
        bus, kind = pp.create_bus(net, 110), rng.choice(["line", "trafo", "trafo3w", "switch"])
        if kind == "line":
            index = pp.create_line_from_parameters(net, at, bus, 5, 0.1, 0.35, 10, 0.4)
        elif kind == "trafo":
            data = 60, 110, 110, 0.4, 9, 40, 0.2
            index = pp.create_transformer_from_parameters(net, at, bus, *data)
        elif kind == "trafo3w":
            data = *[110] * 3, 60, 40, 30, 10, 11, 12, 0.3, 0.3, 0.3, 30, 0.2
            third = pp.create_bus(net, 110)
            index = pp.create_transformer3w_from_parameters(net, at, bus, third, *data)
        else:
            index = pp.create_switch(net, at, bus, "b", z_ohm=rng.choice([0, 1]))
        if kind != "switch":
            outages.append((kind, index, "in_service"))
            et = {"line": "l", "trafo": "t", "trafo3w": "t3"}[kind]
            index = pp.create_switch(net, rng.choice([at, bus]), index, et)
        outages += [("switch", index, "closed"), ("bus", bus, "in_service")]
        pp.create_load(net, bus, u(1, 5), u(0, 1), scaling=u(0.5, 1))
        if u() < 0.5:
            pp.create_sgen(net, bus, u(1, 3), scaling=u(0.5, 1), in_service=u() < 0.8)
        if u() < 0.3:
            pp.create_storage(net, bus, u(-2, 2), 1)
        if u() < 0.2:
            pp.create_motor(net, bus, u(0, 3), 0.9, efficiency_percent=90, loading_percent=80)
        if u() < 0.2:
            pp.create_ward(net, bus, u(0, 2), 0.1, 0, 0)
        at = bus
    for k in rng.choice(len(outages), rng.integers(1, 3)):
        key, index, column = outages[k]
        net[key].loc[index, column] = False
    return net


def with_odd_slack(net, rng):
    """Sometimes a gen is the slack in place of the first grid, and sometimes beside it."""
    if (draw := rng.uniform()) < 0.3:
        grid = net.ext_grid.index[0]
        bus, vm_pu = net.ext_grid.bus[grid], net.ext_grid.vm_pu[grid]
        pp.create_gen(net, bus, 0, vm_pu, slack=True, controllable=rng.uniform() < 0.5)
        net.ext_grid = net.ext_grid.drop(grid)
    elif draw < 0.4:
        net.gen["slack"] = True
    return net


def with_dc_line(net, rng):
    """A line without losses, which runpp and runopp read alike, to a bus that it holds."""
    grid, bus = net.ext_grid.iloc[0], pp.create_bus(net, 110)
    pp.create_line_from_parameters(net, grid.bus, bus, 30, 0.1, 0.35, 10, 0.4)
    p_mw = rng.uniform(2, 9) * rng.choice([1, -1])
    pp.create_dcline(net, grid.bus, bus, p_mw, 0, 0, grid.vm_pu, grid.vm_pu, index=rng.integers(3))
    return net


def drop_limits(net, rng):
    """Empty some limits of power and some flags, and drop some of their columns."""
    for key in *DISPATCHABLE, "dcline":
        for column in net[key].filter(regex="^m(in|ax)_[pq]_|^controllable$"):
            if (draw := rng.uniform()) < 0.25:
                net[key] = net[key].drop(columns=column)
            elif draw < 0.5:
                kept = rng.uniform(size=len(net[key])) < 0.5
                net[key][column] = net[key][column].astype(object).where(kept)


def add_any_costs(net, rng):
    """Give most elements that can be dispatched a polynomial or curves, for both powers.

    Returns what the power flow costs by the tables. What is cut off or out of service pays nothing.
    """
    u, total = rng.uniform, 0
    for key in *DISPATCHABLE, "dcline":
        table, result = net[key], net[f"res_{key}"]
        for index in table.index:
            if key in ("sgen", "load", "storage") and table.controllable[index] is not True:
                continue
            end = "_from" if key == "dcline" else ""
            p, q = result.loc[index, [f"p{end}_mw", f"q{end}_mvar"]].fillna(0)
            bus = table[f"{end[1:]}_bus" if end else "bus"][index]
            pays = table.in_service[index] and np.isfinite(net.res_bus.vm_pu[bus])
            if u() < 0.5:
                active = rng.choice([0, u(0, 0.1)]), u(-40, 40), u(-50, 50)
                reactive = np.array([u(0, 0.1), u(-3, 3), u(-5, 5)]) * (u(size=3) < 0.4)
                names = "c{}2_eur_per_{}2", "c{}1_eur_per_{}", "c{}0_eur"
                terms = {n.format("p", "mw"): c for n, c in zip(names, active, strict=True)}
                terms |= {n.format("q", "mvar"): c for n, c in zip(names, reactive, strict=True)}
                pp.create_poly_cost(net, index, key, **terms)
                injected = -q if key == "dcline" else q  # the one cost that is not of a result
                total += pays * (np.polyval(active, p) + np.polyval(reactive, injected))
                continue
            for power_type, power, chance in ("p", p, 0.9), ("q", q, 0.3):
                if u() < chance:
                    points = random_curve(rng, power)
                    pp.create_pwl_cost(net, index, key, points, power_type)
                    total += pays * curve_at(points, power)
    return total


def random_curve(rng, near):
    """One to four segments. The prices rise, except that the inner ones may be out of order."""
    count = rng.integers(1, 5)
    ends = near + np.sort(rng.uniform(-10, 10, count + 1))
    prices = np.sort(rng.uniform(-40, 40, count))
    prices[1:-1] = rng.permutation(prices[1:-1])
    if count > 2 and rng.uniform() < 0.3:
        prices[1] = rng.uniform(-60, 60)
    return np.column_stack([ends[:-1], ends[1:], prices]).tolist()


def curve_at(points, power):
    """The first price counts from 0, and each change of price from where its segment starts."""
    start, _, price = np.transpose(points)
    return price[0] * power + np.diff(price) @ (power - start[1:]).clip(0)


def limit_around_results(net, rng):
    """Give the network limits that its power flow obeys, many of them with nothing to spare."""

    def room(table, most):
        return 1e-7 + rng.uniform(-most, most, len(table)).clip(0)

    vm = net.res_bus.vm_pu.fillna(1)
    net.bus["min_vm_pu"] = vm.min() - rng.choice([1e-7, 0.03])
    net.bus["max_vm_pu"] = vm.max() + rng.choice([1e-7, 0.03])
    net.gen["min_vm_pu"] = net.gen.vm_pu - room(net.gen, 0.2)
    net.gen["max_vm_pu"] = net.gen.vm_pu + room(net.gen, 0.2)
    for key in "line", "trafo", "trafo3w":
        loading = net[f"res_{key}"].loading_percent
        net[key]["max_loading_percent"] = loading.clip(5) + 1e-4 + room(loading, 60)
    for key in DISPATCHABLE:
        table, result = net[key], net[f"res_{key}"]
        limited = table.controllable | (key in ("ext_grid", "gen"))
        for column in "p_mw", "q_mvar":
            table[f"min_{column}"] = (result[column] - 0.1 - room(table, 20)).where(limited)
            table[f"max_{column}"] = (result[column] + 0.1 + room(table, 20)).where(limited)
        if key != "gen":  # as SimBench leaves it
            table["controllable"] = table.controllable.astype(object).where(table.controllable)


def random_costs(net, rng):
    """A convex cost for each element whose power can vary, and the cost of the power flow."""
    rows, total = [], 0
    for key in DISPATCHABLE:
        for index in net[key].index[net[key].max_p_mw.notna()]:
            power = net[f"res_{key}"].p_mw[index]
            price = rng.uniform(5, 40) * (-1 if key in ("load", "storage") else 1)
            terms = rng.uniform(0.01, 0.1), price, rng.uniform(0, 50)
            if np.isfinite(net.res_bus.vm_pu[net[key].bus[index]]):  # it is not cut off
                rows.append((key, index, *terms))
                total += np.polyval(terms, power)
    columns = ["et", "element", "cp2_eur_per_mw2", "cp1_eur_per_mw", "cp0_eur"]
    return pd.DataFrame(rows, columns=columns), total
