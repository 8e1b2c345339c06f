"""Figures. Each function draws on ``ax``, or on a new figure, and returns the axes."""

from powerrelax.plots.bounds import plot_bounds
from powerrelax.plots.day import plot_day
from powerrelax.plots.network import plot_network
from powerrelax.plots.progress import plot_progress
from powerrelax.plots.style import ALERT, COLOURS, INK, MARKERS, STYLE
from powerrelax.plots.tradeoff import plot_tradeoff

__all__ = [
    "ALERT",
    "COLOURS",
    "INK",
    "MARKERS",
    "STYLE",
    "plot_bounds",
    "plot_day",
    "plot_network",
    "plot_progress",
    "plot_tradeoff",
]
