//! Reads a witness circuit's property as a list of equalities. Every step is an exact rewriting, so the list says just
//! what the property says, whoever made the circuit.

use lockstep_netlist::{Aig, Lit, Node, NodeMap, Safety};

/// Splits a witness circuit's property into cases by its *flags*: latches that start at 0 and turn to 1 one after
/// another, like those by which `build_certificate` marks how many past cycles it has stored. In phase n the first n
/// flags are set. With the flags fixed, a lemma that they guard is either gone or unconditional, and only an
/// unconditional lemma can be used to merge signals.
pub(super) struct Phases<'a> {
    witness: &'a Safety,
    flags: Vec<Node>,
}

/// One case of a witness circuit's property: values for its flags, the latches that turn to 1 one after another, and
/// the property under those values.
pub(super) struct Phase {
    pub flags: Vec<(Node, bool)>,
    /// The conjuncts of the property, in the order in which they are meant to be proved.
    pub equalities: Vec<[Lit; 2]>,
}

impl<'a> Phases<'a> {
    /// Finds the flags: the witness circuit's last latches, if they start at 0, turn to 1 one after another, and the
    /// property rules out any other order. The first `shared` latches are the model's, and are skipped.
    pub fn find(witness: &'a Safety, shared: usize) -> Phases<'a> {
        let mut flags: Vec<Node> = Vec::new();
        // The search runs from the last latch back, since a latch that stores the past of a constant can look like the
        // first flag, which also starts at 0 and then is 1.
        for latch in witness.aig.latches()[shared..].iter().rev().take_while(|latch| latch.init == Some(false)) {
            if flags.last().is_some_and(|&later| next_of(&witness.aig, later) != latch.node.lit()) {
                break;
            }
            flags.push(latch.node);
        }
        flags.reverse();
        let mut phases = Phases { witness, flags };
        // The phases cover all cases only if the property rules out a flag that is set before its predecessor.
        let is_chain = phases.flags.first().is_some_and(|&first| next_of(&witness.aig, first) == Lit::TRUE);
        let is_ordered = |pair: &[Node]| {
            let known = phases.simulate(&[(pair[0], false), (pair[1], true)]);
            witness.bads.iter().any(|&bad| known.value(bad) == Some(true))
        };
        if !is_chain || !phases.flags.windows(2).all(is_ordered) {
            phases.flags.clear();
        }
        phases
    }

    /// The number of the last phase. Phase 0 holds in cycle 0, each is followed by the next, and the last by itself.
    pub fn last(&self) -> usize {
        self.flags.len()
    }

    fn simulate(&self, flags: &[(Node, bool)]) -> NodeMap<Option<bool>> {
        let mut known = NodeMap::new(self.witness.aig.size(), None);
        known[Node::CONSTANT] = Some(false);
        flags.iter().for_each(|&(node, value)| known[node] = Some(value));
        self.witness.aig.graph.evaluate(&mut known);
        known
    }

    pub fn phase(&self, phase: usize) -> Phase {
        let graph = &self.witness.aig.graph;
        let flags: Vec<(Node, bool)> =
            self.flags.iter().enumerate().map(|(rank, &node)| (node, rank < phase)).collect();
        let known = self.simulate(&flags);
        let mut seen = NodeMap::new(graph.size(), [false; 2]);
        let mut equalities = Vec::new();
        let mut stack: Vec<Lit> = self.witness.bads.iter().rev().map(|&bad| !bad).collect();
        while let Some(lit) = stack.pop() {
            if known.value(lit) == Some(true)
                || std::mem::replace(&mut seen[lit.node()][lit.is_inverted() as usize], true)
            {
                continue;
            }
            match (graph.as_mux(lit.node()), graph.fanins(lit.node())) {
                (Some([a, then, b]), _) if then == !b => equalities.push([a, b ^ !lit.is_inverted()]),
                // In a chain of ANDs the newer fanin holds the earlier terms, so it is pushed last and visited first.
                (_, Some([a, b])) if !lit.is_inverted() => stack.extend([a.min(b), a.max(b)]),
                (_, Some([a, b])) if known.value(a) == Some(true) => stack.push(!b),
                (_, Some([a, b])) if known.value(b) == Some(true) => stack.push(!a),
                _ => equalities.push([lit, Lit::TRUE]),
            }
        }
        Phase { flags, equalities }
    }
}

fn next_of(aig: &Aig, latch: Node) -> Lit {
    aig.latch(latch).map_or(Lit::NONE, |latch| latch.next)
}
