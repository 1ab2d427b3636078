//! A replay as a VCD file: the inputs, and each design's outputs and flops. One time unit is one cycle.

use std::io;

use lockstep_netlist::Lit;
use lockstep_notions::Problem;
use vcd::{IdCode, TimescaleUnit, Value, Writer};

use crate::Replay;

pub fn write_vcd(problem: &Problem, replay: &Replay) -> Vec<u8> {
    let mut bytes = Vec::new();
    write(problem, replay, &mut Writer::new(&mut bytes)).expect("writing to memory cannot fail");
    bytes
}

fn write(problem: &Problem, replay: &Replay, writer: &mut Writer<&mut Vec<u8>>) -> io::Result<()> {
    let wire = |writer: &mut Writer<_>, name: &str| writer.add_wire(1, &name.replace(|c: char| c <= ' ', "_"));
    writer.timescale(1, TimescaleUnit::NS)?;
    writer.add_module("inputs")?;
    let mut codes: Vec<IdCode> =
        problem.inputs.iter().map(|input| wire(writer, &input.name)).collect::<Result<_, _>>()?;
    writer.upscope()?;
    let mut signals: Vec<(usize, Lit)> = Vec::new();
    for (side, design) in problem.designs.iter().enumerate() {
        writer.add_module(if problem.is_equivalence() { ["spec", "impl"][side] } else { "model" })?;
        for output in &problem.outputs {
            codes.push(wire(writer, &output.name)?);
            signals.push((side, output.signals[side]));
        }
        writer.add_module("flops")?;
        for flop in &design.netlist.flops {
            codes.push(wire(writer, &flop.name)?);
            signals.push((side, flop.lit));
        }
        writer.upscope()?;
        writer.upscope()?;
    }
    writer.enddefinitions()?;

    let mut previous: Vec<Option<bool>> = Vec::new();
    for cycle in 0..replay.cycles {
        let values = replay.values(problem, cycle);
        let inputs = replay.trace.inputs[cycle as usize].iter().copied().map(Some);
        let current: Vec<_> = inputs.chain(signals.iter().map(|&(side, lit)| values[side].value(lit))).collect();
        writer.timestamp(cycle as u64)?;
        for (slot, value) in current.iter().enumerate().filter(|&(slot, value)| previous.get(slot) != Some(value)) {
            writer.change_scalar(codes[slot], value.map_or(Value::X, Value::from))?;
        }
        previous = current;
    }
    writer.timestamp(replay.cycles as u64)
}
