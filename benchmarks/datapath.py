#!/usr/bin/env python3
"""Datapaths: folders of pairs or miters beside ABC, and faults planted in multipliers.

FOLDER is as for run.py, but its designs may have any format and options, since ABC gets the miter that Lockstep builds.
Lockstep's time includes reading the designs, and ABC's does not.
"""

from __future__ import annotations

import argparse
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from random import Random

from contenders import Case, Run, add_race_options, build_lockstep, find_abc, json_verdict, measure
from report import comparison, markdown, summary, table
from run import chosen_cases

# A fault is rare if this many uniformly random operands miss it.
PATTERNS = 1 << 16
TRIES = 100
FIRST_EXPORT_SECONDS, EXPORTS = 0.25, 8


def check(case: Case, args: argparse.Namespace, *options: str) -> Run:
    command = [str(args.lockstep), case.verb, *case.files, *case.options, f"--threads={args.threads}", *options]
    return measure([*command, "--json"], case.folder, args.limit, json_verdict)


def export(case: Case, folder: Path, args: argparse.Namespace) -> None:
    """Saves the circuits and the miter as AIGER. Evidence has them once the designs are read, whatever the verdict."""
    command = [str(args.lockstep), case.verb, *case.files, *case.options, "--threads=1", f"--evidence={folder}"]
    for attempt in range(EXPORTS):
        limit = f"--timeout={FIRST_EXPORT_SECONDS * 2**attempt}"
        subprocess.run([*command, limit], cwd=case.folder, capture_output=True, check=False)
        if (folder / "miter.aig").exists():
            return
    sys.exit(f"{case.name}: Lockstep wrote no miter")


def run_abc(case: Case, args: argparse.Namespace) -> Run:
    holds, fails = ("equivalent", "different") if case.verb == "check" else ("proved", "failed")

    def verdict(output: str) -> str:
        text = output.lower()
        if "not equivalent" in text:
            # Flops with no start value can make the miter fail although the designs are equivalent.
            return "undecided" if has_latches else fails
        return holds if "networks are equivalent" in text else "undecided"

    with tempfile.TemporaryDirectory() as scratch:
        export(case, Path(scratch), args)
        has_latches = (Path(scratch) / "miter.aig").read_bytes().split(maxsplit=4)[3] != b"0"
        # `&cec -m` takes the miter to have one output, and reports a false proof if it has several.
        script = f"&r miter.aig; &put; fold; orpos; {'dprove' if has_latches else '&get; &cec -m'}"
        return measure([str(args.abc), "-s", "-c", script], Path(scratch), args.limit, verdict)


def race(cases: list[Case], args: argparse.Namespace) -> bool:
    runs = {"Lockstep": [check(case, args) for case in cases]}
    with ThreadPoolExecutor(args.threads) as pool:
        runs["ABC"] = list(pool.map(lambda case: run_abc(case, args), cases))
    print(table(cases, runs), summary(cases, runs, args.limit), comparison(cases, runs, args.limit), sep="\n\n")
    return not any(map(Run.is_wrong, runs["Lockstep"], cases))


def verify(cases: list[Case], args: argparse.Namespace) -> bool:
    """Compares the time of `verify` with that of the check with no evidence."""
    rows, is_valid = [["Case", "Proof (s)", "With evidence (s)", "Verify (s)", "Ratio"]], True
    for case in cases:
        with tempfile.TemporaryDirectory() as scratch:
            plain, certified = check(case, args), check(case, args, f"--evidence={scratch}")
            if not (plain.is_right(case) and certified.is_right(case)):
                rows.append([case.name, plain.verdict, certified.verdict, "", ""])
                continue
            command = [str(args.lockstep), "verify", scratch]
            run = measure(command, case.folder, args.limit, lambda output: output)
        is_valid &= case.expected in run.verdict and "invalid" not in run.verdict
        seconds = [plain.seconds, certified.seconds, run.seconds, run.seconds / plain.seconds]
        rows.append([case.name, *(f"{figure:.2f}" for figure in seconds)])
    print(markdown(rows))
    return is_valid


@dataclass(frozen=True)
class Aig:
    """A combinational AIG in AIGER's numbering, with its symbol table."""

    inputs: int
    outputs: list[int]
    gates: list[tuple[int, int]]
    symbols: bytes

    @staticmethod
    def read(path: Path) -> Aig:
        with open(path, "rb") as file:
            _, inputs, latches, output_count, gate_count = map(int, file.readline().split()[1:6])
            if latches:
                sys.exit(f"{path.name}: faults are planted only in combinational designs")
            outputs = [int(file.readline()) for _ in range(output_count)]

            def delta() -> int:
                byte = file.read(1)[0]
                return byte if byte < 128 else byte - 128 + 128 * delta()

            gates = []
            for node in range(inputs + 1, inputs + 1 + gate_count):
                left = 2 * node - delta()
                gates.append((left, left - delta()))
            return Aig(inputs, outputs, gates, file.read())

    def write(self, path: Path) -> None:
        lines = [f"aag {self.inputs + len(self.gates)} {self.inputs} 0 {len(self.outputs)} {len(self.gates)}"]
        lines += [str(2 * node) for node in range(1, self.inputs + 1)] + list(map(str, self.outputs))
        lines += [f"{self.literal(gate)} {left} {right}" for gate, (left, right) in enumerate(self.gates)]
        path.write_bytes("\n".join([*lines, ""]).encode() + self.symbols)

    def literal(self, gate: int) -> int:
        return 2 * (self.inputs + 1 + gate)

    def simulate(self, patterns: list[int]) -> list[int]:
        """Returns the value of each literal. Each bit of an integer is one pattern."""
        values = [0, -1]
        for pattern in patterns:
            values += (pattern, ~pattern)
        for left, right in self.gates:
            value = values[left] & values[right]
            values += (value, ~value)
        return values

    def differs(self, other: Aig, patterns: list[int], count: int) -> bool:
        ours, theirs = self.simulate(patterns), other.simulate(patterns)
        return any((ours[a] ^ theirs[b]) % (1 << count) for a, b in zip(self.outputs, other.outputs, strict=True))

    def with_gate(self, gate: int, fanins: tuple[int, int]) -> Aig:
        return replace(self, gates=[*self.gates[:gate], fanins, *self.gates[gate + 1 :]])


def uniform(aig: Aig, rng: Random, count: int) -> list[int]:
    return [rng.getrandbits(count) for _ in range(aig.inputs)]


def inverted_fanin(aig: Aig, rng: Random) -> Aig | None:
    gate = rng.randrange(len(aig.gates))
    faulty = aig.with_gate(gate, (aig.gates[gate][0] ^ 1, aig.gates[gate][1]))
    return faulty if aig.differs(faulty, uniform(aig, rng, 256), 256) else None


def rare_gate_at_zero(aig: Aig, rng: Random) -> Aig | None:
    """Ties to 0 a gate that uniform operands never raise, but operands with long runs of equal bits do."""
    runs = uniform(aig, rng, PATTERNS)[:1]
    while len(runs) < aig.inputs:
        runs.append(runs[-1] ^ (rng.getrandbits(PATTERNS) & rng.getrandbits(PATTERNS) & rng.getrandbits(PATTERNS)))

    def raised(patterns: list[int]) -> set[int]:
        values, mask = aig.simulate(patterns), (1 << PATTERNS) - 1
        return {gate for gate in range(len(aig.gates)) if values[aig.literal(gate)] & mask}

    rare = sorted(raised(runs) - raised(uniform(aig, rng, PATTERNS)))
    faults = (aig.with_gate(gate, (0, 0)) for gate in rng.sample(rare, min(len(rare), TRIES)))
    return next((faulty for faulty in faults if aig.differs(faulty, runs, PATTERNS)), None)


def triggered(aig: Aig, rng: Random) -> Aig | None:
    """Ties a gate to 0 for just one random value of all the inputs."""
    pattern = uniform(aig, rng, 1)
    gate = rng.randrange(len(aig.gates))
    # The trigger and the gate's own function come just before the gate, so every later literal moves up.
    added, first = aig.inputs + 1, aig.literal(gate)
    trigger = [(first + 2 * (k - 1) if k else 1, 2 * (k + 1) + 1 - bit) for k, bit in enumerate(pattern)]

    def moved(literal: int) -> int:
        return literal + 2 * added * (literal >= first)

    masked = (first + 2 * aig.inputs, first + 2 * (aig.inputs - 1) + 1)
    later = [(moved(left), moved(right)) for left, right in aig.gates[gate + 1 :]]
    gates = [*aig.gates[:gate], *trigger, aig.gates[gate], masked, *later]
    faulty = Aig(aig.inputs, list(map(moved, aig.outputs)), gates, aig.symbols)
    return faulty if aig.differs(faulty, pattern, 1) else None


# Each kind of fault with how often it is drawn. A draw fails unless simulation shows that the fault reaches an output.
FAULTS: dict[str, tuple[Callable[[Aig, Random], Aig | None], int]] = {
    "An inverted fanin": (inverted_fanin, TRIES),
    "A rarely raised gate at 0": (rare_gate_at_zero, 1),
    "A gate at 0 for one value of the inputs": (triggered, TRIES),
}


def faults(cases: list[Case], args: argparse.Namespace) -> bool:
    runs: defaultdict[str, list[Run]] = defaultdict(list)
    for case in cases:
        rng = Random(f"{args.seed}/{case.name}")
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            export(case, folder, args)
            impl = Aig.read(folder / "impl.aig")
            for kind, (plant, draws) in FAULTS.items():
                faulty = next(filter(None, (plant(impl, rng) for _ in range(draws))), None)
                if faulty is None:
                    print(f"{case.name}: {kind}: the design has no place for it", file=sys.stderr)
                    continue
                faulty.write(folder / "faulty.aag")
                runs[kind].append(run := check(Case(folder, ["spec.aig", "faulty.aag"], [], "different"), args))
                print(f"{case.name}: {kind}: {run.verdict} in {run.seconds:.2f} s", file=sys.stderr)
    rows = [["Fault", "Planted", "Found", "Longest (s)"]]
    for kind, tried in runs.items():
        found = [run.seconds for run in tried if run.verdict == "different"]
        rows.append([kind, str(len(tried)), str(len(found)), f"{max(found, default=0):.2f}"])
    print(markdown(rows))
    return {run.verdict for tried in runs.values() for run in tried} == {"different"}


def main() -> int:
    modes = {"race": race, "verify": verify, "faults": faults}
    cli = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    cli.add_argument("mode", choices=modes)
    cli.add_argument("folder", type=Path)
    cli.add_argument("--seed", type=int, default=0, help="for the faults")
    add_race_options(cli, only="a row's arguments", out=None)
    args = cli.parse_args()
    args.lockstep, args.abc = (args.lockstep or build_lockstep()).resolve(), (args.abc or find_abc()).resolve()
    cases = chosen_cases(args)
    return int(not modes[args.mode](cases, args))


if __name__ == "__main__":
    sys.exit(main())
