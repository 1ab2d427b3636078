//! Simulates every value of a circuit's inputs.
//!
//! The first ten inputs vary within a block of 1,024 lanes, and the others are counted through. A step of the counter
//! changes only the last few inputs, so only the gates that depend on those are simulated again.

use std::array::from_fn;
use std::ops::Range;

use lockstep_netlist::{Aig, Graph, Kernel, Lit, Node, NodeMap, splat};
use lockstep_sat::Stop;
use lockstep_task::Theorem;

use crate::Stopped;

const LANE_INPUTS: usize = 10;
const WORDS: usize = 1 << LANE_INPUTS >> 6;

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Lanes([u64; WORDS]);

/// A place for one signal's lanes. Places are used again, so that the simulation stays in the cache.
#[derive(Clone, Copy)]
struct Slot(u32);

/// A multiplexer, which also stands for any AND or XOR, so that the loop has no branch to predict.
#[derive(Clone, Copy)]
struct Operation {
    select: Slot,
    then: Slot,
    otherwise: Slot,
    result: Slot,
    /// All ones if `otherwise` is inverted.
    inversion: u64,
}

fn as_multiplexer(graph: &Graph, gate: Node) -> Option<[Lit; 3]> {
    let [select, then, otherwise] = graph.as_mux(gate).or(graph.fanins(gate).map(|[a, b]| [a, b, Lit::FALSE]))?;
    Some(if select.is_inverted() { [!select, otherwise, then] } else { [select, then, otherwise] })
}

/// For each node, a bit for each input that it depends on.
pub(super) fn supports(circuit: &Aig) -> NodeMap<u64> {
    let mut supports = NodeMap::new(circuit.size(), 0);
    circuit.inputs().enumerate().for_each(|(position, input)| supports[input] = 1 << position);
    circuit.graph.gates().for_each(|(gate, [a, b])| supports[gate] = supports[a.node()] | supports[b.node()]);
    supports
}

/// The search for values of a circuit's inputs that make one signal true.
pub(crate) struct Enumerator {
    operations: Vec<Operation>,
    /// For each counted input, the first operation that depends on it or on a later one.
    starts: Vec<usize>,
    slots: usize,
    inputs: usize,
    /// The place of the signal, and all ones if it is inverted there.
    target: (Slot, u64),
}

impl Enumerator {
    /// Returns `None` if the circuit has too many inputs for any enumeration.
    pub fn new(circuit: &Aig, target: Lit) -> Option<Enumerator> {
        if circuit.inputs().len() > Theorem::MAX_ENUMERATED_INPUTS {
            return None;
        }
        let (graph, inputs, supports) = (&circuit.graph, circuit.inputs().len(), supports(circuit));
        let level = |node: Node| (64 - supports[node].leading_zeros() as usize).saturating_sub(LANE_INPUTS);
        // A value that a later level reads must outlast many passes over that level.
        let (mut readers, mut is_kept) = (NodeMap::new(graph.size(), 0u32), NodeMap::new(graph.size(), false));
        (readers[target.node()], is_kept[target.node()]) = (1, true);
        let mut gates = Vec::new();
        for gate in graph.nodes().rev() {
            if let Some(operands) = as_multiplexer(graph, gate).filter(|_| readers[gate] > 0) {
                for operand in operands.map(Lit::node) {
                    readers[operand] += 1;
                    is_kept[operand] |= level(operand) < level(gate) || operand.index() <= inputs;
                }
                gates.push((gate, operands));
            }
        }
        gates.reverse();
        gates.sort_by_key(|&(gate, _)| level(gate));
        let starts = (0..inputs.saturating_sub(LANE_INPUTS))
            .map(|counted| gates.partition_point(|&(gate, _)| level(gate) <= counted))
            .collect();
        let mut places = NodeMap::new(graph.size(), (Slot(0), false));
        circuit.inputs().for_each(|input| places[input].0 = Slot(input.index() as u32));
        let (mut slots, mut free, mut operations) = (1 + inputs, Vec::new(), Vec::new());
        for (gate, operands) in gates {
            let [select, then, otherwise] =
                operands.map(|lit| (places[lit.node()].0, places[lit.node()].1 != lit.is_inverted()));
            let [then, otherwise] = if select.1 { [otherwise, then] } else { [then, otherwise] };
            for operand in operands.map(Lit::node) {
                readers[operand] -= 1;
                free.extend((readers[operand] == 0 && !is_kept[operand]).then_some(places[operand].0));
            }
            let result = free.pop().unwrap_or_else(|| {
                slots += 1;
                Slot(slots as u32 - 1)
            });
            places[gate] = (result, then.1);
            let inversion = splat(then.1 != otherwise.1);
            operations.push(Operation { select: select.0, then: then.0, otherwise: otherwise.0, result, inversion });
        }
        let (slot, is_inverted) = places[target.node()];
        Some(Enumerator {
            operations,
            starts,
            slots,
            inputs,
            target: (slot, splat(is_inverted != target.is_inverted())),
        })
    }

    /// The number of blocks of lanes that cover all values.
    pub fn blocks(&self) -> u64 {
        1 << self.starts.len()
    }

    /// Cubes on the first counted inputs that cover all values. They are at least two, and about `count`.
    pub fn cubes(&self, count: u64) -> Vec<Vec<Lit>> {
        let fixed = (count.max(2).ilog2() as usize).min(self.starts.len());
        let signal =
            |cube: u64, input: usize| Node::new(1 + LANE_INPUTS + input).lit() ^ (cube >> (fixed - 1 - input) & 1 == 0);
        (0..1 << fixed).map(|cube| (0..fixed).map(|input| signal(cube, input)).collect()).collect()
    }

    /// The blocks of a cube, in any order, if it is on the first counted inputs.
    pub fn blocks_of(&self, cube: &[Lit]) -> Option<Range<u64>> {
        let (mut cube, free) = (cube.to_vec(), self.starts.len().checked_sub(cube.len())?);
        cube.sort_unstable();
        let first = cube.iter().fold(0, |first, lit| first << 1 | u64::from(!lit.is_inverted()));
        cube.iter()
            .map(|lit| lit.node().index())
            .eq((1 + LANE_INPUTS..).take(cube.len()))
            .then(|| first << free..(first + 1) << free)
    }

    /// The number of operations on blocks that the whole search takes.
    pub fn cost(&self) -> u64 {
        let again = self
            .starts
            .iter()
            .zip(0..)
            .map(|(start, counted)| ((self.operations.len() - start + 4) as u64).saturating_mul(1 << counted));
        again.fold(self.operations.len() as u64, u64::saturating_add)
    }

    /// Searches these blocks, and returns values of the inputs that make the signal true. If it is stopped, `blocks`
    /// are those that are left.
    pub fn search(&self, blocks: &mut Range<u64>, stop: Stop) -> Result<Option<Vec<bool>>, Stopped> {
        let mut values = vec![Lanes([0; WORDS]); self.slots];
        for (input, lanes) in values[1..].iter_mut().take(self.inputs.min(LANE_INPUTS)).enumerate() {
            lanes.0 =
                from_fn(|word| (0..64).fold(0, |bits, lane| bits | ((64 * word + lane) as u64 >> input & 1) << lane));
        }
        let (counted, first) = (self.starts.len(), blocks.start);
        let counted_value = |block: u64, input: usize| block >> (counted - 1 - input) & 1 == 1;
        Kernel::fastest().run(
            #[inline(always)]
            || {
                for block in blocks.clone() {
                    let changed = if block == first { 0 } else { counted - 1 - block.trailing_zeros() as usize };
                    for input in changed..counted {
                        values[1 + LANE_INPUTS + input].0 = [splat(counted_value(block, input)); WORDS];
                    }
                    for operation in &self.operations[if block == first { 0 } else { self.starts[changed] }..] {
                        let select = &values[operation.select.0 as usize].0;
                        let (then, otherwise) =
                            (&values[operation.then.0 as usize].0, &values[operation.otherwise.0 as usize].0);
                        let mut result = [0; WORDS];
                        for word in 0..WORDS {
                            result[word] =
                                select[word] & then[word] | !select[word] & (otherwise[word] ^ operation.inversion);
                        }
                        values[operation.result.0 as usize].0 = result;
                    }
                    let (target, inversion) = (&values[self.target.0.0 as usize].0, self.target.1);
                    if target.iter().fold(0, |any, word| any | word ^ inversion) != 0 {
                        let lane = (0..64 * WORDS)
                            .find(|lane| (target[lane / 64] ^ inversion) >> (lane % 64) & 1 == 1)
                            .unwrap_or(0);
                        return Ok(Some(Vec::from_iter(
                            values[1..=self.inputs].iter().map(|input| input.0[lane / 64] >> (lane % 64) & 1 == 1),
                        )));
                    }
                    blocks.start = block + 1;
                    if block % 256 == 255 && stop() {
                        return Err(Stopped);
                    }
                }
                Ok(None)
            },
        )
    }
}
