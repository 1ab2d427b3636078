//! What is known of some latches' values in one state of a control: each is free, or a term over those before it.
//!
//! Values are symbolic, as signals of a scratch graph. An equation counts only if its two sides come to the same signal
//! there, so it holds whatever the leaves are.

use lockstep_netlist::{Graph, Lit, Node};
use rustc_hash::FxHashMap;

/// Makes `a & !(!a & b)` just `a`, so that the consensus term of a multiplexer vanishes once its select is constant.
pub(super) fn absorbing_and(graph: &mut Graph, a: Lit, b: Lit) -> Lit {
    let absorbs = |&(kept, other): &(Lit, Lit)| {
        other.is_inverted() && graph.fanins(other.node()).is_some_and(|fanins| fanins.contains(&!kept))
    };
    match [(a, b), (b, a)].into_iter().find(absorbs) {
        Some((kept, _)) => kept,
        None => graph.and(a, b),
    }
}

/// Each latch, by its position, with the term that it equals. That is its own leaf if it is free, and else has only the
/// leaves of latches that come earlier in this list.
pub(super) type Equations = Vec<(u16, Lit)>;

/// The graph of all terms, with a leaf for each latch.
pub(super) struct Terms {
    graph: Graph,
    leaves: Vec<Lit>,
}

/// The values of terms, once those of their latches are given.
pub(super) struct Valuation {
    latches: Vec<Option<Lit>>,
    gates: FxHashMap<Node, Lit>,
}

impl Valuation {
    pub fn of(values: &[Lit]) -> Valuation {
        Valuation { latches: values.iter().copied().map(Some).collect(), gates: FxHashMap::default() }
    }
}

fn in_order_of_nodes(values: &[Lit]) -> Vec<u16> {
    let mut order = Vec::from_iter(0..values.len() as u16);
    order.sort_by_key(|&latch| values[latch as usize].node());
    order
}

impl Terms {
    pub fn new(latches: usize) -> Terms {
        let mut graph = Graph::default();
        Terms { leaves: (0..latches).map(|_| graph.leaf()).collect(), graph }
    }

    pub fn is_free(&self, &(latch, term): &(u16, Lit)) -> bool {
        term == self.leaves[latch as usize]
    }

    fn no_values(&self) -> Valuation {
        Valuation { latches: vec![None; self.leaves.len()], gates: FxHashMap::default() }
    }

    /// Builds a term in `graph`. It is `None` if the term has a latch with no value yet.
    pub fn value(&self, term: Lit, graph: &mut Graph, known: &mut Valuation) -> Option<Lit> {
        let node = term.node();
        let value = match self.graph.fanins(node) {
            _ if term.is_constant() => Lit::FALSE,
            None => known.latches[node.index() - 1]?,
            Some(_) if let Some(&value) = known.gates.get(&node) => value,
            Some([a, b]) => {
                let (a, b) = (self.value(a, graph, known)?, self.value(b, graph, known)?);
                *known.gates.entry(node).or_insert(absorbing_and(graph, a, b))
            }
        };
        Some(value ^ term.is_inverted())
    }

    /// The most general values that meet the equations.
    pub fn solve(&self, equations: &Equations, graph: &mut Graph) -> Vec<Lit> {
        let mut known = self.no_values();
        for &(latch, term) in equations {
            known.latches[latch as usize] = Some(self.value(term, graph, &mut known).unwrap_or_else(|| graph.leaf()));
        }
        known.latches.into_iter().flatten().collect()
    }

    pub fn hold(&self, equations: &Equations, values: &[Lit], graph: &mut Graph) -> bool {
        let mut known = Valuation::of(values);
        equations.iter().all(|&(latch, term)| self.value(term, graph, &mut known) == Some(values[latch as usize]))
    }

    /// The term for a value, over the latches whose values are in `named`, if those are enough.
    fn express(&mut self, value: Lit, graph: &Graph, named: &mut FxHashMap<Node, Option<Lit>>) -> Option<Lit> {
        if !named.contains_key(&value.node()) {
            let term = graph.fanins(value.node()).and_then(|[a, b]| {
                let (a, b) = (self.express(a, graph, named)?, self.express(b, graph, named)?);
                Some(self.graph.and(a, b))
            });
            named.insert(value.node(), term);
        }
        Some(named[&value.node()]? ^ value.is_inverted())
    }

    /// The equations that these values meet, with each latch in terms of the nearest others.
    pub fn describe(&mut self, values: &[Lit], graph: &Graph) -> Equations {
        let (mut named, mut last) = (FxHashMap::from_iter([(Node::CONSTANT, Some(Lit::FALSE))]), Node::CONSTANT);
        let equation = |latch: u16| {
            let (value, leaf) = (values[latch as usize], self.leaves[latch as usize]);
            let term = self.express(value, graph, &mut named).unwrap_or(leaf);
            if std::mem::replace(&mut last, value.node()) != value.node() {
                named.insert(value.node(), Some(leaf ^ value.is_inverted()));
            }
            (latch, term)
        };
        in_order_of_nodes(values).into_iter().map(equation).collect()
    }

    /// Equations that hold wherever the `old` ones do, and for these values too.
    pub fn widen(&mut self, old: &Equations, values: &[Lit], graph: &mut Graph) -> Equations {
        let (both, mut offered) = ([self.solve(old, graph), values.to_vec()], vec![Vec::new(); values.len()]);
        old.iter().chain(&self.describe(values, graph)).for_each(|&(latch, term)| offered[latch as usize].push(term));
        let (mut known, mut twins) =
            ([self.no_values(), self.no_values()], FxHashMap::from_iter([([Lit::FALSE; 2], Lit::FALSE)]));
        let equation = |latch: u16| {
            let (pair, leaf) = (both.each_ref().map(|values| values[latch as usize]), self.leaves[latch as usize]);
            let inverts = pair[0].is_inverted();
            let twin = *twins.entry(pair.map(|value| value ^ inverts)).or_insert(leaf ^ inverts) ^ inverts;
            let mut fits =
                |term: &Lit| (0..2).all(|side| self.value(*term, graph, &mut known[side]) == Some(pair[side]));
            let term = [twin].iter().chain(&offered[latch as usize]).copied().find(&mut fits).unwrap_or(leaf);
            (0..2).for_each(|side| known[side].latches[latch as usize] = Some(pair[side]));
            (latch, term)
        };
        in_order_of_nodes(&both[0]).into_iter().map(equation).collect()
    }
}
