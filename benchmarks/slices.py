#!/usr/bin/env python3
"""Prove a chip made of many circuits in slices: at two sizes, with the cache, after a change, and with a fault."""

from __future__ import annotations

import argparse
import json
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from random import Random
from typing import Any

from chip import Circuit, build, resynthesised
from contenders import Run, build_lockstep, find_abc, json_verdict, measure
from report import markdown

Row = list[str]


@dataclass(frozen=True)
class Chip:
    gates: int
    flops: int
    # The number of flops and outputs in the combinational fanout cone of the rewritten gate.
    reached: int


def write_chip(args: argparse.Namespace, size: int, folder: Path) -> Chip:
    """Writes a chip's spec and impl, and variants of the impl.

    In changed.bench one gate is rewritten without changing its function. In each faultN.bench an AND has become an OR.
    """
    rng = Random(args.seed)
    blocks = [(Circuit.read(path), resynthesised(path, args.abc, folder)) for path in args.circuits]
    spec, impl = build(blocks, size, rng)
    spec.write(folder / "spec.bench")
    impl.write(folder / "impl.bench")
    observed = impl.observed()
    ands = [net for net, (kind, _) in impl.gates.items() if kind == "AND" and net in observed]
    changed, *faulty = rng.sample(ands, 1 + args.faults)
    for number, net in enumerate(faulty):
        Circuit(impl.inputs, impl.outputs, impl.gates | {net: ("OR", impl.gates[net][1])}).write(
            folder / f"fault{number}.bench"
        )
    first, second = impl.gates[changed][1]
    rewritten = {f"{changed}_x": ("XNOR", [first, second]), changed: ("AND", [first, f"{changed}_x"])}
    Circuit(impl.inputs, impl.outputs, impl.gates | rewritten).write(folder / "changed.bench")
    return Chip(spec.size(), len(spec.flops()), impl.reached(changed))


def check(args: argparse.Namespace, folder: Path, line: str, allowed: str) -> tuple[Run, dict[str, Any]]:
    said: list[str] = []

    def verdict(text: str) -> str:
        said.append(text)
        return json_verdict(text)

    command = [str(args.lockstep), "check", "spec.bench", *line.split(), "--timeout", str(args.limit), "--json"]
    run = measure(command, folder, args.limit + 30, verdict)
    if run.verdict not in allowed.split("|"):
        sys.exit(f"{line}: {run.verdict}, and not {allowed}")
    return run, json.loads(said[0]) if said and said[0] else {}


def measure_chip(args: argparse.Namespace, size: int, folder: Path) -> tuple[float, list[Row]]:
    # A child's peak memory is never below that of its parent, so the chip is built in another process.
    with ProcessPoolExecutor(1) as builder:
        chip = builder.submit(write_chip, args, size, folder).result()
    sliced, report = check(args, folder, "impl.bench --slices auto", "equivalent")
    rows = [[f"**{chip.gates:,} gates, {chip.flops:,} flops**", "", "", "", "", ""]]

    def add(what: str, run: Run, note: str = "") -> None:
        ratio = f"{run.seconds / sliced.seconds:.2f}"
        rows.append([what, run.verdict, f"{run.seconds:.2f}", f"{run.megabytes:.0f}", ratio, note])
        print(*rows[-1], sep="\t", file=sys.stderr)

    add("`--slices auto`", sliced, f"{report['slices']['slices']:,} slices")
    if not args.no_peers:
        add("No slices", check(args, folder, "impl.bench", "equivalent|undecided")[0])
        abc = [str(args.abc), "-s", "-c", "cec spec.bench impl.bench"]
        run = measure(abc, folder, args.limit, lambda said: "equivalent" if "are equivalent" in said else "undecided")
        add("ABC's `cec`", run)
    if size <= args.evidence:
        add("With `--evidence`", check(args, folder, "impl.bench --slices auto --evidence proof", "equivalent")[0])
    first, _ = check(args, folder, "impl.bench --slices auto --cache cache", "equivalent")
    add("With an empty cache", first)
    again, report = check(args, folder, "impl.bench --slices auto --cache cache", "equivalent")
    add("Unchanged", again, f"{first.seconds / again.seconds:.0f} times as fast")
    after, usage = check(args, folder, "changed.bench --slices auto --cache cache", "equivalent")
    solved, reused = usage["cache"]["solved"], usage["cache"]["reused"]
    add("One gate rewritten", after, f"{solved} of {solved + reused:,} cones proved again; it reaches {chip.reached}")
    if not report.get("cached") or solved > chip.reached:
        sys.exit("the cache has missed what did not change")
    for number in range(args.faults):
        # A fault in a redundant gate leaves the designs equivalent, so that verdict is allowed. Up to the size given by
        # --evidence, it has to come with a proof.
        line = f"fault{number}.bench --slices auto" + (" --evidence proof" if size <= args.evidence else "")
        run, report = check(args, folder, f"{line} --init zero", "different|undecided|equivalent")
        add(f"Fault {number + 1}, with `--init zero`", run, f"cycle {report['cycle']}" if "cycle" in report else "")
        if run.verdict == "different":
            if args.valueless_fault:
                add("The same with no start values", check(args, folder, line, "different|undecided")[0])
            break
    else:
        sys.exit("no planted fault was found")
    return sliced.seconds, rows


def main() -> None:
    cli = argparse.ArgumentParser(description=__doc__)
    cli.add_argument("circuits", type=Path, nargs="+", help="BENCH files, which are placed in turn")
    cli.add_argument("--gates", type=int, nargs="+", default=[100_000, 1_000_000], help="the sizes of the chips")
    cli.add_argument("--faults", type=int, default=4, help="planted one at a time, until one is found")
    cli.add_argument("--valueless-fault", action="store_true", help="check the found fault again without start values")
    cli.add_argument("--evidence", type=int, default=100_000, help="the largest size that is also run with evidence")
    cli.add_argument("--limit", type=int, default=300, help="seconds for each run")
    cli.add_argument("--seed", type=int, default=0)
    cli.add_argument("--no-peers", action="store_true")
    cli.add_argument("--keep", type=Path, help="a folder to leave the chips in")
    cli.add_argument("--lockstep", type=Path, help="a binary to use, and not one built from this checkout")
    cli.add_argument("--abc", type=Path, help="an ABC to use, and not one installed from PyPI")
    args = cli.parse_args()
    args.lockstep, args.abc = (args.lockstep or build_lockstep()).resolve(), (args.abc or find_abc()).resolve()
    if args.keep:
        args.keep.mkdir(parents=True, exist_ok=True)
    times, rows = [], [["", "Verdict", "Seconds", "MiB", "Time, as a multiple", ""]]
    for size in args.gates:
        with tempfile.TemporaryDirectory(prefix=f"chip{size}-") as scratch:
            folder = Path(tempfile.mkdtemp(dir=args.keep, prefix=f"{size}-") if args.keep else scratch)
            seconds, more = measure_chip(args, size, folder)
        times.append(seconds)
        rows += more
    print(markdown(rows))
    if len(times) > 1:
        print(f"\nThe largest chip takes {times[-1] / times[0]:.1f} times as long as the smallest.")


if __name__ == "__main__":
    main()
