"""The two bounds of a proof against time."""

from typing import Any

from matplotlib.axes import Axes

from powerrelax.errors import CaseError
from powerrelax.plots.style import COLOURS, axes, label_costs, set_title, styled
from powerrelax.search.proof import Proof
from powerrelax.wording import in_words

GAPS_SHOWN = 5  # the axis covers this many times the gap that was left after half of the steps
ENDINGS = {
    "reached": "Target reached",
    "infeasible": "The network is infeasible",
    "time_limit": "Out of time",
    "stalled": "No more progress",
    "interrupted": "Interrupted",
}


@styled
def plot_progress(proof: Proof, ax: Axes | None = None) -> Axes:
    """Draw the cost of the best dispatch and the proven bound, from :func:`prove`, against time.

    The first, weak bounds may lie below the axis, so that the later ones can be told apart.
    Returns the axes, which are those of a new figure unless ``ax`` is given.
    """
    if not isinstance(proof, Proof):
        raise CaseError("plot_progress needs the proof that prove returns")
    ax, history = axes(ax, height=3.9), proof.history
    seconds = [*history["seconds"], proof.seconds]
    costs, bounds = (
        [*history[name], *history[name].tail(1)] or [float("nan")]
        for name in ("objective", "lower_bound")
    )
    ax.step(seconds, costs, where="post", color=COLOURS["ac"], label="best dispatch")
    line: dict[str, Any] = {"color": COLOURS["cycle"], "linestyle": "--"}
    ax.step(seconds, bounds, where="post", label="proven lower bound", **line)
    ax.fill_between(seconds, bounds, costs, step="post", color=COLOURS["cycle"], alpha=0.12, lw=0)
    proven = history["lower_bound"].dropna().drop_duplicates()
    if proof.objective is not None and len(proven):
        top = history["objective"].max()
        middle = proven.iloc[(len(proven) - 1) // 2]
        if (depth := min(GAPS_SHOWN * (top - middle), top - proven.min())) > 0:
            ax.set_ylim(top - 1.05 * depth, top + 0.08 * depth)
    gap = in_words(None, None, proof.gap_percent, proof.network.cost_unit).get("gap")
    ending = ENDINGS[proof.status] + (f" at a gap of {gap}" if gap else "")
    if proof.objective is None and proof.status != "infeasible":
        ending += ": undecided"
    set_title(ax, f"Proof for {proof.network.name}", ending)
    ax.set(xlabel="Time (s)", xlim=(0, 1.02 * proof.seconds))
    ax.locator_params(axis="x", nbins=5)
    label_costs(ax, "y", proof.network.cost_unit)
    ax.grid(axis="y")
    ax.legend(loc="upper center", bbox_to_anchor=(0.45, -0.2), ncols=2, columnspacing=1)
    return ax
