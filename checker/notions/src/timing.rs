//! Chooses between the cycle model, where a step is a whole clock cycle, and the step model, where it is one change of
//! the inputs. The cycle model needs all flops of both designs on the same edge of the same input, and no data that
//! depends on that clock or on a level-sensitive latch.

use std::path::Path;

use lockstep_hdl::names::suggestion;
use lockstep_hdl::{Edge, Schematic, Timing};

use crate::error::mismatch;
use crate::{Design, Error, Input, Options};

pub(crate) struct Clocked<'a> {
    pub path: &'a Path,
    pub inputs: &'a [String],
    /// The design's logic, if the design is Verilog or Yosys JSON.
    pub schematic: Option<&'a Schematic<'a>>,
    pub clock: Option<Edge>,
    /// Whether the design has flops in a format such as AIGER, where every flop is clocked in every step.
    pub has_implicit_clock: bool,
}

/// Returns each design's timing, and the reason if the step model is needed. `partners` has the spec's position of each
/// input of the impl.
pub(crate) fn choose(
    designs: &[Clocked; 2],
    partners: &[Option<usize>],
    options: &Options,
) -> Result<([Timing; 2], Option<String>), Error> {
    // `shared` gives, for an input of one design, its position in the spec and in the impl.
    let shared = |side: usize, input: usize| match side {
        0 => [Some(input), partners.iter().position(|&partner| partner == Some(input))],
        _ => [partners[input], Some(input)],
    };
    let mut toggled = [Vec::new(), Vec::new()];
    for name in &options.clocks {
        let found = designs
            .iter()
            .enumerate()
            .find_map(|(side, design)| Some(shared(side, design.inputs.iter().position(|input| input == name)?)));
        let hint = || suggestion(name, designs.iter().flat_map(|design| design.inputs).map(String::as_str));
        let Some(found) = found else { return mismatch(format!("--clock: there is no input `{name}`{}", hint())) };
        toggled.iter_mut().zip(found).for_each(|(inputs, input)| inputs.extend(input));
    }

    let first = designs.iter().enumerate().find_map(|(side, design)| Some((side, design.clock?)));
    let edges = first
        .map_or([None; 2], |(side, edge)| shared(side, edge.input).map(|input| Some(Edge { input: input?, ..edge })));
    let expected = first.map(|(side, edge)| edge.describe(&designs[side].inputs[edge.input]));
    let objection = designs.iter().zip(edges).find_map(|(design, edge)| {
        Some(format!("in {}, {}", design.path.display(), design.schematic?.needs_steps(edge, expected.as_deref())?))
    });
    match (objection, designs.iter().find(|design| design.has_implicit_clock)) {
        (None, _) => Ok((edges.map(Timing::Cycles), None)),
        (Some(reason), Some(other)) => {
            mismatch(format!("{reason}, but {} has only one edge of one clock", other.path.display()))
        }
        (Some(_), None)
            if designs
                .iter()
                .zip(&toggled)
                .any(|(design, toggled)| design.schematic.is_none() && !toggled.is_empty()) =>
        {
            mismatch("--clock needs both designs in Verilog")
        }
        (reason, None) => Ok((toggled.map(Timing::Steps), reason)),
    }
}

/// Checks that the designs do not step on different clocks or edges, and that neither reads the other's clock as data.
/// `choose` checks that only for Verilog.
pub(crate) fn check_clocks(designs: [&Design; 2], inputs: &[Input]) -> Result<(), Error> {
    let clocks = designs.map(|design| {
        let clock = design.netlist.clock?;
        Some((design.inputs[design.netlist.aig.input_position(clock.node())?], clock.is_inverted()))
    });
    let edge = |(input, is_falling): (usize, bool)| Edge { input, is_falling }.describe(&inputs[input].name);
    for (side, other) in [(0, 1), (1, 0)] {
        let Some(clock) = clocks[side] else { continue };
        let netlist = &designs[other].netlist;
        let mut shared = netlist.aig.inputs().zip(&designs[other].inputs);
        let clash = match clocks[other] {
            Some(other_clock) if other_clock != clock => format!("steps on {}", edge(other_clock)),
            None if shared.any(|(node, &input)| input == clock.0 && netlist.observes(node)) => {
                "reads that as data".into()
            }
            _ => continue,
        };
        let [path, other_path] = [side, other].map(|side| designs[side].source.path.display());
        return mismatch(format!(
            "{path} steps on {}, but {other_path} {clash}; only Verilog may have more than one edge of one clock",
            edge(clock)
        ));
    }
    Ok(())
}
