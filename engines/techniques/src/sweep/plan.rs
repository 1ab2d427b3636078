//! The order in which a sweep tries its methods, from the cheapest up.

use lockstep_netlist::Aig;
use lockstep_sat::Stop;

use super::cases::Limits;
use super::targets::Depth;
use super::{Decision, Sweep};
use crate::datapath::algebra::Merging::{self, All, Operands, Shared};
use crate::datapath::is_xor;
use crate::tuning::algebra::MIN_AWAITED_BITS;
use crate::tuning::cases::MAX_SPLITS;
use crate::tuning::sweep::{
    CANDIDATES_PER_GOAL_IF_ALIKE, FEW_CANDIDATES, GATES_PER_CANDIDATE_IF_ALIKE, HASTY_CONFLICTS, MAX_GATES_PER_XOR,
    PAYING_PERCENT,
};

#[derive(Clone, Copy, Debug)]
enum Stage {
    /// A pass of SAT sweeping, with this many conflicts for a query.
    Sat(u64),
    /// The same, but only if the residue suits SAT better than the methods for arithmetic. If it pays, a pass with ten
    /// times the conflicts follows.
    SatIfSuited(u64),
    /// Enumeration of whole goals, with this many operations for each.
    Goals(u64),
    /// The same, and of the pairs that look equal, at their smallest cuts.
    Pairs(u64),
    /// Algebra, with this effort.
    Algebra(u64, Merging),
    /// Splits into cases, each of which gets this many stages.
    Cases(usize),
}

use Stage::{Algebra, Cases, Goals, Pairs, Sat, SatIfSuited};

const STAGES: [Stage; 15] = [
    Sat(HASTY_CONFLICTS),
    Goals(1 << 21),
    SatIfSuited(1_000),
    Cases(5),
    Algebra(1, Operands),
    Pairs(1 << 24),
    Sat(1_000),
    Algebra(2, Shared),
    Algebra(8, Operands),
    Pairs(1 << 27),
    Algebra(2, All),
    Algebra(8, Shared),
    Cases(11),
    Sat(10_000),
    Algebra(64, Operands),
];
/// The stage at which a sweep goes on after a method has found something, since that may have made words easy.
const RESTART: usize = 4;

impl Sweep {
    /// Whether no goal is open, or every stage has been tried.
    pub fn is_spent(&self) -> bool {
        self.is_over() || self.stage >= STAGES.len()
    }

    /// Runs the next stage. One that is stopped keeps what it has proved, and is run again by the next call.
    pub fn advance(&mut self, aig: &Aig, stop: Stop) {
        if let Some(&stage) = STAGES.get(self.stage) {
            self.run_stage(stage, aig, &mut { MAX_SPLITS }, stop);
        }
    }

    fn open_goals(&self) -> usize {
        self.decisions.iter().filter(|decision| matches!(decision, Decision::Open)).count()
    }

    /// Whether the sides are probably built alike, or SAT has merged all but a few gates, or there are no adders.
    fn suits_sat(&self, aig: &Aig) -> bool {
        let (candidates, gates) = (self.classes.candidates(), &self.classes.gates);
        let xor_gates = || gates.iter().filter(|&&(node, _)| is_xor(&aig.graph, node)).count();
        candidates * GATES_PER_CANDIDATE_IF_ALIKE >= gates.len()
            || candidates >= CANDIDATES_PER_GOAL_IF_ALIKE * self.open_goals().max(FEW_CANDIDATES)
            || candidates < FEW_CANDIDATES
            || xor_gates() * MAX_GATES_PER_XOR < gates.len()
    }

    /// Passes on what a method has found.
    pub(super) fn resume(&mut self, aig: &Aig, stop: Stop) {
        self.sweep_whole(aig, HASTY_CONFLICTS, stop);
    }

    /// Runs the first stages on one case of a split. If that is split further, the rest is left to its own cases.
    pub(super) fn decide_case(&mut self, aig: &Aig, limits: &mut Limits, stop: Stop) {
        let (stages, allowed) = (limits.stages, *limits.splits);
        while !self.is_over() && self.stage < stages && *limits.splits == allowed && !stop() {
            let stage = if let Cases(_) = STAGES[self.stage] { Cases(stages) } else { STAGES[self.stage] };
            self.run_stage(stage, aig, limits.splits, stop);
        }
    }

    fn run_stage(&mut self, stage: Stage, aig: &Aig, splits: &mut u32, stop: Stop) {
        let (open, theorems) = (self.open_goals(), self.instances.len());
        let is_news = match stage {
            SatIfSuited(_) if !self.suits_sat(aig) => false,
            SatIfSuited(conflicts) => {
                let before = self.classes.candidates();
                self.run(aig, conflicts, stop);
                if 100 * self.classes.candidates() <= (100 - PAYING_PERCENT) * before {
                    self.run(aig, 10 * conflicts, stop);
                }
                false
            }
            Sat(conflicts) => {
                self.run(aig, conflicts, stop);
                false
            }
            Goals(budget) => self.apply_enumeration(aig, budget, None, stop),
            Pairs(budget) => self.apply_enumeration(aig, budget, Some(Depth::SmallestCut), stop),
            Algebra(effort, merging) => self.apply_algebra(aig, effort, merging, stop),
            Cases(stages) => self.apply_cases(aig, Limits { stages, splits }, stop),
        };
        if is_news {
            self.resume(aig, stop);
        }
        let has_word =
            self.instances[theorems..].iter().any(|instance| instance.theorem.claims.len() >= MIN_AWAITED_BITS);
        let is_news = is_news && (has_word || self.open_goals() < open || matches!(stage, Pairs(_)));
        if !stop() {
            self.stage = if is_news && self.stage >= RESTART { RESTART } else { self.stage + 1 };
        }
    }
}
