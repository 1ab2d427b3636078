//! Enumeration: proves signals equal by simulating every value of the signals that they depend on.
//!
//! The first ten inputs vary within a block of 1,024 lanes, and the others are counted through. A step of the counter
//! changes only the last few inputs, so only the gates that depend on those are simulated again, and the inputs that
//! the fewest gates depend on come last.
//!
//! Why it is sound: the inputs are a cut of the pairs' cones, so every value of the circuit's leaves gives them one of
//! the values that are simulated. The converse need not hold, so a difference at a cut is only a hint.

use std::array::from_fn;
use std::ops::Range;

use lockstep_netlist::{Aig, Graph, Kernel, Lit, Node, NodeMap, splat};
use lockstep_sat::Stop;
use lockstep_task::{Reason, Theorem};
use rustc_hash::FxHashSet;

use super::Findings;
use crate::Stopped;
use crate::circuit::extract::{Extract, Window};
use crate::circuit::flow;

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
fn supports(circuit: &Aig) -> NodeMap<u64> {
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
        let starts = (0..inputs.saturating_sub(LANE_INPUTS)).map(|counted| gates.partition_point(|&(gate, _)| level(gate) <= counted)).collect();
        let mut places = NodeMap::new(graph.size(), (Slot(0), false));
        circuit.inputs().for_each(|input| places[input].0 = Slot(input.index() as u32));
        let (mut slots, mut free, mut operations) = (1 + inputs, Vec::new(), Vec::new());
        for (gate, operands) in gates {
            let [select, then, otherwise] = operands.map(|lit| (places[lit.node()].0, places[lit.node()].1 != lit.is_inverted()));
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
        Some(Enumerator { operations, starts, slots, inputs, target: (slot, splat(is_inverted != target.is_inverted())) })
    }

    /// The number of blocks of lanes that cover all values.
    pub fn blocks(&self) -> u64 {
        1 << self.starts.len()
    }

    /// Cubes on the first counted inputs that cover all values. They are at least two, and about `count`.
    pub fn cubes(&self, count: u64) -> Vec<Vec<Lit>> {
        let fixed = (count.max(2).ilog2() as usize).min(self.starts.len());
        let signal = |cube: u64, input: usize| Node::new(1 + LANE_INPUTS + input).lit() ^ (cube >> (fixed - 1 - input) & 1 == 0);
        (0..1 << fixed).map(|cube| (0..fixed).map(|input| signal(cube, input)).collect()).collect()
    }

    /// The blocks of a cube, in any order, if it is on the first counted inputs.
    pub fn blocks_of(&self, cube: &[Lit]) -> Option<Range<u64>> {
        let (mut cube, free) = (cube.to_vec(), self.starts.len().checked_sub(cube.len())?);
        cube.sort_unstable();
        let first = cube.iter().fold(0, |first, lit| first << 1 | u64::from(!lit.is_inverted()));
        cube.iter().map(|lit| lit.node().index()).eq((1 + LANE_INPUTS..).take(cube.len())).then(|| first << free..(first + 1) << free)
    }

    /// The number of operations on blocks that the whole search takes.
    pub fn cost(&self) -> u64 {
        let again = self.starts.iter().zip(0..).map(|(start, counted)| ((self.operations.len() - start + 4) as u64).saturating_mul(1 << counted));
        again.fold(self.operations.len() as u64, u64::saturating_add)
    }

    /// Searches these blocks, and returns values of the inputs that make the signal true. If it is stopped, `blocks`
    /// are those that are left.
    pub fn search(&self, blocks: &mut Range<u64>, stop: Stop) -> Result<Option<Vec<bool>>, Stopped> {
        let mut values = vec![Lanes([0; WORDS]); self.slots];
        for (input, lanes) in values[1..].iter_mut().take(self.inputs.min(LANE_INPUTS)).enumerate() {
            lanes.0 = from_fn(|word| (0..64).fold(0, |bits, lane| bits | ((64 * word + lane) as u64 >> input & 1) << lane));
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
                        let (then, otherwise) = (&values[operation.then.0 as usize].0, &values[operation.otherwise.0 as usize].0);
                        let mut result = [0; WORDS];
                        for word in 0..WORDS {
                            result[word] = select[word] & then[word] | !select[word] & (otherwise[word] ^ operation.inversion);
                        }
                        values[operation.result.0 as usize].0 = result;
                    }
                    let (target, inversion) = (&values[self.target.0.0 as usize].0, self.target.1);
                    if target.iter().fold(0, |any, word| any | word ^ inversion) != 0 {
                        let lane = (0..64 * WORDS).find(|lane| (target[lane / 64] ^ inversion) >> (lane % 64) & 1 == 1).unwrap_or(0);
                        return Ok(Some(Vec::from_iter(values[1..=self.inputs].iter().map(|input| input.0[lane / 64] >> (lane % 64) & 1 == 1))));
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

/// Pairs of signals, with a cut of their cones that is ready to be enumerated.
pub(crate) struct Enumeration {
    pub pairs: Vec<[Lit; 2]>,
    pub extract: Extract,
    /// The circuit of `extract` with more gates, and its signal that says that some pair differs.
    pub miter: (Aig, Lit),
    pub enumerator: Enumerator,
}

impl Enumeration {
    /// Returns `None` if the cut, which must be sorted, is too large for any enumeration.
    pub fn new(graph: &Graph, pairs: Vec<[Lit; 2]>, cut: &[Node]) -> Option<Enumeration> {
        let window = || Window::new(graph, pairs.as_flattened().iter().copied(), |node| cut.binary_search(&node).is_ok());
        let plain = Some(window()).filter(|window| window.border.len() <= Theorem::MAX_ENUMERATED_INPUTS)?.extract(graph);
        let mut gates = supports(&plain.circuit).as_slice()[1 + plain.border.len()..].to_vec();
        let (mut unplaced, mut border) = (Vec::from_iter(0..plain.border.len()), Vec::new());
        while let Some(least) = (0..unplaced.len()).min_by_key(|&at| gates.iter().filter(|&&gate| gate >> unplaced[at] & 1 == 1).count()) {
            let input = unplaced.remove(least);
            gates.retain(|gate| gate >> input & 1 == 0);
            border.insert(0, plain.border[input]);
        }
        let extract = Window { border, ..window() }.extract(graph);
        let (mut miter, mut copies) = (extract.circuit.clone(), Vec::from_iter(pairs.iter().map(|pair| pair.map(|lit| extract.image(lit)))));
        let supports = supports(&miter);
        copies.sort_by_key(|[a, b]| supports[a.node()] | supports[b.node()]);
        let differences = Vec::from_iter(copies.into_iter().map(|[a, b]| miter.graph.xor(a, b)));
        let differs = miter.graph.any(differences);
        Some(Enumeration { pairs, extract, enumerator: Enumerator::new(&miter, differs)?, miter: (miter, differs) })
    }

    /// Notes the result of the search: the values of the cut at which a pair differs, if there are any. If those are not
    /// values of the leaves, they say nothing, and the pair that the cut was made for is returned.
    pub fn conclude(self, graph: &Graph, found: Option<Vec<bool>>, findings: &mut Findings) -> Option<[Lit; 2]> {
        match found.map(|values| self.extract.pattern(&values)) {
            None => {
                findings.equalities.extend(&self.pairs);
                findings.proofs.push(self.extract.into_instance(&self.pairs, Reason::Enumeration));
            }
            Some(pattern) if pattern.iter().all(|lit| graph.is_leaf(lit.node())) => findings.patterns.push(pattern),
            Some(_) => return self.pairs.last().copied(),
        }
        None
    }
}

/// The smallest cut that leaves all the logic that only one signal of the pair has above it. What both share is mostly
/// what sweeping has merged, and its inputs need not be enumerated.
pub(crate) fn smallest_cut(graph: &Graph, pair: [Lit; 2]) -> Vec<Node> {
    let [left, right] = pair.map(|side| Window::new(graph, [side], |_| false));
    let (in_left, mut network) = (FxHashSet::from_iter(left.gates.iter().copied()), flow::Network::new(graph.size()));
    let shared = FxHashSet::from_iter(right.gates.iter().copied().filter(|gate| in_left.contains(gate)));
    let is_side = |node: Node| pair.map(Lit::node).contains(&node);
    let sinks = Window::new(graph, pair, |node| shared.contains(&node) && !is_side(node)).border;
    let below = Window::new(graph, sinks.iter().map(|node| node.lit()), |_| false);
    below.border.iter().for_each(|&leaf| network.add_node(leaf, &[]));
    for &gate in &below.gates {
        network.add_node(gate, &graph.fanins(gate).expect("a gate has fanins").map(Lit::node));
    }
    sinks.into_iter().for_each(|sink| network.add_sink(sink));
    network.smallest_cut()
}
