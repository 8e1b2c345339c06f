"""Time powerrelax and its peers, one at a time, from a loaded network to a result."""

from statistics import geometric_mean
from typing import Any, NamedTuple

import pandas as pd

from benchmarks import record
from benchmarks.contenders import OURS
from powerrelax.files import write_atomic

CASES = (
    *("case1354_pegase", "case2383wp_k", "case2869_pegase"),
    *("case6495_rte", "case9241_pegase", "case10000_goc"),
)
# The model of ours that each peer solves, and how far apart the two costs may be. Egret's SOC
# adds bounds on W, an untuned SOC ends inaccurate on large networks, and local solvers may stop at
# neighbouring optima.
SAME_AS = {
    "clarabel": ("nf", 1e-4),
    "plain soc": ("soc", 1e-3),
    "resumed ac": ("changed ac", 1e-3),
    "egret": ("soc", 2e-3),
    "casadi": ("ac", 1e-3),
    "pypower": ("ac", 1e-3),
    "matpower": ("ac", 1e-3),
}
NAMES = ("cp", "nf", "soc", "ac", "changed ac", *SAME_AS)


class Target(NamedTuple):
    ours: str
    against: str
    title: str
    ratio: float
    counts_capped: bool = True


TARGETS = (
    Target("nf", "clarabel", "plain nf", 4),
    Target("soc", "plain soc", "plain soc", 1),
    Target("clarabel", "plain soc", "plain soc", 1),  # the paper's expectation, with neither tuned
    Target("nf", "ac", "our ac", 30),
    Target("cp", "ac", "our ac", 250),
    Target("resumed ac", "changed ac", "changed ac", 2),
    Target("soc", "egret", "Egret's SOC", 8),
    Target("ac", "casadi", "CasADi with Ipopt, the solve alone", 1.5),
    Target("ac", "pypower", "PYPOWER", 5),
    Target("ac", "matpower", "MATPOWER, where it converges", 1, counts_capped=False),
)


def judged(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows by contender and case, with a peer's status "differs" if its cost is not ours."""
    table = rows.set_index(["contender", "case"])
    for peer, case in table.index[table["status"] == "solved"]:
        if peer in SAME_AS:
            model, tolerance = SAME_AS[peer]
            ours, theirs = (table["objective"][name, case] for name in (model, peer))
            if abs(theirs - ours) > tolerance * abs(ours):
                table.loc[(peer, case), "status"] = "differs"
    return table


def score(table: pd.DataFrame, target: Target) -> dict[str, Any]:
    """One line of the target table. A failure of ours misses the target, whatever the ratio."""
    ours, theirs = table.loc[target.ours], table.loc[target.against]
    capped = (theirs["status"] == "capped") & target.counts_capped
    counted = (ours["status"] == "solved") & ((theirs["status"] == "solved") | capped)
    ratios = (theirs["seconds"] / ours["seconds"])[counted]
    at_least = capped[counted].any()
    measured, verdict = "none", "not shown"
    if len(ratios):
        mean = geometric_mean(ratios)
        measured = f"{'at least ' if at_least else ''}{mean:.2f}×"
        verdict = "met" if mean >= target.ratio else "not shown" if at_least else "missed"
    if (ours["status"] != "solved").any():
        verdict = "missed"
    return {
        "ours": "plain nf" if target.ours == "clarabel" else target.ours,
        "against": target.title,
        "target": f"{target.ratio:g}×",
        "measured": measured,
        "cases": f"{len(ratios)} of {len(ours)}",
        "verdict": verdict,
    }


def targets(rows: pd.DataFrame) -> pd.DataFrame:
    table = judged(rows)
    return pd.DataFrame([score(table, target) for target in TARGETS])


def report(rows: pd.DataFrame) -> str:
    table = judged(rows)

    def cell(row: Any) -> str:
        if row.status == "capped":
            return f">{row.seconds:g}"
        return f"{row.seconds:.3g}" if row.status == "solved" else row.status

    seconds = table.apply(cell, axis=1).unstack("contender")
    seconds = seconds.loc[rows["case"].unique(), list(NAMES)]
    return (
        f"Seconds ('differs': finished with another cost than ours)\n\n{seconds.to_string()}\n\n"
        f"Geometric means of their time over ours\n\n{targets(rows).to_string(index=False)}"
    )


def main() -> None:
    parser = record.parser(__doc__, CASES, "benchmark.csv")
    parser.add_argument("--cap", type=float, default=60, help="seconds for a peer (default: 60)")
    options = parser.parse_args()

    def take(name: str, case: str) -> record.Row:
        return record.measure(name, case, None if name in OURS else options.cap)

    rows = record.collect(options, lambda case: NAMES, take)
    verdicts = options.out.with_stem(f"{options.out.stem}_targets")  # for the book
    write_atomic(verdicts, targets(rows).to_csv(index=False))
    print(report(rows))


if __name__ == "__main__":
    main()
