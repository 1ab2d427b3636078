//! The project's CDCL solver on a circuit, with each query confined to the fanin cones that it is about.
//!
//! The *focus* is the set of variables that a query may assign. Gates are loaded when a query first reaches them. Once
//! the focus is closed under fanins, a model of it extends to the whole graph by evaluation, because the remaining
//! gates only define their own outputs.

use std::ops::Range;

use lockstep_cdcl::Solver;
use lockstep_netlist::{Graph, Lit, Node};
use lockstep_sat::{Clauses, SatLit, Var};

use super::cnf::Naming;

#[derive(Default)]
pub(crate) struct Cones {
    pub solver: Solver,
    naming: Naming,
    /// For each variable whose gate has been encoded, the range of `operands` that lists its fanins.
    definitions: Vec<Option<Range<u32>>>,
    operands: Vec<Var>,
    /// The variables of the focus before this slot have their fanins in the focus too.
    expanded: usize,
}

impl Cones {
    #[inline]
    pub fn name(&mut self, lit: Lit) -> SatLit {
        self.naming.name(&mut self.solver, lit)
    }

    pub fn require(&mut self, clause: impl IntoIterator<Item = Lit>) {
        let clause: Vec<SatLit> = clause.into_iter().map(|lit| self.name(lit)).collect();
        self.solver.add_clause(&clause);
    }

    pub fn clear_focus(&mut self) {
        self.solver.clear_focus();
        self.expanded = 0;
    }

    /// Puts the signal in the focus; `expand` brings in its cone.
    #[inline]
    pub fn focus_on(&mut self, lit: Lit) -> SatLit {
        let lit = self.name(lit);
        self.solver.focus_on(lit.var());
        lit
    }

    /// Grows the focus breadth first, until it is closed under fanins or `gates` more of its variables have had their
    /// fanins added.
    pub fn expand(&mut self, graph: &Graph, gates: usize) {
        let end = self.expanded.saturating_add(gates);
        while self.expanded < end && !self.is_closed() {
            let var = self.solver.focus()[self.expanded];
            self.expanded += 1;
            for slot in self.definition(graph, var) {
                self.solver.focus_on(self.operands[slot as usize]);
            }
        }
    }

    /// Focuses on the whole cones of these signals, and on nothing else.
    pub fn focus_on_cones(&mut self, graph: &Graph, roots: impl IntoIterator<Item = Lit>) {
        self.clear_focus();
        for root in roots {
            self.focus_on(root);
        }
        self.expand(graph, usize::MAX);
    }

    pub fn is_closed(&self) -> bool {
        self.expanded == self.solver.focus().len()
    }

    #[inline]
    fn definition(&mut self, graph: &Graph, var: Var) -> Range<u32> {
        if let Some(Some(known)) = self.definitions.get(var.index()) {
            return known.clone();
        }
        let start = self.operands.len() as u32;
        self.operands.extend(self.naming.define(&mut self.solver, graph, var).iter().map(|lit| lit.var()));
        self.definitions.resize(self.solver.vars(), None);
        self.definitions[var.index()].insert(start..self.operands.len() as u32).clone()
    }

    /// Sets the default values for model repair, for the focus from slot `first` on. Later gates rank higher, so that a
    /// repair propagates a change forward rather than changing another fanin.
    pub fn set_defaults(&mut self, first: usize, value: impl Fn(Node) -> bool) {
        for slot in first..self.solver.focus().len() {
            let var = self.solver.focus()[slot];
            let node = self.naming.node(var);
            self.solver.set_default(var, value(node));
            self.solver.set_rank(var, node.index() as u32);
        }
    }

    pub fn set_default(&mut self, node: Node, value: bool) {
        if let Some(var) = self.naming.var(node) {
            self.solver.set_default(var, value);
        }
    }

    /// The leaves that the last search has assigned above level 0.
    pub fn assigned_leaves<'a>(&'a self, graph: &'a Graph) -> impl Iterator<Item = Node> + 'a {
        self.solver.decided().iter().map(|lit| self.naming.node(lit.var())).filter(|&node| graph.is_leaf(node))
    }

    /// The leaves that the last model has changed from their defaults.
    pub fn changed_leaves<'a>(&'a self, graph: &'a Graph) -> impl Iterator<Item = Node> + 'a {
        self.solver.changes().map(|lit| self.naming.node(lit.var())).filter(|&node| graph.is_leaf(node))
    }

    /// The signal's value in the last model, if it has one.
    #[inline]
    pub fn value(&self, lit: Lit) -> Option<bool> {
        self.solver.value(self.naming.var(lit.node())?.lit() ^ lit.is_inverted())
    }

    /// The leaves in the focus, each as the literal that the last model makes true. An unassigned leaf counts as 0.
    pub fn leaves<'a>(&'a self, graph: &'a Graph) -> impl Iterator<Item = Lit> + 'a {
        self.solver.focus().iter().filter_map(|&var| {
            let node = self.naming.node(var);
            graph.is_leaf(node).then(|| node.lit() ^ (self.solver.value(var.lit()) != Some(true)))
        })
    }
}
