"""Notebooks that readers downloaded from an earlier release keep working.

Each ``notebooks-RELEASE.json`` holds a release's code cells, and never changes. All are checked
against today's names and signatures, and those that reach deepest into the package and its data
are run. To run them all, which takes several minutes, set ``ALL_RELEASED``.
"""

import ast
import inspect
import json
import os
import pkgutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import powerrelax as pr

CODE = {
    f"{release}/{name}": "\n".join(cells)
    for release in ("1.0.0", "460e6d3", "ac1b00c")
    for name, cells in json.loads(
        Path(__file__).with_name(f"notebooks-{release}.json").read_text(encoding="utf-8")
    ).items()
}
DEEPEST = [
    *("1.0.0/add-a-relaxation", "1.0.0/assumptions", "1.0.0/certificates", "1.0.0/study"),
    *("1.0.0/soc", "1.0.0/infeasibility"),
    *("460e6d3/add-a-relaxation", "460e6d3/certificates", "460e6d3/study"),
    *("ac1b00c/certificates", "ac1b00c/package"),
]
RUN = list(CODE) if os.environ.get("ALL_RELEASED") else DEEPEST
# The names that the reference pages of any release give with their module.
DOCUMENTED = [
    *("cases.pglib_baseline", "cases.write_case", "files.data_path", "plots.plot_tradeoff"),
    "models.shared.Model",
    "proofs.certificate.Certificate",
    "proofs.verification.Verification",
    "results.certificate.Certificate",
    "results.certificate.Verification",
    "results.checking.Check",
    "results.diagnosis.Diagnosis",
    *("tables.three_bus.published", "tables.three_bus.recompute"),
    *("tables.three_bus.side_by_side", "tables.three_bus.with_reactive_limits"),
]
# Modules of earlier releases that have moved, with the functions and classes that they still give.
OLD_PATHS = {
    "solvers.certify": ["certified_bound", "in_dual_cones", "proves_infeasible"],
    "solvers.program": ["Program", "program_of", "range_over"],
    "results.certificate": ["Certificate", "Verification", "verify"],
    "results.proof": ["Proof", "gap_between", "in_words"],
    "results.proving": ["prove"],
    "study.process": ["Crash", "Worker", "deadline"],
}
# The study's notebook checks its sentence that NF can be slower than SOC, which no longer holds.
OUTDATED = 'assert saving["min"]["small-angle"] < 1\n'


def check_names(code):
    """Import what the code takes from the package, look up its dotted names, and bind its calls."""
    nodes, names = list(ast.walk(ast.parse(code))), {"net": pr.read_case("three_bus")}
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom) and "powerrelax" in ast.unparse(node):
            exec(ast.unparse(node), names)
    for node in nodes:
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store) and node.id != "net":
            names.pop(node.id, None)  # the notebook gives this name another meaning

    def value(node):
        if isinstance(node, ast.Attribute) and (owner := value(node.value)) is not None:
            return getattr(owner, node.attr)
        return names.get(node.id) if isinstance(node, ast.Name) else None

    for node in nodes:
        value(node)
        if isinstance(node, ast.Call) and (function := value(node.func)) is not None:
            spread = any(isinstance(each, ast.Starred) for each in node.args)
            keywords = {each.arg: each for each in node.keywords}
            ours = getattr(function, "__module__", None) or ""
            if ours.startswith("powerrelax") and not spread and None not in keywords:
                inspect.signature(function).bind(*node.args, **keywords)


@pytest.mark.parametrize("name", CODE)
def test_names_and_signatures_hold(name):
    check_names(CODE[name])


@pytest.mark.parametrize("name", DOCUMENTED)
def test_documented_names_hold(name):
    assert callable(pkgutil.resolve_name(f"powerrelax.{name}"))


@pytest.mark.parametrize("path", OLD_PATHS)
def test_an_old_path_gives_the_very_objects_that_the_package_uses(path):
    old = import_module(f"powerrelax.{path}")
    for name in OLD_PATHS[path]:
        found = getattr(old, name)
        assert found is getattr(import_module(found.__module__), name)
        assert found.__module__ != f"powerrelax.{path}"  # which would be a second copy


@pytest.mark.parametrize(
    ("code", "error"),
    [
        ("from powerrelax.models import gone", ImportError),
        ("from powerrelax.models import shared; shared.gone", AttributeError),
        ("net.branch.gone", AttributeError),
        ("import powerrelax as pr; pr.read_case()", TypeError),
    ],
)
def test_a_break_is_noticed(code, error):
    with pytest.raises(error):
        check_names(code)


@pytest.mark.parametrize("name", RUN)
def test_notebook_runs(name, tmp_path):
    script = tmp_path / "notebook.py"
    script.write_text(f"display = print\n{CODE[name].replace(OUTDATED, '')}", encoding="utf-8")
    run = subprocess.run(
        [sys.executable, "-X", "utf8", script],
        cwd=tmp_path,
        env=os.environ | {"MPLBACKEND": "agg"},
        capture_output=True,
        encoding="utf-8",
    )
    assert run.returncode == 0, run.stderr
