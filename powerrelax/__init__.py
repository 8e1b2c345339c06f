"""Certified lower bounds for AC optimal power flow. The public names are those in ``__all__``."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from powerrelax import moved
from powerrelax.errors import CaseError, CaseWarning

if TYPE_CHECKING:
    from powerrelax.cases import write_case
    from powerrelax.models import build
    from powerrelax.network import Network, read_case
    from powerrelax.network.outages import security_constrained
    from powerrelax.network.periods import multi_period
    from powerrelax.plots import plot_bounds, plot_day, plot_network, plot_progress
    from powerrelax.proofs.verification import verify
    from powerrelax.results import Result, check, compare, solve
    from powerrelax.search.proof import Proof
    from powerrelax.search.proving import prove
    from powerrelax.study import read_study

moved.install()

__version__ = "1.0.0"
__all__ = [
    "CaseError",
    "CaseWarning",
    "Network",
    "Proof",
    "Result",
    "build",
    "check",
    "compare",
    "multi_period",
    "plot_bounds",
    "plot_day",
    "plot_network",
    "plot_progress",
    "prove",
    "read_case",
    "read_study",
    "security_constrained",
    "solve",
    "verify",
    "write_case",
]

# Names load on first use, so that the command line's help does not wait for the solvers.
_HOMES = {
    "cases": ("write_case",),
    "network": ("Network", "read_case"),
    "network.outages": ("security_constrained",),
    "network.periods": ("multi_period",),
    "models": ("build",),
    "proofs.verification": ("verify",),
    "results": ("Result", "check", "compare", "solve"),
    "search.proof": ("Proof",),
    "search.proving": ("prove",),
    "plots": ("plot_bounds", "plot_day", "plot_network", "plot_progress"),
    "study": ("read_study",),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"powerrelax.{home}"), name)
    raise AttributeError(f"module 'powerrelax' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
