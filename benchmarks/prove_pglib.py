"""Prove PGLib cases, and verify each saved proof. The quick come first.

The small cases are all of up to 1,400 buses, and the large are the typical ones up to 14,000.
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

import powerrelax as pr
from benchmarks import record
from powerrelax.cases import pglib_baseline
from powerrelax.files import data_path, write_atomic
from powerrelax.study.attempt import machine
from powerrelax.wording import gap_percent

FORMAT = 1
SMALL_BUSES, LARGE_BUSES = 1400, 14_000
SMALL = {"target_percent": 0.1, "time_limit": 120, "jobs": 2}
LARGE = {"target_percent": 1, "time_limit": 300, "jobs": 2}


def cases(setting: dict[str, Any]) -> list[str]:
    """By size, but first those that one model of the study brings within the target."""
    buses = pglib_baseline()["buses"]
    best = pr.read_study(data_path("study.csv")).groupby("case")["gap_percent"].min()
    open_ = ~(best.reindex(buses.index) <= setting["target_percent"])
    chosen = buses <= SMALL_BUSES
    if setting is LARGE:
        chosen = ~chosen & (buses <= LARGE_BUSES) & ~buses.index.str.contains("__")
    return sorted(buses.index[chosen], key=lambda name: (open_[name], buses[name]))


def measure(name: str, setting: dict[str, Any]) -> dict[str, Any]:
    net, reference = pr.read_case(name), pglib_baseline().at[name, "ac_cost"]
    proof = pr.prove(net, setting["target_percent"], setting["time_limit"], jobs=setting["jobs"])
    if proof.status == "interrupted":
        raise KeyboardInterrupt
    with tempfile.TemporaryDirectory() as folder:
        proof.certificate.save(path := Path(folder) / "proof.json")
        start = time.monotonic()
        bound = pr.verify(net, path).lower_bound
        seconds, size = time.monotonic() - start, path.stat().st_size
    before = proof.history[~proof.history["step"].str.contains("tightened").cummax()]
    return {
        "case": name,
        "buses": len(net.case.bus),
        "status": proof.status,
        "objective": proof.objective,
        "lower_bound": bound,
        "gap_percent": gap_percent(proof.objective, bound),
        "reference_cost": reference,
        "reference_gap_percent": gap_percent(reference, bound),
        "first_bound": before["lower_bound"].max(),
        "seconds": round(proof.seconds, 3),
        "subproblems": proof.subproblems,
        "steps": len(proof.certificate.steps),
        "proof_bytes": size,
        "verify_seconds": round(seconds, 3),
        "message": proof.message,
    }


def main() -> None:
    is_large = "--large" in sys.argv
    asked, name = (LARGE, "large_proofs.csv") if is_large else (SMALL, "proofs.csv")
    parser = record.parser(__doc__, cases(asked), name)
    parser.add_argument("--large", action="store_true", help="prove the large cases")
    options = parser.parse_args()
    setting = asked | machine() | {"proofs_format": FORMAT}
    rows = []
    if options.resume and options.out.exists():
        rows = pd.read_csv(options.out, float_precision="round_trip").to_dict("records")
        if any(row.get(key) != value for row in rows for key, value in setting.items()):
            sys.exit(f"{options.out} is from other versions or hardware; run without --resume")
    warnings.simplefilter("ignore", pr.CaseWarning)
    pr.solve(pr.read_case("three_bus"), "ac")  # so that no case pays for the imports
    try:
        for name in options.cases:
            if all(row["case"] != name for row in rows):
                rows.append(row := measure(name, setting) | setting)
                write_atomic(options.out, pd.DataFrame(rows).to_csv(index=False))
                print(name, row["status"], row["gap_percent"], row["seconds"], file=sys.stderr)
    except KeyboardInterrupt:
        sys.exit("Stopped. Continue with --resume.")


if __name__ == "__main__":
    main()
