//! The circuit that is left where some signals have given values, and the choice of a signal to split on.

use lockstep_netlist::{Aig, Lit, Node, NodeMap};

pub(crate) struct Cofactor {
    /// It has the inputs of the whole.
    pub circuit: Aig,
    /// For each goal, a signal that is true where the goal and all signals of the cube are.
    pub goals: Vec<Lit>,
}

/// The signals that are true wherever this one is, as far as AND gates say so, and that signal.
pub(crate) fn implied_by(circuit: &Aig, signal: Lit) -> Vec<Lit> {
    let (mut cube, mut next) = (vec![signal], 0);
    while let Some(&lit) = cube.get(next) {
        for fanin in circuit.graph.fanins(lit.node()).filter(|_| !lit.is_inverted()).into_iter().flatten() {
            cube.extend((!cube.contains(&fanin)).then_some(fanin));
        }
        next += 1;
    }
    cube
}

impl Cofactor {
    /// The readers of the cube's signals get constants, so logic that differs only outside the cube hashes to the same
    /// gates. The gates behind those signals stay, as a condition on each goal.
    pub fn new(whole: &Aig, goals: &[Lit], cube: &[Lit]) -> Cofactor {
        let (mut circuit, mut images) = (Aig::new(whole.inputs().len(), []), NodeMap::unmapped(whole.size()));
        circuit.graph.reserve(whole.gate_fanins().len());
        let mut conditions = Vec::new();
        for lit in cube {
            let value = Lit::constant(!lit.is_inverted());
            conditions.extend((std::mem::replace(&mut images[lit.node()], value) == !value).then_some(Lit::FALSE));
        }
        for node in whole.graph.nodes().skip(1) {
            let gate = whole.graph.fanins(node).map(|[a, b]| circuit.graph.and(images.image(a), images.image(b)));
            match images[node] {
                Lit::NONE => images[node] = gate.unwrap_or(node.lit()),
                value => conditions.extend(gate.map(|gate| gate ^ (value == Lit::FALSE))),
            }
        }
        let is_inside = circuit.graph.all(conditions);
        let goals = goals.iter().map(|&goal| circuit.graph.and(images.image(goal), is_inside)).collect();
        Cofactor { circuit, goals }
    }

    /// The number of gates that the goals depend on.
    pub fn size(&self) -> usize {
        let cone = self.circuit.graph.cone(self.goals.iter().copied());
        self.circuit.graph.gates().filter(|&(gate, _)| cone[gate]).count()
    }
}

/// Of the `tried` signals with the most readers, the one whose two cofactors are smallest together, and that size.
pub(crate) fn best_split(circuit: &Aig, goals: &[Lit], tried: usize, may_split: impl Fn(Node) -> bool) -> Option<(Node, usize)> {
    let (cone, mut readers) = (circuit.graph.cone(goals.iter().copied()), NodeMap::new(circuit.size(), 0u32));
    for (_, fanins) in circuit.graph.gates().filter(|&(gate, _)| cone[gate]) {
        fanins.iter().for_each(|fanin| readers[fanin.node()] += 1);
    }
    let mut signals = Vec::from_iter(circuit.graph.nodes().filter(|&node| readers[node] > 0 && may_split(node)));
    signals.sort_by_key(|&node| std::cmp::Reverse(readers[node]));
    let size = |lit: Lit| Cofactor::new(circuit, goals, &implied_by(circuit, lit)).size();
    signals.into_iter().take(tried).map(|node| (node, size(node.lit()) + size(!node.lit()))).min_by_key(|&(_, size)| size)
}
