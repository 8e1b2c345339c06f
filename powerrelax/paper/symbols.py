"""A network's tables in the paper's symbols, per unit and in radians."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from powerrelax.network import Network
from powerrelax.paper.assumptions import require_assumptions


class Bus(NamedTuple):
    S_d: complex  # demand
    Y_s: complex  # shunt admittance
    v_l: float  # lower voltage limit
    v_u: float  # upper voltage limit


class Generator(NamedTuple):
    i: int  # its bus
    S_gl: complex  # lower limits of its output
    S_gu: complex  # upper limits of its output
    c_2: float  # its cost is c_2 p² + c_1 p + c_0
    c_1: float
    c_0: float


class Line(NamedTuple):
    i: int  # from bus
    j: int  # to bus
    Z: complex  # impedance
    Y: complex  # admittance
    T: complex  # transformer ratio
    b_c: float  # charging
    s_u: float  # thermal limit
    theta_delta: float  # angle limit


def rows(table: pd.DataFrame) -> list[Any]:
    return list(table.itertuples())


def symbols(net: Network) -> tuple[dict[int, Bus], list[Generator], list[Line]]:
    """The buses N by their numbers, the generators G and the lines E."""
    require_assumptions(net)
    base, N, G, E = net.base_mva, {}, [], []
    for bus in rows(net.buses):
        S_d = complex(bus.pd_mw, bus.qd_mvar) / base
        Y_s = complex(bus.gs_mw, bus.bs_mvar) / base
        N[bus.Index] = Bus(S_d, Y_s, bus.vmin_pu, bus.vmax_pu)
    for gen in rows(net.generators):
        S_gl = complex(gen.pmin_mw / base, gen.qmin_mvar / base)
        S_gu = complex(gen.pmax_mw / base, gen.qmax_mvar / base)
        c_2, c_1 = gen.cost_quadratic * base**2, gen.cost_linear * base
        G.append(Generator(gen.bus, S_gl, S_gu, c_2, c_1, gen.cost_constant))
    for line in rows(net.branches):
        i, j, Z = line.from_bus, line.to_bus, complex(line.r_pu, line.x_pu)
        T = line.tap * np.exp(-1j * np.radians(line.shift_deg))
        s_u, theta_delta = line.rate_mva / base, np.radians(line.angle_max_deg)
        E.append(Line(i, j, Z, 1 / Z, T, line.charging_pu, s_u, theta_delta))
    return N, G, E
