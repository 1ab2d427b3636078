#!/usr/bin/env python3
"""Run a folder of pairs or models through Lockstep and ABC side by side, check each verdict, and print tables.

FOLDER/expected.tsv has a header, and then rows of `check SPEC IMPL [options]` or `prove MODEL [options]`, a tab and the
right verdict.
"""

from __future__ import annotations

import argparse
import csv
import re
import shlex
import subprocess
import sys
from pathlib import Path

from contenders import ABC_FLOWS, Case, Contender, abc, add_race_options, build_lockstep, find_abc, lockstep, race
from report import cactus_svg, comparison, credits, summary, table

COMPARISONS = {
    "abc": "ABC",
    "one-thread": "Lockstep on one thread",
    "evidence": "Lockstep with --evidence, whose every result must pass `verify`",
    "ssat": "in place of the others, strengthening with SSAT→ against strengthening with candidates as clauses",
}


def read_cases(folder: Path, only: str) -> list[Case]:
    with open(folder / "expected.tsv", encoding="utf-8", newline="") as file:
        rows = [row for row in list(csv.reader(file, delimiter="\t"))[1:] if row and re.search(only, row[0])]
    cases = []
    for row in rows:
        verb, *words = shlex.split(row[0]) or [""]
        files = {"check": 2, "prove": 1}.get(verb)
        if len(row) < 2 or files is None or len(words) < files:
            expected = "`check SPEC IMPL` or `prove MODEL`, a tab and a verdict"
            sys.exit(f"{folder / 'expected.tsv'}: expected {expected}: {row[0]}")
        cases.append(Case(folder, words[:files], words[files:], row[1]))
    return cases


def chosen_cases(args: argparse.Namespace) -> list[Case]:
    """The rows of the folder that `--only` matches. It exits with a message if there are none."""
    try:
        return read_cases(args.folder, args.only) or sys.exit("no row matches")
    except OSError as error:
        sys.exit(str(error))


def choose(args: argparse.Namespace) -> list[Contender]:
    binary = args.lockstep.resolve() if args.lockstep else build_lockstep()
    seed = f"--seed={args.seed}"
    if "ssat" in args.compare:
        alone = (binary, args.threads, seed, "--engine=strengthen")
        return [lockstep("SSAT→", *alone), lockstep("Clauses", *alone, "--encode-candidates")]
    contenders = [lockstep("Lockstep", binary, args.threads, seed)]
    if "one-thread" in args.compare:
        contenders.append(lockstep("One thread", binary, 1, seed))
    if "evidence" in args.compare:
        contenders.append(lockstep("With evidence", binary, args.threads, seed, "--evidence", "evidence"))
    if args.baseline:
        contenders.append(lockstep("Baseline", args.baseline.resolve(), args.threads, seed))
    if "abc" in args.compare:
        contenders.append(abc(args.abc.resolve() if args.abc else find_abc(), args.flows))
    return contenders


def main() -> int:
    cli = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    cli.add_argument("folder", type=Path)
    rivals = "; ".join(f"{name}: {what}" for name, what in COMPARISONS.items())
    cli.add_argument("--compare", nargs="*", choices=COMPARISONS, default=["abc"], help=rivals)
    cli.add_argument(
        "--flows", nargs="+", choices=ABC_FLOWS, default=list(ABC_FLOWS), help="ABC's flows; the best counts"
    )
    cli.add_argument("--baseline", type=Path, metavar="BINARY", help="another build of Lockstep, to run beside it")
    cli.add_argument("--seed", type=int, default=0, help="for Lockstep; how soon a rare fault is found depends on it")
    cli.add_argument("--cores", type=int, default=1, help="run as many at once as fit on so many cores")
    add_race_options(cli, only="a row's arguments", out="the tables and the plot")
    args = cli.parse_args()
    cases = chosen_cases(args)

    runs = race(choose(args), cases, args.limit, args.cores)
    parts = [table(cases, runs), summary(cases, runs, args.limit), comparison(cases, runs, args.limit)]
    text = "\n\n".join([*parts, credits(cases, next(iter(runs.values())))]) + "\n"
    args.out.mkdir(parents=True, exist_ok=True)
    stem = args.out / "-".join([args.folder.resolve().name, *args.compare])
    Path(f"{stem}.md").write_text(text, encoding="utf-8")
    Path(f"{stem}.svg").write_text(cactus_svg(cases, runs, args.limit), encoding="utf-8")
    print(f"{text}\nCactus plot: {stem}.svg")
    lockstep_runs = [tool_runs for name, tool_runs in runs.items() if name != "ABC"]
    return int(
        any(run.is_wrong(case) for tool_runs in lockstep_runs for case, run in zip(cases, tool_runs, strict=True))
    )


if __name__ == "__main__":
    try:
        sys.exit(main())
    except subprocess.CalledProcessError as failure:
        sys.exit(str(failure))
