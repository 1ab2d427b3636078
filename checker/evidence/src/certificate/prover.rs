//! Proves equalities from assumed ones: by congruence where that is enough, and else by CaDiCaL, first in a window.
//!
//! The solver is only ever given clauses that follow from the gates and the assumptions, so `Unsat` is a proof.

use lockstep_netlist::{Lit, Node, NodeMap};
use lockstep_notions::define_and;
use lockstep_sat::{Answer, Cadical, Clauses, SatLit, Stop, Var};

use super::congruence::Congruence;
use super::window::Windows;
use crate::{Refusal, invalid};

pub(crate) struct Prover<'a> {
    pub graph: Congruence,
    windows: Windows,
    solver: Cadical,
    vars: NodeMap<Option<Var>>,
    /// Whether something has been assumed since the solver was made, so that the solver must be made again.
    outdated: bool,
    stop: Stop<'a>,
}

impl<'a> Prover<'a> {
    pub fn new(stop: Stop<'a>) -> Prover<'a> {
        Prover {
            graph: Congruence::new(),
            windows: Windows::default(),
            solver: Cadical::default(),
            vars: NodeMap::default(),
            outdated: true,
            stop,
        }
    }

    pub fn assume(&mut self, sides: [Lit; 2]) {
        self.graph.merge(sides, |_, _| self.outdated = true);
    }

    /// Fails with `complaint` if the sides can differ.
    pub fn prove(&mut self, sides: [Lit; 2], complaint: &str) -> Result<(), Refusal> {
        let [a, b] = sides.map(|side| self.graph.find(side));
        if a == b || self.graph.contradictory {
            return Ok(());
        } else if (self.stop)() {
            return Err(Refusal::Stopped);
        }
        if !self.windows.prove(&mut self.graph, [a, b], self.stop) {
            self.prove_in_full([a, b], complaint)?;
        }
        let mut unions = Vec::new();
        self.graph.merge([a, b], |older, newer| unions.push([older, newer]));
        for [older, newer] in unions {
            if let Some(newer) = self.known(newer) {
                let older = self.encode(older);
                self.solver.add_clause(&[older, !newer]);
                self.solver.add_clause(&[!older, newer]);
            }
        }
        Ok(())
    }

    fn prove_in_full(&mut self, sides: [Lit; 2], complaint: &str) -> Result<(), Refusal> {
        if std::mem::take(&mut self.outdated) {
            self.load_assumptions();
        }
        let [left, right] = sides.map(|side| self.encode(side));
        for assumptions in [[left, !right], [!left, right]] {
            match self.solver.solve(&assumptions, self.stop) {
                _ if (self.stop)() => return Err(Refusal::Stopped),
                Answer::Unsat => {}
                Answer::Sat | Answer::Unknown => return invalid(complaint),
            }
        }
        Ok(())
    }

    /// Starts a new solver with the assumptions. Signals that are assumed equal form a class and share one variable,
    /// which the class's root defines. So the solver also gets the clauses of the class's other gates, except redundant
    /// ones.
    fn load_assumptions(&mut self) {
        self.solver = Cadical::for_short_queries();
        self.vars = NodeMap::default();
        for gate in (0..self.graph.size()).map(Node::new) {
            if let Some(fanins) = self.graph.fanins(gate).filter(|_| self.graph.is_second_definition(gate)) {
                let [output, a, b] = [gate.lit(), fanins[0], fanins[1]].map(|lit| self.encode(lit));
                define_and(&mut self.solver, output, [a, b]);
            }
        }
    }

    fn known(&self, lit: Lit) -> Option<SatLit> {
        Some(self.vars.as_slice().get(lit.node().index()).copied()??.lit() ^ lit.is_inverted())
    }

    fn encode(&mut self, lit: Lit) -> SatLit {
        let lit = self.graph.find(lit);
        self.vars.grow(self.graph.size(), None);
        let mut stack = Vec::new();
        loop {
            if let Some(encoded) = self.known(lit) {
                return encoded;
            }
            let node = stack.last().copied().unwrap_or(lit.node());
            let fanins = self.graph.fanins(node);
            if let Some(missing) = fanins.iter().flatten().find(|&&fanin| self.known(fanin).is_none()) {
                stack.push(missing.node());
                continue;
            }
            stack.pop();
            let output = self.vars[node].insert(self.solver.new_var()).lit();
            match fanins.map(|fanins| fanins.map(|fanin| self.known(fanin))) {
                Some([Some(a), Some(b)]) => define_and(&mut self.solver, output, [a, b]),
                _ if node == Node::CONSTANT => self.solver.add_clause(&[!output]),
                _ => {}
            }
        }
    }
}
