//! Premises: the conjuncts that the BMC queries of all later cycles have in common.
//!
//! A counterexample needs the constraint in every cycle before it, and many models hide such a constraint in a latch
//! that stays 0 once it has fallen. Each query would propagate that chain anew, in a time that grows with the depth, so
//! the solver is given it once, as unit clauses. That changes no answer for a query that has all the premises among its
//! conjuncts.

use lockstep_netlist::{Graph, Lit};
use rustc_hash::FxHashSet;

#[derive(Default)]
pub(crate) struct Premises {
    /// Signals that together imply every premise that has been returned so far.
    roots: FxHashSet<Lit>,
}

impl Premises {
    /// Whether the signal implies every premise, by the structure of the graph.
    pub fn follow_from(&self, graph: &Graph, lit: Lit) -> bool {
        self.roots.is_empty() || lit == Lit::FALSE || self.roots.is_subset(&self.conjuncts(graph, lit))
    }

    /// Adds the conjuncts that these signals share, and returns signals that imply all the new ones.
    pub fn add_shared(&mut self, graph: &Graph, lits: &[Lit]) -> Vec<Lit> {
        let each = lits.iter().filter(|&&lit| lit != Lit::FALSE).map(|&lit| self.conjuncts(graph, lit));
        let mut shared = each.reduce(|one, other| &one & &other).unwrap_or_default();
        shared.extend(&self.roots);
        let implied: FxHashSet<Lit> = shared.iter().flat_map(|&lit| factors(graph, lit)).collect();
        let roots = &shared - &implied;
        let mut new: Vec<Lit> = roots.difference(&self.roots).copied().collect();
        new.sort_unstable();
        self.roots = roots;
        new
    }

    /// Collects the conjuncts of a signal. It does not descend into an existing premise, so it visits only the cycles
    /// since that premise was added.
    fn conjuncts(&self, graph: &Graph, lit: Lit) -> FxHashSet<Lit> {
        let (mut found, mut stack) = (FxHashSet::default(), vec![lit]);
        while let Some(lit) = stack.pop() {
            if lit != Lit::TRUE && found.insert(lit) && !self.roots.contains(&lit) {
                stack.extend(factors(graph, lit));
            }
        }
        found
    }
}

fn factors(graph: &Graph, lit: Lit) -> impl Iterator<Item = Lit> {
    graph.fanins(lit.node()).filter(|_| !lit.is_inverted()).into_iter().flatten()
}
