#!/usr/bin/env python3
"""Check Lockstep's reading of each cell of some Liberty libraries against Yosys's.

Yosys writes its model of each cell as Verilog, and Lockstep has to prove that equivalent to the cell as it reads it
itself. The combinational cells of a library go into one design, and each of the others is checked alone. A cell that
Yosys has no model of is only checked against itself, which shows whether it can be modelled.
"""

from __future__ import annotations

import argparse
import gzip
import json
import os
import re
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

from contenders import build_lockstep, find_abc

Module = dict[str, Any]


def yosys(script: str, folder: Path) -> None:
    """Runs a script in the Yosys of the Python package that also supplies ABC.

    Older releases of Yosys ignore `three_state`, and misread a latch with a clear.
    """
    program = "import sys; from pyosys import libyosys as y; y.run_pass(sys.argv[1], y.Design())"
    environment = {**os.environ, "PYTHONPATH": str(find_abc().parent.parent)}
    subprocess.run(
        [sys.executable, "-c", program, script], cwd=folder, env=environment, capture_output=True, check=True
    )


def modules(folder: Path, options: str) -> dict[str, Module]:
    yosys(f"read_liberty {options} cells.lib; write_json cells.json; write_verilog -noattr models.v", folder)
    return dict(json.loads((folder / "cells.json").read_text())["modules"])


def design(cells: dict[str, Module]) -> str:
    """Returns a Verilog module with one instance of each cell, whose every pin is a separate port."""
    ports, instances = [], []
    for name, cell in cells.items():
        for pin, port in cell["ports"].items():
            ports.append(f"{port['direction']} [{len(port['bits']) - 1}:0] \\{name}.{pin} ")
        connections = ", ".join(f".\\{pin} (\\{name}.{pin} )" for pin in cell["ports"])
        instances.append(f"\\{name} \\{name}.cell ({connections});\n")
    return f"module top ({', '.join(ports)});\n{''.join(instances)}endmodule\n"


def check(lockstep: Path, folder: Path, cells: dict[str, Module], models: str, options: list[str]) -> dict[str, Any]:
    (folder / "read.v").write_text(design(cells))
    (folder / "modelled.v").write_text(design(cells) + models)
    command = [str(lockstep), "check", "modelled.v", "read.v", "--liberty", "cells.lib", "--top", "top", "--json"]
    return dict(json.loads(subprocess.run([*command, *options], cwd=folder, capture_output=True, check=False).stdout))


def survey(lockstep: Path, library: Path, folder: Path) -> tuple[Counter[str], list[str]]:
    """Checks each cell of a library. Returns the number of cells for each outcome, and the disagreements."""
    text = library.read_bytes()
    (folder / "cells.lib").write_bytes(gzip.decompress(text) if library.suffix == ".gz" else text)
    every = modules(folder, "-lib")
    # Yosys cannot model a cell with a bus, so it is asked for no models of a library that has one.
    has_buses = any(len(port["bits"]) > 1 for cell in every.values() for port in cell["ports"].values())
    modelled = {} if has_buses else modules(folder, "-ignore_miss_func -ignore_miss_data_latch")
    written = (folder / "models.v").read_text()
    models = {
        found[1]: found[0] for found in re.finditer(r"^module \\?(\S+?) ?\(.*?^endmodule\n", written, re.M | re.S)
    }
    tally: Counter[str] = Counter()
    faults, combinational = [], {}
    for name, cell in every.items():
        parts = {part["type"] for part in modelled.get(name, {}).get("cells", {}).values()}
        if all(port["direction"] == "input" for port in cell["ports"].values()):
            tally["without outputs"] += 1
        elif name not in modelled or all(port["direction"] != "output" for port in cell["ports"].values()):
            report = check(lockstep, folder, {name: cell}, "", [])
            tally["read by Lockstep alone" if report["verdict"] == "equivalent" else "not modelled"] += 1
            if report["verdict"] == "error":
                print(f"  {report['message'].splitlines()[0]}")
        elif any("DFF" in part or "LATCH" in part or "tribuf" in part for part in parts):
            # Yosys ignores what a flop does while it is both cleared and preset, so assume that the two active-low pins
            # are never low together.
            lows = [f'"{name}.{pin}[0]"' for pin in cell["ports"] if re.fullmatch(r"(RE)?SET(N|_B)", pin)]
            apart = ["--assume", " | ".join(lows)] if len(lows) == 2 else []
            verdict = check(lockstep, folder, {name: cell}, models[name], apart)["verdict"]
            tally["sequential or three-state, agreeing"] += verdict == "equivalent"
            faults += [f"{name}: {verdict}"] * (verdict != "equivalent")
        else:
            combinational[name] = cell
    if combinational:
        text_of_models = "".join(models[name] for name in combinational)
        report = check(lockstep, folder, combinational, text_of_models, ["--keep-going"])
        unproved = [output["name"] for output in report.get("outputs", []) if output["verdict"] != "equivalent"]
        faults += unproved + report.get("uncompared", []) if "outputs" in report else [report["message"]]
        tally["combinational, agreeing"] = len(combinational) - len({name.split(".")[0] for name in unproved})
    return tally, faults


def main() -> int:
    cli = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    cli.add_argument("libraries", type=Path, nargs="+")
    cli.add_argument("--lockstep", type=Path, help="a binary to use, and not one built from this checkout")
    args = cli.parse_args()
    lockstep, failed = (args.lockstep or build_lockstep()).resolve(), False
    for library in args.libraries:
        with tempfile.TemporaryDirectory() as folder:
            tally, faults = survey(lockstep, library, Path(folder))
        print(f"{library.name}: {', '.join(f'{count} {how}' for how, count in sorted(tally.items()))}", flush=True)
        print("".join(f"  DISAGREES: {fault}\n" for fault in faults), end="")
        failed |= bool(faults)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
