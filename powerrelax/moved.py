"""Old paths and names that released programs and notebooks use. No new code should use them."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {  # each old module, and the module that now holds its names
    "powerrelax.solvers.certify": "powerrelax.proofs.certify",
    "powerrelax.solvers.program": "powerrelax.proofs.program",
    "powerrelax.results.certificate": "powerrelax.proofs.verification",
    "powerrelax.results.proof": "powerrelax.search.proof",
    "powerrelax.results.proving": "powerrelax.search.proving",
    "powerrelax.study.process": "powerrelax.process",
}


def _soc_with_products(net: Any) -> Any:
    """The model soc, whose ``wr`` and ``wi`` take the values that the form in W would give them."""
    model = import_module("powerrelax.models").build(net, "soc")
    model.variables |= {name: model.variables[name] for name in ("wr", "wi")}  # now they are listed
    return model


REMOVED = {"powerrelax.models.soc.build_w_space": _soc_with_products}  # and what stands in for it


def removed_names(module: str) -> Callable[[str], Any]:
    """The ``__getattr__`` of a module that has lost a name which a released notebook calls."""

    def look_up(name: str) -> Any:
        if f"{module}.{name}" not in REMOVED:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return REMOVED[f"{module}.{name}"]

    return look_up


class _Redirect(MetaPathFinder, Loader):
    """Answers the import of an old module with the new one, which loads only then."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:  # type: ignore[override]
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])


def install() -> None:
    """Let Python's import system find the old paths."""
    sys.meta_path.append(_Redirect())
