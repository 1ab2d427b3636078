//! Finds the lookup tables in a circuit: functions of a few signals that are spelt as long sums of products. A reader
//! keeps that spelling, so an FPGA's netlist has many times the gates that its functions need.

use lockstep_netlist::{Graph, Lit, Node, NodeMap};
use smallvec::SmallVec;

pub(crate) const MAX_LOOKUP_INPUTS: usize = 6;
/// The truth table of each input.
pub(crate) const INPUT_TABLES: [u64; MAX_LOOKUP_INPUTS] = [
    0xAAAA_AAAA_AAAA_AAAA,
    0xCCCC_CCCC_CCCC_CCCC,
    0xF0F0_F0F0_F0F0_F0F0,
    0xFF00_FF00_FF00_FF00,
    0xFFFF_0000_FFFF_0000,
    0xFFFF_FFFF_0000_0000,
];

#[derive(Clone, Debug)]
pub(crate) struct Lookup {
    /// A cut of the gate, in ascending order.
    pub inputs: SmallVec<[Node; MAX_LOOKUP_INPUTS]>,
    pub table: u64,
}

pub(crate) struct Lookups {
    /// The table that each gate is the output of, if it is one's.
    pub outputs: NodeMap<Option<Box<Lookup>>>,
    /// Whether the gate lies between a table's inputs and its output.
    pub is_inner: NodeMap<bool>,
}

impl Lookups {
    /// A table ends at a sum that is read as such, or more than once. A product may be shared among several tables.
    pub fn of(graph: &Graph) -> Lookups {
        let (mut readers, mut is_product) = (NodeMap::new(graph.size(), [0u32; 2]), NodeMap::new(graph.size(), false));
        graph.gates().flat_map(|(_, fanins)| fanins).for_each(|fanin| readers[fanin.node()][usize::from(fanin.is_inverted())] += 1);
        let (mut is_output, mut cuts) = (NodeMap::new(graph.size(), true), NodeMap::new(graph.size(), SmallVec::<[Node; MAX_LOOKUP_INPUTS]>::new()));
        for (gate, fanins) in graph.gates() {
            // A signal that a table reads in one polarity only is found where the table has no room for its inputs.
            for ends in [[false, false], [false, true], [true, false], [true, true]] {
                let mut cut = SmallVec::<[Node; 2 * MAX_LOOKUP_INPUTS]>::new();
                for (fanin, ends) in fanins.map(Lit::node).into_iter().zip(ends) {
                    if ends || is_output[fanin] { cut.push(fanin) } else { cut.extend_from_slice(&cuts[fanin]) }
                }
                cut.sort_unstable();
                cut.dedup();
                if cut.len() <= MAX_LOOKUP_INPUTS {
                    fanins.iter().zip(ends).for_each(|(fanin, ends)| is_output[fanin.node()] |= ends);
                    cuts[gate] = cut[..].into();
                    break;
                }
            }
            is_product[gate] = fanins.iter().all(|fanin| is_output[fanin.node()] || is_product[fanin.node()] && !fanin.is_inverted());
            is_output[gate] = !is_product[gate] && readers[gate] != [1, 0];
        }
        let mut lookups = Lookups { outputs: NodeMap::new(graph.size(), None), is_inner: NodeMap::new(graph.size(), false) };
        let (mut tables, mut owners) = (NodeMap::new(graph.size(), 0), NodeMap::new(graph.size(), Node::CONSTANT));
        let (mut gates, mut stack) = (Vec::new(), Vec::new());
        for (output, _) in graph.gates().filter(|&(gate, _)| is_output[gate] && cuts[gate].len() > 2) {
            cuts[output].iter().zip(INPUT_TABLES).for_each(|(&input, table)| (tables[input], owners[input]) = (table, output));
            gates.clear();
            stack.push(output);
            while let Some(node) = stack.pop() {
                if std::mem::replace(&mut owners[node], output) != output {
                    gates.push(node);
                    stack.extend(graph.fanins(node).into_iter().flatten().map(Lit::node));
                }
            }
            if gates.len() >= 4 * cuts[output].len() + 4 {
                gates.sort_unstable();
                for &gate in &gates {
                    let [a, b] = graph.fanins(gate).expect("the inputs are a cut");
                    tables[gate] = tables.value(a) & tables.value(b);
                    lookups.is_inner[gate] |= !is_output[gate] && cuts[output].len() > 3;
                }
                lookups.outputs[output] = Some(Box::new(Lookup { inputs: cuts[output].clone(), table: tables[output] }));
            }
        }
        lookups
    }
}
