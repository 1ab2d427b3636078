//! The part of a counterexample that is worth showing: its last cycles, with the inputs that matter, the paired flops
//! that first diverge and the outputs that differ, and the start values that matter.

use std::ops::RangeInclusive;

use lockstep_evidence::{Relevance, Replay};
use lockstep_netlist::Lit;
use lockstep_notions::{InputKind, Problem, Tie};
use serde::{Deserialize, Serialize};

use super::buses::{Bit, Bus, buses};
use super::terms::counted;

/// The most cycles, inputs, flop pairs, outputs and start values that an excerpt shows. A word counts as one.
#[derive(Clone, Debug)]
pub struct Room {
    pub cycles: u32,
    /// The characters that the values of all cycles may take in one row, which limits the cycles where there are words.
    pub columns: usize,
    pub inputs: usize,
    pub outputs: usize,
    /// Pairs of flops that diverge.
    pub flops: usize,
    pub starts: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Kind {
    Input,
    Flop,
    Output,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Row {
    pub name: String,
    kind: Kind,
    /// For one signal, a character for each cycle: `0`, `1`, `x`, or `-` where an input does not matter.
    values: String,
    /// For a word, its value in each cycle, in hexadecimal with the same `x` and `-`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    words: Vec<String>,
}

impl Row {
    fn new(name: String, kind: Kind, bus: &Bus, cells: Vec<String>) -> Row {
        let (values, words) = if bus.bits.len() == 1 { (cells.concat(), Vec::new()) } else { (String::new(), cells) };
        Row { name, kind, values, words }
    }

    /// The value in each cycle.
    pub fn cells(&self) -> Vec<String> {
        self.values.chars().map(String::from).chain(self.words.iter().cloned()).collect()
    }
}

/// The last cycles of a counterexample, as a table. An input has one row. A flop or an output has a row for each
/// design, one after the other.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Excerpt {
    pub cycles: RangeInclusive<u32>,
    designs: usize,
    pub rows: Vec<Row>,
    /// The start values that matter to the difference, each as `NAME=V`.
    pub starts: Vec<String>,
    /// How many cycles, inputs and start values there was no room for, in words.
    pub hidden: Vec<String>,
}

/// A row of flops or outputs of one design, before it has its values.
struct Probe {
    name: String,
    kind: Kind,
    side: usize,
    /// The positions of its bits in `signals`.
    bus: Bus,
    /// The signal of each bit, with the signal that is true while that is to be shown as X.
    signals: Vec<[Lit; 2]>,
}

impl Probe {
    fn new(name: String, kind: Kind, side: usize, signals: impl Iterator<Item = [Lit; 2]>) -> Probe {
        let signals = Vec::from_iter(signals);
        Probe { name, kind, side, bus: Bus { name: String::new(), bits: (0..signals.len()).collect() }, signals }
    }
}

fn prefixes(problem: &Problem) -> &'static [&'static str] {
    if problem.is_equivalence() { &["spec.", "impl."] } else { &[""] }
}

/// The registers in which flops first diverge. A word of the impl has the name and the order of the spec's.
fn flop_probes(problem: &Problem, pairs: &[Tie], diverged: &[Tie], most: usize) -> Vec<Probe> {
    let name = |side: usize, flop: usize| &*problem.designs[side].netlist.flops[flop].name;
    let registers = buses(pairs.iter().filter(|_| most > 0).map(|tie| name(0, tie.spec)));
    let shown = registers.iter().filter(|bus| bus.bits.iter().any(|&pair| diverged.contains(&pairs[pair])));
    let probe = |bus: &Bus, side: usize| {
        let design = &problem.designs[side];
        let lit =
            |tie: Tie| if side == 0 { design.shown(tie.spec) } else { design.shown(tie.implementation) ^ tie.inverted };
        let name = match (side, &bus.bits[..]) {
            (1, &[pair]) => {
                format!("{}impl.{}", if pairs[pair].inverted { "!" } else { "" }, name(1, pairs[pair].implementation))
            }
            _ => format!("{}{}", prefixes(problem)[side], bus.name),
        };
        Probe::new(
            name,
            Kind::Flop,
            side,
            bus.bits.iter().map(|&pair| lit(pairs[pair])).map(|lit| [lit, design.is_unknown(lit)]),
        )
    };
    shown.take(most).flat_map(|bus| [0, 1].map(|side| probe(bus, side))).collect()
}

/// The outputs that fail in the last cycle, beginning with the one that is reported.
fn output_probes(problem: &Problem, (output, last, replay): (usize, u32, &Replay), most: usize) -> Vec<Probe> {
    let mut shown = buses(problem.outputs.iter().map(|output| &*output.name));
    shown.retain(|bus| bus.bits.iter().any(|&other| other == output || replay.failures[other] == Some(last)));
    shown.sort_by_key(|bus| !bus.bits.contains(&output));
    let probe = |bus: &Bus, side: usize| {
        let outputs = bus.bits.iter().map(|&position| &problem.outputs[position]);
        let latency = problem.options.latency_of(&problem.outputs[bus.bits[0]]);
        let lag = if side == 0 && latency > 0 { format!(", {latency} before") } else { String::new() };
        let signals = outputs.map(|output| [output.signals[side], if side == 0 { output.unknown } else { Lit::FALSE }]);
        Probe::new(format!("{}{}{lag}", prefixes(problem)[side], bus.name), Kind::Output, side, signals)
    };
    shown.iter().take(most).flat_map(|bus| (0..problem.designs.len()).map(|side| probe(bus, side))).collect()
}

/// The start values that matter, each as `NAME=V`.
fn start_values(problem: &Problem, relevance: &Relevance, replay: &Replay) -> Vec<String> {
    let mut starts = Vec::new();
    for (side, flops) in problem.sides().zip(&relevance.starts).filter(|(_, flops)| !flops.is_empty()) {
        let state = replay.state(side, if side as usize == 0 { problem.choice_cycle() } else { 0 });
        let mut bits = Vec::from_iter(state.into_iter().map(Bit::Free));
        flops.iter().for_each(|&(flop, value)| bits[flop] = Bit::Is(value));
        for bus in buses(problem.designs[side as usize].netlist.flops.iter().map(|flop| &*flop.name)) {
            let value = Some(bus.value(|flop| bits[flop])).filter(|value| value != "-");
            starts.extend(value.map(|value| format!("{}{}={value}", prefixes(problem)[side as usize], bus.name)));
        }
    }
    starts
}

impl Excerpt {
    /// `pairs` are the flops among which `relevance` has looked for the divergence.
    pub(super) fn new(
        problem: &Problem,
        failure: (usize, u32, &Replay),
        relevance: &Relevance,
        pairs: &[Tie],
        room: &Room,
    ) -> Excerpt {
        let (_, last, replay) = failure;
        let diverged = relevance.divergence.as_ref().map_or(&[][..], |(_, ties)| ties);
        let mut probes = flop_probes(problem, pairs, diverged, room.flops);
        probes.extend(output_probes(problem, failure, room.outputs));

        let matters = |input: usize, cycle: u32| relevance.inputs[cycle as usize][input];
        let last_cycles = |count: u32| (last + 1).saturating_sub(count)..=last;
        let is_shown = |bus: &Bus, cycles: &RangeInclusive<u32>| {
            let is_toggling = |input: usize| problem.inputs[input].kind == InputKind::Toggling;
            bus.bits.iter().any(|&input| is_toggling(input) || cycles.clone().any(|cycle| matters(input, cycle)))
        };
        let mut inputs = buses(problem.inputs.iter().map(|input| &*input.name));
        inputs.retain(|bus| is_shown(bus, &last_cycles(room.cycles)));
        let widest = inputs.iter().chain(probes.iter().map(|probe| &probe.bus)).map(Bus::digits).max().unwrap_or(1);
        let cycles =
            last_cycles(room.cycles.min(u32::try_from(room.columns / (widest + 1)).unwrap_or(u32::MAX)).max(1));
        inputs.retain(|bus| is_shown(bus, &cycles));

        let input_row = |bus: &Bus| {
            let bit = |input: usize, cycle: u32| match replay.trace.inputs[cycle as usize][input] {
                value if matters(input, cycle) || problem.forced(input, cycle).is_some() => Bit::Is(value),
                value => Bit::Free(value),
            };
            Row::new(
                bus.name.clone(),
                Kind::Input,
                bus,
                cycles.clone().map(|cycle| bus.value(|input| bit(input, cycle))).collect(),
            )
        };
        let mut rows = Vec::from_iter(inputs.iter().take(room.inputs).map(input_row));
        let mut cells = vec![Vec::new(); probes.len()];
        for values in cycles.clone().map(|cycle| replay.values(problem, cycle)) {
            for (Probe { side, bus, signals, .. }, cells) in probes.iter().zip(&mut cells) {
                let shown = |[lit, unknown]: [Lit; 2]| {
                    values[*side].value(lit).filter(|_| values[*side].value(unknown) != Some(true))
                };
                cells.push(bus.value(|bit| shown(signals[bit]).map_or(Bit::Unknown, Bit::Is)));
            }
        }
        rows.extend(
            probes.into_iter().zip(cells).map(|(probe, cells)| Row::new(probe.name, probe.kind, &probe.bus, cells)),
        );

        let mut starts = start_values(problem, relevance, replay);
        let hidden = [
            (*cycles.start() as usize, "earlier cycle"),
            (inputs.len().saturating_sub(room.inputs), "more input"),
            (starts.len().saturating_sub(room.starts), "more start value"),
        ];
        let hidden = hidden.iter().filter(|(count, _)| *count > 0).map(|&(count, noun)| counted(count, noun)).collect();
        starts.truncate(room.starts);
        Excerpt { cycles, designs: problem.designs.len(), rows, starts, hidden }
    }
}
