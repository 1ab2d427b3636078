//! Equal operands give equal results, also where they are equal only under a condition.
//!
//! Operand isolation, clock gating and shared units feed an operator the same operands only while its result is used,
//! so no signal inside it is always equal. The goals are split on the signal that selects. In each case that is a
//! constant, the operands become equal, and the two operators merge gate by gate, or else by algebra.
//!
//! Why it is sound: the two cases cover all values, and a goal holds only if it does in both. A pattern that fails in
//! a case is simulated on the whole circuit.

use std::sync::Arc;

use lockstep_netlist::{Aig, Graph, Lit, Node, NodeMap};
use lockstep_sat::Stop;
use lockstep_task::{Case, Instance, Reason, Theorem};

use super::{Decision, Sweep};
use crate::circuit::extract::Window;
use crate::datapath::Findings;
use crate::datapath::algebra::Merging;
use crate::datapath::cofactor::{Cofactor, best_split, implied_by};
use crate::tuning::cases as tuning;

/// What the cases of a split may still do.
pub(super) struct Limits<'a> {
    /// How many stages of the plan each case gets.
    pub stages: usize,
    /// How many more splits may be made in all.
    pub splits: &'a mut u32,
}

/// One case of a split, after it has been swept.
struct Half {
    cube: Vec<Lit>,
    cofactor: Cofactor,
    sweep: Sweep,
}

impl Half {
    /// The values of all inputs of a pattern in which a goal fails, if one does.
    fn counterexample(&self) -> Option<Vec<bool>> {
        let mut values = self.sweep.decisions.iter().find_map(Decision::counterexample)?;
        for lit in &self.cube {
            self.cofactor
                .circuit
                .input_position(lit.node())
                .into_iter()
                .for_each(|input| values[input] = !lit.is_inverted());
        }
        Some(values)
    }

    /// The proof of the goals at these positions.
    fn into_case(self, proved: &[usize]) -> Case {
        let Half { cube, cofactor: Cofactor { circuit, goals }, sweep } = self;
        let claims = proved.iter().map(|&position| [goals[position], Lit::FALSE]).collect();
        let equalities = sweep.equalities().map(|(node, signal)| [node.lit(), signal]).collect();
        let (inputs, reason) =
            (circuit.inputs().map(Node::lit).collect(), Reason::Sweep { instances: sweep.instances, equalities });
        Case { cube, instance: Some(Instance { theorem: Arc::new(Theorem { circuit, claims, reason }), inputs }) }
    }
}

impl Sweep {
    /// Splits groups of open goals that share their logic.
    pub(super) fn apply_cases(&mut self, aig: &Aig, mut limits: Limits, stop: Stop) -> bool {
        let residue = self.residue(aig);
        let (residue, mut findings) = (self.loosen(aig, &residue, Merging::Shared, 0), Findings::default());
        let mut goals = Vec::from_iter(residue.goals.iter().copied().filter(|goal| !goal.is_constant()));
        goals.sort_unstable();
        goals.dedup();
        let mut misses = 0;
        while *limits.splits > 0 && misses < tuning::MAX_MISSES && !goals.is_empty() && !stop() {
            let (group, proofs) = (take_group(&residue.graph, &mut goals), findings.proofs.len());
            self.split(&residue.graph, &group, &mut limits, &mut findings, stop);
            misses += u32::from(findings.proofs.len() == proofs);
        }
        self.adopt(aig, &residue, findings)
    }

    fn split(&mut self, graph: &Graph, group: &[Lit], limits: &mut Limits, findings: &mut Findings, stop: Stop) {
        let extract = Window::new(graph, group.iter().copied(), |_| false).extract(graph);
        let (whole, goals) = (&extract.circuit, Vec::from_iter(group.iter().map(|&goal| extract.image(goal))));
        let best = best_split(whole, &goals, tuning::TRIED_SIGNALS, |_| true);
        let Some((select, _)) = best.filter(|&(_, percent)| percent <= tuning::MAX_SPLIT_PERCENT) else { return };
        *limits.splits -= 1;
        let mut proved = Vec::from_iter(0..goals.len());
        let halves = [select.lit(), !select.lit()].map(|signal| {
            let cube = implied_by(whole, signal);
            let cofactor = Cofactor::new(whole, &goals, &cube);
            let wanted = proved.iter().map(|&position| cofactor.goals[position]).collect();
            let mut sweep = Sweep::new(&cofactor.circuit, wanted, self.rng.u64(..), stop);
            sweep.decide_case(&cofactor.circuit, limits, stop);
            let mut decisions = sweep.decisions.iter();
            proved.retain(|_| decisions.next().is_some_and(Decision::holds));
            Half { cube, cofactor, sweep }
        });
        findings.patterns.extend(halves.iter().filter_map(Half::counterexample).map(|values| extract.pattern(&values)));
        if !proved.is_empty() {
            let claims = Vec::from_iter(proved.iter().map(|&position| [group[position], Lit::FALSE]));
            let reason = Reason::Cases(halves.map(|half| half.into_case(&proved)).into());
            findings.proofs.push(extract.into_instance(&claims, reason));
            findings.equalities.extend(claims);
        }
    }
}

/// Takes the last goal and those that share most of their gates with it, such as the other bits of its word.
fn take_group(graph: &Graph, goals: &mut Vec<Lit>) -> Vec<Lit> {
    // The depth of the shared logic below a goal stands for its size, which would take a search for each goal.
    let cone = graph.cone(goals.last().copied());
    let mut depths = NodeMap::new(graph.size(), [0u32; 2]);
    for (gate, [a, b]) in graph.gates() {
        let [depth, shared] = [0, 1].map(|kind| depths[a.node()][kind].max(depths[b.node()][kind]));
        depths[gate] = [depth + 1, shared + u32::from(cone[gate])];
    }
    let (group, rest) = goals.iter().partition(|goal| 2 * depths[goal.node()][1] >= depths[goal.node()][0]);
    *goals = rest;
    group
}
