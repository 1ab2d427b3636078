#!/usr/bin/env python3
"""Plant random faults in BENCH circuits, write each pair in random formats, and cross-check every answer.

Every verdict must pass `verify`. With all flops started at 0, a trace must also replay in this script's own simulator,
and ABC gets every proof and a sample of the traces.
"""

from __future__ import annotations

import argparse
import json
import shutil
import sys
import tempfile
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from random import Random

from chip import Circuit, resynthesised
from contenders import Case, abc, add_race_options, build_lockstep, find_abc, lockstep
from report import markdown
from spellings import FORMATS, KINDS, LIBRARY, formula, in_order, library, spell

TRACES_FOR_ABC = 0.1
WITH_NO_START = 0.2
Step = Callable[[list[int], list[int]], tuple[list[int], list[int]]]


@dataclass(frozen=True)
class Finding:
    forms: list[str]
    verdict: str
    # The independent checks that the verdict went through, such as `verify` or ABC.
    confirmed_by: list[str]
    complaint: str = ""


def portable(circuit: Circuit) -> Circuit:
    """Returns the observed logic, with net names that every format allows and a buffer for each output."""

    def name(net: str) -> str:
        return "n" + "".join(letter if letter.isalnum() else f"_{ord(letter):x}" for letter in net)

    seen = circuit.observed()
    gates = {name(net): (kind, list(map(name, reads))) for net, (kind, reads) in circuit.gates.items() if net in seen}
    outputs = {f"out{number}": ("BUFF", [name(net)]) for number, net in enumerate(circuit.outputs)}
    return Circuit(list(map(name, circuit.inputs)), list(outputs), gates | outputs)


def plant(circuit: Circuit, rng: Random) -> Circuit:
    gates, sources = dict(circuit.gates), circuit.inputs + circuit.flops()
    net = rng.choice(list(gates))
    kind, fanins = gates[net][0], list(gates[net][1])
    pin, source = rng.randrange(len(fanins)), rng.choice(sources)
    gates["trigger"] = ("AND", rng.sample(sources, min(len(sources), rng.randint(2, 20))))
    in_series = [
        ("NOT", [fanins[pin]]),
        ("DFF", [fanins[pin]]),
        ("BUFF", [source]),
        (rng.choice(["XOR", "XNOR"]), [source, source]),
        (rng.choice(["AND", "OR"]), [source, fanins[pin]]),
        ("XOR", ["trigger", fanins[pin]]),
    ]
    if len(fanins) > 1 and rng.random() < 0.25:
        kind = rng.choice([other for other in KINDS if other not in (kind, "BUFF", "NOT")])
    else:
        gates["fault"], fanins[pin] = rng.choice(in_series), "fault"
    return Circuit(circuit.inputs, circuit.outputs, gates | {net: (kind, fanins)})


def compiled(circuit: Circuit) -> Step:
    """Compiles the circuit to a function from the state and the inputs to the next state and the outputs.

    True is represented as -1, so that `~` negates.
    """
    flops = circuit.flops()
    body = [f"[{', '.join(flops)}] = state", f"[{', '.join(circuit.inputs)}] = inputs"]
    body += [f"{net} = {formula(*circuit.gates[net])}" for net in in_order(circuit)]
    body.append(f"return [{', '.join(circuit.gates[net][1][0] for net in flops)}], [{', '.join(circuit.outputs)}]")
    scope: dict[str, Step] = {}
    exec("\n    ".join(["def step(state, inputs):", *body]), scope)
    return scope["step"]


def last_outputs(circuit: Circuit, rows: list[list[int]]) -> list[int]:
    step, state = compiled(circuit), [0] * len(circuit.flops())
    outputs: list[int] = []
    for row in rows:
        state, outputs = step(state, row)
    return outputs


def replays(pair: tuple[Circuit, Circuit], witness: str, cycle: int, spec_has_clock: bool) -> bool:
    """Tells whether the counterexample makes the two circuits' outputs differ in `cycle`.

    Each row of the witness file lists the spec's inputs, and then any inputs that only the impl has.
    """
    lines = (line[spec_has_clock:][: len(pair[0].inputs)] for line in witness.split("\n")[3:][: cycle + 1])
    rows = [[-int(bit == "1") for bit in line] for line in lines]
    return last_outputs(pair[0], rows) != last_outputs(pair[1], rows)


def judge(pair: tuple[Circuit, Circuit], folder: Path, rng: Random, args: argparse.Namespace) -> Finding:
    forms, starts_at_zero = rng.choices(list(FORMATS), k=2), rng.random() >= WITH_NO_START
    sides = zip(pair, ("spec", "impl"), forms, strict=True)
    files = [spell(circuit, folder / side, form, rng.random() < 0.1) for circuit, side, form in sides]
    (folder / LIBRARY).write_text(library(list(pair)))
    options = ["--init=zero", f"--witness={folder / 'witness'}"] * starts_at_zero
    options += [f"--liberty={folder / LIBRARY}"] * ("cells.v" in forms) + [f"--seed={rng.randrange(1000)}"]
    checker = lockstep("Lockstep", args.lockstep, args.threads, "--evidence", "evidence")
    run = checker.run(Case(folder, files, options, ""), args.limit)
    if run.verdict not in ("equivalent", "different"):
        return Finding(forms, run.verdict, [], "" if run.verdict == "undecided" else f"{run.verdict}: {run.output}")
    confirmed_by = ["verify"]
    if starts_at_zero and run.verdict == "different":
        if not replays(
            pair, (folder / "witness").read_text(), json.loads(run.output)["cycle"], forms[0].endswith(".v")
        ):
            return Finding(forms, run.verdict, confirmed_by, "the trace does not replay")
        confirmed_by.append("replay")
    if starts_at_zero and (run.verdict == "equivalent" or rng.random() < TRACES_FOR_ABC):
        files = [spell(circuit, folder / side, "bench", False) for circuit, side in zip(pair, "ab", strict=True)]
        abc_verdict = abc(args.abc, ["dsec"]).run(Case(folder, files, [], ""), args.limit).verdict
        if abc_verdict not in (run.verdict, "undecided"):
            return Finding(forms, run.verdict, confirmed_by, f"ABC says {abc_verdict}")
        confirmed_by.append("ABC" if abc_verdict == run.verdict else "ABC undecided")
    return Finding(forms, run.verdict, confirmed_by)


def trial(number: int, pairs: list[tuple[Circuit, Circuit]], args: argparse.Namespace) -> Finding:
    rng = Random(f"{args.seed}/{number}")
    spec, impl = rng.choice(pairs)
    with tempfile.TemporaryDirectory() as scratch:
        finding = judge((spec, plant(impl, rng)), Path(scratch), rng, args)
        if finding.complaint:
            kept = shutil.copytree(scratch, args.out / f"fault-{number}", dirs_exist_ok=True)
            print(f"{kept}: {finding.complaint}", file=sys.stderr)
    return finding


def main() -> int:
    cli = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    cli.add_argument("circuits", type=Path, nargs="+")
    cli.add_argument("--faults", type=int, default=3000)
    cli.add_argument("--seed", type=int, default=0)
    cli.add_argument("--cores", type=int, default=1, help="how many faults are judged at once")
    add_race_options(cli, only=None, out="the files of each fault that ends badly")
    args = cli.parse_args()
    args.lockstep, args.abc = (args.lockstep or build_lockstep()).resolve(), (args.abc or find_abc()).resolve()
    pairs = []
    for path in args.circuits:
        with tempfile.TemporaryDirectory() as scratch:
            spec, optimised = portable(Circuit.read(path)), portable(resynthesised(path, args.abc, Path(scratch)))
        pairs += [(spec, spec), (spec, optimised)]
    with ProcessPoolExecutor(args.cores) as pool:
        findings = list(pool.map(partial(trial, pairs=pairs, args=args), range(args.faults), chunksize=25))

    columns = ["verify", "replay", "ABC", "ABC undecided"]
    rows = [["Verdict", "Faults", *columns]]
    for verdict, count in Counter(finding.verdict for finding in findings).most_common():
        seen = Counter(name for finding in findings if finding.verdict == verdict for name in finding.confirmed_by)
        rows.append([verdict, str(count), *(str(seen[name]) for name in columns)])
    forms = Counter(finding.forms[1] for finding in findings)
    complaints = sum(bool(finding.complaint) for finding in findings)
    print(markdown(rows), f"Faults by format: {dict(forms)}", f"Ended badly: {complaints}", sep="\n\n")
    return int(complaints > 0 or all(finding.verdict == "undecided" for finding in findings))


if __name__ == "__main__":
    sys.exit(main())
