//! Whether a step is a whole cycle. It is only if that is so for both designs, on the same edge of the same input.

use std::path::Path;

use lockstep_hdl::names::suggestion;
use lockstep_hdl::{Edge, Schematic, Timing};

use crate::problem::mismatch;
use crate::{Design, Error, Input, Options};

pub(crate) struct Clocked<'a> {
    pub path: &'a Path,
    pub inputs: &'a [String],
    /// If it is Verilog.
    pub schematic: Option<&'a Schematic<'a>>,
    pub clock: Option<Edge>,
    /// It has flops that move in every step, since its format has no other.
    pub has_own_steps: bool,
}

/// With the reason for the step model. `partners` has the spec's position of each input of the impl.
pub(crate) fn choose(
    designs: &[Clocked; 2],
    partners: &[Option<usize>],
    options: &Options,
) -> Result<([Timing; 2], Option<String>), Error> {
    // An input of one design, as each of the two has it.
    let shared = |side: usize, input: usize| match side {
        0 => [Some(input), partners.iter().position(|&partner| partner == Some(input))],
        _ => [partners[input], Some(input)],
    };
    let mut toggled = [Vec::new(), Vec::new()];
    for name in &options.clocks {
        let found = designs
            .iter()
            .enumerate()
            .find_map(|(side, own)| Some(shared(side, own.inputs.iter().position(|own| own == name)?)));
        let hint = || suggestion(name, designs.iter().flat_map(|own| own.inputs).map(String::as_str));
        let Some(found) = found else { return mismatch(format!("--clock: there is no input `{name}`{}", hint())) };
        toggled.iter_mut().zip(found).for_each(|(own, input)| own.extend(input));
    }

    let first = designs.iter().enumerate().find_map(|(side, own)| Some((side, own.clock?)));
    let edges = first
        .map_or([None; 2], |(side, edge)| shared(side, edge.input).map(|input| Some(Edge { input: input?, ..edge })));
    let expected = first.map(|(side, edge)| edge.describe(&designs[side].inputs[edge.input]));
    let objection = designs.iter().zip(edges).find_map(|(own, edge)| {
        Some(format!("in {}, {}", own.path.display(), own.schematic?.needs_steps(edge, expected.as_deref())?))
    });
    match (objection, designs.iter().find(|own| own.has_own_steps)) {
        (None, _) => Ok((edges.map(Timing::Cycles), None)),
        (Some(reason), Some(other)) => {
            mismatch(format!("{reason}, but {} has only one edge of one clock", other.path.display()))
        }
        (Some(_), None)
            if designs.iter().zip(&toggled).any(|(own, toggled)| own.schematic.is_none() && !toggled.is_empty()) =>
        {
            mismatch("--clock needs both designs in Verilog")
        }
        (reason, None) => Ok((toggled.map(Timing::Steps), reason)),
    }
}

/// Of a design that is not Verilog, nothing has yet checked that it has the other's clock, and does not read it.
pub(crate) fn check_clocks(designs: [&Design; 2], inputs: &[Input]) -> Result<(), Error> {
    let clocks = designs.map(|design| {
        let clock = design.netlist.clock?;
        Some((design.inputs[design.netlist.aig.input_position(clock.node())?], clock.is_inverted()))
    });
    let edge = |(input, is_falling): (usize, bool)| Edge { input, is_falling }.describe(&inputs[input].name);
    for (own, other) in [(0, 1), (1, 0)] {
        let Some(clock) = clocks[own] else { continue };
        let netlist = &designs[other].netlist;
        let mut shared = netlist.aig.inputs().zip(&designs[other].inputs);
        let clash = match clocks[other] {
            Some(theirs) if theirs != clock => format!("steps on {}", edge(theirs)),
            None if shared.any(|(node, &input)| input == clock.0 && netlist.observes(node)) => {
                "reads that as data".into()
            }
            _ => continue,
        };
        let [own, other] = [own, other].map(|side| designs[side].source.path.display());
        return mismatch(format!(
            "{own} steps on {}, but {other} {clash}; only Verilog may have more than one edge of one clock",
            edge(clock)
        ));
    }
    Ok(())
}
