//! The part of a counterexample that is worth showing: its last cycles, with the inputs that matter, the paired flops
//! that first diverge and the outputs that differ, and the start values that matter.

use std::ops::RangeInclusive;

use lockstep_evidence::{Relevance, Replay};
use lockstep_netlist::Lit;
use lockstep_notions::{InputKind, Problem};
use serde::{Deserialize, Serialize};

use super::terms::counted;

/// The most cycles, inputs, flop pairs, outputs and start values that an excerpt shows.
#[derive(Clone, Debug)]
pub struct Room {
    pub cycles: u32,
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
    /// A character for each cycle: `0`, `1`, `x`, or `-` where an input does not matter.
    pub values: String,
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

/// The signal `lit` of the design `side`. It is shown as X while `unknown`, a signal of the same design, is true.
struct Probe {
    side: usize,
    lit: Lit,
    unknown: Lit,
}

fn digit(value: Option<bool>) -> char {
    value.map_or('x', |value| if value { '1' } else { '0' })
}

impl Excerpt {
    pub(super) fn new(
        problem: &Problem,
        (output, last, replay): (usize, u32, &Replay),
        relevance: &Relevance,
        room: &Room,
    ) -> Excerpt {
        let cycles = (last + 1).saturating_sub(room.cycles)..=last;
        let matters = |input: usize, cycle: u32| relevance.inputs[cycle as usize][input];
        let is_shown = |&input: &usize| {
            problem.inputs[input].kind == InputKind::Toggling || cycles.clone().any(|cycle| matters(input, cycle))
        };
        let inputs: Vec<usize> = (0..problem.inputs.len()).filter(is_shown).collect();
        let input_row = |&input: &usize| {
            let value = |cycle: u32| match matters(input, cycle) || problem.forced(input, cycle).is_some() {
                true => digit(Some(replay.trace.inputs[cycle as usize][input])),
                false => '-',
            };
            let values = cycles.clone().map(value).collect();
            Row { name: problem.inputs[input].name.clone(), kind: Kind::Input, values }
        };
        let mut rows: Vec<Row> = inputs.iter().take(room.inputs).map(input_row).collect();

        let prefixes: &[&str] = if problem.is_equivalence() { &["spec.", "impl."] } else { &[""] };
        let mut probes: Vec<(Row, Probe)> = Vec::new();
        for tie in relevance.divergence.iter().flat_map(|(_, ties)| ties).take(room.flops) {
            for (side, flop) in [tie.spec, tie.implementation].into_iter().enumerate() {
                let (design, is_inverted) = (&problem.designs[side], side == 1 && tie.inverted);
                let (sign, lit) = if is_inverted { ("!", !design.shown(flop)) } else { ("", design.shown(flop)) };
                let name = format!("{sign}{}{}", prefixes[side], design.netlist.flops[flop].name);
                let row = Row { name, kind: Kind::Flop, values: String::new() };
                probes.push((row, Probe { side, lit, unknown: design.is_unknown(lit) }));
            }
        }
        let others =
            (0..problem.outputs.len()).filter(|&other| other != output && replay.failures[other] == Some(last));
        for shown in [output].into_iter().chain(others).take(room.outputs).map(|position| &problem.outputs[position]) {
            for (side, prefix) in prefixes.iter().enumerate() {
                let lag = Some(problem.options.latency).filter(|&cycles| side == 0 && cycles > 0 && !shown.is_at_box);
                let lag = lag.map_or(String::new(), |cycles| format!(", {cycles} before"));
                let name = format!("{prefix}{}{lag}", shown.name);
                let unknown = if side == 0 { shown.unknown } else { Lit::FALSE };
                let row = Row { name, kind: Kind::Output, values: String::new() };
                probes.push((row, Probe { side, lit: shown.signals[side], unknown }));
            }
        }
        for values in cycles.clone().map(|cycle| replay.values(problem, cycle)) {
            for (row, Probe { side, lit, unknown }) in &mut probes {
                let signals = &values[*side];
                row.values.push(digit(signals.value(*lit).filter(|_| signals.value(*unknown) != Some(true))));
            }
        }
        rows.extend(probes.into_iter().map(|(row, _)| row));

        let mut starts: Vec<String> = Vec::new();
        for ((prefix, design), flops) in prefixes.iter().zip(&problem.designs).zip(&relevance.starts) {
            let name = |flop: usize| &design.netlist.flops[flop].name;
            starts.extend(flops.iter().map(|&(flop, value)| format!("{prefix}{}={}", name(flop), value as u8)));
        }
        let hidden = [
            (*cycles.start() as usize, "earlier cycle"),
            (inputs.len().saturating_sub(room.inputs), "more input"),
            (starts.len().saturating_sub(room.starts), "more start value"),
        ];
        let hidden = hidden.iter().filter(|(count, _)| *count > 0).map(|&(count, noun)| counted(count, noun)).collect();
        starts.truncate(room.starts);
        Excerpt { cycles, designs: prefixes.len(), rows, starts, hidden }
    }
}
