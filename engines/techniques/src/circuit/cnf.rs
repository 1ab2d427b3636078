//! The Tseitin encoding of gates as clauses. Multiplexers, XORs, wide ANDs and small products of sums get one variable
//! each, which more than halves the solver's work.

use lockstep_netlist::{Graph, Lit, Node, NodeMap};
use lockstep_sat::{Clauses, SatLit, Var};

use crate::tuning::circuit as tuning;

// The clause buffer in `define` is sized for the widest AND, and must also hold the longest sum.
const _: () = assert!(tuning::MAX_PRODUCT_CLAUSES <= tuning::MAX_AND_INPUTS);

/// Gives nodes their SAT variables, and adds the clauses that define them on request.
#[derive(Default)]
pub(crate) struct Naming {
    vars: NodeMap<Option<Var>>,
    /// The node of each variable. A variable that stands for no node has the constant node.
    nodes: Vec<Node>,
    fanins: Vec<Lit>,
    /// Unless the gate being encoded is a multiplexer, it is a product of sums. This is the number of `fanins` in each
    /// sum.
    sums: Vec<usize>,
    operands: Vec<SatLit>,
}

impl Naming {
    #[inline]
    pub fn var(&self, node: Node) -> Option<Var> {
        self.vars.as_slice().get(node.index()).copied().flatten()
    }

    #[inline]
    pub fn node(&self, var: Var) -> Node {
        self.nodes.get(var.index()).copied().unwrap_or(Node::CONSTANT)
    }

    /// Returns the SAT literal for a signal. A new variable is unconstrained until `define` is called for it.
    #[inline]
    pub fn name(&mut self, solver: &mut impl Clauses, lit: Lit) -> SatLit {
        let node = lit.node();
        let var = self.var(node).unwrap_or_else(|| {
            let var = solver.new_var();
            self.vars.grow(node.index() + 1, None);
            self.vars[node] = Some(var);
            self.nodes.resize(var.index(), Node::CONSTANT);
            self.nodes.push(node);
            if node == Node::CONSTANT {
                solver.add_clause(&[!var.lit()]);
            }
            var
        });
        var.lit() ^ lit.is_inverted()
    }

    /// Adds the clauses of a variable's gate, and returns the literals that the gate reads.
    pub fn define(&mut self, solver: &mut impl Clauses, graph: &Graph, var: Var) -> &[SatLit] {
        let is_mux = self.collect_fanins(graph, self.node(var));
        self.operands.clear();
        for slot in 0..self.fanins.len() {
            let operand = self.name(solver, self.fanins[slot]);
            self.operands.push(operand);
        }
        let output = var.lit();
        match self.operands[..] {
            [] => {}
            [select, then, otherwise] if is_mux => {
                for (select, data) in [(select, then), (!select, otherwise)] {
                    solver.add_clause(&[!select, !data, output]);
                    solver.add_clause(&[!select, data, !output]);
                }
                if then != !otherwise {
                    solver.add_clause(&[!then, !otherwise, output]);
                    solver.add_clause(&[then, otherwise, !output]);
                }
            }
            ref operands => {
                let sums = || self.sums.iter().scan(operands, |rest, &terms| rest.split_off(..terms));
                let mut clause = [!output; tuning::MAX_AND_INPUTS + 1];
                for sum in sums() {
                    clause[1..=sum.len()].copy_from_slice(sum);
                    solver.add_clause(&clause[..=sum.len()]);
                }
                clause[0] = output;
                for mut choice in 0..self.sums.iter().product() {
                    for (slot, sum) in clause[1..].iter_mut().zip(sums()) {
                        (*slot, choice) = (!sum[choice % sum.len()], choice / sum.len());
                    }
                    solver.add_clause(&clause[..=self.sums.len()]);
                }
            }
        }
        &self.operands
    }

    /// Fills `fanins` and `sums` for a gate, absorbing the gates that only it reads, and tells whether it is a
    /// multiplexer. Absorbing a gate is never wrong: if that gate is needed later, it gets a definition of its own.
    fn collect_fanins(&mut self, graph: &Graph, node: Node) -> bool {
        let vars = self.vars.as_slice();
        let private =
            |lit: Lit| !graph.is_shared(lit.node()) && vars.get(lit.node().index()).is_none_or(Option::is_none);
        let as_mux =
            |node| graph.as_mux(node).filter(|_| graph.fanins(node).is_some_and(|f| f.into_iter().any(private)));
        self.fanins.clear();
        if let Some(operands) = as_mux(node) {
            self.fanins.extend(operands);
            return true;
        }
        // Adds the conjuncts of a tree of ANDs, and tells whether they all fitted within `most`.
        let add_factors = |factors: &mut Vec<Lit>, gate: Node, most: usize| {
            let first = factors.len();
            factors.extend(graph.fanins(gate).into_iter().flatten());
            let mut slot = first;
            while let Some(&lit) = factors.get(slot) {
                match graph.fanins(lit.node()) {
                    Some([a, b]) if !lit.is_inverted() && private(lit) && as_mux(lit.node()).is_none() => {
                        if factors.len() - first >= most {
                            return false;
                        }
                        factors[slot] = a;
                        factors.push(b);
                    }
                    _ => slot += 1,
                }
            }
            true
        };
        add_factors(&mut self.fanins, node, tuning::MAX_AND_INPUTS);
        let (factors, mut choices) = (self.fanins.len(), 1);
        self.sums.clear();
        for slot in 0..factors {
            let (lit, first, room) = (self.fanins[slot], self.fanins.len(), tuning::MAX_PRODUCT_CLAUSES / choices);
            let is_sum =
                lit.is_inverted() && graph.fanins(lit.node()).is_some() && private(lit) && as_mux(lit.node()).is_none();
            if is_sum
                && room > 1
                && factors <= tuning::MAX_PRODUCT_FACTORS
                && add_factors(&mut self.fanins, lit.node(), room)
            {
                self.fanins[first..].iter_mut().for_each(|term| *term = !*term);
            } else {
                self.fanins.truncate(first);
                self.fanins.push(lit);
            }
            self.sums.push(self.fanins.len() - first);
            choices *= self.fanins.len() - first;
        }
        self.fanins.drain(..factors);
        false
    }
}

/// A solver that is given the clauses of the whole cone of each signal that is encoded.
#[derive(Default)]
pub(crate) struct Encoder<S> {
    pub solver: S,
    naming: Naming,
    defined: usize,
}

impl<S: Clauses> Encoder<S> {
    pub fn with(solver: S) -> Self {
        Encoder { solver, naming: Naming::default(), defined: 0 }
    }

    pub fn encode(&mut self, graph: &Graph, lit: Lit) -> SatLit {
        let encoded = self.naming.name(&mut self.solver, lit);
        while self.defined < self.naming.nodes.len() {
            self.naming.define(&mut self.solver, graph, Var::new(self.defined));
            self.defined += 1;
        }
        encoded
    }

    pub fn require(&mut self, graph: &Graph, clause: &[Lit]) {
        let clause: Vec<SatLit> = clause.iter().map(|&lit| self.encode(graph, lit)).collect();
        self.solver.add_clause(&clause);
    }

    /// Reads the value of an input or latch from the solver's model with `value`. A leaf that was never encoded is 0.
    pub fn leaf_value(&self, leaf: Node, value: impl Fn(&S, SatLit) -> bool) -> bool {
        self.naming.var(leaf).is_some_and(|var| value(&self.solver, var.lit()))
    }
}
