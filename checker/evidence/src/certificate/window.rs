//! Proves two signals equal from the few gates just behind them, with all signals beyond those left free.
//!
//! Most lemmas of SAT sweeping hold for such a local reason. A solver that has the whole circuit is slow to find it.

use std::collections::VecDeque;

use lockstep_netlist::{Lit, Node};
use lockstep_notions::define_and;
use lockstep_sat::{Answer, Cadical, Clauses, SatLit, Stop, Var};
use rustc_hash::FxHashMap;

use super::congruence::Congruence;
use crate::tuning::{QUERIES_PER_WINDOW_SOLVER, TOLERATED_WINDOW_MISSES, WINDOW_CONFLICTS, WINDOW_GATES};

#[derive(Default)]
pub(super) struct Windows {
    /// Each query has variables of its own in this solver.
    solver: Option<Cadical>,
    queries: usize,
    /// For each size of window, how many more queries it has failed to prove than it has proved.
    misses: [isize; WINDOW_GATES.len()],
}

impl Windows {
    /// Whether some window shows that these roots of classes are equal. Sizes that seldom help are no longer tried.
    pub fn prove(&mut self, graph: &mut Congruence, sides: [Lit; 2], stop: Stop) -> bool {
        WINDOW_GATES.into_iter().enumerate().any(|(size, gates)| {
            self.misses[size] < TOLERATED_WINDOW_MISSES && {
                let is_proved = self.prove_within(graph, sides, gates, stop);
                self.misses[size] += if is_proved { -1 } else { 1 };
                is_proved
            }
        })
    }

    fn prove_within(&mut self, graph: &mut Congruence, sides: [Lit; 2], gates: usize, stop: Stop) -> bool {
        self.queries += 1;
        self.solver.take_if(|_| self.queries.is_multiple_of(QUERIES_PER_WINDOW_SOLVER));
        let solver = self.solver.get_or_insert_with(Cadical::for_short_queries);
        let (mut vars, mut queue) = (FxHashMap::<Node, Var>::default(), VecDeque::new());
        let mut name = |solver: &mut Cadical, queue: &mut VecDeque<(Node, Var)>, lit: Lit| -> SatLit {
            let var = vars.entry(lit.node()).or_insert_with(|| {
                let var = solver.new_var();
                queue.push_back((lit.node(), var));
                var
            });
            var.lit() ^ lit.is_inverted()
        };
        let is_true = name(solver, &mut queue, Lit::TRUE);
        solver.add_clause(&[is_true]);
        let [left, right] = sides.map(|side| name(solver, &mut queue, side));
        for _ in 0..gates {
            let Some((node, var)) = queue.pop_front() else { break };
            if let Some(fanins) = graph.fanins(node) {
                let fanins = fanins.map(|fanin| name(solver, &mut queue, fanin));
                define_and(solver, var.lit(), fanins);
            }
        }
        [[left, !right], [!left, right]].iter().all(|assumptions| {
            solver.limit_conflicts(WINDOW_CONFLICTS);
            solver.solve(assumptions, stop) == Answer::Unsat
        })
    }
}
