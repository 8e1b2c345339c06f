"""The commands and their options. Building the parser imports no solver."""

import math
from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Callable, Sequence
from os.path import expanduser
from pathlib import Path
from typing import Any, NoReturn

import powerrelax as pr
from powerrelax.cli import commands
from powerrelax.errors import CaseError
from powerrelax.models import MODELS

EXIT_CODES = "exit codes: 0 done, 1 solver failure or time limit, 2 bad input, 3 proven infeasible"
NAMES = ", ".join(MODELS)


class Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise CaseError(f"{message} (see `{self.prog} --help`)")


def split_voltage_limits(words: Sequence[str]) -> list[str]:
    """Accept ``--voltage-limits 0.9,1.1`` too, because other options take lists with commas."""
    spread: list[str] = []
    for word in words:
        if "--voltage-limits" in (word.partition("=")[0], *spread[-1:]):
            spread += word.replace("=", ",").split(",")
        else:
            spread.append(word)
    return spread


def positive(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise ValueError(text)
    return float(text)


def non_negative(text: str) -> float:
    return 0.0 if float(text) == 0 else positive(text)


def percentage(text: str) -> float:
    return non_negative(text)


def count(text: str) -> int:
    positive(text)
    return int(text)


def model(text: str) -> str:
    if (name := text.strip().lower()) not in MODELS:
        raise ArgumentTypeError(f"unknown model {text!r}; choose from {NAMES}")
    return name


def flow_limit(text: str) -> str:
    if (kind := text.strip().lower()) not in ("power", "current"):
        raise ArgumentTypeError(f"ratings limit power or current, not {text!r}")
    return kind


def models(text: str) -> list[str]:
    return list(dict.fromkeys(map(model, text.split(","))))


positive.__name__, count.__name__ = "positive number", "positive integer"  # for error messages
non_negative.__name__ = "non-negative number"

# Each option's type, the name of its value, and its help. An option of type None takes no value.
OPTIONS: dict[str, tuple[Callable[[str], Any] | None, str, str]] = {
    "--model": (model, "NAME", f"one of {NAMES}"),
    "--models": (models, "A,B", f"any of {NAMES}"),
    "--solver": (str, "NAME", "clarabel or highs; for ac pounce, ipopt or scip (global)"),
    "--time-limit": (positive, "SECONDS", "for each solve"),
    "--gap": (percentage, "PERCENT", "stop once the bound is this close to the dispatch's cost"),
    "--tolerance": (positive, "PU", "the largest violation that counts as feasible"),
    "--angle-limit": (float, "DEGREES", "set every branch's angle limits to plus and minus this"),
    "--load-scale": (float, "FACTOR", "multiply every load by this"),
    "--flow-limit": (
        flow_limit,
        "KIND",
        "what ratings limit: power or current (default: as in the source)",
    ),
    "--voltage-limits": (float, "LOW HIGH", "in p.u., for buses whose source gives none"),
    "--costs": (expanduser, "FILE", "a CSV file with the generators' costs"),
    "--profile": (expanduser, "FILE", "a CSV file with a load factor for each period"),
    "--hours": (positive, "HOURS", "the length of each period (default: 1)"),
    "--ramp": (non_negative, "MW", "the most by which a generator's output changes in an hour"),
    "--storage": (expanduser, "FILE", "a CSV file with a row for each battery"),
    "--power-flow": (None, "", "first complete the generators' set points by a power flow"),
    "--repair": (None, "", "also find the nearest feasible dispatch"),
    "--certificate": (Path, "FILE", "save the proof of the bound, or of infeasibility"),
    "--plot": (Path, "FILE", "draw a figure: .png, .svg or .pdf"),
    "--max-buses": (count, "N", "leave out larger cases"),
    "--jobs": (count, "N", "solves at a time (default: one for each core or Dask thread)"),
    "--scheduler": (str, "ADDRESS", "run on the Dask cluster at this address"),
    "--retry": (None, "", "solve again what failed or ran out of time"),
    "--verbose": (None, "", "show the solver's log on stderr"),
    "--json": (None, "", "print one JSON document"),
}
FOR_ANY_CASES = "--flow-limit", "--voltage-limits", "--costs", "--json"
FOR_PERIODS = "--profile", "--hours", "--ramp", "--storage"
FOR_ONE_CASE = "--angle-limit", "--load-scale", *FOR_PERIODS, *FOR_ANY_CASES


def parser() -> ArgumentParser:
    """The parser of the whole command line."""
    about = "Certified lower bounds for AC optimal power flow."
    top = Parser("powerrelax", description=about, epilog=EXIT_CODES, allow_abbrev=False)
    top.add_argument("--version", action="version", version=f"powerrelax {pr.__version__}")
    # An option that a command does not have counts as not given.
    top.set_defaults(**{_attribute(flag): None for flag in OPTIONS}, case=None, out=None)
    group = top.add_subparsers(dest="command", metavar="COMMAND", required=True)

    table = _add_command(group, commands.table)
    _add_options(table, "--verbose", "--json")
    table.add_argument("--format", choices=["text", "csv", "json", "latex"], default="text")

    info = _add_case_command(group, commands.info)
    _add_options(info, "--plot", *FOR_ONE_CASE)

    solve = _add_case_command(group, commands.solve)
    _add_option(solve, "--model", required=True)
    _add_options(solve, "--solver", "--certificate", "--plot", "--time-limit", "--verbose")
    _add_options(solve, *FOR_ONE_CASE)
    solve.add_argument("--out", type=Path, metavar="DIR", help="save tables, and for ac solved.m")

    prove = _add_case_command(group, commands.prove)
    _add_option(prove, "--gap", default="0.1")
    _add_option(prove, "--time-limit", default="60", about="for the whole command")
    _add_options(prove, "--jobs", "--certificate", "--plot", *FOR_ONE_CASE)
    prove.add_argument("--out", type=Path, metavar="DIR", help="save the dispatch and the history")
    prove.set_defaults(model="ac")  # the model of the tables that it saves
    prove.epilog = "exit codes: 0 gap reached, 1 not reached, 2 bad input, 3 proven infeasible"

    compare = _add_case_command(group, commands.compare)
    _add_option(compare, "--models", default="ac,soc,nf,cp")
    _add_options(compare, "--plot", "--time-limit", "--verbose", *FOR_ONE_CASE)

    check = _add_case_command(group, commands.check)
    _add_option(check, "--model", default="soc+")
    _add_options(check, "--power-flow", "--repair", "--tolerance", "--time-limit", *FOR_ONE_CASE)
    check.add_argument("--out", type=Path, metavar="DIR", help="save the repaired dispatch")

    verify = _add_case_command(group, commands.verify)
    _add_options(verify, *FOR_ONE_CASE)
    about = "a file from solve or prove --certificate"
    verify.add_argument("proof", metavar="CERTIFICATE", help=about)

    study = _add_command(group, commands.study)
    _add_option(study, "--models", default="ac,soc,nf,cp")
    _add_options(study, "--max-buses", "--jobs", "--scheduler", "--retry")
    _add_option(study, "--time-limit", default="600")
    _add_options(study, "--verbose", *FOR_ANY_CASES)
    about = "files, folders, names, or patterns such as 'pglib:*' and 'case*_pegase'"
    study.add_argument("cases", nargs="+", metavar="CASES", help=about)
    about = "the table to start or resume (default: study.csv)"
    study.add_argument(
        "--out", dest="table", type=Path, default="study.csv", metavar="FILE", help=about
    )
    return top


def _add_command(group: Any, run: Callable[..., Any]) -> ArgumentParser:
    """Add the command that ``run`` carries out. It has that function's name and docstring."""
    about = run.__doc__
    command = group.add_parser(
        run.__name__, help=about, description=about, epilog=EXIT_CODES, allow_abbrev=False
    )
    command.set_defaults(run=run)
    return command


def _add_case_command(group: Any, run: Callable[..., Any]) -> ArgumentParser:
    """Add a command whose first argument is one case."""
    command = _add_command(group, run)
    command.add_argument("case", metavar="CASE", help="a .m, .mat, .raw or .json file, or a name")
    return command


def _add_options(command: ArgumentParser, *flags: str) -> None:
    for flag in flags:
        _add_option(command, flag)


def _add_option(
    command: ArgumentParser,
    flag: str,
    *,
    default: str | None = None,
    about: str = "",
    required: bool = False,
) -> None:
    """Add one of ``OPTIONS``. ``about`` replaces its usual help."""
    kind, metavar, usual_help = OPTIONS[flag]
    about = about or usual_help
    if default:
        about += f" (default: {default})"
    if kind is None:
        command.add_argument(flag, action="store_true", help=about)
    elif len(names := tuple(metavar.split())) > 1:
        command.add_argument(flag, type=kind, nargs=len(names), metavar=names, help=about)
    else:
        command.add_argument(
            flag, type=kind, metavar=metavar, default=default, required=required, help=about
        )


def _attribute(flag: str) -> str:
    """The name under which argparse stores an option's value."""
    return flag.removeprefix("--").replace("-", "_")
