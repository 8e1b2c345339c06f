"""The network, with a result's flows and binding limits."""

import re
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from powerrelax.cases.case import Branch, Bus, Case, DcLine, Gen, VaryingLoad
from powerrelax.cases.checks import in_service
from powerrelax.errors import CaseError
from powerrelax.network import names
from powerrelax.plots.layout import layout
from powerrelax.plots.scene import Scene, scene_of
from powerrelax.plots.style import (
    ALERT,
    COLOURS,
    INK,
    LEGEND_SPACING,
    OTHER,
    PAPER,
    axes,
    set_title,
    styled,
)
from powerrelax.results import Result

# The most buses at which flows and loads, bus numbers, and arrows are still legible.
MOST_WITH_VALUES, MOST_WITH_NUMBERS, MOST_WITH_ARROWS = 10, 60, 150
TEXT: Any = {"ha": "center", "va": "center", "fontsize": 9, "zorder": 6}
MODEL_KINDS = {"ac": "AC dispatch", "dc": "DC approximation"}
STATUSES = {
    "optimal": "Solved to optimality",
    "locally_optimal": "Solved to a local optimum",
    "feasible": "A feasible dispatch",
    "inaccurate": "Solved to reduced accuracy",
    "bounded": "Bound from reused multipliers",
    "failed": "Undecided: the solver found no point",
    "infeasible": "The network is proven infeasible",
    "time_limit": "Stopped at the time limit",
}


@styled
def plot_network(subject: Any, ax: Axes | None = None) -> Axes:
    """Draw a network, or a result with its flows, binding limits and buses short of power.

    Positions come from the connections alone. Labels thin out as the network grows. If there are
    periods or outages, the figure shows the first, or the one whose bus is furthest out of balance,
    and the title names it. Batteries are left out; :func:`plot_day` draws them, and all periods.
    Returns the axes, which are those of a new figure unless ``ax`` is given.
    """
    result = subject if isinstance(subject, Result) else None
    case = getattr(result.network if result else subject, "case", None)
    if not isinstance(case, Case):
        raise CaseError("plot_network needs a network or a result")
    scene = scene_of(case, result)
    case = scene.case
    n, ids = len(case.bus), pd.Index(case.bus[:, Bus.ID].astype(int))
    branch_ends = case.branch[:, [Branch.FROM, Branch.TO]]
    ends = np.r_[branch_ends, case.dcline[:, [DcLine.FROM, DcLine.TO]]].astype(int)
    ends = ids.get_indexer(pd.Index(ends.ravel())).reshape(-1, 2)
    xy = layout(n, ends)
    if n > 4:  # the figure is narrow, so the network's long axis goes down the page
        xy = xy[:, ::-1] * [1, -1]
    ax = axes(ax, height=4.4 if n <= 4 else 5.6 if n <= 6 else 7)
    binding = {} if result is None else _binding(case, scene.limits)
    legend = _draw_branches(ax, scene, ends, xy, result, binding)
    legend += _draw_buses(ax, scene, ends, pd.DataFrame(xy, ids), binding)
    title = result_title(result) if result else [case.name]
    set_title(ax, *title, *filter(None, [scene.caption]))
    ax.legend(
        handles=legend, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2, **LEGEND_SPACING
    )
    # Without this, the axes would stretch a nearly straight row of buses into a zigzag.
    ax.update_datalim(np.ptp(xy, axis=0).max() / 6 * np.array([[-1, -1], [1, 1]]))
    ax.margins(*((0.17, 0.33 if n <= 4 else 0.15) if n <= MOST_WITH_VALUES else (0.04, 0.03)))
    ax.set_axis_off()
    return ax


def result_title(result: Result) -> list[str]:
    """The lines of a title that name the model, the network and the status."""
    kind = MODEL_KINDS.get(result.model, f"{result.model.upper()} relaxation")
    return [f"{kind} of {result.network.name}", STATUSES[result.status]]


def _binding(case: Case, limits: Any) -> dict[str, list[int]]:
    """For each table, the rows that have a binding limit, counted from 1.

    The key ``"angle"`` has those branches again that are at an angle limit.
    """
    kinds = {
        "bus": ("bus", "v"),
        "generator": ("gen", "[pq]|capability|ramp|redispatch"),
        "dc_line": ("dcline", "[pq]"),
        "branch": ("branch", "thermal|angle"),
        "angle": ("branch", "angle"),
    }
    found = {}
    for kind, (table, pattern) in kinds.items():
        chosen = {
            (row.element, row.id) for row in limits.itertuples() if re.match(pattern, row.limit)
        }
        labels = [names.label(case, table, row) for row in range(len(getattr(case, table)))]
        found[kind] = [k for k, each in enumerate(labels, 1) if (each.element, each.id) in chosen]
    return found


def _draw_branches(
    ax: Axes, scene: Scene, ends: Any, xy: Any, result: Any, binding: dict[str, list[int]]
) -> list[Line2D]:
    """Draw the branches and the DC lines, and return their entries for the legend."""
    case, flow = scene.case, scene.flow
    n, m = len(xy), len(case.branch)
    rows = np.r_[1 : m + 1, 1 : len(case.dcline) + 1]
    is_dc = np.arange(len(ends)) >= m
    zero_impedance = np.r_[
        ~case.branch[:, [Branch.R, Branch.X]].any(1), np.zeros(len(case.dcline), bool)
    ]
    on = np.append(in_service(case)["branch"], in_service(case)["dcline"])
    binds = np.where(
        is_dc, np.isin(rows, binding.get("dc_line", [])), np.isin(rows, binding.get("branch", []))
    )
    size = np.nan_to_num(abs(flow))
    scale = float(np.clip((30 / n) ** 0.3, 0.15, 1.3))
    width = scale * (0.7 + 3.5 * size / size.max() if size.any() else np.full(len(ends), 1.2))
    colour = COLOURS.get(result.model, OTHER) if size.any() else INK

    # Parallel branches bow apart.
    pair = np.sort(ends, axis=1)
    parallel = pd.Series(rows).groupby(list(pair.T))
    bow = (parallel.cumcount() - (parallel.transform("size") - 1) / 2).to_numpy()[:, None]
    across = (xy[pair[:, 1]] - xy[pair[:, 0]]) @ [[0, 1], [-1, 0]]
    middle = xy[ends].mean(1) + 0.22 * bow * across
    paths: Any = np.stack([xy[ends[:, 0]], middle, xy[ends[:, 1]]], axis=1)

    legend = []
    line = f"flow, up to {size.max():,.0f} MW" if size.any() else "branch"
    kinds: list[tuple[Any, str, dict[str, Any]]] = [
        (on & ~is_dc & ~zero_impedance, line, {"color": colour}),
        (on & zero_impedance, "zero-impedance branch", {"color": colour, "linestyle": "-."}),
        (on & is_dc, "DC line", {"color": colour, "linestyle": "--"}),
        (~on, "out of service", {"color": "#999999", "linestyle": ":"}),
    ]
    for chosen, label, style in kinds:
        if chosen.any():
            ax.add_collection(LineCollection(paths[chosen], linewidths=width[chosen], **style))
            legend.append(Line2D([], [], label=label, **style))
    if binds.any():
        halo: dict[str, Any] = {"color": ALERT, "alpha": 0.45, "zorder": 1}
        ax.add_collection(LineCollection(paths[binds], linewidths=width[binds] + 5, **halo))
        legend.append(Line2D([], [], linewidth=6, label="branch at a limit", **halo))
    for k in np.flatnonzero(on) if n <= MOST_WITH_ARROWS else []:
        if size[k] > 0.005 * size.max():
            from_end, _, to_end = paths[k]
            target = to_end if flow[k] > 0 else from_end
            start, tip = (middle[k] + t * (target - middle[k]) for t in (0, 0.6))
            head = {"arrowstyle": "-|>", "color": colour, "lw": 0, "shrinkA": 0}
            ax.annotate("", tip, start, arrowprops=head, size=10 * scale + 4 * width[k], zorder=2)
        rating = case.branch[k, Branch.RATE_A] if k < m else 0
        words = [f"{size[k]:,.1f} MW"] if np.isfinite(flow[k]) else []
        if k < m and k + 1 in binding.get("angle", []):
            words += ["at angle limit"]
        elif 0 < rating < np.inf and (binds[k] or not words):
            words += ["limit", f"{float(f'{rating:.4g}'):,g} MVA"]
            if case.rates_current[k]:
                words.append("at 1 p.u.")
        if n <= MOST_WITH_VALUES and words:
            ax.text(middle[k, 0], middle[k, 1], "\n".join(words), bbox=PAPER, **TEXT)
    return legend


def _draw_buses(
    ax: Axes, scene: Scene, ends: Any, xy: Any, binding: dict[str, list[int]]
) -> list[Line2D]:
    """Draw the buses and their labels, and return their entries for the legend."""
    n, case, made, short = len(xy), scene.case, scene.outputs, scene.shortfall
    size = 20 if n <= MOST_WITH_VALUES else 13 if n <= MOST_WITH_NUMBERS else max(1, 60 / n**0.5)
    generates = xy.index.isin(case.gen[in_service(case)["gen"], Gen.BUS])
    limited = case.gen[np.array(binding.get("generator", []), int) - 1, Gen.BUS]
    plain: dict[str, Any] = {"marker": "o", "ms": size, "mfc": "white", "mec": INK}
    ring = {"ms": size * 1.25 + 4, "mfc": "none", "mec": ALERT, "mew": 1.2}
    at_limit = {"marker": "p", "ms": 1.2 * size, "mfc": "#F5C49E"}
    kinds: list[tuple[Any, str, dict[str, Any]]] = [
        (~generates, "bus", {}),
        (
            generates & ~xy.index.isin(limited),
            "bus with generation",
            {"marker": "s", "mfc": "#DDDDDD"},
        ),
        (xy.index.isin(limited), "generator at a limit", at_limit),
        (np.isin(np.arange(n) + 1, binding.get("bus", [])), "voltage at a limit", ring),
        (xy.index.isin(short.index), "power out of balance", ring | {"marker": "D", "mew": 2.5}),
    ]
    legend = []
    for chosen, label, changes in kinds:
        if chosen.any():
            style: Any = plain | {"mew": min(1, size / 6), "ls": "", "zorder": 4} | changes
            ax.plot(xy[0][chosen], xy[1][chosen], **style)
            legend.append(Line2D([], [], label=label, **style | {"ms": 8, "mew": 1.2}))

    varying = case.optional("varying_load")[:, [VaryingLoad.IP, VaryingLoad.YP]]
    load = pd.Series(case.bus[:, Bus.PD] + varying.sum(axis=1), xy.index)
    for bus in xy.index if n <= MOST_WITH_NUMBERS else short.index[:8]:
        words = []
        if n <= MOST_WITH_NUMBERS:
            small = min(10, 0.68 * size, 1.4 * size / len(str(bus)))
            ax.text(xy.at[bus, 0], xy.at[bus, 1], str(bus), **TEXT | {"fontsize": small})
        if n <= MOST_WITH_VALUES:
            words += [f"output {made[bus]:z,.1f} MW"] if bus in made else []
            words += [f"load {load[bus]:,g} MW"] if load[bus] else []
        if bus in short.index:
            p, q = short.loc[bus, ["p_mw", "q_mvar"]]
            amount, unit = (p, "MW") if abs(p) >= abs(q) else (q, "MVAr")
            words.append(
                f"bus {bus} {'short' if amount > 0 else 'over'} by {abs(amount):.4g} {unit}"
            )
        if words:
            k = xy.index.get_loc(bus)
            neighbours = np.r_[ends[ends[:, 0] == k, 1], ends[ends[:, 1] == k, 0]]
            _label_bus(ax, "\n".join(words), xy.to_numpy(), k, neighbours, size)
    return legend


def _label_bus(ax: Axes, text: str, xy: Any, bus: int, neighbours: Any, size: float) -> None:
    """Write on the side of the bus that is furthest from its branches."""
    directions = xy[neighbours] - xy[bus]
    directions /= np.linalg.norm(directions, axis=1, keepdims=True) + 1e-9

    def crowding(side: tuple[int, int]) -> float:
        """Above and below are preferred, because a label at the side narrows the drawing."""
        return float((directions @ side).max(initial=0.2)) + 0.05 * abs(side[0])

    x, y = min([(0, 1), (0, -1), (1, 0), (-1, 0)], key=crowding)
    across, up = {1: "left", 0: "center", -1: "right"}, {1: "bottom", 0: "center", -1: "top"}
    place = TEXT | {"ha": across[x], "va": up[y], "textcoords": "offset points"}
    distance = 0.8 * size + 3
    ax.annotate(text, xy[bus], (x * distance, y * distance), bbox=PAPER, **place)
