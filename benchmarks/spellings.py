"""Writes a circuit in each format that Lockstep reads. No flop has a start value."""

from __future__ import annotations

import gzip
from collections.abc import Callable
from functools import reduce
from graphlib import TopologicalSorter
from itertools import product
from pathlib import Path

from chip import Circuit

# Each kind of gate as an operator on its fanins, and whether the result is inverted.
KINDS = {
    "AND": ("&", False),
    "NAND": ("&", True),
    "OR": ("|", False),
    "NOR": ("|", True),
    "XOR": ("^", False),
    "XNOR": ("^", True),
    "BUFF": ("&", False),
    "NOT": ("&", True),
}
LIBRARY = "cells.lib"


def in_order(circuit: Circuit) -> list[str]:
    """Returns the combinational gates in topological order, each after its fanins."""
    logic = {net: fanins for net, (kind, fanins) in circuit.gates.items() if kind != "DFF"}
    return [net for net in TopologicalSorter(logic).static_order() if net in logic]


def formula(kind: str, fanins: list[str], negation: str = "~") -> str:
    operator, inverts = KINDS[kind]
    return f"{negation if inverts else ''}({f' {operator} '.join(fanins)})"


def blif(circuit: Circuit) -> bytes:
    lines = [".model top", f".inputs {' '.join(circuit.inputs)}", f".outputs {' '.join(circuit.outputs)}"]
    for net, (kind, fanins) in circuit.gates.items():
        if kind == "DFF":
            lines.append(f".latch {fanins[0]} {net} 3")
            continue
        operator, inverts = KINDS[kind]
        if operator == "^":
            rows = ["".join(row) for row in product("01", repeat=len(fanins)) if row.count("1") % 2]
        else:
            rows = [("1" if operator == "&" else "0") * len(fanins)]
        value = int(inverts == (operator == "|"))
        lines += [f".names {' '.join(fanins)} {net}", *(f"{row} {value}" for row in rows)]
    return "\n".join([*lines, ".end\n"]).encode()


def seven_bits(number: int) -> bytes:
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + seven_bits(number >> 7)


def aiger(circuit: Circuit, is_binary: bool) -> bytes:
    flops = circuit.flops()
    lits = {net: 2 * number for number, net in enumerate(circuit.inputs + flops, 1)}
    leaves = len(lits)
    ands: list[tuple[int, int, int]] = []

    def both(a: int, b: int) -> int:
        ands.append((2 * (leaves + len(ands) + 1), max(a, b), min(a, b)))
        return ands[-1][0]

    operators: dict[str, Callable[[int, int], int]] = {
        "&": both,
        "|": lambda a, b: both(a ^ 1, b ^ 1) ^ 1,
        "^": lambda a, b: both(both(a, b) ^ 1, both(a ^ 1, b ^ 1) ^ 1),
    }
    for net in in_order(circuit):
        kind, fanins = circuit.gates[net]
        lits[net] = reduce(operators[KINDS[kind][0]], (lits[fanin] for fanin in fanins)) ^ KINDS[kind][1]
    counts = [leaves + len(ands), len(circuit.inputs), len(flops), len(circuit.outputs), len(ands)]
    rows = [[] if is_binary else [lits[net]] for net in circuit.inputs]
    rows += [[lits[net], lits[circuit.gates[net][1][0]], lits[net]][is_binary:] for net in flops]
    rows += [[lits[net]] for net in circuit.outputs] + ([] if is_binary else [list(gate) for gate in ands])
    text = ("aig " if is_binary else "aag ") + "".join(f"{' '.join(map(str, row))}\n" for row in [counts, *rows] if row)
    packed = b"".join(seven_bits(lhs - a) + seven_bits(a - b) for lhs, a, b in ands if is_binary)
    named = zip("ilo", (circuit.inputs, flops, circuit.outputs), strict=True)
    symbols = "".join(f"{letter}{number} {net}\n" for letter, nets in named for number, net in enumerate(nets))
    return text.encode() + packed + symbols.encode()


def verilog(circuit: Circuit, item: Callable[[str, str, list[str]], str]) -> bytes:
    ports = ["input clk", *(f"input {net}" for net in circuit.inputs), *(f"output {net}" for net in circuit.outputs)]
    wires = (f"wire {net};" for net in circuit.gates if net not in circuit.outputs)
    items = (item(net, kind, fanins) for net, (kind, fanins) in circuit.gates.items())
    return "\n".join([f"module top({', '.join(ports)});", *wires, *items, "endmodule\n"]).encode()


def as_assignment(net: str, kind: str, fanins: list[str]) -> str:
    if kind == "DFF":
        return f"reg {net}_reg; always @(posedge clk) {net}_reg <= {fanins[0]}; assign {net} = {net}_reg;"
    return f"assign {net} = {formula(kind, fanins)};"


def as_primitive(net: str, kind: str, fanins: list[str]) -> str:
    if kind == "DFF":
        return as_assignment(net, kind, fanins)
    return f"{kind.lower().replace('buff', 'buf')} ({net}, {', '.join(fanins)});"


def as_cell(net: str, kind: str, fanins: list[str]) -> str:
    pins = [f".A{number}({fanin})" for number, fanin in enumerate(fanins)] + [".CK(clk)"] * (kind == "DFF")
    return f"{kind}{len(fanins)} {net}_reg({', '.join(pins)}, .Y({net}));"


def library(circuits: list[Circuit]) -> str:
    """Returns a Liberty library with the cells that `as_cell` instantiates for these circuits."""
    cells = []
    for kind, width in sorted({(kind, len(fanins)) for circuit in circuits for kind, fanins in circuit.gates.values()}):
        inputs = [f"A{number}" for number in range(width)]
        state, function = "", "IQ" if kind == "DFF" else formula(kind, inputs, "!")
        if kind == "DFF":
            state, inputs = 'ff(IQ, IQN) { clocked_on : "CK"; next_state : "A0"; }', [*inputs, "CK"]
        pins = " ".join(f"pin({name}) {{ direction : input; }}" for name in inputs)
        output = f'pin(Y) {{ direction : output; function : "{function}"; }}'
        cells.append(f"cell({kind}{width}) {{ {state} {pins} {output} }}\n")
    return f"library(cells) {{\n{''.join(cells)}}}\n"


# The writer for each format, keyed by the suffix of the file's name.
FORMATS: dict[str, Callable[[Circuit], bytes]] = {
    "bench": lambda circuit: circuit.text().encode(),
    "blif": blif,
    "aag": lambda circuit: aiger(circuit, False),
    "aig": lambda circuit: aiger(circuit, True),
    "assignments.v": lambda circuit: verilog(circuit, as_assignment),
    "primitives.v": lambda circuit: verilog(circuit, as_primitive),
    "cells.v": lambda circuit: verilog(circuit, as_cell),
}


def spell(circuit: Circuit, stem: Path, form: str, is_gzipped: bool) -> str:
    """Writes the circuit in the format `form`, and returns the name of the file."""
    path, content = stem.with_name(f"{stem.name}.{form}{'.gz' * is_gzipped}"), FORMATS[form](circuit)
    path.write_bytes(gzip.compress(content, 1) if is_gzipped else content)
    return path.name
