"""What each command does. Each imports what it needs, so that ``--help`` stays quick.

The docstring of a command is its line in ``--help``.
"""

import time
from argparse import Namespace
from typing import Any, NamedTuple

import powerrelax as pr
from powerrelax.cli.outputs import HISTORY, Files, figure_file, files_of, tables_of
from powerrelax.errors import CaseError
from powerrelax.tables.formats import number, plain, printable, to_csv, to_text
from powerrelax.wording import cent_below, in_words, listed, unfinished

DONE, FAILED, BAD_INPUT, INFEASIBLE = range(4)
INTERRUPTED, CLOSED_PIPE = 130, 141  # as a shell reports them


class Response(NamedTuple):
    """What a command has to say and to save."""

    text: str  # for people
    document: Any  # the same for programs, printed with --json
    code: int = DONE
    files: Files | None = None
    answered: bool = True  # if not, the files replace none of an earlier run


def table(args: Namespace) -> Response:
    """the three-bus table beside the published one"""
    from powerrelax.tables.three_bus import NOTE, recompute, render

    rows = recompute(verbose=args.verbose)
    return Response(render(rows, args.format), plain({"rows": rows, "note": NOTE}))


def info(args: Namespace) -> Response:
    """size, totals, islands and anything unusual"""
    net = _network(args)
    facts = plain(net.info())
    files = figure_file(pr.plot_network(net), args.plot) if args.plot else {}
    return Response(_lines(facts | {"notes": None}), facts, DONE, files)


def solve(args: Namespace) -> Response:
    """solve one model"""
    result = pr.solve(_network(args), args.model, **_given(args, "solver", "time_limit", "verbose"))
    summary = plain(result.to_dict())
    files = files_of(result, summary, args)
    if args.plot:
        has_day = result.network.case.has_periods and result.objective is not None
        files |= figure_file((pr.plot_day if has_day else pr.plot_network)(result), args.plot)
    code = _code(result.status, result.lower_bound)
    answered = code != FAILED or (result.model == "ac" and result.objective is not None)
    tables = tables_of(result, "binding", "shadow_prices") if args.json else {}
    return Response(_report(result, summary), summary | plain(tables), code, files, answered)


def prove(args: Namespace) -> Response:
    """find a dispatch, and close the gap to it as far as time allows"""
    start = time.monotonic()
    net = _network(args)
    left = max(args.time_limit - (time.monotonic() - start), min(args.time_limit, 1))
    proof = pr.prove(net, args.gap, left, jobs=args.jobs)
    summary = plain(proof.to_dict())
    files = files_of(proof, summary, args)
    if args.out:
        files[args.out / HISTORY] = to_csv(proof.history.set_index("seconds"))
    if args.plot:
        import matplotlib

        matplotlib.use("agg")
        files |= figure_file(pr.plot_progress(proof), args.plot)
    codes = {"reached": DONE, "infeasible": INFEASIBLE, "interrupted": INTERRUPTED}
    code = codes.get(proof.status, FAILED)
    answered = code == INFEASIBLE or proof.objective is not None
    document = summary | {"history": plain(proof.history)}
    return Response(_report(proof, summary), document, code, files, answered)


def compare(args: Namespace) -> Response:
    """costs, gaps and times of several models"""
    from powerrelax.network import caveats

    net = _network(args)
    rows = pr.compare(net, args.models, time_limit=args.time_limit, verbose=args.verbose)
    records = plain(rows)
    files = {}
    if args.plot:
        from powerrelax.plots.style import set_title

        set_title(ax := pr.plot_bounds(rows), f"Lower bounds for {net.name}")
        files = figure_file(ax, args.plot)
    codes = [_code(row["status"], row["lower_bound"]) for row in records]
    seconds = rows["seconds"].map("{:.3f} s".format)
    shown = rows.assign(lower_bound=cent_below(rows["lower_bound"]), seconds=seconds)
    text = to_text(shown.drop(columns=["caveat", "message"], errors="ignore"))
    text += f"\n\nCosts are in {net.cost_unit}."
    if rows["gap_percent"].notna().any():
        text += " A gap is how far the proven bound lies below the cost of ac."
    if INFEASIBLE in codes:
        text += "\nThe network is proven infeasible; `powerrelax solve` says why."
    elif "message" in rows:
        text += "".join(f"\n{model}: {said}." for model, said in rows["message"].items() if said)
    if "dc" in rows.index:
        text += "\ndc is an approximation: it bounds nothing."
    point = any(row["model"] == "ac" and row["objective"] is not None for row in records)
    caveat = caveats.caveat(net, point=point)
    document = {
        "case": net.name,
        "cost_unit": net.cost_unit,
        "rows": records,
        "left_out": list(caveats.left_out(net)),
        "caveat": caveat,
    }
    answered = set(codes) != {FAILED}
    return Response(f"{text}\n{caveat}".rstrip(), document, max(codes), files, answered)


def check(args: Namespace) -> Response:
    """how good is the dispatch stored in this file?"""
    options = _given(args, "tolerance", "time_limit", "power_flow", "repair")
    report = pr.check(_network(args), args.model, **options)
    document, repaired, files = plain(report.to_dict()), report.repaired, {}
    if repaired:
        files = files_of(repaired, document["repaired"], args)
        tables = tables_of(repaired) if args.json else {}
        document["repaired"] |= plain(tables)
    needs_bound = report.feasible or args.repair
    failed = (needs_bound and report.lower_bound is None) or (args.repair and not repaired)
    failed |= report.verdict == "undecided" and not repaired
    code = INFEASIBLE if args.repair and report.proven_infeasible else FAILED if failed else DONE
    return Response(str(report), document, code, files, answered=repaired is not None)


def verify(args: Namespace) -> Response:
    """recheck a saved bound without a solver"""
    report = pr.verify(_network(args), args.proof)
    code = INFEASIBLE if report.status == "infeasible" else DONE
    return Response(str(report), plain(report.to_dict()), code)


def study(args: Namespace) -> Response:
    """many cases by many models, in a table that survives interruption"""
    from powerrelax.study.run import run_study
    from powerrelax.study.select import select
    from powerrelax.study.store import table_of

    case_files = select(args.cases, args.table.parent, args.max_buses, **_reading_options(args))
    options = _given(args, "time_limit", "jobs", "scheduler", "retry", "verbose")
    earlier, new = run_study(case_files, args.models, args.table, **options)
    rows = table_of(earlier + new)
    rows = rows[
        rows["case"].isin([each.label for each in case_files]) & rows["model"].isin(args.models)
    ]
    short = [unfinished(row["status"], row["lower_bound"]) for row in plain(rows)]
    summary = (rows.assign(short=short).groupby("model")).agg(
        cases=("case", "size"),
        unfinished=("short", "sum"),
        median_gap_percent=("gap_percent", "median"),
        median_seconds=("seconds", "median"),
    )
    text = to_text(summary.loc[args.models])
    text += f"\n\n{args.table}: {len(new)} new rows, {len(rows) - len(new)} kept."
    if any(short):
        text += (
            " The unfinished ones are undecided; --retry redoes them, with any new --time-limit."
        )
    if partial := rows["case"][rows["left_out"] != ""].unique().tolist():
        text += f"\nThe results for {listed(partial)} leave out data; see the column left_out."
    return Response(text, {"out": str(args.table), "new_rows": len(new), "rows": rows})


def _given(args: Namespace, *names: str) -> dict[str, Any]:
    """Those of these options that have a value, so that the others keep Python's defaults."""
    return {name: getattr(args, name) for name in names if getattr(args, name)}


def _reading_options(args: Namespace) -> dict[str, Any]:
    return _given(args, "flow_limit", "voltage_limits", "costs")


def _network(args: Namespace) -> "pr.Network":
    net = pr.read_case(args.case, **_reading_options(args))
    if args.angle_limit is not None:
        net = net.with_angle_limit(args.angle_limit)
    if args.load_scale is not None:
        net = net.with_load_scale(args.load_scale)
    return net if args.profile is None else _periods(net, args)


def _periods(net: "pr.Network", args: Namespace) -> "pr.Network":
    from powerrelax.cases.profile import read_profile
    from powerrelax.network.battery_table import read_batteries
    from powerrelax.network.copies import MOST_PARTS, part_count

    if copies := net.case.copies:
        raise CaseError(f"{net.name} has {copies.level}s already, so it cannot take --profile")
    storage: Any = [] if args.storage is None else read_batteries(args.storage, net.case)
    parts = 2 * len(storage) + part_count(net.case)
    factors = read_profile(args.profile, MOST_PARTS // parts, hourly=args.hours is None)
    return pr.multi_period(map(net.with_load_scale, factors), args.hours or 1, args.ramp, storage)


def _code(status: str, lower_bound: float | None) -> int:
    if status == "infeasible":
        return INFEASIBLE
    return FAILED if unfinished(status, lower_bound) else DONE


def _report(answer: "pr.Result | pr.Proof", summary: dict[str, Any]) -> str:
    """The text that ``solve`` and ``prove`` print: one fact on each line, then any diagnosis."""
    gap, unit = summary.get("gap_percent"), answer.network.cost_unit
    known = in_words(answer.objective, answer.lower_bound, gap, unit)
    facts = {
        **{name: summary.get(name) for name in ("case", "model", "solver", "status")},
        **{name.replace(" ", "_"): text for name, text in known.items()},
        "seconds": f"{answer.seconds:.3f} s",
        "message": answer.message,
        "widened_branches": summary.get("widened_branches") or None,
        "rank_one": summary.get("rank_one"),
        "dispatch": getattr(answer, "_about_dispatch", ""),
        "caveat": answer.caveat,
    }
    return _lines(facts) + (f"\n\n{answer.diagnosis}" if answer.diagnosis else "")


def _lines(facts: dict[str, Any]) -> str:
    facts = {key: value for key, value in facts.items() if value not in (None, "")}
    width = max(map(len, facts))
    return "\n".join(f"{key:{width}}  {printable(number(value))}" for key, value in facts.items())
