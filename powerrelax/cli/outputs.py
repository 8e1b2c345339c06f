"""The files that a command writes: checked before the work, and saved together after it."""

import io
import json
import os
from argparse import Namespace
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from powerrelax.errors import CaseError
from powerrelax.files import own_case, require_writable, write_together
from powerrelax.tables.formats import to_csv, to_json

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from powerrelax import Proof, Result

TABLES = ("buses", "generators", "branches", "dc_lines")
SUMMARY, SOLVED, HISTORY, LIMITS = "result.json", "solved.m", "history.csv", "limits.csv"
STORAGE, STORAGE_HEADER = "storage.csv", b"period,battery,bus,p_mw,q_mvar,energy_mwh"
IN_FOLDER = (SUMMARY, SOLVED, HISTORY, LIMITS, STORAGE, *(f"{name}.csv" for name in TABLES))
FIGURES = (".png", ".svg", ".pdf")
Files = dict[Path, str | bytes]


def check_outputs(args: Namespace) -> None:
    """Raise CaseError unless every output can be written without harm to an input or to another."""
    if args.plot and args.plot.suffix.lower() not in FIGURES:
        raise CaseError(f"cannot write {args.plot}: the name must end in {', '.join(FIGURES)}")
    if args.certificate and args.model == "dc":
        raise CaseError("dc is not a relaxation, so it has no certificate")
    if args.command == "check" and args.out and not args.repair:
        raise CaseError("--out saves the repaired dispatch, so it needs --repair")
    paths = [path for path in (args.plot, args.certificate) if path]
    paths += [args.out / name for name in IN_FOLDER if args.out]
    targets = [Path(os.path.realpath(path)) for path in paths]
    for path, target in zip(paths, targets, strict=True):
        if targets.count(target) > 1:
            raise CaseError(f"cannot write {path}: two outputs have that name; rename one")
        if any(target in other.parents for other in targets):
            raise CaseError(f"cannot write {path}: it is the folder of another output; rename one")
        if args.out and path == args.out / SOLVED and args.model != "ac" and not args.repair:
            continue  # a relaxation leaves it as it is if it is the input
        if kind := _as_input(path, args):
            raise CaseError(f"cannot write {path}: it is the input {kind}; choose another name")
        require_writable(path)


def files_of(answer: "Result | Proof", summary: dict[str, Any], args: Namespace) -> Files:
    """The contents of the certificate and of the ``--out`` folder."""
    from powerrelax.cases.write import case_text
    from powerrelax.proofs.certificate import certificate_text

    files: Files = {}
    result: Any = getattr(answer, "ac", answer)  # a proof holds the result of its dispatch
    if args.certificate and answer.certificate:
        files[args.certificate] = certificate_text(answer.certificate)
    if args.out and result.is_dispatch and not _as_input(args.out / SOLVED, args):
        files[args.out / SOLVED] = case_text(result.solved_case(), SOLVED)
    if args.out:
        files |= {
            args.out / f"{name}.csv": to_csv(each) for name, each in tables_of(result).items()
        }
        files[args.out / LIMITS] = to_csv(_limits(result))
        files[args.out / SUMMARY] = to_json(summary) + "\n"
    return files


def tables_of(result: "Result", *others: str) -> dict[str, "pd.DataFrame"]:
    """The result's tables by name. That of the batteries is there only if there are any."""
    storage = ["storage"] if result.network.case.battery_names else []
    return {name: getattr(result, name) for name in (*TABLES, *storage, *others)}


def _limits(result: "Result") -> "pd.DataFrame":
    """The limits that have a shadow price, and then the others that bind."""
    import pandas as pd

    copies = result.network.case.copies
    index = [*([copies.level] if copies else []), "element", "id"]

    def keys(table: "pd.DataFrame") -> "pd.DataFrame":
        """Constraints may share a name, so their texts and then their order tell them apart."""
        is_constraint = table["element"].isin(["constraint", "user_constraint"])
        text = table["text"].map(lambda text: text.removesuffix(", which this point exceeds"))
        found = table[[*index, "limit"]].assign(text=text.where(is_constraint, ""))
        repeat = found.groupby(list(found), sort=False, dropna=False).cumcount()
        return found.assign(repeat=repeat.where(is_constraint, 0))

    tables = [result.shadow_prices, result.binding]
    is_repeated = pd.concat(map(keys, tables)).duplicated().to_numpy()
    return pd.concat(tables)[~is_repeated].set_index(index)


def figure_file(ax: "Axes", path: Path) -> Files:
    image = io.BytesIO()
    ax.figure.savefig(image, format=path.suffix[1:].lower(), dpi=200)  # type: ignore[union-attr]
    return {path: image.getvalue()}


def save(files: Files, args: Namespace, *, replace: bool) -> Iterator[str]:
    """Write the files, and yield a warning for each thing that the user may not expect.

    A run that has no answer may not ``replace`` anything. It adds nothing to the ``--out`` folder
    of an earlier run either, so that a folder always holds the files of one run.
    """
    if args.certificate and args.certificate not in files:
        earlier = ", and is left from an earlier run" if args.certificate.exists() else ""
        yield f"nothing was proven, so {args.certificate} is not written{earlier}"
    present = [args.out / name for name in IN_FOLDER if args.out and (args.out / name).exists()]
    present = [path for path in present if path.name != STORAGE or _is_storage_result(path)]
    if not replace:
        used = args.out.resolve() if present else None
        kept = [path for path in files if path.exists() or used in path.resolve().parents]
        write_together({path: files[path] for path in files if path not in kept})
        stale = (args.out if path.parent == args.out else path for path in [*kept, *present])
        if names := dict.fromkeys(map(str, stale)):
            yield f"this run has no full answer, so it did not replace {', '.join(names)}"
        return
    ours = [STORAGE, *_written_earlier(args.out)] if present else []
    write_together(files)
    for path in (path for path in present if path not in files and not _as_input(path, args)):
        if path.name in ours:
            path.unlink()
            yield f"removed {path}, which was left from an earlier run"
        else:
            yield f"{path} is not from this run"


def _is_storage_result(path: Path) -> bool:
    """Whether a run wrote this file. The user's own list of batteries may have the same name."""
    with suppress(OSError), path.open("rb") as file:
        return file.read(len(STORAGE_HEADER)) == STORAGE_HEADER
    return False


def _written_earlier(folder: Path) -> list[str]:
    """Which of ``solved.m`` and ``history.csv`` the last run wrote. Any other is the user's own."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        summary = json.loads((folder / SUMMARY).read_bytes())
        names = [HISTORY] if "reached" in summary else []  # only prove has that key
        is_dispatch = names or summary["model"] == "ac" or summary.get("is_dispatch")
        if summary["objective"] is not None and is_dispatch:
            names.append(SOLVED)
        return names
    return []


def _as_input(path: Path, args: Namespace) -> str | None:
    """Which of the command's inputs this file is, under any name, or None."""
    others = {kind: getattr(args, kind) for kind in ("costs", "profile", "storage")}
    for kind, source in {"case": own_case(args.case), **others}.items():
        with suppress(OSError):
            if source and path.samefile(source):
                return kind
    return None
