"""A case with a dispatch stored in it, and with the columns that MATPOWER adds to a solved case."""

from dataclasses import replace

import numpy as np

from powerrelax.cases.case import Case, Table
from powerrelax.network import physics
from powerrelax.network.parts import Floats, Indices
from powerrelax.network.physics import Point
from powerrelax.results.solution import Solution


def solved_case(solution: Solution, point: Point) -> Case:
    """A part that is out of service gets zeros, and so does a price that is unknown."""
    net, base = solution.net, solution.net.base_mva
    case, count, dc = physics.case_with_point(net, point), net.generator_count, net.dc

    def price(kind: str, limit: str) -> Floats:
        """For one hour, like the costs in the case's tables."""
        size = {"bus": len(net.bus), "generator": len(net.gen), "branch": len(net.branch)}[kind]
        shape = (2, size) if limit == "thermal" else size
        return solution.limit_prices.get((kind, limit), np.zeros(shape)) / case.hours

    pmax, pmin, qmax, qmin = (
        price("generator", limit) / base for limit in ("pmax", "pmin", "qmax", "qmin")
    )
    of_buses = [*solution.prices / base / case.hours, price("bus", "vmax"), price("bus", "vmin")]
    of_generators = [each[:count] for each in (pmax, pmin, qmax, qmin)]
    of_branches = [
        *base * np.array([point.p_from, point.q_from, point.p_to, point.q_to]),
        *price("branch", "thermal") / base,
        *(price("branch", limit) * np.pi / 180 for limit in ("angle_min", "angle_max")),
    ]
    # The from end is a generator whose output is minus the flow, so its two limits swap.
    of_dc_lines = [pmax[dc.sender], pmin[dc.sender]]
    of_dc_lines += [each[end] for end in (dc.sender, dc.receiver) for each in (qmin, qmax)]
    results = {
        "bus": _in_rows(case.bus, net.bus.row, of_buses),
        "gen": _in_rows(case.gen, net.gen.row[:count], of_generators),
        "branch": _in_rows(case.branch, net.branch.row, of_branches),
        "dcline": _in_rows(case.dcline, dc.row, of_dc_lines),
        "f": np.array([[physics.dispatch_cost(net, point)]]),
    }
    return replace(case, results=results)


def _in_rows(table: Table, rows: Indices, columns: list[Floats]) -> Table:
    further = np.zeros((len(table), len(columns)))
    further[rows] = np.nan_to_num(np.transpose(columns))
    return further
