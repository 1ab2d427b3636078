#!/usr/bin/env python3
"""Sign-off: RTL against its netlists, single-gate faults beside kepler-formal, and circuits against themselves."""

from __future__ import annotations

import argparse
import json
import re
import shlex
import statistics
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from random import Random
from typing import Any

from chip import Circuit
from contenders import REPOSITORY, Run, build_lockstep, json_verdict, measure
from report import markdown

KEPLER_PACKAGE = "kepler-formal==0.5.0"
# Its package has no command, so this program compares two netlists. The arguments are the library and the netlists.
KEPLER_PROGRAM = """
import sys
from kepler_formal import verify_designs
from najaeda import naja
universe, designs = naja.NLUniverse.create(), []
for netlist in sys.argv[2:]:
    database = naja.NLDB.create(universe)
    database.loadLibertyPrimitives([sys.argv[1]])
    database.loadVerilog([netlist])
    designs.append(database.getTopDesign())
print("status:", verify_designs(*designs).status)
"""
# The functions of SKY130 cells that have the same pins. A fault puts one in the place of the other.
SWAPS = [
    *((f"nand{inputs}", f"nor{inputs}") for inputs in (2, 3, 4)),
    *((f"and{inputs}", f"or{inputs}") for inputs in (2, 3, 4)),
    *((f"a{shape}oi", f"o{shape}ai") for shape in (21, 22, 31, 32, 211, 221)),
    ("a21o", "o21a"),
    ("a22o", "o22a"),
]
# For these cells a fault exchanges the nets at two pins, or the output pin's name differs between the two functions.
REWIRINGS = {"mux2": (".A0(", ".A1("), "mux2i": (".A0(", ".A1("), "mux4": (".A0(", ".A3(")}
PARITIES = {"xor2": ("xnor2", ".X(", ".Y("), "xnor2": ("xor2", ".Y(", ".X(")}
INSTANCE = re.compile(r"^  sky130_fd_sc_hd__(\w+)_\d+ (\S+) +\((.*?)\n  \);", re.MULTILINE | re.DOTALL)
SUSPECTS_COUNTED = 5


@dataclass(frozen=True)
class Pair:
    folder: Path
    # The arguments of `lockstep`, which begin with `check`, the spec and the impl.
    arguments: list[str]

    @property
    def name(self) -> str:
        return self.arguments[1].split("/")[0]

    def flag(self, name: str) -> str:
        return self.arguments[self.arguments.index(name) + 1]


def pairs(args: argparse.Namespace) -> list[Pair]:
    tables = ((folder, (folder / "expected.tsv").read_text().splitlines()[1:]) for folder in args.folders)
    found = (Pair(folder, shlex.split(row.split("\t")[0])) for folder, rows in tables for row in rows)
    return [pair for pair in found if re.search(args.only, pair.name)]


def check(args: argparse.Namespace, folder: Path, arguments: list[str], limit: float) -> tuple[Run, dict[str, Any]]:
    """Runs Lockstep with a timeout of its own, so that an undecided check has a report too."""
    command = [str(args.lockstep), *arguments, f"--threads={args.threads}", f"--timeout={limit}", "--json"]
    run = measure(command, folder, limit + 5, json_verdict)
    return run, json.loads(run.output or "{}")


def designs(args: argparse.Namespace) -> bool:
    rows, counted = [["Design", "Verdict", "Seconds", "Passing", "Failing", "Open", "Reset", "Cause"]], 0
    for pair in pairs(args):
        with tempfile.TemporaryDirectory() as scratch:
            evidence = ["--evidence", scratch] if args.evidence else []
            run, report = check(args, pair.folder, pair.arguments + evidence, args.limit)
        points = report.get("points", {"passing": 0, "failing": [], "open": []})
        counts = [str(count) for count in (points["passing"], len(points["failing"]), len(points["open"]))]
        cause = report.get("cause") or report.get("message", "").split("\n")[0].split(": ", 1)[-1]
        rows.append([pair.name, run.verdict, f"{run.seconds:.1f}", *counts, report.get("reset", ""), cause[:60]])
        counted += run.verdict in ("equivalent", "different")
        print(" ".join(rows[-1]), file=sys.stderr, flush=True)
    print(markdown(rows), f"\n\n{counted} of {len(rows) - 1} decided")
    return all(row[1] != "crashed" for row in rows)


def faulty_instance(match: re.Match[str]) -> str | None:
    """The text of an instance with a fault in it, if its cell has one."""
    function, name, pins = match.groups()
    other = {a: b for pair in SWAPS for a, b in (pair, pair[::-1])}.get(function)
    if function in PARITIES:
        other, old, new = PARITIES[function]
        pins = pins.replace(old, new)
    elif function in REWIRINGS:
        first, second = REWIRINGS[function]
        other, pins = function, pins.replace(first, "\0").replace(second, first).replace("\0", second)
    return other and f"  sky130_fd_sc_hd__{other}_1 {name} ({pins}\n  );"


def kepler_python() -> Path:
    """The Python of an environment with kepler-formal, which is made under target/ on first use."""
    python = REPOSITORY / "target/kepler/bin/python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", python.parent.parent], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", KEPLER_PACKAGE], check=True)
    return python


def kepler_verdict(output: str) -> str:
    status = re.search(r"^status: (.*)", output, re.MULTILINE)
    said = status[1].lower() if status else ""
    return "different" if "different" in said else "equivalent" if "equivalent" in said else "undecided"


@dataclass(frozen=True)
class Fault:
    ours: Run
    # `None` where the spec is RTL, which kepler-formal does not read.
    theirs: Run | None
    has_point: bool
    is_suspected: bool


def plant(args: argparse.Namespace, pair: Pair, rng: Random, scratch: Path) -> Fault | None:
    """Plants one fault and has it looked for. It is `None` if the fault changes no next state and no output."""
    netlist, library = ((pair.folder / name).resolve() for name in (pair.arguments[2], pair.flag("--liberty")))
    text, faulty = netlist.read_text(), scratch / "faulty.v"
    match, changed = rng.choice([(match, new) for match in INSTANCE.finditer(text) if (new := faulty_instance(match))])
    faulty.write_text(text[: match.start()] + changed + text[match.end() :])
    arguments = ["check", str(netlist), str(faulty), f"--liberty={library}", "--notion=combinational"]
    ours, report = check(args, scratch, arguments, args.limit)
    if args.rtl and ours.verdict == "equivalent":
        return None
    elif args.rtl:
        theirs = None
        ours, report = check(args, pair.folder, [*pair.arguments[:2], str(faulty), *pair.arguments[3:]], args.limit)
    else:
        command = [str(kepler_python()), "-c", KEPLER_PROGRAM, str(library), str(netlist), str(faulty)]
        theirs = measure(command, scratch, args.limit, kepler_verdict)
        if ours.verdict == "equivalent" and theirs.verdict != "different":
            return None
    suspects = [suspect["name"] for suspect in report.get("suspects", [])[:SUSPECTS_COUNTED]]
    return Fault(ours, theirs, bool(report.get("points", {}).get("failing")), match[2] in suspects)


def fault_row(name: str, found: list[Fault]) -> list[str]:
    times = [fault.ours.seconds for fault in found]
    row = [name, str(len(found)), str(sum(fault.has_point for fault in found))]
    row += [str(sum(fault.is_suspected for fault in found)), f"{statistics.median(times):.2f}", f"{max(times):.2f}"]
    raced = [(fault.ours, fault.theirs) for fault in found if fault.theirs]
    if raced:
        ratio = statistics.geometric_mean(theirs.seconds / ours.seconds for ours, theirs in raced)
        row += [str(sum(theirs.verdict == "different" for _, theirs in raced))]
        row += [str(sum(ours.seconds < theirs.seconds for ours, theirs in raced)), f"{ratio:.1f}"]
    return row


def faults(args: argparse.Namespace) -> bool:
    rng, chosen = Random(args.seed), pairs(args)
    found: dict[str, list[Fault]] = {pair.name: [] for pair in chosen}
    with tempfile.TemporaryDirectory() as scratch:
        for number in range(args.count):
            pair = chosen[number % len(chosen)]
            while (fault := plant(args, pair, rng, Path(scratch))) is None:
                pass
            found[pair.name].append(fault)
    everything = [fault for some in found.values() for fault in some]
    heads = ["Netlist", "Faults", "With a failing point", f"Gate in the first {SUSPECTS_COUNTED}", "Median s", "Most s"]
    heads += [] if args.rtl else ["Found by kepler-formal", "Lockstep sooner", "Its time over Lockstep's"]
    print(markdown([heads, *(fault_row(name, some) for name, some in [*found.items(), ("All", everything)] if some)]))
    return args.rtl or all(fault.ours.verdict != "equivalent" for fault in everything)


def disguised(circuit: Circuit, rng: Random, renames: bool) -> Circuit:
    """The same circuit with its gates and their inputs in another order. With `renames`, only ports keep names."""
    nets = rng.sample(list(circuit.gates), len(circuit.gates))
    names = {net: f"net{number}" for number, net in enumerate(nets) if renames}
    gates = {}
    for net in nets:
        kind, fanins = circuit.gates[net]
        gates[names.get(net, net)] = (kind, [names.get(fanin, fanin) for fanin in rng.sample(fanins, len(fanins))])
    gates |= {output: ("BUFF", [names[output]]) for output in circuit.outputs if output in names}
    return Circuit(circuit.inputs, circuit.outputs, gates)


def itself(args: argparse.Namespace) -> bool:
    rows, rng, have_passed = [["Circuit", "With names", "Without"]], Random(args.seed), True
    with tempfile.TemporaryDirectory() as scratch:
        for path in args.circuits:
            rows.append([path.name])
            for renames in (False, True):
                disguised(Circuit.read(path), rng, renames).write(Path(scratch) / "copy.bench")
                run, _ = check(args, Path(scratch), ["check", str(path.resolve()), "copy.bench"], args.limit)
                rows[-1].append(f"{run.seconds:.2f}" if run.verdict == "equivalent" else run.verdict)
                have_passed &= run.verdict == "equivalent"
    print(markdown(rows))
    return have_passed


def main() -> None:
    cli = argparse.ArgumentParser(description=__doc__)
    cli.add_argument("--lockstep", type=Path, help="a binary to use, and not one built from this checkout")
    cli.add_argument("--threads", type=int, default=2)
    cli.add_argument("--limit", type=float, default=60, help="seconds for each run")
    cli.add_argument("--seed", type=int, default=0)
    commands = cli.add_subparsers(required=True)
    for work, text in [(designs, "check each design against its netlist"), (faults, "plant faults in flat netlists")]:
        command = commands.add_parser(work.__name__, help=text)
        command.add_argument("folders", type=Path, nargs="+", help="each with an expected.tsv, as synthesise.py writes")
        command.add_argument("--only", default="", help="a regular expression on the designs' names")
        command.set_defaults(work=work)
    commands.choices["designs"].add_argument("--evidence", action="store_true", help="have every verdict checked")
    commands.choices["faults"].add_argument("--count", type=int, default=200)
    commands.choices["faults"].add_argument("--rtl", action="store_true", help="compare with the RTL, under `safe`")
    command = commands.add_parser("itself", help="check BENCH circuits against shuffled copies, with names and without")
    command.add_argument("circuits", type=Path, nargs="+")
    command.set_defaults(work=itself)
    args = cli.parse_args()
    args.lockstep = (args.lockstep or build_lockstep()).resolve()
    sys.exit(not args.work(args))


if __name__ == "__main__":
    main()
