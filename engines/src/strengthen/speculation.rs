//! The graph of one round: some cycles in which the candidates are assumed, and one in which they are checked.
//!
//! In every cycle each member is replaced by its representative, so two designs that correspond collapse into one
//! and most checks vanish by hashing. In the assumed cycles that is what the assumption says. In the checked cycle
//! it is sound by induction over the node order: the first member to differ from its representative has only
//! correct replacements in its cone, so its check fails.

use lockstep_netlist::{Graph, Lit, Node, NodeMap};
use lockstep_task::{Lemma, Model};

use super::classes::Classes;
use crate::circuit::as_equality;
use crate::circuit::unroll::Start;

#[derive(Clone, Copy)]
pub(super) struct Check {
    pub member: Node,
    pub representative: Lit,
    /// The two of them in the checked cycle.
    pub sides: [Lit; 2],
}

pub(super) struct Speculation {
    pub graph: Graph,
    pub start: Start,
    pub assumed_cycles: u32,
    /// Pairs that must be equal in any model: a member's own logic and its replacement, the constraint and true.
    pub assumptions: Vec<[Lit; 2]>,
    pub checks: Vec<Check>,
    /// The leaf or constant for each latch in the first cycle, and then for each input in each cycle.
    pub sources: Vec<Lit>,
}

impl Speculation {
    pub fn new(model: &Model, classes: &Classes, known: &[Lemma], start: Start, assumed_cycles: u32) -> Speculation {
        let aig = model.aig();
        let mut graph = Graph::with_capacity(aig.size() * (assumed_cycles as usize + 1) * 2 / 3);
        let (mut assumptions, mut checks) = (Vec::new(), Vec::new());
        let mut state: Vec<Lit> = Vec::new();
        for latch in aig.latches() {
            let representative = classes.representative(latch.node);
            let twin = aig.latch_position(representative.node()).and_then(|position| state.get(position));
            state.push(match (start, latch.init, twin) {
                (Start::Reset, Some(init), _) => Lit::constant(init),
                (Start::Anywhere, _, Some(&twin)) if assumed_cycles > 0 => twin ^ representative.is_inverted(),
                (Start::Anywhere, ..) if assumed_cycles > 0 && representative.is_constant() => representative,
                _ => graph.leaf(),
            });
        }
        let mut sources = state.clone();
        let mut map = NodeMap::unmapped(aig.size());
        for cycle in 0..=assumed_cycles {
            let inputs: Vec<Lit> = aig.inputs().map(|_| graph.leaf()).collect();
            let mut place = |map: &mut NodeMap<Lit>, member: Node, own: Lit| {
                let representative = classes.representative(member);
                map[member] = if representative.node() == member { own } else { map.image(representative) };
                let sides = [own, map[member]];
                match start {
                    _ if own == map[member] => {}
                    _ if cycle == assumed_cycles => checks.push(Check { member, representative, sides }),
                    Start::Anywhere => assumptions.push(sides),
                    // The rounds before this one proved it.
                    Start::Reset => {}
                }
            };
            let mut nodes = aig.graph.nodes().skip(1);
            for (&own, node) in inputs.iter().chain(&state).zip(&mut nodes) {
                place(&mut map, node, own);
            }
            for (&[a, b], node) in aig.gate_fanins().iter().zip(nodes) {
                let own = graph.and(map.image(a), map.image(b));
                place(&mut map, node, own);
            }
            if cycle < assumed_cycles {
                assumptions.push([map.image(model.constraint()), Lit::TRUE]);
                assumptions.extend(known.iter().map(|lemma| as_equality(lemma, &mut graph, |lit| map.image(lit))));
                state = aig.latches().iter().map(|latch| map.image(latch.next)).collect();
            }
            sources.extend(inputs);
        }
        assumptions.retain(|[a, b]| a != b);
        Speculation { graph, start, assumed_cycles, assumptions, checks, sources }
    }
}
