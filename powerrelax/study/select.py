"""From names, patterns and folders to the cases of a study."""

import fnmatch
import glob
import hashlib
import os
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from powerrelax.cases import Case, library, load_case
from powerrelax.errors import CaseError
from powerrelax.files import CASE_SUFFIXES, own_case
from powerrelax.network.cost_table import with_costs
from powerrelax.tables.formats import printable


@dataclass(frozen=True)
class CaseFile:
    """A case file, with the label that its rows have in the column ``case``."""

    label: str
    path: Path
    buses: int | None = None  # as PGLib publishes them
    reference_cost: float | None = None
    options: dict[str, Any] = field(default_factory=dict)  # of ``load_case``
    costs: Path | None = None

    def load(self) -> Case:
        case = load_case(self.path, **self.options)
        return with_costs(case, self.costs) if self.costs else case

    def digest(self) -> str:
        """A hash of the case, the options and the costs; empty if a file cannot be read."""
        try:
            contents = [path.read_bytes() for path in (self.path, self.costs) if path]
        except OSError:
            return ""
        options = repr(self.options).encode() if self.options else b""
        return hashlib.sha256(b"".join(contents) + options).hexdigest()[:16]

    def size(self) -> int:
        """The number of buses; zero for a bad file, so that it stays in and gets its rows."""
        try:
            return self.buses or len(self.load().bus)
        except CaseError:
            return 0


def select(
    specs: Iterable[str], home: Path, max_buses: int | None = None, **options: Any
) -> list[CaseFile]:
    """The cases that these names, patterns and folders match, each once.

    A user's file is labelled by its path from ``home``, the table's folder.
    """
    found: dict[str, CaseFile] = {}
    options = {name: value for name, value in options.items() if value}
    costs = Path(options.pop("costs")) if "costs" in options else None
    if costs and not costs.is_file():
        raise CaseError(f"{costs}: there is no such file of costs; check the path")
    changes: dict[str, Any] = {"options": options, "costs": costs}
    if costs or options.get("flow_limit") == "current":
        changes["reference_cost"] = None  # PGLib's published cost is that of another problem
    for spec in specs:
        matches = _expand(spec, home.resolve())
        if not matches:
            raise CaseError(f"{spec}: matches no case file and no PGLib case; check its spelling")
        found |= {case_file.label: replace(case_file, **changes) for case_file in matches}
    case_files = [each for each in found.values() if max_buses is None or each.size() <= max_buses]
    if not case_files:
        raise CaseError(f"every case has more than {max_buses} buses; raise --max-buses")
    return case_files


def _expand(spec: str, home: Path) -> list[CaseFile]:
    """The user's files that match or, if there are none, the published cases that do."""
    if not os.path.isdir(spec) and (own := own_case(spec)) and own.is_file():
        return [_file(str(own), home)]
    pattern = os.path.join(glob.escape(spec), "*") if os.path.isdir(spec) else spec
    paths = [p for p in sorted(glob.glob(pattern, recursive=True)) if os.path.isfile(p)]
    asked = pattern.lower().endswith(".json")  # most JSON files in a folder are not cases
    suffixes = tuple(each for each in CASE_SUFFIXES if each != ".json" or asked)
    files = [_file(p, home) for p in paths if p.lower().endswith(suffixes)]
    if files or os.sep in pattern:
        return files
    name = spec.removeprefix("pglib:").removeprefix(library.PGLIB_PREFIX)
    if spec.startswith("pglib:") or set(spec) & set("*?["):
        names = fnmatch.filter(library.pglib_names(), name)
    elif not (path := library.find(spec)).name.startswith(library.PGLIB_PREFIX):
        return [CaseFile(spec, path)]
    else:
        names = [name]
    baseline = library.pglib_baseline()
    buses, costs = baseline["buses"].to_dict(), baseline["ac_cost"].dropna().to_dict()
    return [CaseFile(name, library.find(name), buses.get(name), costs.get(name)) for name in names]


def _file(name: str, home: Path) -> CaseFile:
    path = Path(name).parent.resolve() / Path(name).name
    near = path.parts[:2] == home.parts[:2]
    label = Path(os.path.relpath(path, home) if near else path).as_posix()
    return CaseFile(printable(label), path)
