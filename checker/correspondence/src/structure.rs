//! Pairs the flops of designs that are the same gates under other names and in another order, by colour refinement.
//!
//! A flop's *colour* is a hash of the logic that it reads and of the logic that reads it, in which other flops appear
//! by their colours. Colours are refined until they split no further. If flops still share a colour, one pair of them
//! is given a new one, and refinement goes on. A tree of ANDs counts as one gate, since its bracketing follows the
//! order of a gate's inputs in the file.

use lockstep_netlist::{Aig, Lit, Node, NodeMap};
use lockstep_notions::{Side, Tie};
use lockstep_sat::Stop;
use rustc_hash::FxHashMap;

use crate::flops::{Flops, SIDES, mix};
use crate::tuning::STRUCTURE_BUDGET;

struct Shape<'a> {
    aig: &'a Aig,
    /// The gates that an output can depend on.
    gates: Vec<(Node, [Lit; 2])>,
    /// Whether a gate is inside a tree of ANDs: only one gate reads it, and does not invert it.
    is_inner: NodeMap<bool>,
    outputs: Vec<Lit>,
    /// The colour of each input and flop, and the hash of each gate's cone.
    colours: NodeMap<u64>,
    /// The flops that an output can depend on, by position.
    flops: Vec<usize>,
}

fn edge(colour: u64, lit: Lit) -> u64 {
    mix(colour, 1 + u64::from(lit.is_inverted()))
}

impl<'a> Shape<'a> {
    fn new(flops: &'a Flops, side: Side) -> Shape<'a> {
        let design = &flops.designs[side as usize];
        let aig = &design.netlist.aig;
        let outputs = Vec::from_iter(flops.problem.outputs.iter().map(|output| output.signals[side as usize]));
        let cone = aig.cone(outputs.iter().copied());
        let gates = Vec::from_iter(aig.graph.gates().filter(|&(node, _)| cone[node]));
        let observed = Vec::from_iter((0..aig.latches().len()).filter(|&flop| cone[aig.latches()[flop].node]));
        // A gate is inner if its reads weigh exactly 1.
        let mut reads = NodeMap::new(aig.size(), 0u32);
        gates
            .iter()
            .flat_map(|(_, fanins)| fanins)
            .for_each(|lit| reads[lit.node()] += 1 + u32::from(lit.is_inverted()));
        let ends = observed.iter().map(|&flop| aig.latches()[flop].next).chain(outputs.iter().copied());
        ends.for_each(|lit| reads[lit.node()] += 2);
        let (mut is_inner, mut colours) = (NodeMap::new(aig.size(), false), NodeMap::new(aig.size(), 0));
        gates.iter().for_each(|&(node, _)| is_inner[node] = reads[node] == 1);
        aig.inputs().zip(&design.inputs).for_each(|(node, &input)| colours[node] = mix(3, input as u64));
        for (latch, init) in aig.latches().iter().zip(flops.part(side, &flops.inits)) {
            colours[latch.node] = mix(4, init.map_or(2, u64::from));
        }
        Shape { aig, gates, is_inner, outputs, colours, flops: observed }
    }

    fn colour(&self, flop: usize) -> u64 {
        self.colours[self.aig.latches()[flop].node]
    }

    fn refine(&mut self) {
        let Shape { aig, gates, is_inner, outputs, colours, flops } = self;
        for &(node, fanins) in gates.iter() {
            let term =
                |lit: Lit| if is_inner[lit.node()] { colours[lit.node()] } else { edge(colours[lit.node()], lit) };
            colours[node] = term(fanins[0]).wrapping_add(term(fanins[1]));
        }
        // `uses` sums up all that reads a node. For an inner gate it is simply the context of its tree's root.
        let mut uses = NodeMap::new(aig.size(), 0u64);
        let latches = || flops.iter().map(|&flop| aig.latches()[flop]);
        let ends = outputs.iter().zip(5..).map(|(&lit, number)| (lit, number));
        for (lit, colour) in ends.chain(latches().map(|latch| (latch.next, colours[latch.node]))) {
            uses[lit.node()] = uses[lit.node()].wrapping_add(edge(colour, lit));
        }
        for &(node, fanins) in gates.iter().rev() {
            let context = if is_inner[node] { uses[node] } else { mix(uses[node], colours[node]) };
            for lit in fanins {
                let term = if is_inner[lit.node()] { context } else { edge(context, lit) };
                uses[lit.node()] = uses[lit.node()].wrapping_add(term);
            }
        }
        let refined = |latch: lockstep_netlist::Latch| {
            mix(mix(colours[latch.node], edge(colours[latch.next.node()], latch.next)), uses[latch.node])
        };
        let new = Vec::from_iter(latches().map(refined));
        latches().zip(new).for_each(|(latch, colour)| colours[latch.node] = colour);
    }
}

/// A pair for every flop that an output can depend on, if the designs have the same structure.
pub(crate) fn pair(flops: &Flops, stop: Stop) -> Option<Vec<Tie>> {
    let in_impl = flops.observed.iter().filter(|&&flop| flops.side(flop) == Side::Impl).count();
    let mut shapes = (2 * in_impl == flops.observed.len()).then(|| SIDES.map(|side| Shape::new(flops, side)))?;
    let namesakes =
        FxHashMap::from_iter(flops.problem.namesakes().into_iter().map(|tie| (tie.spec, tie.implementation)));
    let mut before = 0;
    for _ in (0..STRUCTURE_BUDGET / flops.nodes()).take_while(|_| !stop()) {
        let mut classes = FxHashMap::<u64, [Vec<usize>; 2]>::default();
        for (side, shape) in shapes.iter_mut().enumerate() {
            shape.refine();
            shape.flops.iter().for_each(|&flop| classes.entry(shape.colour(flop)).or_default()[side].push(flop));
        }
        if classes.values().any(|[spec, implementation]| spec.len() != implementation.len()) {
            return None;
        } else if std::mem::replace(&mut before, classes.len()) < classes.len() {
            continue;
        }
        let Some([spec, candidates]) = classes.values().filter(|[spec, _]| spec.len() > 1).min() else {
            let tie = |[spec, other]: [Vec<usize>; 2]| Tie { spec: spec[0], implementation: other[0], inverted: false };
            let mut ties = Vec::from_iter(classes.into_values().map(tie));
            ties.sort_unstable_by_key(|tie| tie.spec);
            return Some(ties);
        };
        let other = namesakes.get(&spec[0]).filter(|namesake| candidates.contains(namesake)).unwrap_or(&candidates[0]);
        for (shape, flop) in shapes.iter_mut().zip([spec[0], *other]) {
            shape.colours[shape.aig.latches()[flop].node] = mix(shape.colour(flop), 1);
        }
    }
    None
}
