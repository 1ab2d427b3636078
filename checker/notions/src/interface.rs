//! How the inputs, outputs and flops of two designs belong together, by their positions.

use std::iter::repeat_n;

use lockstep_hdl::{BlackBox, Timing};
use lockstep_netlist::{Lit, Netlist, Port};

use crate::boxes::BoxPairing;
use crate::error::mismatch;
use crate::pairing::Pairing;
use crate::{Design, Error, Input, InputKind, Output, Tie};

/// The kind of a compare point, a place where a signal of the spec is compared with one of the impl.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum ComparePoint {
    Port,
    Bad,
    /// An input of a black box.
    Box,
    /// An input of a memory that is too large to be made of flops.
    Memory,
}

#[derive(Clone)]
pub(crate) struct Interface {
    /// The kind of each input, for each design.
    pub kinds: [Vec<InputKind>; 2],
    /// For each input of the impl, its partner's position in the spec.
    pub partners: Vec<Option<usize>>,
    /// Each compare point, with its position in each design. Ports come first, then bad states, then the input pins of
    /// boxes, each in the spec's order.
    pub compared: Vec<(ComparePoint, [usize; 2])>,
    /// The flops that match by name. `None` means that flops are matched later, by exactly equal names only.
    pub namesakes: Option<Vec<Tie>>,
}

impl Interface {
    /// Builds the interface from the paired ports and boxes. `counts` says how many inputs and outputs of each design
    /// are ports; the pins of its boxes come after those. It is an error if an output of a design depends on a box that
    /// has no partner.
    pub fn between(
        designs: &[Design; 2],
        ports: &Pairing,
        boxes: &BoxPairing,
        counts: [[usize; 2]; 2],
        timings: &[Timing; 2],
    ) -> Result<Interface, Error> {
        for (side, design) in designs.iter().enumerate().filter(|&(side, _)| !boxes.unpaired_outputs[side].is_empty()) {
            let Netlist { aig, inputs, outputs, .. } = &design.netlist;
            let observed = aig.cone(outputs.iter().map(|port| port.lit));
            for (pin, why) in &boxes.unpaired_outputs[side] {
                let Port { name, lit, .. } = &inputs[counts[side][0] + pin];
                if observed[lit.node()] {
                    return mismatch(format!("in {}, `{name}` is {why}", design.source.path.display()));
                }
            }
        }
        let boxes_of = |side: usize| designs[side].model.iter().flat_map(|model| &model.boxes);
        let kinds = [0, 1].map(|side| {
            let toggles = |input: usize| matches!(&timings[side], Timing::Steps(toggled) if toggled.contains(&input));
            let ports =
                (0..counts[side][0]).map(|input| if toggles(input) { InputKind::Toggling } else { InputKind::Port });
            let kind =
                |black_box: &BlackBox| if black_box.is_memory { InputKind::FromMemory } else { InputKind::FromBox };
            let pins = boxes_of(side).flat_map(|black_box| repeat_n(kind(black_box), black_box.outputs.len()));
            Vec::from_iter(ports.chain(pins).chain(repeat_n(InputKind::Unknown, designs[side].unknown_inputs)))
        });
        let from_boxes = boxes.outputs.iter().map(|partner| partner.map(|pin| counts[0][0] + pin));
        let mut partners = Vec::from_iter(ports.inputs.iter().copied().chain(from_boxes));
        partners.resize(kinds[1].len(), None);
        let point = |black_box: &BlackBox| if black_box.is_memory { ComparePoint::Memory } else { ComparePoint::Box };
        let points =
            Vec::from_iter(boxes_of(0).flat_map(|black_box| repeat_n(point(black_box), black_box.inputs.len())));
        let pins = boxes.inputs.iter().map(|pair| (points[pair[0]], [0, 1].map(|side| counts[side][1] + pair[side])));
        let outputs = ports.outputs.iter().map(|&pair| (ComparePoint::Port, pair));
        let compared = outputs.chain(ports.bads.iter().map(|&pair| (ComparePoint::Bad, pair))).chain(pins).collect();
        Ok(Interface { kinds, partners, compared, namesakes: None })
    }

    /// Returns the problem's inputs: the spec's, and then those that only the impl has. Sets the impl's
    /// `Design::inputs` to positions in that list.
    pub fn share_inputs(&self, [spec, implementation]: &mut [Design; 2]) -> Vec<Input> {
        let spec_inputs = spec.netlist.inputs.iter().zip(&self.kinds[0]);
        let mut inputs: Vec<Input> = spec_inputs.map(|(port, &kind)| Input::new(&port.name, kind)).collect();
        for (position, shared) in implementation.inputs.iter_mut().enumerate() {
            *shared = self.partners[position].unwrap_or_else(|| {
                inputs.push(Input::new(&implementation.netlist.inputs[position].name, self.kinds[1][position]));
                inputs.len() - 1
            });
        }
        inputs
    }

    pub fn outputs(&self, designs: &[Design; 2]) -> Vec<Output> {
        let output = |&(point, ports): &(ComparePoint, [usize; 2])| {
            let [spec, implementation] = [0, 1].map(|side| match point {
                ComparePoint::Bad => &designs[side].netlist.bads[ports[side]],
                _ => &designs[side].netlist.outputs[ports[side]],
            });
            let (signals, unknown): (Vec<Lit>, _) =
                (vec![spec.lit, implementation.lit], designs[0].is_unknown(spec.lit));
            let (is_at_box, is_at_memory) = (point >= ComparePoint::Box, point == ComparePoint::Memory);
            Output { name: spec.name.clone(), unknown, signals, ports, is_at_box, is_at_memory, flops: None }
        };
        self.compared.iter().map(output).collect()
    }
}
