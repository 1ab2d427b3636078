"""Builds a large chip of small circuits, as a spec and an impl in BENCH form."""

from __future__ import annotations

import re
import subprocess
from dataclasses import dataclass
from pathlib import Path
from random import Random

# ABC's `resyn2`, which keeps the flops and their names.
RESYNTHESIS = (
    "strash; balance; rewrite; refactor; balance; rewrite; rewrite -z; balance; refactor -z; rewrite -z; balance"
)
CHIP_INPUTS = 256
OUTPUTS_PER_BLOCK = 8
Gates = dict[str, tuple[str, list[str]]]


@dataclass
class Circuit:
    inputs: list[str]
    outputs: list[str]
    gates: Gates

    @staticmethod
    def read(path: Path) -> Circuit:
        text = re.sub("#.*", "", path.read_text())
        gates = {
            net: (kind.upper(), re.findall(r"[^\s,]+", fanins))
            for net, kind, fanins in re.findall(r"(\S+)\s*=\s*(\w+)\s*\((.*)\)", text)
        }
        for net, value in re.findall(r"(\S+)\s*=\s*(vdd|gnd)\b", text):
            gates[net] = ("XNOR" if value == "vdd" else "XOR", [next(iter(re.findall(r"INPUT\((.*)\)", text)))] * 2)
        return Circuit(re.findall(r"INPUT\((.*)\)", text), re.findall(r"OUTPUT\((.*)\)", text), gates)

    def text(self) -> str:
        ports = [f"INPUT({net})\n" for net in self.inputs] + [f"OUTPUT({net})\n" for net in self.outputs]
        return "".join(ports + [f"{net} = {kind}({', '.join(fanins)})\n" for net, (kind, fanins) in self.gates.items()])

    def write(self, path: Path) -> None:
        path.write_text(self.text())

    def size(self) -> int:
        """Returns the size in two-input gates. Inverters, buffers and flops do not count."""
        return sum(len(fanins) - 1 for _, fanins in self.gates.values())

    def flops(self) -> list[str]:
        return [net for net, (kind, _) in self.gates.items() if kind == "DFF"]

    def observed(self) -> set[str]:
        seen: set[str] = set()
        stack = list(self.outputs)
        while stack:
            if (net := stack.pop()) not in seen and net in self.gates:
                seen.add(net)
                stack += self.gates[net][1]
        return seen

    def reached(self, start: str) -> int:
        """Counts the flops and outputs in the combinational fanout cone of the net `start`."""
        readers: dict[str, list[str]] = {}
        for net, (_, fanins) in self.gates.items():
            for fanin in fanins:
                readers.setdefault(fanin, []).append(net)
        seen, stack = {start}, [start]
        while stack:
            new = [net for net in readers.get(stack.pop(), []) if net not in seen]
            seen.update(new)
            stack += [net for net in new if self.gates[net][0] != "DFF"]
        return sum(self.gates[net][0] == "DFF" or net in self.outputs for net in seen)


def resynthesised(path: Path, abc: Path, folder: Path) -> Circuit:
    (folder / "block.bench").write_bytes(path.read_bytes())
    script = f"read_bench block.bench; {RESYNTHESIS}; write_bench -l new.bench"
    subprocess.run([abc, "-s", "-c", script], cwd=folder, check=True, stdout=subprocess.DEVNULL)
    return Circuit.read(folder / "new.bench")


def place(chip: Circuit, block: Circuit, prefix: str, inverted: set[str]) -> None:
    for net, (kind, fanins) in block.gates.items():
        name, reads = prefix + net, [prefix + fanin for fanin in fanins]
        if net in inverted:
            chip.gates |= {
                f"{name}_d": ("NOT", reads),
                f"{name}_n": ("DFF", [f"{name}_d"]),
                name: ("NOT", [f"{name}_n"]),
            }
        else:
            chip.gates[name] = (kind, reads)


def build(blocks: list[tuple[Circuit, Circuit]], size: int, rng: Random) -> tuple[Circuit, Circuit]:
    """Builds a spec and an impl of at least `size` gates from copies of the blocks, each of which is such a pair.

    Each input of a block is driven by a flop that stores the XOR of a chip input and an output of an earlier block. The
    block's outputs are XORed in groups into parity flops, which are the chip's outputs. No flop has a start value. A
    random half of each block's flops store their inverse, so that no two copies of a circuit are alike.
    """
    inputs = [f"in{number}" for number in range(CHIP_INPUTS)]
    spec, impl = Circuit(inputs, [], {}), Circuit(inputs, [], {})
    sources, total, number = inputs, 0, 0
    while total < size:
        pair, prefix = blocks[number % len(blocks)], f"u{number}/"
        inverted = {flop for flop in pair[0].flops() if rng.random() < 0.5}
        glue: Gates = {}
        for net in (prefix + net for net in pair[0].inputs):
            glue |= {f"{net}_d": ("XOR", [rng.choice(inputs), rng.choice(sources)]), net: ("DFF", [f"{net}_d"])}
        outputs = [prefix + net for net in pair[0].outputs]
        for group in range(min(OUTPUTS_PER_BLOCK, len(outputs))):
            parity, *rest = outputs[group::OUTPUTS_PER_BLOCK]
            for net in rest:
                glue[f"{net}_p"], parity = ("XOR", [parity, net]), f"{net}_p"
            glue[f"{prefix}out{group}"] = ("DFF", [parity])
            spec.outputs.append(f"{prefix}out{group}")
        for chip, block in zip((spec, impl), pair, strict=True):
            place(chip, block, prefix, inverted)
            chip.gates |= glue
        sources, total, number = (sources + outputs)[-1000:], total + pair[0].size(), number + 1
    impl.outputs = spec.outputs
    return spec, impl
