"""The generation, the batteries and the prices of several periods, against time."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from powerrelax.cases.constraints import Kind, Row
from powerrelax.errors import CaseError
from powerrelax.network.parts import Floats
from powerrelax.plots.network import result_title
from powerrelax.plots.style import COLOURS, INK, LEGEND_SPACING, axes, set_title, styled
from powerrelax.results import Result
from powerrelax.search.proof import Proof
from powerrelax.tables.formats import printable

# Neighbouring layers differ in lightness, so that they can be told apart in grey.
LAYERS = "#88CCEE", "#AA4499", "#DDCC77", "#117733", "#44AA99"
OTHERS, BATTERY = "#DDDDDD", "#EE7733"
BATTERY_LINES = (BATTERY, "-"), ("#332288", "--"), ("#117733", ":")
HOURS, DAYS = (1, 2, 3, 6, 10), (1, 2.4, 4.8, 10)  # steps between ticks, times a power of ten
DECIMALS = 4  # without rounding, the solver's noise would fill a panel whose values are constant
IDLE = 1e-4  # a generator with less than this share of all output is not named


@styled
def plot_day(subject: Result | Proof, ax: Axes | None = None) -> Axes:
    """Draw the generation, the batteries and the prices of several periods against time.

    ``subject`` is a result or a proof for a network from :func:`multi_period`. The largest
    generators are named, and the others are added up. More than three batteries are added up too.
    Negative outputs are stacked below zero. The mean price is weighted by the buses' loads, and a
    model without prices has no panel for them.

    Returns the axes of the top panel. The panels fill a new figure, or else the place of ``ax``,
    which must be a subplot. ``figure.axes`` has them all.

    Raises:
        CaseError: If the network has no periods, or the result has no point.
    """
    result = _result_with_periods(subject)
    case = result.network.case
    times = np.linspace(0, case.copy_count * case.hours, case.copy_count + 1)
    draws = [_draw_generation]
    if len(result.storage):
        draws += [_draw_battery_power, _draw_battery_energy]
    if result.buses["price_p"].notna().any():
        draws.append(_draw_prices)

    ax = axes(ax, height=2.8 + 1.3 * len(draws))
    if (place := ax.get_subplotspec()) is None:
        raise CaseError("plot_day divides ax into panels, so ax must be a subplot")
    grid = place.subgridspec(len(draws), 1, height_ratios=[2.2] + [1] * (len(draws) - 1))
    ax.set_subplotspec(grid[0])
    panels = [ax, *(ax.figure.add_subplot(grid[k], sharex=ax) for k in range(1, len(draws)))]
    for draw, panel in zip(draws, panels, strict=True):
        draw(panel, result, times)
        panel.grid(axis="y")
        panel.ticklabel_format(axis="y", useOffset=False)
        panel.tick_params(labelbottom=panel is panels[-1])
    panels[-1].set(xlabel="Time (h)", xlim=(0, times[-1]))
    ax.locator_params(axis="x", nbins=6, steps=DAYS if times[-1] > 72 else HOURS)
    ax.figure.align_ylabels(panels)
    legend_rows = -(-len(ax.get_legend_handles_labels()[1]) // 3)
    set_title(ax, *result_title(result), pad=10 + 15 * legend_rows)
    return ax


def _result_with_periods(subject: Any) -> Result:
    result = subject.ac if isinstance(subject, Proof) else subject
    if not isinstance(result, Result):
        raise CaseError("plot_day needs the result that solve returns, or a proof from prove")
    name = result.network.name
    if not result.network.case.has_periods:
        raise CaseError(
            f"plot_day needs a network from multi_period, and {name} has no periods; "
            "plot_network draws any other"
        )
    if result.objective is None:
        status = subject.status.replace("_", " ")
        raise CaseError(f"there is no point of {name} to draw, since the status is {status!r}")
    return result


def _by_period(values: pd.Series, times: Floats) -> pd.DataFrame:
    """A row for each period and a column for each part, with 0 where it is out of service."""
    parts: Any = values.index.names[1:]
    table = values.groupby(level=["period", *parts], sort=False).sum().unstack(parts)
    return table.reindex(range(len(times) - 1)).fillna(0)


def _draw_generation(ax: Axes, result: Result, times: Floats) -> None:
    outputs = _by_period(result.generators["pg_mw"], times)
    sizes = outputs.abs().sum().sort_values(ascending=False, kind="stable")
    named = sizes.index[sizes > IDLE * sizes.sum()]
    rest, named = named[len(LAYERS) :], named[: len(LAYERS)]
    layers = [
        (outputs[key], " ".join(map(str, key)) if isinstance(key, tuple) else f"gen {key}", colour)
        for key, colour in zip(named, LAYERS, strict=False)
    ]
    if len(rest):
        layers.append((outputs.drop(columns=named), "others", OTHERS))
    if len(result.storage):
        layers.append((_by_period(result.storage["p_mw"], times), "batteries", BATTERY))
    top, bottom = np.zeros((2, len(outputs)))
    for values, label, colour in layers:
        power = values.to_numpy().reshape(len(outputs), -1)
        above, below = top + power.clip(min=0).sum(axis=1), bottom + power.clip(max=0).sum(axis=1)
        ax.stairs(above, times, baseline=top, fill=True, color=colour, label=label)
        ax.stairs(below, times, baseline=bottom, fill=True, color=colour)
        top, bottom = above, below
    load = _by_period(result.buses["pd_mw"], times).sum(axis=1)
    ax.stairs(load, times, baseline=None, color=COLOURS["ac"], linewidth=1.5, label="load")
    ax.use_sticky_edges = False
    ax.set_ylabel("Output (MW)")
    _legend(ax, columns=3)


def _draw_battery_power(ax: Axes, result: Result, times: Floats) -> None:
    powers = _few_batteries(_by_period(result.storage["p_mw"], times)).round(DECIMALS)
    ax.axhline(0, color=INK, linewidth=0.5)
    for (name, power), (colour, dashes) in zip(powers.items(), BATTERY_LINES, strict=False):
        ax.stairs(power, times, baseline=None, color=colour, ls=dashes, lw=1.5, label=name)
    ax.set_ylabel("Discharge\n(MW)")
    _legend(ax, columns=2)


def _draw_battery_energy(ax: Axes, result: Result, times: Floats) -> None:
    rules = result.network.case.constraints
    starts = np.flatnonzero(rules.of_kind(Kind.ENERGY) & (rules.rows[:, Row.CONTINUES] == 0))
    initial = pd.DataFrame([{rules.names[k]: rules.rows[k, Row.CONSTANT] for k in starts}])
    later = result.storage["energy_mwh"].unstack("battery").reindex(range(len(times) - 1))
    energies = _few_batteries(pd.concat([initial, later]).ffill())
    for energy, (colour, dashes) in zip(energies.to_numpy().T, BATTERY_LINES, strict=False):
        ax.plot(times, energy, color=colour, linestyle=dashes)
    ax.set_ylim(0, 1.1 * energies.max().max() or 1)
    ax.set_ylabel("Stored\n(MWh)")


def _few_batteries(table: pd.DataFrame) -> pd.DataFrame:
    """A labelled column for each battery, or one with their sum if there are too many."""
    if (count := table.shape[1]) > len(BATTERY_LINES):
        return table.sum(axis=1).to_frame(f"all {count} batteries")
    return table[sorted(table, key=str)].add_prefix("battery ")


def _draw_prices(ax: Axes, result: Result, times: Floats) -> None:
    buses = result.buses.dropna(subset="price_p")
    price, weight = buses["price_p"], buses["pd_mw"].clip(lower=0)
    mean = (price * weight).groupby("period").sum() / weight.groupby("period").sum()
    table = price.groupby("period").agg(["min", "max"]).assign(mean=mean)
    low, high, mean = table.reindex(range(len(times) - 1)).round(DECIMALS).to_numpy().T
    band: dict[str, Any] = {"color": COLOURS["cycle"], "alpha": 0.25, "linewidth": 0}
    ax.stairs(high, times, baseline=low, fill=True, label="range of buses", **band)
    ax.stairs(mean, times, baseline=None, color=COLOURS["cycle"], lw=1.5, label="mean by load")
    ax.use_sticky_edges = False
    ax.set_ylabel(f"Price\n({result.buses.attrs['price_units'][0]})", parse_math=False)
    _legend(ax, columns=2)


def _legend(ax: Axes, columns: int) -> None:
    """A legend above the panel, whose names are shown as they are written."""
    place: Any = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "borderaxespad": 0}
    legend = ax.legend(ncols=columns, **place, **LEGEND_SPACING)
    for text in legend.get_texts():
        text.set(text=textwrap.fill(printable(text.get_text()), 16, max_lines=2), parse_math=False)
