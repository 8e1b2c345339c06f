"""Gap against time, from a study."""

import pandas as pd
from matplotlib.axes import Axes

from powerrelax.errors import CaseError
from powerrelax.plots.style import COLOURS, MARKERS, OTHER, axes, styled
from powerrelax.wording import counted


@styled
def plot_tradeoff(study: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Each relaxation's median gap against its median time, with bars between the quartiles.

    Only the cases on which every relaxation in ``study`` has a gap count, so that the medians
    compare like with like. A line marks the median time of ``ac``, if it ran on all of them.
    """
    if not {"case", "model", "seconds", "gap_percent"} <= set(getattr(study, "columns", ())):
        raise CaseError("plot_tradeoff needs the table that read_study returns")
    bounds = study[study["gap_percent"].notna() & ~study["model"].isin(["ac", "dc"])]
    count = bounds.groupby("case")["model"].transform("nunique")
    bounds = bounds[count == bounds["model"].nunique()]
    if bounds.empty:
        raise CaseError("the study has no case with a gap for each of its relaxations")
    ax = axes(ax, height=4.6)
    cases = set(bounds["case"])
    for model in dict.fromkeys([*COLOURS, *bounds["model"]]):
        rows = bounds[bounds["model"] == model]
        if not rows.empty:
            quartiles = rows[["seconds", "gap_percent"]].quantile([0.25, 0.5, 0.75]).to_numpy()
            (left, low), (x, y), (right, high) = quartiles
            colour, marker = COLOURS.get(model, OTHER), MARKERS.get(model, "o")
            ax.plot(rows["seconds"], rows["gap_percent"], ".", color=colour, alpha=0.25, ms=4)
            cross = [left, right], [y, y], [x, x], [low, high]
            ax.plot(*cross, color=colour, linewidth=1.2, zorder=3)
            size = 7 if model == "soc+" else 10  # it often lies on top of soc
            ax.plot(x, y, marker, color=colour, mec="white", ms=size, label=model, zorder=4)
    ac = study.loc[(study["model"] == "ac") & study["case"].isin(cases), "seconds"]
    if len(ac) == len(cases):
        ax.axvline(ac.median(), color=COLOURS["ac"], lw=0.8, linestyle="--", label="ac (time)")
    ax.set_xscale("log")
    ax.set_yscale("symlog", linthresh=0.1, linscale=0.5)
    ax.set_ylim(-0.01, 1.3 * max(100, bounds["gap_percent"].max()))
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter("{x:g}")
    ax.set(xlabel="Time to a certified bound (s)", ylabel="Gap to the AC cost (%)")
    ax.grid()
    ax.legend(
        title=f"Median of {counted(len(cases), 'case')}",
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=4,
        handlelength=1.2,
        handletextpad=0.3,
        columnspacing=0.8,
    )
    return ax
