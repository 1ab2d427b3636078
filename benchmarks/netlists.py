#!/usr/bin/env python3
"""Time Lockstep on Verilog netlists, beside Yosys and ABC. Needs Yosys, and for `cores` Icarus Verilog.

load    reads a random netlist of many cells
gating  checks a netlist against its clock-gated form
cores   checks PicoRV32 and SERV against their synthesised netlists, and finds a fault planted in each
"""

from __future__ import annotations

import argparse
import gzip
import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from random import Random

from contenders import REPOSITORY, Run, build_lockstep, find_abc, json_verdict, measure
from report import markdown

LIMIT = 600
CORE_PACKAGES = ["pythondata-cpu-picorv32==1.0.post218", "pythondata-cpu-serv==1.2.0.post146"]
# Each core's files and top module, and a fault to plant, as the correct text and its replacement.
CORES = {
    "PicoRV32": ("picorv32.v", "picorv32", ("reg_op1 + decoded_imm", "reg_op1 - decoded_imm")),
    "SERV": ("rtl/serv_*.v", "serv_rf_top", ("pc+plus_4+pc_plus_4_cy_r", "pc+plus_4")),
}
Row = list[str]


def row(what: str, run: Run, peer: Run | None) -> Row:
    ratios = [f"{peer.seconds / run.seconds:.1f}", f"{peer.megabytes / run.megabytes:.1f}"] if peer else ["", ""]
    return [what, run.verdict, f"{run.seconds:.2f}", f"{run.megabytes:.0f}", *ratios]


def check(lockstep: Path, folder: Path, arguments: list[str], expected: str) -> Run:
    run = measure(
        [str(lockstep), "check", *arguments, "--liberty", "cells.lib", "--timeout", "90", "--json"],
        folder,
        LIMIT,
        json_verdict,
    )
    if run.verdict != expected:
        sys.exit(f"{' '.join(arguments)}: {run.verdict}, and not {expected}")
    return run


def yosys(script: str, folder: Path) -> Run:
    run = measure(["yosys", "-p", script], folder, LIMIT, lambda said: "read" * ("End of script" in said))
    if run.verdict != "read":
        sys.exit(f"Yosys failed on: {script}")
    return run


def write_netlist(path: Path, cells: int) -> None:
    """Writes a random netlist in the style of a place-and-route tool.

    Each cell reads the one before it, so that all cells are in the output's cone of influence.
    """
    rng = Random(0)
    kinds = [("NAND2", "A B", "Y"), ("AOI21", "A1 A2 B", "Y"), ("XOR2", "A B", "Y"), ("MUX2", "A B S", "Y")]
    kinds += [("INV", "A", "Y"), ("OR2", "A B", "Y"), ("BUF", "A", "Y"), ("DFFR", "D", "Q")]
    with open(path, "w") as file:
        file.write("module chip (clk, rn, d, y);\n input clk, rn;\n input [63:0] d;\n output y;\n")
        file.writelines(f" wire \\core/n{cell} ;\n" for cell in range(cells))
        for cell in range(cells):
            kind, pins, output = rng.choice(kinds)
            sources = [cell - 1, *(cell - rng.randint(2, 2000) for _ in range(2))]
            nets = [f"\\core/n{source} " if source >= 0 else f"d[{source % 64}]" for source in sources]
            connections = [f".{pin}({net})" for pin, net in zip(pins.split(), nets, strict=False)]
            connections += [".CK(clk)", ".RN(rn)"] * (kind == "DFFR") + [f".{output}(\\core/n{cell} )"]
            file.write(f" {kind} \\core/u{cell}  (" + ",\n    ".join(connections) + ");\n")
        file.write(f" assign y = \\core/n{cells - 1} ;\nendmodule\n")


def load(args: argparse.Namespace, folder: Path) -> list[Row]:
    """Times the reading of a large netlist.

    Lockstep's time is that of a whole check: it includes building the miter and finding a difference in cycle 0.
    """
    write_netlist(folder / "chip.v", args.cells)
    (folder / "stub.v").write_text("module chip (input clk, rn, input [63:0] d, output y); assign y = d[0]; endmodule")
    peer = yosys("read_verilog chip.v", folder)
    run = check(args.lockstep, folder, ["stub.v", "chip.v", "--engine", "simulate"], "different")
    return [row("Yosys, `read_verilog` alone", peer, None), row(f"Lockstep, {args.cells:,} cells", run, peer)]


def gating(args: argparse.Namespace, folder: Path) -> list[Row]:
    """Times the check of a clock-gated netlist, against Yosys followed by ABC.

    Yosys has no model of the clock gate, so this supplies one. `clk2fflogic` then turns the clocks of both designs into
    ordinary inputs for ABC.
    """
    spec, gated = (str(path.resolve()) for path in (args.spec, args.gated))
    (folder / "gate.v").write_text(
        f"module {args.gate} (input CLK, GATE, output GCLK);\n"
        "reg open; always @($global_clock) open <= CLK ? open : GATE; assign GCLK = CLK & open; endmodule\n"
    )
    steps = []
    for name, path in (("spec", spec), ("impl", gated)):
        (folder / f"{name}.v").symlink_to(path)
        script = f"read_liberty -ignore_miss_func cells.lib; read_verilog -overwrite gate.v; read_verilog {name}.v; "
        script += (
            "hierarchy -auto-top; proc; flatten; opt_clean; clk2fflogic; techmap; setundef -undriven -zero -init; "
        )
        steps.append(yosys(script + f"aigmap; opt_clean; write_aiger -zinit -symbols {name}.aig", folder))
    abc = [str(args.abc or find_abc()), "-s", "-c", "dsec spec.aig impl.aig"]
    steps.append(measure(abc, folder, LIMIT, lambda said: "equivalent" if "are equivalent" in said else "undecided"))
    peer = Run(steps[-1].verdict, sum(step.seconds for step in steps), max(step.megabytes for step in steps))
    rows = [row("Yosys and ABC's `dsec`, from 0", peer, None)]
    for options in (["--init", "zero"], [], ["--evidence", "evidence"]):
        run = check(args.lockstep, folder, ["spec.v", "impl.v", *options], "equivalent")
        rows.append(row(f"Lockstep {' '.join(options[: 1 + ('zero' in options)])}", run, peer))
    return rows


def cores(args: argparse.Namespace, folder: Path) -> list[Row]:
    """Times the check of each core against its synthesised netlist.

    Synthesis is told neither to re-encode state machines nor to copy flops. Its time is the baseline, since a check
    adds to that time in a user's flow.
    """
    home, rows = REPOSITORY / "target/cores", []
    if not home.exists():
        install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", str(home)]
        subprocess.run([*install, *CORE_PACKAGES], check=True)
    for name, (pattern, top, (right, wrong)) in CORES.items():
        if not re.search(args.only, name):
            continue
        rtl = "".join(path.read_text() for path in sorted(home.glob(f"*/verilog/{pattern}")))
        if right not in rtl:
            sys.exit(f"{name} has no `{right}` to plant a fault in")
        (folder / "rtl.v").write_text(rtl)
        for text, expected in ((rtl, "equivalent"), (rtl.replace(right, wrong), "different")):
            (folder / "source.v").write_text(text)
            script = f"read_verilog source.v; synth -flatten -nofsm -nordff -top {top}; dfflibmap -liberty cells.lib; "
            peer = yosys(script + "abc -liberty cells.lib; opt_clean -purge; write_verilog -noattr netlist.v", folder)
            arguments = ["rtl.v", "netlist.v", "--top", top, "--trust-start", "--testbench", "bench.v"]
            rows.append(
                row(
                    f"{name}, {'as it is' if text == rtl else 'with a fault'}",
                    check(args.lockstep, folder, arguments, expected),
                    peer,
                )
            )
            evidence = check(args.lockstep, folder, [*arguments, "--evidence", "evidence"], expected)
            rows.append(row("The same with `--evidence`", evidence, peer))
        outputs = json.loads((folder / "evidence/manifest.json").read_text())["outputs"]
        cycle = min(output["cycle"] for output in outputs if "cycle" in output)
        subprocess.run(["iverilog", "-o", "bench", "bench.v"], cwd=folder, check=True)
        said = subprocess.run(["vvp", "-n", "bench"], cwd=folder, capture_output=True, text=True, check=False).stdout
        if not re.search(rf"differs in cycle {cycle}:", said):
            sys.exit(f"{name}: the testbench does not fail in cycle {cycle}: {said}")
        print(f"{name}: the testbench fails in Icarus Verilog in cycle {cycle}, as reported", flush=True)
    return rows


def main() -> None:
    cli = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    cli.add_argument("--lockstep", type=Path, help="a binary to use, and not one built from this checkout")
    commands = cli.add_subparsers(required=True)
    loading, gated, synthesised = (commands.add_parser(run.__name__) for run in (load, gating, cores))
    loading.add_argument("--cells", type=int, default=1_000_000)
    loading.set_defaults(run=load, library=REPOSITORY / "examples/cells.lib")
    for name in ("library", "spec", "gated"):
        gated.add_argument(name, type=Path)
    gated.add_argument("--gate", default="sky130_fd_sc_hd__dlclkp_1", help="the clock gate, on CLK, GATE and GCLK")
    gated.add_argument("--abc", type=Path, help="an ABC to use, and not one installed from PyPI")
    gated.set_defaults(run=gating)
    synthesised.add_argument("library", type=Path)
    synthesised.add_argument("--only", default="", help="a regular expression on the core's name")
    synthesised.set_defaults(run=cores)
    args = cli.parse_args()
    args.lockstep = (args.lockstep or build_lockstep()).resolve()
    with tempfile.TemporaryDirectory() as folder:
        text = args.library.read_bytes()
        (Path(folder) / "cells.lib").write_bytes(gzip.decompress(text) if args.library.suffix == ".gz" else text)
        rows = args.run(args, Path(folder))
    print(markdown([["", "Verdict", "Seconds", "MiB", "Peer's time, as a multiple", "Its memory"], *rows]))


if __name__ == "__main__":
    main()
