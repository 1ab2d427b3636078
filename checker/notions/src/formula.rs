//! A growing and-inverter graph with a CaDiCaL solver, which gets the clauses of a signal's cone when the signal is
//! first used.

use lockstep_netlist::{Graph, Lit, Node, NodeMap};
use lockstep_sat::{Answer, Cadical, Clauses, SatLit, Stop, Var};

#[derive(Debug)]
pub struct Stopped;

#[derive(Default)]
pub struct Formula {
    pub graph: Graph,
    solver: Cadical,
    vars: NodeMap<Option<Var>>,
    variables: usize,
}

pub fn define_and(solver: &mut Cadical, output: SatLit, [a, b]: [SatLit; 2]) {
    solver.add_clause(&[!output, a]);
    solver.add_clause(&[!output, b]);
    solver.add_clause(&[output, !a, !b]);
}

impl Formula {
    fn known(&self, lit: Lit) -> Option<SatLit> {
        Some(self.vars.as_slice().get(lit.node().index()).copied()??.lit() ^ lit.is_inverted())
    }

    pub(crate) fn for_short_queries() -> Formula {
        Formula { solver: Cadical::for_short_queries(), ..Formula::default() }
    }

    /// A formula for many short queries about the signals of `graph`.
    pub fn on(graph: Graph) -> Formula {
        Formula { graph, ..Formula::for_short_queries() }
    }

    /// How many nodes the solver has been given.
    pub(crate) fn variables(&self) -> usize {
        self.variables
    }

    pub fn require(&mut self, lit: Lit) {
        let encoded = self.encode(lit);
        self.solver.add_clause(&[encoded]);
    }

    fn encode(&mut self, lit: Lit) -> SatLit {
        self.vars.grow(self.graph.size(), None);
        let mut stack = vec![lit.node()];
        while let Some(&node) = stack.last() {
            let fanins = self.graph.fanins(node);
            if self.vars[node].is_some() {
                stack.pop();
            } else if let Some(missing) = fanins.iter().flatten().find(|&&fanin| self.known(fanin).is_none()) {
                stack.push(missing.node());
            } else {
                self.variables += 1;
                let output = self.vars[node].insert(self.solver.new_var()).lit();
                match fanins.map(|fanins| fanins.map(|fanin| self.known(fanin))) {
                    Some([Some(a), Some(b)]) => define_and(&mut self.solver, output, [a, b]),
                    _ if node == Node::CONSTANT => self.solver.add_clause(&[!output]),
                    _ => {}
                }
            }
        }
        self.known(lit).expect("it has just been encoded")
    }

    /// Returns values of `leaves` that satisfy `assumed` and all that is required, or `None` if there are none.
    /// `leaves` may also hold constants. A leaf that no query or requirement has used is taken as 0.
    pub fn solve(&mut self, assumed: &[Lit], leaves: &[Lit], stop: Stop) -> Result<Option<Vec<bool>>, Stopped> {
        let assumed: Vec<SatLit> = assumed.iter().map(|&lit| self.encode(lit)).collect();
        self.answer(&assumed, leaves, stop)
    }

    /// Like `solve`, but gives up with `Stopped` after the given number of conflicts. Unlike a time limit, that gives
    /// the same result on every machine.
    pub fn solve_within(
        &mut self,
        assumed: &[Lit],
        leaves: &[Lit],
        conflicts: Option<u32>,
    ) -> Result<Option<Vec<bool>>, Stopped> {
        let assumed: Vec<SatLit> = assumed.iter().map(|&lit| self.encode(lit)).collect();
        conflicts.into_iter().for_each(|count| self.solver.limit_conflicts(count));
        self.answer(&assumed, leaves, &|| false)
    }

    fn answer(&mut self, assumed: &[SatLit], leaves: &[Lit], stop: Stop) -> Result<Option<Vec<bool>>, Stopped> {
        match self.solver.solve(assumed, stop) {
            Answer::Unknown => Err(Stopped),
            Answer::Unsat => Ok(None),
            Answer::Sat => {
                let value = |&leaf: &Lit| self.known(leaf).map_or(leaf.is_inverted(), |lit| self.solver.value(lit));
                Ok(Some(leaves.iter().map(value).collect()))
            }
        }
    }
}
