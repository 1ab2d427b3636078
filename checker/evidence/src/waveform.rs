//! A replay as a VCD file: the inputs, and each design. One time unit is one step of the trace.
//!
//! A Verilog design is shown with its hierarchy and buses, within the cone of influence of what is compared. Any other
//! design is shown as its outputs and flops.

use std::io;

use lockstep_hdl::{Model, Span};
use lockstep_netlist::Lit;
use lockstep_notions::{InputKind, Problem};
use vcd::{IdCode, ReferenceIndex, TimescaleUnit, Value, VarType, Writer};

use crate::Replay;

type Sink<'a> = Writer<&'a mut Vec<u8>>;

/// A VCD variable's code, and the signals of its bits from left to right.
type Variable = (IdCode, Vec<Lit>);

pub fn write_vcd(problem: &Problem, replay: &Replay) -> Vec<u8> {
    let mut bytes = Vec::new();
    write(problem, replay, &mut Writer::new(&mut bytes)).expect("writing to memory cannot fail");
    bytes
}

/// Makes a name fit for VCD, where white space would end it and a leading `$` would make it a keyword.
fn identifier(name: &str) -> String {
    let escape = if name.starts_with('$') || name.is_empty() { "\\" } else { "" };
    format!("{escape}{}", name.replace(|character: char| character.is_whitespace() || character.is_control(), "_"))
}

fn declare(writer: &mut Sink, name: &str, span: Option<Span>) -> io::Result<IdCode> {
    let index = span.map(|span| ReferenceIndex::Range(span.left, span.right));
    writer.add_var(VarType::Wire, span.map_or(1, Span::width) as u32, &identifier(name), index)
}

/// Declares the scopes and signals of a Verilog design. The `clock` is left out, since in the cycle model it has no
/// value to show.
fn declare_hierarchy(writer: &mut Sink, model: &Model, clock: Option<Lit>) -> io::Result<Vec<Variable>> {
    let (mut variables, mut open) = (Vec::new(), Vec::new());
    for signals in model.hierarchy.signals.chunk_by(|a, b| a.scope == b.scope) {
        let path = model.hierarchy.path(signals[0].scope);
        let shared = open.iter().zip(&path).take_while(|(a, b)| a == b).count();
        open[shared..].iter().try_for_each(|_| writer.upscope())?;
        path[shared..].iter().try_for_each(|name| writer.add_module(&identifier(name)))?;
        open = path;
        for signal in signals {
            let bits: Vec<Lit> = model.bits[signal.bits()].iter().rev().copied().collect();
            if bits.iter().any(|&lit| lit != Lit::NONE && Some(lit.node()) != clock.map(Lit::node)) {
                variables.push((declare(writer, &signal.name, signal.span)?, bits));
            }
        }
    }
    open.iter().try_for_each(|_| writer.upscope())?;
    Ok(variables)
}

fn write(problem: &Problem, replay: &Replay, writer: &mut Sink) -> io::Result<()> {
    writer.timescale(1, TimescaleUnit::NS)?;
    writer.add_module("inputs")?;
    let shown = problem.inputs.iter().enumerate().filter(|(_, input)| input.kind != InputKind::Unknown);
    let inputs: Vec<(IdCode, usize)> = shown
        .map(|(position, input)| Ok((declare(writer, &input.name, None)?, position)))
        .collect::<io::Result<_>>()?;
    writer.upscope()?;
    let mut designs: Vec<Vec<Variable>> = Vec::new();
    for (side, design) in problem.designs.iter().enumerate() {
        writer.add_module(if problem.is_equivalence() { ["spec", "impl"][side] } else { "model" })?;
        let mut variables = Vec::new();
        if let Some(model) = &design.model {
            variables = declare_hierarchy(writer, model, design.netlist.clock)?;
        } else {
            for output in &problem.outputs {
                variables.push((declare(writer, &output.name, None)?, vec![output.signals[side]]));
            }
            writer.add_module("flops")?;
            for flop in &design.netlist.flops {
                variables.push((declare(writer, &flop.name, None)?, vec![flop.lit]));
            }
            writer.upscope()?;
        }
        writer.upscope()?;
        designs.push(variables);
    }
    writer.enddefinitions()?;

    let mut previous: Vec<(IdCode, Vec<Option<bool>>)> = Vec::new();
    for cycle in 0..replay.cycles {
        let mut current: Vec<_> = inputs
            .iter()
            .map(|&(code, position)| (code, vec![Some(replay.trace.inputs[cycle as usize][position])]))
            .collect();
        for ((variables, design), values) in designs.iter().zip(&problem.designs).zip(replay.values(problem, cycle)) {
            let value = |&lit: &Lit| if lit == Lit::NONE { None } else { design.value(&values, lit) };
            current.extend(variables.iter().map(|(code, bits)| (*code, bits.iter().map(value).collect())));
        }
        writer.timestamp(cycle as u64)?;
        for (_, (code, bits)) in current.iter().enumerate().filter(|&(slot, sample)| previous.get(slot) != Some(sample))
        {
            let mut values = bits.iter().map(|bit| bit.map_or(Value::X, Value::from));
            if bits.len() == 1 {
                values.try_for_each(|value| writer.change_scalar(*code, value))?
            } else {
                writer.change_vector(*code, values)?
            }
        }
        previous = current;
    }
    writer.timestamp(replay.cycles as u64)
}
