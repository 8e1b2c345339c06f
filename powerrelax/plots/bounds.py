"""The bounds of several models, from the weakest up to the AC cost."""

import pandas as pd
from matplotlib.axes import Axes

from powerrelax.errors import CaseError
from powerrelax.plots.style import COLOURS, MARKERS, OTHER, PAPER, axes, label_costs, styled
from powerrelax.wording import cent_below


@styled
def plot_bounds(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Draw the table from :func:`compare`: each proven bound, and its gap to the AC cost.

    ``dc`` is an approximation, so its cost is drawn hollow and has no gap.
    Returns the axes, which are those of a new figure unless ``ax`` is given.
    """
    needed = {"status", "objective", "lower_bound", "gap_percent"}
    if not needed <= set(getattr(table, "columns", ())):
        raise CaseError("plot_bounds needs the table that compare returns")
    unit = table.attrs.get("cost_unit", "$/h")
    is_cost = table.index.isin(["ac", "dc"])
    bound = cent_below(table["lower_bound"].astype(float))
    table = table.assign(
        value=table["objective"].where(is_cost, bound).astype(float),
        group=table.index.map(lambda model: {"dc": 0, "ac": 2}.get(model, 1)),
        rank=pd.Index(list(COLOURS)).get_indexer(table.index),
    )
    table = table.sort_values(
        ["group", "value", "rank"], na_position="first", key=lambda c: c.round(2)
    )
    ax = axes(ax, height=0.9 + 0.45 * len(table))
    ac = table["value"].get("ac", float("nan"))
    if pd.notna(ac):
        ax.axvline(ac, color=COLOURS["ac"], linewidth=0.8, linestyle="--")
    for y, (name, row) in enumerate(table.iterrows()):
        model, value = str(name), row["value"]
        colour = COLOURS.get(model, OTHER)
        note = {"ac": "feasible", "dc": "not a bound"}.get(model, "bound")
        if note == "bound" and pd.notna(row["gap_percent"]):
            note = f"gap {row['gap_percent']:z.2f} %"
            ax.plot([value, ac], [y, y], color=colour, linewidth=2, solid_capstyle="butt")
        face = "white" if model == "dc" else colour
        ax.plot(value, y, MARKERS.get(model, "o"), color=colour, markerfacecolor=face, ms=9)
        status = str(row["status"]).replace("_", " ")
        missing = f"{status}, no {'cost' if model in ('ac', 'dc') else 'bound'}"
        if row["status"] in ("failed", "time_limit"):
            missing += " (undecided)"
        text = f"{value:,.2f}  ({note})" if pd.notna(value) else missing
        ax.text(0.02, y + 0.22, text, transform=ax.get_yaxis_transform(), bbox=PAPER)
    ax.set_yticks(range(len(table)), table.index, parse_math=False)
    ax.set_ylim(-0.4, len(table) - 0.3)
    label_costs(ax, "x", unit)
    ax.locator_params(axis="x", nbins=4 if table["value"].notna().any() else 1)
    ax.grid(axis="y")
    return ax
