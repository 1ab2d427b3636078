//! The order in which a sweep tries its methods, from the cheapest up.

use lockstep_netlist::Aig;
use lockstep_sat::Stop;

use super::Sweep;
use crate::datapath::algebra::Merging::{self, All, Operands, Shared};
use crate::tuning::cases::MAX_SPLITS;

#[derive(Clone, Copy, Debug)]
enum Stage {
    /// A pass of SAT sweeping, with this many conflicts for a query.
    Sat(u64),
    /// Enumeration of whole goals, or also of pairs at cuts, with this many operations for each.
    Goals(u64),
    Pairs(u64),
    Algebra(u64, Merging),
    Cases,
}

use Stage::{Algebra, Cases, Goals, Pairs, Sat};

const STAGES: [Stage; 13] = [Goals(1 << 20), Sat(100), Algebra(1, Operands), Cases, Algebra(1, Shared), Pairs(1 << 24), Algebra(1, All), Sat(1000), Algebra(8, Operands), Algebra(8, Shared), Pairs(1 << 27), Cases, Sat(10_000)];
/// The stages that a case gets. What is hard in a case is left to the whole.
const CASE_STAGES: usize = 6;

#[derive(Default)]
pub(super) struct Plan {
    stage: usize,
}

impl Sweep {
    /// Whether no goal is open, or every stage has been tried.
    pub fn is_spent(&self) -> bool {
        self.is_over() || self.plan.stage >= STAGES.len()
    }

    /// Runs the next stage. One that is stopped keeps what it has proved, and is run again by the next call.
    pub fn advance(&mut self, aig: &Aig, stop: Stop) {
        self.run_stage(aig, &mut { MAX_SPLITS }, stop);
    }

    /// Passes on what a method has found, by a pass of easy queries.
    pub(super) fn resume(&mut self, aig: &Aig, stop: Stop) {
        self.sweep_whole(aig, 100, stop);
    }

    pub(super) fn decide_case(&mut self, aig: &Aig, splits: &mut u32, stop: Stop) {
        while !self.is_over() && self.plan.stage < CASE_STAGES && !stop() {
            self.run_stage(aig, splits, stop);
        }
    }

    fn run_stage(&mut self, aig: &Aig, splits: &mut u32, stop: Stop) {
        let Some(&stage) = STAGES.get(self.plan.stage) else { return };
        let t = std::time::Instant::now();
        let is_news = match stage {
            Sat(conflicts) => {
                self.run(aig, conflicts, stop);
                false
            }
            Goals(budget) => self.apply_enumeration(aig, budget, false, stop),
            Pairs(budget) => self.apply_enumeration(aig, budget, true, stop),
            Algebra(effort, merges_all) => self.apply_algebra(aig, effort, merges_all, stop),
            Cases => self.apply_cases(aig, splits, stop),
        };
        if is_news {
            self.sweep_whole(aig, if self.plan.stage == 0 { 0 } else { 100 }, stop);
        }
        if std::env::var("DBG").is_ok() { eprintln!("== {stage:?} {is_news} {:?} open {} cands {} gates {}", t.elapsed(), self.decisions.iter().filter(|d| matches!(d, super::Decision::Open)).count(), self.classes.candidates(), self.classes.gates.len()); }
        if !stop() {
            self.plan.stage = if is_news { self.plan.stage.min(2) } else { self.plan.stage + 1 };
        }
    }
}
