#!/usr/bin/env python3
"""Lay out public designs beside the netlists that Yosys makes of them, for `signoff.py`.

Each design is synthesised in three styles: flat, with clock gates, and with its hierarchy kept. The designs are those
of a checkout of OpenROAD-flow-scripts, and PicoRV32 with its multiplier from PyPI. It needs Yosys 0.67 or later.
"""

from __future__ import annotations

import argparse
import gzip
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from contenders import REPOSITORY

PICORV32_PACKAGE = "pythondata-cpu-picorv32==1.0.post218"
UNUSED_CELLS = " ".join(f"-dont_use {cells}" for cells in ("*probe*", "*lpflow*", "*sdf*", "*sedf*", "*SDF*"))
STYLES = {
    "flat": "synth -flatten -top {top}",
    "gated": "synth -flatten -top {top}; clockgate -liberty {library}",
    "kept": "synth -top {top}",
}


@dataclass(frozen=True)
class Design:
    # The design's folder below `flow/designs/src`, and patterns for its files there.
    folder: str
    top: str
    files: tuple[str, ...] = ("*.v",)
    include: str = "."
    parameters: tuple[str, ...] = ()


DESIGNS = {
    "gcd": Design("gcd", "gcd"),
    "uart": Design("uart", "uart"),
    "spi": Design("spi", "spi"),
    "aes": Design("aes", "aes_cipher_top", ("aes_cipher_top.v", "aes_key_expand_128.v", "aes_rcon.v", "aes_sbox.v")),
    "riscv32i": Design("riscv32i", "riscv"),
    "ibex": Design(
        "ibex_sv", "ibex_core", ("ibex_pkg.sv", "*.sv", "syn/rtl/*.v"), include="vendor/lowrisc_ip/prim/rtl"
    ),
    "picorv32": Design("", "picorv32", ("picorv32.v",), parameters=("ENABLE_MUL=1",)),
}


def picorv32_sources() -> Path:
    home = REPOSITORY / "target/picorv32"
    if not home.exists():
        install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", str(home)]
        subprocess.run([*install, PICORV32_PACKAGE], check=True)
    return home / "pythondata_cpu_picorv32/verilog"


def lay_out(design: Design, sources: Path, folder: Path, style: str, yosys: str) -> str:
    """Synthesises the design in `folder`, and returns the arguments that check it."""
    shutil.copytree(sources, folder / "rtl", dirs_exist_ok=True)
    matches = (path for pattern in design.files for path in sorted((folder / "rtl").glob(pattern)))
    files = list(dict.fromkeys(str(path.relative_to(folder)) for path in matches))
    (folder / "rtl.f").write_text("\n".join([f"+incdir+rtl/{design.include}", "+define+SYNTHESIS", *files, ""]))
    if any(name.endswith(".sv") for name in files):
        read = f"read_slang --ignore-assertions --keep-hierarchy -D SYNTHESIS --top {design.top}"
    else:
        read = "read_verilog -sv"
    library = "../cells.lib"
    script = [
        f"read_liberty -lib -ignore_miss_func {library}",
        f"{read} -Irtl/{design.include} {' '.join(files)}",
        *(f"chparam -set {parameter.replace('=', ' ')} {design.top}" for parameter in design.parameters),
        STYLES[style].format(top=design.top, library=library),
        f"dfflibmap -liberty {library} {UNUSED_CELLS}",
        f"abc -liberty {library} {UNUSED_CELLS}",
        "opt_clean",
        "write_verilog -noattr netlist.v",
    ]
    subprocess.run([yosys, "-q", "-p", "; ".join(script)], cwd=folder, check=True, capture_output=True)
    parameters = "".join(f" --spec-param {parameter}" for parameter in design.parameters)
    return f"check {folder.name}/rtl.f {folder.name}/netlist.v --liberty cells.lib --top {design.top}{parameters}"


def main() -> None:
    cli = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    cli.add_argument("flow_scripts", type=Path, help="a checkout of OpenROAD-flow-scripts")
    cli.add_argument("liberty", type=Path, help="the cells to map to")
    cli.add_argument("out", type=Path)
    cli.add_argument("--yosys", default="yosys")
    cli.add_argument("--only", default="", help="a regular expression on names such as `gcd-flat`")
    args = cli.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    text = args.liberty.read_bytes()
    (args.out / "cells.lib").write_bytes(gzip.decompress(text) if args.liberty.suffix == ".gz" else text)
    with open(args.out / "expected.tsv", "w") as table:
        print("arguments\tverdict", file=table)
        for name, design in DESIGNS.items():
            for style in (style for style in STYLES if re.search(args.only, f"{name}-{style}")):
                sources = (
                    args.flow_scripts / "flow/designs/src" / design.folder if design.folder else picorv32_sources()
                )
                arguments = lay_out(design, sources, args.out / f"{name}-{style}", style, args.yosys)
                print(f"{arguments} --reset auto\tequivalent", file=table, flush=True)
                print(f"{name}-{style}", flush=True)


if __name__ == "__main__":
    main()
