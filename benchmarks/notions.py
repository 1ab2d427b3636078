#!/usr/bin/env python3
"""Check each BENCH circuit of a folder against its optimised and its retimed forms, with no reset state.

ABC makes the forms, and their flops have no names. The right verdicts are not known, so Lockstep runs with --evidence
and each of its verdicts is checked. ABC supports none of these notions of equivalence. For `cover`, ABC is timed on
Lockstep's dual-rail miter; for `delay` and `align` there is no tool to compare with.
"""

from __future__ import annotations

import argparse
import json
import re
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean

from contenders import add_race_options, build_lockstep, find_abc
from report import markdown

FORMS = {"optimised": "dc2; dc2", "fewest-flops": "dretime", "shortest-period": "retime -M 4"}
NOTIONS = ("cover", "delay", "align")
PEER = "ABC on cover"


@dataclass(frozen=True)
class Result:
    verdict: str
    seconds: float

    def __str__(self) -> str:
        return "-" if self.verdict == "undecided" else f"{self.verdict} {self.seconds:.2f}"


def run_abc(abc: Path, script: str, folder: Path, limit: float | None) -> str:
    command = [str(abc), "-s", "-c", script]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=limit, check=False).stdout


def transform(abc: Path, circuit: Path, script: str, folder: Path) -> None:
    """Writes the circuit to spec.bench in the folder, and what ABC's `script` makes of it to impl.aig.

    ABC needs start values, so it is given zeros. The check ignores them by `--init unknown`.
    """
    (folder / "spec.bench").write_bytes(circuit.read_bytes())
    said = run_abc(abc, f"read spec.bench; init -z; strash; {script}; strash; init -z; write impl.aig", folder, None)
    if not (folder / "impl.aig").exists():
        sys.exit(f"{circuit}: ABC failed: {said}")


def check(binary: Path, notion: str, folder: Path, limit: float, threads: int) -> Result:
    options = f"--match position --init unknown --notion {notion} --evidence {notion} --threads {threads} --json"
    command = [str(binary), "check", "spec.bench", "impl.aig", *options.split(), "--timeout", str(limit)]
    started = time.perf_counter()
    report = json.loads(subprocess.run(command, cwd=folder, capture_output=True, check=False).stdout)
    if report["verdict"] == "error":
        sys.exit(report["message"])
    is_found = notion == "delay" and report["verdict"] == "equivalent"
    return Result(report["notion"] if is_found else report["verdict"], time.perf_counter() - started)


def check_with_peer(abc: Path, folder: Path, limit: float) -> Result:
    started = time.perf_counter()
    try:
        said = run_abc(abc, "read cover/miter.aig; orpos; dprove", folder, limit).lower()
    except subprocess.TimeoutExpired:
        said = ""
    is_different = "not equivalent" in said or "was asserted" in said
    verdict = "different" if is_different else "equivalent" if "networks are equivalent" in said else "undecided"
    return Result(verdict, time.perf_counter() - started)


def summary(results: dict[tuple[str, str], dict[str, Result]], limit: float) -> str:
    """Tabulates the verdicts and the geometric mean times. An undecided pair counts as taking the time limit."""

    def mean(column: list[Result]) -> float:
        return geometric_mean(limit if result.verdict == "undecided" else result.seconds for result in column)

    rows = [["Form", "Notion", "Equivalent", "Different", "Vacuous", "Undecided", "Mean (s)", "Ratio to Lockstep"]]
    for form in dict.fromkeys(form for _, form in results):
        columns = {
            name: [by_notion[name] for key, by_notion in results.items() if key[1] == form] for name in (*NOTIONS, PEER)
        }
        for name, column in columns.items():
            words = [re.sub(r"delay:\d+", "equivalent", result.verdict) for result in column]
            counts = [str(words.count(word)) for word in ("equivalent", "different", "vacuous", "undecided")]
            ratio = f"{mean(column) / mean(columns['cover']):.1f}" if name == PEER else ""
            rows.append([form, name, *counts, f"{mean(column):.3f}", ratio])
    return markdown(rows)


def main() -> int:
    cli = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    cli.add_argument("folder", type=Path)
    cli.add_argument("--forms", nargs="+", choices=FORMS, default=list(FORMS))
    add_race_options(cli, only="a circuit's file name", out="the table")
    args = cli.parse_args()
    circuits = [path for path in args.folder.glob("*.bench") if re.search(args.only, path.name)]
    if not circuits:
        sys.exit(f"{args.folder}: no BENCH file matches")
    binary = args.lockstep.resolve() if args.lockstep else build_lockstep()
    abc = args.abc.resolve() if args.abc else find_abc()

    results: dict[tuple[str, str], dict[str, Result]] = {}
    for circuit in sorted(circuits, key=lambda path: path.stat().st_size):
        for form in args.forms:
            print(f"{circuit.stem}, {form}", file=sys.stderr, flush=True)
            with tempfile.TemporaryDirectory() as scratch:
                folder = Path(scratch)
                transform(abc, circuit, FORMS[form], folder)
                by_notion = {notion: check(binary, notion, folder, args.limit, args.threads) for notion in NOTIONS}
                results[circuit.stem, form] = by_notion | {PEER: check_with_peer(abc, folder, args.limit)}

    rows = [[*key, *map(str, by_notion.values())] for key, by_notion in results.items()]
    text = f"{markdown([['Circuit', 'Form', *NOTIONS, PEER], *rows])}\n\n{summary(results, args.limit)}\n"
    args.out.mkdir(parents=True, exist_ok=True)
    (args.out / "notions.md").write_text(text, encoding="utf-8")
    print(text)
    # ABC proves a miter that compares nothing, so Lockstep's `vacuous` agrees with ABC's `equivalent`.
    decided = (
        {by_notion["cover"].verdict.replace("vacuous", "equivalent"), by_notion[PEER].verdict}
        for by_notion in results.values()
    )
    return int({"equivalent", "different"} in decided)


if __name__ == "__main__":
    try:
        sys.exit(main())
    except subprocess.CalledProcessError as failure:
        sys.exit(str(failure))
