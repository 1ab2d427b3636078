//! Names for the inputs, latches and objectives of an encoding, by which cached lemmas find their signals again after
//! the designs have changed.

use lockstep_notions::Problem;
use lockstep_task::{Label, Labels, Model};

/// Returns exactly `count` labels: the named ones, and then labels of this `kind`, numbered from 0, for the signals
/// that the encoding has added.
fn padded(named: impl Iterator<Item = Label>, kind: &str, count: usize) -> Vec<Label> {
    named.chain((0..).map(|extra: usize| Label::of(kind, &extra.to_string()))).take(count).collect()
}

pub(crate) fn labels<'a>(problem: &Problem, model: &Model, objectives: impl Iterator<Item = &'a str>) -> Labels {
    let inputs = problem.inputs.iter().map(|input| Label::of("input", &input.name));
    let flops = problem.sides().flat_map(|side| {
        let kinds = [["spec", "spec is 0"], ["impl", "impl is 0"]][side as usize];
        let rails = 1 + usize::from(problem.options.notion.is_ternary(side));
        let flops = problem.designs[side as usize].netlist.flops.iter();
        flops.flat_map(move |flop| kinds.into_iter().take(rails).map(|kind| Label::of(kind, &flop.name)))
    });
    let aig = model.aig();
    Labels {
        leaves: [padded(inputs, "added input", aig.inputs().len()), padded(flops, "added latch", aig.latches().len())]
            .concat(),
        objectives: padded(objectives.map(|name| Label::of("objective", name)), "added", model.objectives().len()),
    }
}
