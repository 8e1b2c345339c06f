"""The colours, markers and type sizes that every figure shares.

Figures are narrow and their type is large, so that they can be read on a phone. Each model has
its own marker as well as its own colour, so that they can be read in grey.
"""

import textwrap
from collections.abc import Callable
from typing import Any, Literal, ParamSpec, cast

import matplotlib.pyplot as plt
from matplotlib.axes import Axes

from powerrelax.tables.formats import printable

P = ParamSpec("P")

# Paul Tol's colour-blind-safe "muted" scheme, with three colours of his "vibrant" one.
_LOOKS = {
    "cp": ("#999933", "s"),
    "th": ("#CC6677", "v"),
    "nf": ("#332288", "o"),
    "nf+": ("#88CCEE", "p"),
    "soc": ("#117733", "D"),
    "soc+": ("#44AA99", "d"),
    "qc": ("#AA4499", "^"),
    "kvl": ("#EE7733", "<"),
    "cycle": ("#0077BB", "h"),
    "star": ("#CC3311", ">"),
    "sdp": ("#882255", "P"),
    "dc": ("#888888", "X"),
    "ac": ("#000000", "*"),
}
COLOURS = {model: colour for model, (colour, _) in _LOOKS.items()}
MARKERS = {model: marker for model, (_, marker) in _LOOKS.items()}
OTHER = "#DDCC77"  # a model without a colour of its own
ALERT = "#D55E00"  # a limit that binds
INK = "#444444"
PAPER = {"facecolor": "white", "edgecolor": "none", "pad": 1}  # behind text that crosses lines
LEGEND_SPACING: Any = {"handlelength": 1.4, "handletextpad": 0.5, "columnspacing": 1}
WIDTH = 4.4  # inches; on a phone, 10-point type in a figure this wide is about 11 pixels high

STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": INK,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 11,
    "figure.constrained_layout.use": True,
    "figure.dpi": 150,
    "figure.facecolor": "white",
    "figure.figsize": (WIDTH, 3.3),
    "font.size": 10,
    "grid.color": "#E4E4E4",
    "legend.fontsize": 10,
    "legend.frameon": False,
}


def styled(draw: Callable[P, Axes]) -> Callable[P, Axes]:
    """Draw in this style, and leave the caller's settings as they were."""
    return cast(Any, plt.rc_context(STYLE))(draw)


def axes(ax: Axes | None, width: float = WIDTH, height: float = 3.3) -> Axes:
    """The caller's axes, or those of a new figure of this size in inches."""
    return plt.subplots(figsize=(width, height))[1] if ax is None else ax


def set_title(ax: Axes, *lines: str, pad: float | None = None) -> None:
    """A title that fits a narrow figure, and in which a case's name is shown as it is written."""
    wrapped = [textwrap.fill(printable(line), 42) for line in lines]
    ax.set_title("\n".join(wrapped), pad=pad, parse_math=False)


def label_costs(ax: Axes, which: Literal["x", "y"], unit: str) -> None:
    """Name the axis of costs, and print its numbers in full."""
    text = f"Generation ({unit})" if unit in ("MW", "MWh") else f"Cost ({unit})"
    getattr(ax, f"set_{which}label")(text.replace("$", r"\$"))
    ax.ticklabel_format(axis=which, useOffset=False, scilimits=(-3, 7))
