#!/usr/bin/env python3
"""Time Lockstep on RTL, beside what Yosys takes to elaborate it. Needs `read_slang` in `yosys` or in LOCKSTEP_YOSYS.

cores   checks Ibex and CV32E40P, from PyPI, against themselves
pairs   checks the impl of each row of FOLDER/expected.tsv against itself and against its spec, and verifies the proof
memory  checks a memory of a million words against one with a moved bypass, a posted write, or a fault at one address
streams checks FIFOs of different depths against each other, by their transfers
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
from itertools import pairwise
from pathlib import Path

from contenders import REPOSITORY, Case, Run, build_lockstep, json_verdict, measure
from report import markdown
from run import read_cases

PACKAGES = ["pythondata-cpu-ibex==0.0.post2937", "pythondata-cpu-cv32e40p==1.0.1.post1909"]
# Each core's top module, and its file list.
CORES = {
    "ibex": (
        "ibex_core",
        "+incdir+{root}/vendor/lowrisc_ip/ip/prim/rtl +incdir+{root}/vendor/lowrisc_ip/dv/sv/dv_utils +libext+.sv "
        "-y {root}/rtl -y {root}/vendor/lowrisc_ip/ip/prim/rtl {root}/rtl/ibex_pkg.sv {root}/rtl/ibex_core.sv",
    ),
    "cv32e40p": (
        "cv32e40p_top",
        "+libext+.sv -y {root}/rtl {root}/rtl/include/cv32e40p_apu_core_pkg.sv {root}/rtl/include/cv32e40p_fpu_pkg.sv "
        "{root}/rtl/include/cv32e40p_pkg.sv {root}/rtl/cv32e40p_register_file_ff.sv "
        "{root}/bhv/cv32e40p_sim_clock_gate.sv {root}/rtl/cv32e40p_top.sv",
    ),
}
MEMORY = """module ram (input clk, rst, we, input [19:0] wa, ra, input [31:0] wd, output [31:0] q);
  reg [31:0] mem [0:(1 << 20) - 1], r, data;
  reg [19:0] address;
  reg flag;
  wire writes = we && !rst, hit = writes && wa == ra;
  always @(posedge clk) begin {} end
  assign q = {};
endmodule
"""
BYPASS = ("if (writes) mem[wa] <= wd; r <= hit ? wd : mem[ra];", "r")
MOVED = "if (writes) mem[wa] <= {}; flag <= hit; data <= wd; r <= mem[ra];"
POSTED = (
    "{flag, address, data} <= {writes, wa, wd}; if (flag) mem[address] <= data;"
    "r <= hit ? wd : flag && address == ra ? data : mem[ra];"
)
# What each impl does at a clock edge, its output, and the verdict.
MEMORIES = {
    "A moved bypass": (MOVED.format("wd"), "flag ? data : r", "equivalent"),
    "A posted write": (POSTED, "r", "equivalent"),
    "A fault at one address": (MOVED.format("wd ^ (wa == 777777)"), "flag ? data : r", "different"),
}
FIFO = """module fifo #(parameter DEPTH = 2, WIDTH = 8) (
  input clk, rst, in_valid, out_ready, input [WIDTH-1:0] in_data,
  output in_ready, out_valid, output [WIDTH-1:0] out_data);
  reg [WIDTH-1:0] words [0:DEPTH-1];
  reg [$clog2(DEPTH):0] head, tail;
  assign in_ready = tail != (head ^ DEPTH), out_valid = tail != head, out_data = words[head % DEPTH];
  always @(posedge clk) begin
    if (in_valid && in_ready) words[tail % DEPTH] <= in_data;
    tail <= rst ? 0 : tail + (in_valid && in_ready);
    head <= rst ? 0 : head + (out_valid && out_ready);
  end
endmodule
"""
STREAMS = "--reset rst=1:1 --assume rst=0 --stream in_valid,in_ready,in_data --stream out_valid,out_ready,out_data"
HEADER = ["", "Verdict", "Seconds", "MiB", "Yosys's seconds", "As a multiple of those"]
Row = list[str]


def elaborate(case: Case, limit: float) -> Run:
    """Times Yosys's elaboration of the impl, with the same parameters and top module as the check."""
    design = case.files[-1]
    flags = [word for pair in pairwise(case.options) if pair[0] in ("--top", "-G") for word in pair]
    read = f"read_slang --ignore-assertions --ignore-timing -DSYNTHESIS {'-F ' * design.endswith('.f')}{design}"
    command = [os.environ.get("LOCKSTEP_YOSYS", "yosys"), "-p", " ".join([read, *flags])]
    return measure(command, case.folder, limit, lambda said: "read" * ("End of script" in said))


def check(args: argparse.Namespace, case: Case, *options: str) -> Run:
    command = [str(args.lockstep), "check", *case.files, *case.options, *options, f"--timeout={args.limit}", "--json"]
    run = measure(command, case.folder, args.limit + 30, json_verdict)
    if run.is_wrong(case):
        sys.exit(f"{' '.join(case.files)}: {run.verdict}, and not {case.expected}")
    return run


def row(what: str, run: Run, peer: Run) -> Row:
    beside = [f"{peer.seconds:.2f}", f"{run.seconds / peer.seconds:.1f}"] if peer.verdict == "read" else ["fails", ""]
    return [what, run.verdict, f"{run.seconds:.2f}", f"{run.megabytes:.0f}", *beside]


def against_itself(args: argparse.Namespace, case: Case, peer: Run) -> Row:
    run = check(args, Case(case.folder, [case.name] * 2, case.options, "equivalent"))
    if run.verdict != "equivalent":
        sys.exit(f"{case.name} against itself: {run.verdict}")
    return row(f"{case.name} against itself", run, peer)


def cores(args: argparse.Namespace, scratch: Path) -> list[Row]:
    home, rows = REPOSITORY / "target/rtl-cores", []
    if not home.exists():
        install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", str(home)]
        subprocess.run([*install, *PACKAGES], check=True)
    for name, (top, listed) in CORES.items():
        (scratch / f"{name}.f").write_text(listed.format(root=home / f"pythondata_cpu_{name}/system_verilog"))
        case = Case(scratch, [f"{name}.f"], ["--top", top, "--reset", "rst_ni=0:2"], "equivalent")
        rows.append(against_itself(args, case, elaborate(case, args.limit)))
    return rows


def pairs(args: argparse.Namespace, scratch: Path) -> list[Row]:
    rows = []
    for case in read_cases(args.folder, args.only):
        peer = elaborate(case, args.limit)
        rows += [against_itself(args, case, peer), row("Against its spec", plain := check(args, case), peer)]
        if plain.verdict == "undecided":
            continue
        rows.append(row("With `--evidence`", backed := check(args, case, "--evidence", str(scratch / "proof")), peer))
        if backed.verdict != "undecided":
            verified = measure([str(args.lockstep), "verify", "proof", "--json"], scratch, 600, json_verdict)
            if verified.verdict != backed.verdict:
                sys.exit(f"{case.name}: `verify` says {verified.output}")
            rows.append(row("`verify`", verified, peer))
    return rows


def memory(args: argparse.Namespace, scratch: Path) -> list[Row]:
    (scratch / "spec.v").write_text(MEMORY.format(*BYPASS))
    rows = []
    for what, (block, output, verdict) in MEMORIES.items():
        (scratch / "impl.v").write_text(MEMORY.format(block, output))
        case = Case(scratch, ["spec.v", "impl.v"], ["--reset", "rst=1:1"], verdict)
        rows.append(row(what, check(args, case), elaborate(case, args.limit)))
    return rows


def streams(args: argparse.Namespace, scratch: Path) -> list[Row]:
    (scratch / "fifo.v").write_text(FIFO)
    rows = []
    for spec, impl, width in [(2, 4, 8), (2, 4, 64), (4, 8, 8), (8, 16, 8)]:
        sizes = f"--spec-param DEPTH={spec} -G DEPTH={impl} -G WIDTH={width}"
        case = Case(scratch, ["fifo.v"] * 2, f"{STREAMS} {sizes}".split(), "equivalent")
        rows.append(row(f"{spec} against {impl} words of {width} bits", check(args, case), elaborate(case, args.limit)))
    return rows


def main() -> None:
    cli = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    cli.add_argument("--lockstep", type=Path, help="a binary to use, and not one built from this checkout")
    cli.add_argument("--limit", type=float, default=60, help="seconds for each check")
    commands = cli.add_subparsers(required=True)
    parsers = {run: commands.add_parser(run.__name__) for run in (cores, pairs, memory, streams)}
    for run, parser in parsers.items():
        parser.set_defaults(run=run)
    parsers[pairs].add_argument("folder", type=Path)
    parsers[pairs].add_argument("--only", default="", help="a regular expression on a case's arguments")
    args = cli.parse_args()
    args.lockstep = (args.lockstep or build_lockstep()).resolve()
    with tempfile.TemporaryDirectory() as scratch:
        print(markdown([HEADER, *args.run(args, Path(scratch))]))


if __name__ == "__main__":
    main()
