#!/usr/bin/env python3
"""How far Lockstep and ABC get on AIGER models within the time limit.

`properties` counts the properties that Lockstep's `--keep-going` and ABC's `pdr -a` decide. `depth` counts the cycles
that Lockstep's BMC and ABC's `bmc3` show to be free of failures.
"""

from __future__ import annotations

import argparse
import json
import re
import sys
from pathlib import Path
from statistics import geometric_mean

from contenders import ABC_MODEL, Case, Contender, Run, add_race_options, build_lockstep, find_abc, measure, race
from report import markdown

# For each measure, Lockstep's option and ABC's command.
MEASURES = {"properties": ("--keep-going", "pdr -a -q"), "depth": ("--engine=bmc", "bmc3")}
# The seconds beyond the time limit before a tool is killed. Both tools must stop by themselves to report how far they
# got.
GRACE = 30
ALL = "all"


def lockstep_count(kind: str, output: str) -> str:
    report = json.loads(output)
    if kind == "depth":
        return str(report["depth"] + 1) if report["verdict"] == "undecided" else ALL
    return str(sum(output["verdict"] != "undecided" for output in report["outputs"]))


def abc_count(output: str) -> str:
    if found := re.search(r"Proved = +(\d+)\. Disproved = +(\d+)", output):
        return str(int(found[1]) + int(found[2]))
    if found := re.search(r"No output asserted in (\d+) frames", output):
        return found[1]
    return ALL if re.search("Explored all reachable states|was asserted", output) else "undecided"


def choose(args: argparse.Namespace) -> list[Contender]:
    binary, peer = (args.lockstep or build_lockstep()).resolve(), (args.abc or find_abc()).resolve()
    option, script = MEASURES[args.measure]

    def run_lockstep(case: Case, folder: Path, limit: float) -> Run:
        words = ["prove", case.aliases[0], option, f"--threads={args.threads}", f"--timeout={limit}", "--json"]
        return measure(
            [str(binary), *words], folder, limit + GRACE, lambda output: lockstep_count(args.measure, output)
        )

    def run_abc(case: Case, folder: Path, limit: float) -> Run:
        whole = f"{ABC_MODEL.format(model=case.aliases[0])}; {script} -T {limit:.0f}"
        return measure([str(peer), "-s", "-c", whole], folder, limit + GRACE, abc_count)

    return [Contender("Lockstep", args.threads, run_lockstep), Contender("ABC", 1, run_abc)]


def main() -> int:
    cli = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    cli.add_argument("measure", choices=MEASURES)
    cli.add_argument("models", type=Path, nargs="+")
    cli.add_argument("--cores", type=int, default=1, help="run as many at once as fit on so many cores")
    add_race_options(cli, only="a model's name", out="the table")
    args = cli.parse_args()
    cases = [Case(path.parent, [path.name], [], "") for path in args.models if re.search(args.only, path.name)]
    runs = race(choose(args), cases, args.limit, args.cores)

    rows = [["Model", "Lockstep", "Seconds", "MiB", "ABC", "Seconds", "MiB"]]
    ratios = []
    for case, *both in zip(cases, *runs.values(), strict=True):
        cells = ([run.verdict, f"{run.seconds:.1f}", f"{run.megabytes:.0f}"] for run in both)
        rows.append([case.name, *(cell for run_cells in cells for cell in run_cells)])
        if all(run.verdict.isdigit() and run.verdict != "0" for run in both):
            ratios.append(int(both[0].verdict) / int(both[1].verdict))
    text = f"{markdown(rows)}\n"
    if ratios:
        behind = sum(ratio < 1 for ratio in ratios)
        text += (
            f"\nMean ratio where both have a count: {geometric_mean(ratios):.2f}; behind on {behind} of {len(ratios)}\n"
        )
    args.out.mkdir(parents=True, exist_ok=True)
    (args.out / f"{args.measure}.md").write_text(text, encoding="utf-8")
    print(text)
    return 0


if __name__ == "__main__":
    sys.exit(main())
