//! Register correspondence from behaviour. Both designs run on the same inputs, from the values that their files
//! declare or else from 0. Each flop of the spec is linked to a signal of the impl that has had the same values, up to
//! inversion. That signal is a flop or, where flops have been retimed, a gate in the same cycle or an earlier one.

use lockstep_netlist::{Lit, Netlist, Node, NodeMap};
use lockstep_notions::Problem;
use lockstep_sat::Stop;
use rustc_hash::FxHashMap;

use super::observation::{Observation, observe};
use super::{Function, refine};
use crate::tuning::behaviour::MAX_SIGNATURE_LAG;

/// Maps the hash of each simulation signature to the first of `nodes` that has it, inverted if its first value was 1.
/// Signals that were constant in simulation are left out.
fn index(observation: &Observation, nodes: impl Iterator<Item = Node>) -> FxHashMap<u64, Lit> {
    let mut index = FxHashMap::default();
    for (node, signature) in
        nodes.map(|node| (node, observation.signatures[node])).filter(|(_, signature)| signature.hash != 0)
    {
        index.entry(signature.hash).or_insert(node.lit() ^ signature.inverted);
    }
    index
}

/// The signals that depend on the state alone: the constant, the flops, and the gates with no input in their fanin
/// cone.
pub(super) fn state_signals(netlist: &Netlist) -> Vec<Node> {
    let aig = &netlist.aig;
    let mut reads_input = NodeMap::new(aig.size(), false);
    aig.inputs().for_each(|input| reads_input[input] = true);
    aig.graph
        .gates()
        .for_each(|(gate, fanins)| reads_input[gate] = fanins.iter().any(|fanin| reads_input[fanin.node()]));
    aig.graph.nodes().filter(|&node| !reads_input[node]).collect()
}

pub(super) fn guess(problem: &Problem, seed: u64, stop: Stop) -> Function {
    let [spec, implementation] = [0, 1].map(|side| &problem.designs[side].netlist);
    let seen = [0, 1].map(|side| observe(problem, side, seed, stop));
    let mut function = Function::new(spec, implementation);
    function.links =
        refine::pair_flops(problem, &seen, seed, stop).into_iter().map(|partner| Some((partner?, 0))).collect();

    let now = index(&seen[1], state_signals(implementation).into_iter());
    let earlier = index(&seen[1], implementation.aig.graph.nodes());
    for (flop, link) in function.links.iter_mut().enumerate().filter(|(_, link)| link.is_none()) {
        *link = (0..=MAX_SIGNATURE_LAG.min(problem.last_choice_cycle() as usize)).find_map(|lag| {
            let signature = seen[0].later[lag][flop];
            Some((*if lag == 0 { &now } else { &earlier }.get(&signature.hash)? ^ signature.inverted, lag as u32))
        });
    }

    // A flop of the impl that was retimed forward matches a gate of the spec. The spec's flops behind that gate are
    // linked to values that make the gate equal that flop; any such values will do.
    let moved = index(&seen[0], state_signals(spec).into_iter().filter(|&node| spec.aig.latch(node).is_none()));
    let mut visited = NodeMap::new(spec.aig.size(), false);
    for flop in &implementation.flops {
        let signature = seen[1].signatures[flop.lit.node()];
        let mut wanted = Vec::from_iter(moved.get(&signature.hash).map(|&gate| (gate, flop.lit ^ signature.inverted)));
        while let Some((lit, value)) = wanted.pop() {
            let value = value ^ lit.is_inverted();
            match spec.aig.latch_position(lit.node()) {
                _ if std::mem::replace(&mut visited[lit.node()], true) => {}
                Some(position) => _ = function.links[position].get_or_insert((value, 0)),
                None => {
                    wanted.extend(spec.aig.graph.fanins(lit.node()).into_iter().flatten().map(|fanin| (fanin, value)))
                }
            }
        }
    }
    function
}
