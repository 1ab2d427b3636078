//! Equal operands give equal results, also where they are equal only under a condition.
//!
//! Operand isolation, clock gating and shared units feed an operator the same operands only while its result is used,
//! so no signal inside it is always equal. The goals are split on the signal that selects. In each case that is a
//! constant, the operands become equal, and the two operators merge gate by gate, or else by algebra.
//!
//! Why it is sound: the two cases cover all values, and a goal holds only if it does in both. A pattern that fails in
//! a case is simulated on the whole circuit.

use std::sync::Arc;

use lockstep_netlist::{Aig, Lit, Node};
use lockstep_sat::Stop;
use lockstep_task::{Case, Instance, Reason, Theorem};

use super::{Decision, Sweep};
use crate::circuit::extract::Window;
use crate::datapath::Findings;
use crate::datapath::algebra::Merging;
use crate::datapath::cofactor::{Cofactor, best_split, implied_by};
use crate::tuning::cases as tuning;

impl Sweep {
    /// Splits groups of open goals that share their logic. `splits` is how many more splits may be made in all.
    pub(super) fn apply_cases(&mut self, aig: &Aig, stages: usize, splits: &mut u32, stop: Stop) -> bool {
        let residue = self.residue(aig);
        let (residue, mut findings) = (self.loosen(aig, &residue, Merging::Shared, 0), Findings::default());
        let mut goals = Vec::from_iter(residue.goals.iter().copied().filter(|goal| !goal.is_constant()));
        goals.sort_unstable();
        goals.dedup();
        let mut misses = 0;
        while *splits > 0 && misses < tuning::MAX_MISSES && !goals.is_empty() && !stop() {
            let group = take_group(&residue.graph, &mut goals);
            let proofs = findings.proofs.len();
            self.split(&residue.graph, &group, stages, splits, &mut findings, stop);
            misses += u32::from(findings.proofs.len() == proofs);
        }
        self.adopt(aig, &residue, findings)
    }

    fn split(&mut self, graph: &lockstep_netlist::Graph, group: &[Lit], stages: usize, splits: &mut u32, findings: &mut Findings, stop: Stop) {
        let extract = Window::new(graph, group.iter().copied(), |_| false).extract(graph);
        let (whole, goals) = (&extract.circuit, Vec::from_iter(group.iter().map(|&goal| extract.image(goal))));
        let pays = |&(_, size): &(Node, usize)| 100 * size <= tuning::MAX_SPLIT_PERCENT * whole.gate_fanins().len();
        let best = best_split(whole, &goals, tuning::TRIED_SIGNALS, |_| true);
        if std::env::var("DBG").is_ok() { eprintln!("split {} goals, {} gates: {best:?}", goals.len(), whole.gate_fanins().len()); }
        let Some((select, _)) = best.filter(pays) else { return };
        *splits -= 1;
        let (mut holds, mut cases) = (vec![true; goals.len()], Vec::new());
        for cube in [select.lit(), !select.lit()].map(|lit| implied_by(whole, lit)) {
            let Cofactor { circuit, goals } = Cofactor::new(whole, &goals, &cube);
            let wanted = goals.iter().zip(&holds).map(|(&goal, &holds)| if holds { goal } else { Lit::FALSE });
            let mut sweep = Sweep::new(&circuit, wanted.collect(), self.rng.u64(..), stop);
            sweep.decide_case(&circuit, stages, splits, stop);
            holds.iter_mut().zip(&sweep.decisions).for_each(|(holds, decision)| *holds &= matches!(decision, Decision::Holds));
            if let Some(values) = sweep.decisions.iter().find_map(Decision::counterexample) {
                let leaves = extract.border.iter().zip(whole.inputs()).zip(values);
                let value = |input: Node, value: bool| cube.contains(&input.lit()) || value && !cube.contains(&!input.lit());
                findings.patterns.push(leaves.map(|((leaf, input), free)| leaf.lit() ^ !value(input, free)).collect());
            }
            cases.push((cube, circuit, goals, sweep));
        }
        let claims = |goals: &[Lit]| Vec::from_iter(goals.iter().zip(&holds).filter(|(_, holds)| **holds).map(|(&goal, _)| [goal, Lit::FALSE]));
        let case = |(cube, circuit, goals, sweep): (_, Aig, Vec<Lit>, Sweep)| {
            let inputs = circuit.inputs().map(Node::lit).collect();
            let equalities = sweep.equalities().map(|(node, signal)| [node.lit(), signal]).collect();
            let reason = Reason::Sweep { instances: sweep.instances, equalities };
            Case { cube, instance: Some(Instance { theorem: Arc::new(Theorem { circuit, claims: claims(&goals), reason }), inputs }) }
        };
        if holds.contains(&true) {
            findings.equalities.extend(claims(group));
            findings.proofs.push(extract.into_instance(&claims(group), Reason::Cases(cases.into_iter().map(case).collect())));
        }
    }
}

/// Takes the last goal and those that share most of their gates with it, such as the other bits of its word.
fn take_group(graph: &lockstep_netlist::Graph, goals: &mut Vec<Lit>) -> Vec<Lit> {
    // The depth of the shared logic below a goal stands for its size, which would take a search for each goal.
    let cone = graph.cone(goals.last().copied());
    let mut depths = lockstep_netlist::NodeMap::new(graph.size(), [0u32; 2]);
    for (gate, [a, b]) in graph.gates() {
        let [depth, shared] = [0, 1].map(|kind| depths[a.node()][kind].max(depths[b.node()][kind]));
        depths[gate] = [depth + 1, shared + u32::from(cone[gate])];
    }
    let (group, rest) = goals.iter().partition(|goal| 2 * depths[goal.node()][1] >= depths[goal.node()][0]);
    *goals = rest;
    group
}
